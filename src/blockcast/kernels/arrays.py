"""The flat arrays that hold a model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from blockcast.kernels.compiled import Array

_CACHE_LINE = 64

Contents = Iterator[tuple[str, Array]]
"""Views of all that a part has learned, to be saved, or filled in order from a saved part.

Sizes come first and views are made lazily, so a later view has the length just filled in.
"""


class NoRoomError(ValueError):
    """A saved part has more entries than the model that is loading it can hold."""


def used_part(array: Array, count: int) -> Array:
    """`count` may come from a file."""
    if not 0 <= count <= len(array):
        raise NoRoomError(f"an array with room for {len(array):,} entries claims {count:,}")
    return array[:count]


def fields(**types: Any) -> np.dtype[Any]:
    """A packed structured dtype."""
    return np.dtype(list(types.items()))


def record(dtype: np.dtype[Any], **values: Any) -> Array:
    """An array of one record: named scalars that kernels can read and change."""
    array = np.zeros(1, dtype)
    for name, value in values.items():
        array[name] = value
    return array


def settings_of(config: object) -> Array:
    """A config's numbers as one record, which kernels can read."""
    numbers = {name: x for name, x in vars(config).items() if isinstance(x, int | float)}
    return record(fields(**dict.fromkeys(numbers, np.float64)), **numbers)


def aligned_zeros(rows: int, columns: int) -> Array:
    """Of float32, starting at a cache line."""
    room = np.zeros(rows * columns + _CACHE_LINE, np.float32)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start:][: rows * columns].reshape(rows, columns)


def some_fields(name: str, array: Array, names: Sequence[str]) -> Contents:
    """Those fields alone, packed, so that a record can gain fields and its member stay the same."""
    packed = np.zeros(array.shape, [(field, array.dtype[field]) for field in names])
    packed[...] = array[list(names)]
    yield name, packed
    array[list(names)] = packed


def named(prefix: str, contents: Contents) -> Contents:
    return ((f"{prefix}/{name}", array) for name, array in contents)
