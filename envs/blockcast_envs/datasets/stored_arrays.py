"""Arrays in numpy's format, read a row at a time. Nothing is ever unpickled."""

import math
import tokenize
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

_MAX_WHOLE_BYTES = 1 << 30  # of an array that cannot be read in pieces


class StoredArray(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    stream: IO[bytes]

    def read(self, shape: tuple[int, ...]) -> NDArray[Any]:
        size = math.prod(shape) * self.dtype.itemsize
        if size > _MAX_WHOLE_BYTES:
            raise ValueError(
                f"an array of shape {shape} is past the limit of 1 GiB; "
                "frames in C order have no such limit"
            )
        data = self.stream.read(size)
        if len(data) < size:
            raise EOFError("an array is shorter than its header claims")
        return np.frombuffer(data, self.dtype).reshape(
            shape, order="F" if self.fortran_order else "C"
        )


ArrayOpener = Callable[[str], AbstractContextManager[StoredArray]]


def read_header(stream: IO[bytes], name: str, most_bytes: int) -> StoredArray:
    """Of an array in numpy's format."""
    try:
        major, _ = npy.read_magic(stream)
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        array = StoredArray(*read(stream), stream)
    except (ValueError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(f"{name} has a damaged header ({error})") from error
    if array.dtype.hasobject:
        raise ValueError(
            f"{name} holds pickled Python objects, which are never opened. "
            "Save it as one numeric array."
        )
    claimed = math.prod(array.shape) * array.dtype.itemsize
    if claimed > most_bytes or min(array.shape, default=0) < 0:
        raise ValueError(
            f"{name} claims shape {array.shape}, which is {claimed:,} bytes, "
            f"but holds at most {most_bytes:,}"
        )
    return array


class Part(NamedTuple):
    open_array: ArrayOpener
    length: int | None = None  # if its arrays have stale rows after that many


class NamedArrays:
    """Several parts read as one, each going on where the last stopped."""

    def __init__(self, name: str, keys: list[str], *parts: Part) -> None:
        self.name, self.keys, self._parts = name, keys, parts

    def shape(self, key: str) -> tuple[int, ...]:
        shapes = []
        for part in self._parts:
            with part.open_array(key) as array:
                shapes.append(self._used_shape(array, part, key))
        if len({shape[1:] for shape in shapes}) > 1:
            raise ValueError(f"the parts of {self.name} differ in the shape of {key!r}")
        return (sum(shape[0] for shape in shapes), *shapes[0][1:]) if shapes[1:] else shapes[0]

    def whole(self, key: str) -> NDArray[Any]:
        pieces = []
        for part in self._parts:
            with part.open_array(key) as array:
                values = array.read(array.shape)
                pieces.append(
                    values[: self._used_shape(array, part, key)[0]] if values.ndim else values
                )
        return np.concatenate(pieces) if pieces[1:] else pieces[0]

    def rows(self, key: str, axes: int = 1) -> Iterator[NDArray[Any]]:
        """Along that many leading axes."""
        for part in self._parts:
            with part.open_array(key) as array:
                shape = self._used_shape(array, part, key)
                count, row_shape = math.prod(shape[:axes]), shape[axes:]
                if array.fortran_order:
                    yield from array.read(array.shape).reshape(-1, *row_shape)[:count]
                else:
                    yield from (array.read(row_shape) for _ in range(count))

    def _used_shape(self, array: StoredArray, part: Part, key: str) -> tuple[int, ...]:
        if part.length is None:
            return array.shape
        if array.shape[:1] < (part.length,):
            raise ValueError(f"{key!r} in {self.name} has fewer rows than its file's name says")
        return part.length, *array.shape[1:]
