"""Random stretches of a recording. Each chunk is unpacked once, since that is the slow part."""

import bisect
import math
import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blockcast.checks import whole_number
from blockcast_envs.recording.chunks import START, TERMINATED, TRUNCATED, Chunk, draw_frame
from blockcast_envs.recording.layout import Header

MOST_IN_MEMORY = 150 * 10**6  # bytes of unpacked blocks. The rest go to a temporary file
_MOST_BATCH_BYTES = 1 << 32
_MOST_TRIES = 100  # for one stretch, before all the places that fit are listed

Array = NDArray[Any]


class Stretches(NamedTuple):
    """Each array begins (count, length). As in a `Step`, an action led *to* the frame beside it."""

    frames: NDArray[np.uint8]
    actions: Array
    rewards: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    lives: NDArray[np.int16]  # −1 where the recording does not say


class _Spilled(NamedTuple):
    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class _Unpacked(NamedTuple):
    table: Array | _Spilled
    ids: Array | _Spilled
    columns: tuple[Array, Array, Array, Array]  # actions, rewards, flags and lives


class Sampler:
    def __init__(self, header: Header, first_frames: list[int]) -> None:
        self._header, self._first_frames = header, first_frames
        self._chunks: dict[int, _Unpacked] = {}
        self._files: dict[int, IO[bytes]] = {}  # by process, since a forked one must have its own
        self._bytes, self._lock = 0, threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, (self._header, self._first_frames)

    def sample(
        self, count: int, length: int, rng: np.random.Generator, unpack: Callable[[int], Chunk]
    ) -> Stretches:
        header = self._header
        length = whole_number("length", length, 1, self._first_frames[-1])
        most = _MOST_BATCH_BYTES // (length * math.prod(header.frame_shape))
        shape = whole_number("count", count, 1, most), length
        if not isinstance(rng, np.random.Generator):
            raise TypeError(f"rng must be a numpy.random.Generator, not {rng!r}")
        frames = np.empty((*shape, *header.frame_shape), np.uint8)
        actions = np.empty((*shape, *header.action_shape), header.action_dtype)
        rewards, flags, lives = (np.empty(shape, dtype) for dtype in ("f8", "u1", "i2"))
        with self._lock:
            for row, first in enumerate(self._choose_firsts(shape[0], length, rng, unpack)):
                for chunk, inside, part in self._pieces(first, length, unpack):
                    for out, column in zip(
                        (actions, rewards, flags, lives), chunk.columns, strict=True
                    ):
                        out[row, part] = column[inside]
                    table, ids = _opened(chunk.table), _opened(chunk.ids)
                    for frame, blocks in zip(frames[row, part], ids[inside], strict=True):
                        frame[:] = draw_frame(header, table, blocks)
        ends = flags & TERMINATED != 0, flags & TRUNCATED != 0
        return Stretches(frames, actions, rewards, *ends, lives)

    def _choose_firsts(
        self, count: int, length: int, rng: np.random.Generator, unpack: Callable[[int], Chunk]
    ) -> list[int]:
        def starts(first: int, frames: int) -> Array:
            pieces = self._pieces(first, frames, unpack)
            return np.concatenate([c.columns[2][inside] & START for c, inside, _ in pieces])

        total, firsts = self._first_frames[-1], list[int]()
        for _ in range(count):
            tries = (int(rng.integers(total - length + 1)) for _ in range(_MOST_TRIES))
            first = next((each for each in tries if not starts(each, length)[1:].any()), None)
            if first is None:
                episodes = np.cumsum(starts(0, total) != 0)
                fitting = np.flatnonzero(episodes[length - 1 :] == episodes[: total - length + 1])
                if not len(fitting):
                    raise ValueError(f"no episode of this recording has {length:,} frames")
                return [*firsts, *rng.choice(fitting, count - len(firsts)).tolist()]
            firsts.append(first)
        return firsts

    def _pieces(
        self, first: int, length: int, unpack: Callable[[int], Chunk]
    ) -> Iterator[tuple[_Unpacked, slice, slice]]:
        """Each chunk of a stretch, with their overlap's place in the chunk and in the stretch."""
        done = 0
        while done < length:
            number = bisect.bisect_right(self._first_frames, first + done) - 1
            if number not in self._chunks:
                chunk = unpack(number)
                columns = chunk.actions, chunk.rewards, chunk.flags, chunk.lives
                self._chunks[number] = _Unpacked(
                    self._keep(chunk.table), self._keep(chunk.ids), columns
                )
            start = first + done - self._first_frames[number]
            size = min(length - done, self._first_frames[number + 1] - first - done)
            yield self._chunks[number], slice(start, start + size), slice(done, done + size)
            done += size

    def _keep(self, array: Array) -> Array | _Spilled:
        self._bytes += array.nbytes
        if self._bytes <= MOST_IN_MEMORY:
            return array
        if os.getpid() not in self._files:
            self._files[os.getpid()] = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._files[os.getpid()].close)
        file = self._files[os.getpid()]
        end = file.seek(0, os.SEEK_END)
        offset = file.seek(end + -end % mmap.ALLOCATIONGRANULARITY)
        file.write(array.tobytes())
        file.flush()
        return _Spilled(file, offset, array.shape, array.dtype)


def _opened(array: Array | _Spilled) -> Array:
    """A map that lasts for one stretch, so that its pages do not pile up in the process."""
    if not isinstance(array, _Spilled):
        return array
    size = math.prod(array.shape) * array.dtype.itemsize
    pages = mmap.mmap(array.file.fileno(), size, access=mmap.ACCESS_READ, offset=array.offset)
    return np.frombuffer(pages, array.dtype).reshape(array.shape)
