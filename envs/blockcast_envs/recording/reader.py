"""Reading a recording."""

import bisect
import functools
import lzma
import operator
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, SupportsIndex, overload

import numpy as np

from blockcast.storage.files import PathLike
from blockcast_envs.recording.chunks import Chunk
from blockcast_envs.recording.layout import (
    CHUNK_BYTES,
    HEAD_SIZE,
    SIGNATURE,
    VERSION,
    VERSION_FIELD,
    Header,
    RecordHead,
    unpack_head,
)
from blockcast_envs.recording.sampling import Sampler, Stretches
from blockcast_envs.steps import About, Step, label, label_all


class Recording(Sequence[Step]):
    """A recording as a sequence of `Step`s, one for each frame.

    One chunk is in memory at a time, so far jumps are slow. To read at random, use `sample`.

    Attributes:
        complete: false if the writer was stopped early; every finished chunk is still here.
        transitions: the number of steps that are not an episode's first frame.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path).absolute()
        self._name = str(path)
        self._records: list[tuple[int, RecordHead]] = []  # each chunk's offset and head
        self._first_frames = [0]
        self._open_chunk: tuple[int, Chunk] | None = None
        with self._path.open("rb") as file:
            self._header = self._read_header(file)
            self.complete = self._find_chunks(file)
        if "game" in self.about:  # the first recordings were all of palette indices
            self.about.setdefault("obs_type", "rgb" if self.frame_shape[2:] else "palette")
        self.transitions = sum(head.frames - head.starts for _, head in self._records)
        if not self.complete:
            warnings.warn(
                f"{path} is unfinished or cut short; its first {len(self):,} frames "
                f"({self.transitions:,} steps) are whole",
                stacklevel=2,
            )

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self._header.frame_shape

    @property
    def actions(self) -> range | None:
        """The possible actions, or None if they are not discrete."""
        first, count = self._header.first_action, self._header.num_actions
        return None if count is None else range(first, first + count)

    @property
    def about(self) -> dict[str, Any]:
        """The game, seed, protocol and action names, as far as the writer knew them."""
        return self._header.about

    def __len__(self) -> int:
        return self._first_frames[-1]

    @overload
    def __getitem__(self, index: SupportsIndex) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> list[Step]: ...

    def __getitem__(self, index: SupportsIndex | slice) -> Step | list[Step]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        position = operator.index(index)
        if not -len(self) <= position < len(self):
            raise IndexError(f"no frame {position:,} in a recording of {len(self):,}")
        position %= len(self)
        number = bisect.bisect_right(self._first_frames, position) - 1
        step = self._chunk(number).step(position - self._first_frames[number])
        return label(step, self._label, position == 0)

    def sample(self, count: int, length: int, rng: np.random.Generator) -> Stretches:
        """`count` stretches of `length` frames, uniformly. None runs across an episode's start.

        Early calls are slow, until every chunk has been unpacked once.
        """
        return self._sampler.sample(count, length, rng, self._chunk)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update({"_version": 1} | saved | {"_open_chunk": None})

    @functools.cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._header, self._first_frames)

    def __iter__(self) -> Iterator[Step]:
        return label_all(self._steps(), self._label)

    @functools.cached_property
    def _label(self) -> About:
        return self.about | {"num_actions": self._header.num_actions}

    def _steps(self) -> Iterator[Step]:
        for number, (_, head) in enumerate(self._records):
            yield from map(self._chunk(number).step, range(head.frames))

    def _read_header(self, file: BinaryIO) -> Header:
        if file.read(len(SIGNATURE)) != SIGNATURE:
            raise ValueError(f"{self._name} is not a Blockcast recording")
        self._version = version = int.from_bytes(file.read(VERSION_FIELD.size), "little")
        if version > VERSION:
            raise ValueError(
                f"{self._name} has format version {version}, and this Blockcast reads up to "
                f"version {VERSION}. Upgrade Blockcast to open it."
            )
        head = unpack_head(file.read(HEAD_SIZE))
        payload = None if head is None else self._payload(file, file.tell(), head)
        if payload is None or version == 0:
            raise ValueError(f"{self._name} is damaged or cut short inside its header")
        try:
            return Header.from_bytes(payload)
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise ValueError(f"{self._name} has an impossible header: {error}") from error

    def _find_chunks(self, file: BinaryIO) -> bool:
        """Skip from head to head, and say whether the end marker came."""
        while (head := unpack_head(file.read(HEAD_SIZE))) is not None:
            if head.size == 0:
                return True
            if not head.starts <= head.frames <= self._header.chunk_frames or head.frames == 0:
                raise ValueError(f"{self._name} is damaged: a chunk has an impossible length")
            self._records.append((file.tell(), head))
            self._first_frames.append(len(self) + head.frames)
            file.seek(head.size, 1)
        # A crash leaves nothing after the cut but, on some file systems, zeros.
        damaged_at = file.tell() - HEAD_SIZE
        if any(piece.strip(b"\0") for piece in iter(lambda: file.read(CHUNK_BYTES), b"")):
            raise ValueError(
                f"{self._name} is damaged after its first {len(self):,} frames. Copy it again, "
                f"or keep just those with `head -c {damaged_at}`."
            )
        if self._records and self._payload(file, *self._records[-1]) is None:
            del self._records[-1], self._first_frames[-1]
        return False

    def _payload(self, file: BinaryIO, offset: int, head: RecordHead) -> bytes | None:
        if offset + head.size > file.seek(0, 2):
            return None
        file.seek(offset)
        payload = file.read(head.size)
        return payload if zlib.crc32(payload) == head.checksum else None

    def _chunk(self, number: int) -> Chunk:
        cached = self._open_chunk
        if cached is not None and cached[0] == number:
            return cached[1]
        offset, head = self._records[number]
        with self._path.open("rb") as file:
            payload = self._payload(file, offset, head)
        first, end = self._first_frames[number : number + 2]
        damage = f"frames {first:,} to {end - 1:,} of {self._name} are damaged"
        if payload is None:
            raise ValueError(f"{damage}: their chunk's checksum does not match")
        try:
            chunk = Chunk(self._header, payload, head.frames, self._version)
            if chunk.starts != head.starts:
                raise ValueError("its head miscounts its episodes")
        except (ValueError, IndexError, EOFError, OSError, lzma.LZMAError, struct.error) as error:
            raise ValueError(f"{damage}: {error}") from error
        self._open_chunk = number, chunk
        return chunk
