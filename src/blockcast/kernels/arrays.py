"""The flat arrays that hold a model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from blockcast.kernels.compiled import Array

Contents = Iterator[tuple[str, Array]]
"""Views of all that a part has learned, to be saved, or filled in order from a saved part.

Sizes come first and views are made lazily, so a later view has the length just filled in.
"""


def fields(**types: Any) -> np.dtype[Any]:
    """A packed structured dtype."""
    return np.dtype(list(types.items()))


def record(dtype: np.dtype[Any], **values: Any) -> Array:
    """An array of one record: named scalars that kernels can read and change."""
    array = np.zeros(1, dtype)
    for name, value in values.items():
        array[name] = value
    return array


def named(prefix: str, contents: Contents) -> Contents:
    return ((f"{prefix}/{name}", array) for name, array in contents)
