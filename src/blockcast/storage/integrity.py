"""Checks on loaded arrays. Kernels follow indices without looking, and anyone can write a file."""

import numpy as np
from numpy.typing import ArrayLike

from blockcast.kernels.compiled import Array, entry_kernel
from blockcast.kernels.hashing import bucket

MOST_COUNT = 2**62  # so that counting on cannot overflow
MOST_WEIGHT = 1e12  # so that sums of float32s stay finite
NO_LIST = -1


def require(holds: ArrayLike, what: str) -> None:
    if not np.all(holds):
        raise ValueError(f"impossible {what}")


def require_range(values: Array, least: float, most: float, what: str) -> None:
    """NaN is in no range."""
    require(values.size == 0 or (least <= values.min() and values.max() <= most), what)


def require_weights(values: Array, what: str) -> None:
    require_range(values, -MOST_WEIGHT, MOST_WEIGHT, what)


def require_zeros(records: Array, what: str) -> None:
    require(not records.view(np.uint8).any(), what)


def buckets(keys: Array, size: int) -> Array:
    homes = np.zeros(len(keys), np.int64)
    _find_buckets(keys.astype(np.uint64), int(size), homes)
    return homes


def list_of_each(heads: Array, links: Array, what: str) -> Array:
    """For each address, the number of the linked list that holds it, or NO_LIST.

    Address 0 ends a list. Lists may not leave `links`, meet, or loop.
    """
    lists = np.full(len(links), NO_LIST, np.int64)
    require(_follow_lists(heads.astype(np.int64), links.astype(np.int64), lists), what)
    return lists


@entry_kernel
def _find_buckets(keys: Array, size: int, homes: Array) -> None:
    for index, key in enumerate(keys):
        homes[index] = bucket(key, size)


@entry_kernel
def _follow_lists(heads: Array, links: Array, lists: Array) -> bool:
    for number, address in enumerate(heads):
        while address != 0:
            if not 0 < address < len(links) or lists[address] != NO_LIST:
                return False
            lists[address], address = number, links[address]
    return True
