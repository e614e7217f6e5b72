"""Packing a run of steps into a chunk that opens by itself, and unpacking it.

A chunk is a table of the distinct 16×16 blocks, a mask of when each position changed, and the ids
that it changed to. Ids go position by position, where the same sequences recur.
"""

import bz2
import itertools
import lzma
import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast_envs.recording.layout import BLOCK, CHUNK_BYTES, Header
from blockcast_envs.steps import UNKNOWN_LIVES, Step, stored_lives, with_lives

TERMINATED, TRUNCATED, START = 1, 2, 4
_SIZES = struct.Struct("<8I")  # the number of blocks, then each part's packed size
_SIZES_WITHOUT_LIVES = struct.Struct("<7I")  # in version 1


class ChunkBuilder:
    def __init__(self, header: Header) -> None:
        self._header = header
        rows, columns = header.grid
        self._padded = np.zeros((rows * BLOCK, columns * BLOCK, *header.frame_shape[2:]), np.uint8)
        self._screen = self._padded[: header.frame_shape[0], : header.frame_shape[1]]
        self._by_block = _block_rows(self._padded, header).reshape(rows, BLOCK, -1).swapaxes(1, 2)
        self._previous = np.zeros((rows * columns, 1), np.uint64)
        self._table: dict[bytes, int] = {}
        self._ids = np.zeros((header.chunk_frames, rows * columns), np.uint32)
        self._actions = np.zeros((header.chunk_frames, *header.action_shape), header.action_dtype)
        self._rewards = np.zeros(header.chunk_frames, "<f8")
        self._flags = np.zeros(header.chunk_frames, np.uint8)
        self._lives = np.zeros(header.chunk_frames, "<i2")
        self.frames = 0
        self.starts = 0

    @property
    def is_full(self) -> bool:
        table_bytes = len(self._table) * BLOCK * BLOCK * self._header.channels
        return self.frames == len(self._ids) or table_bytes >= CHUNK_BYTES

    def add(self, step: Step) -> None:
        now, table = self.frames, self._table
        self._actions[now], self._rewards[now] = step.action, step.reward
        self._flags[now] = (
            TERMINATED * step.terminated + TRUNCATED * step.truncated + START * step.start
        )
        self._screen[...], self._lives[now] = step.frame, stored_lives(step)
        ids = self._ids[now]
        blocks = self._by_block.copy().view(np.uint64).reshape(len(ids), -1)
        changed = np.arange(len(ids))
        if now:
            ids[:] = self._ids[now - 1]
            changed = (blocks != self._previous).any(axis=1).nonzero()[0]
        ids[changed] = [
            table.setdefault(blocks[at].tobytes(), len(table)) for at in changed.tolist()
        ]
        self._previous = blocks
        self.starts += step.start
        self.frames += 1

    def pack(self) -> bytes:
        by_position = self._ids[: self.frames].T
        mask = np.ones(by_position.shape, bool)
        mask[:, 1:] = by_position[:, 1:] != by_position[:, :-1]
        # Number the blocks in order of first use, so that a first use needs no id and is written 0.
        used, first_use, sequence = np.unique(by_position[mask], True, True)
        order = np.argsort(first_use)
        codes = np.argsort(order)[sequence] + 1
        codes[first_use] = 0
        blocks = list(self._table)
        columns = self._actions, self._rewards, self._flags, self._lives
        parts = [
            bz2.compress(b"".join(blocks[index] for index in used[order])),
            _xz(np.packbits(mask)),
            _xz(codes.astype(_code_type(len(used)))),
            *(_xz(column[: self.frames]) for column in columns),
        ]
        return _SIZES.pack(len(used), *map(len, parts)) + b"".join(parts)


class Chunk:
    """An unpacked chunk. Frames are drawn on demand."""

    def __init__(self, header: Header, payload: bytes, frames: int, version: int) -> None:
        self._header = header
        head = _SIZES if version > 1 else _SIZES_WITHOUT_LIVES
        count, *sizes = head.unpack_from(payload)
        ends = np.cumsum([head.size, *sizes])
        table, mask, codes, actions, rewards, flags, *lives = (
            payload[start:end] for start, end in itertools.pairwise(ends)
        )
        positions, block_bytes = math.prod(header.grid), BLOCK * BLOCK * header.channels
        if frames > header.chunk_frames or (count - positions) * block_bytes > CHUNK_BYTES:
            raise ValueError("it claims more frames or blocks than a chunk can hold")

        pixels = _exactly(bz2.BZ2Decompressor(), table, np.uint8, (count, block_bytes))
        self.table = _block_rows(pixels, header)
        changed = np.unpackbits(_unxz(mask, np.uint8, (-(-positions * frames // 8),)))
        changes = np.cumsum(changed[: positions * frames], dtype=np.int32)
        coded = _unxz(codes, _code_type(count), (int(changes[-1]),))
        ids = np.where(coded == 0, np.cumsum(coded == 0), coded) - 1
        if ids.max() >= count:
            raise ValueError("it names a block that it does not hold")
        self.ids = ids.astype(_code_type(count))[changes - 1].reshape(positions, frames).T.copy()
        self.actions = _unxz(actions, header.action_dtype, (frames, *header.action_shape))
        self.rewards = _unxz(rewards, "<f8", (frames,))
        self.flags = _unxz(flags, np.uint8, (frames,))
        unknown = np.full(frames, UNKNOWN_LIVES, "<i2")
        self.lives = _unxz(lives[0], "<i2", (frames,)) if lives else unknown
        self.starts = np.count_nonzero(self.flags & START)

    def step(self, index: int) -> Step:
        action, flags = self.actions[index], int(self.flags[index])
        step = Step(
            np.ascontiguousarray(draw_frame(self._header, self.table, self.ids[index])),
            action.copy() if action.ndim else action.item(),
            float(self.rewards[index]),
            bool(flags & TERMINATED),
            bool(flags & TRUNCATED),
            bool(flags & START),
        )
        return with_lives(step, int(self.lives[index]))


def draw_frame(header: Header, table: NDArray[np.void], ids: NDArray[Any]) -> NDArray[np.uint8]:
    (rows, columns), shape = header.grid, header.frame_shape
    blocks = table.take(ids, axis=0).reshape(rows, columns, BLOCK)
    padded = blocks.swapaxes(1, 2).copy().view(np.uint8).reshape(rows * BLOCK, -1, *shape[2:])
    return padded[: shape[0], : shape[1]]


def _block_rows(pixels: NDArray[np.uint8], header: Header) -> NDArray[np.void]:
    """A view with one element for every 16 pixels, which numpy moves in one piece."""
    return pixels.reshape(len(pixels), -1).view(f"V{BLOCK * header.channels}")


def _code_type(blocks: int) -> str:
    return "<u2" if blocks < 2**16 else "<u4"


def _xz(array: NDArray[Any]) -> bytes:
    alignment = min(array.itemsize.bit_length() - 1, 1)
    options = {"id": lzma.FILTER_LZMA2, "dict_size": 1 << 20, "lp": alignment, "pb": alignment}
    return lzma.compress(array.tobytes(), check=lzma.CHECK_NONE, filters=[options])


def _unxz(data: bytes, dtype: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    return _exactly(lzma.LZMADecompressor(memlimit=1 << 26), data, dtype, shape)


def _exactly(decompressor: Any, data: bytes, dtype: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    size = np.dtype(dtype).itemsize * math.prod(shape)
    return np.frombuffer(decompressor.decompress(data, size + 1), dtype).reshape(shape)
