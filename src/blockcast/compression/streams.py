"""The compressed file: a header, then blocks that one model codes in turn. See docs/formats.md."""

import dataclasses
import struct
import zlib
from collections.abc import Callable
from typing import IO

import numpy as np

from blockcast.checks import reserving
from blockcast.compression.bit_tree import BitTree, make_bit_tree
from blockcast.compression.coder import Coder, finish, make_decoder, make_encoder
from blockcast.compression.memoizer import Memoizer, make_memoizer
from blockcast.compression.settings import (
    BitTreeSettings,
    MemoizerSettings,
    Settings,
    choose_settings,
)
from blockcast.kernels.compiled import Array

SIGNATURE = b"\x89BCZ"
VERSION = 2
BLOCK = 1 << 16  # bytes of content; a shorter block is the last
_KINDS = (BitTreeSettings, MemoizerSettings)
_BLOCK_HEAD = struct.Struct("<III")  # content size, stored size, CRC-32 of all content so far
_SLICE = 2048  # bytes a call: Ctrl-C is only noticed between calls

Progress = Callable[[int], object]


def compress(
    source: IO[bytes],
    target: IO[bytes],
    method: str = "skipcts",
    *,
    memory: int | str = "2GB",
    skip_step: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Compress one binary stream into another. Neither needs to be seekable.

    Args:
        method: "ctw", "skipctw", "cts", "skipcts" or "deplump".
        memory: the model's budget, which decompression will need too.
        skip_step: skips begin and end at multiples of 8 bits, or of 4 or 2 if given here.
        progress: is called often with the number of bytes of `source` dealt with so far.
    """
    _check_streams(source, target)
    settings = choose_settings(method, memory, skip_step)
    packed = struct.pack(
        settings.LAYOUT, *dataclasses.astuple(settings)[: len(settings.LAYOUT) - 1]
    )
    # Packing rounds the settings, and the model must be the one that the header describes.
    model = _make_model(type(settings)(*struct.unpack(settings.LAYOUT, packed)))
    header = SIGNATURE + bytes([VERSION, _KINDS.index(type(settings))]) + packed
    target.write(header + _checksum_bytes(header))
    done, checksum, size = 0, 0, BLOCK
    while size == BLOCK:
        content = _read_up_to(source, BLOCK)
        size, checksum = len(content), zlib.crc32(content, checksum)
        encoder = make_encoder(max(size - 1, 0))
        _code(model, encoder, np.frombuffer(content, np.uint8).copy(), done, size, progress)
        stored = finish(encoder) or content  # equal sizes mark a block stored as it is
        target.write(_BLOCK_HEAD.pack(size, len(stored), checksum) + stored)
        done += size


def decompress(source: IO[bytes], target: IO[bytes], *, progress: Progress | None = None) -> None:
    """Undo `compress`. Each block is checked before it is written; damage raises ValueError."""
    _check_streams(source, target)
    model = _make_model(_read_header(source))
    done, checksum, size = 0, 0, BLOCK
    while size == BLOCK:
        size, stored_size, expected = _BLOCK_HEAD.unpack(_read_exactly(source, _BLOCK_HEAD.size))
        if not stored_size <= size <= BLOCK:
            raise ValueError("the compressed data is damaged: a block has an impossible size")
        stored = _read_exactly(source, stored_size)
        if stored_size == size:
            coder, content = make_encoder(0), np.frombuffer(stored, np.uint8).copy()
        else:
            coder, content = make_decoder(stored), np.zeros(size, np.uint8)
        _code(model, coder, content, done, stored_size, progress)
        if (checksum := zlib.crc32(content.data, checksum)) != expected:
            raise ValueError("the compressed data is damaged: its checksum does not match")
        target.write(content.tobytes())
        done += _BLOCK_HEAD.size + stored_size
    if source.read(1):
        raise ValueError("the compressed data is followed by bytes that do not belong to it")


def _read_header(source: IO[bytes]) -> Settings:
    signature = _read_up_to(source, len(SIGNATURE))
    if not signature or not SIGNATURE.startswith(signature):
        raise ValueError("the input was not made by `blockcast compress`")
    version, kind = numbers = _read_exactly(source, 2)
    if version > VERSION:
        raise ValueError(
            f"the compressed data has format version {version}, and this Blockcast reads up to "
            f"version {VERSION}. Upgrade Blockcast to open it."
        )
    if kind < len(_KINDS):
        packed = _read_exactly(source, struct.calcsize(_KINDS[kind].LAYOUT))
        if _read_exactly(source, 4) == _checksum_bytes(signature + numbers + packed):
            settings = _KINDS[kind](*struct.unpack(_KINDS[kind].LAYOUT, packed))
            if version == 1 and isinstance(settings, MemoizerSettings):
                return dataclasses.replace(settings, table_sizes=True)
            return settings
    raise ValueError("the compressed data is damaged: its header's checksum does not match")


def _make_model(settings: Settings) -> BitTree | Memoizer:
    with reserving(f"{settings.nodes:,} nodes", "it is set by --memory when compressing"):
        if isinstance(settings, BitTreeSettings):
            return make_bit_tree(settings)
        return make_memoizer(settings)


def _code(
    model: BitTree | Memoizer,
    coder: Coder,
    content: Array,
    done: int,
    source_size: int,
    progress: Progress | None,
) -> None:
    for start in range(0, len(content), _SLICE):
        model.code(coder, content[start : start + _SLICE])
        if progress is not None:
            progress(done + source_size * min(start + _SLICE, len(content)) // len(content))


def _check_streams(source: IO[bytes], target: IO[bytes]) -> None:
    if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
        raise TypeError("source must be a binary stream, such as open(path, 'rb') or io.BytesIO")
    if not hasattr(target, "write") or hasattr(target, "encoding"):
        raise TypeError("target must be a binary stream, such as open(path, 'wb') or io.BytesIO")


def _checksum_bytes(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _read_up_to(source: IO[bytes], size: int) -> bytes:
    data = b""
    while len(data) < size and (more := source.read(size - len(data))):
        data += more
    return data


def _read_exactly(source: IO[bytes], size: int) -> bytes:
    if len(data := _read_up_to(source, size)) < size:
        raise ValueError("the compressed data is truncated")
    return data
