"""A lossy hash table that counts the few values that followed each context.

A slot is a header and then its entries, the latest first. When it is full, a new value takes the
place of the rarest, whose count stays in the total.
"""

import numpy as np

from blockcast.kernels.arrays import aligned_zeros
from blockcast.kernels.compiled import Array, Hash, kernel, large_kernel, signed
from blockcast.kernels.hashing import bucket
from blockcast.kernels.intrinsics import prefetch

# Stored: the layout. A header is a check above a total, and an entry is a value above its count.
ENTRIES = 7
COUNT_BITS, VALUE_BITS = 12, 20
MOST_COUNT = (1 << COUNT_BITS) - 1
_WORDS = 1 + ENTRIES
_WAYS = 2  # slots in a bucket, which fills a cache line
NO_SLOT = -1


def make_count_table(memory: int) -> Array:
    buckets = max(memory // (4 * _WAYS * _WORDS), 1)
    return aligned_zeros(buckets, _WAYS * _WORDS).view(np.int32).reshape(-1, _WORDS)


@kernel
def prefetch_counts(table: Array, key: Hash) -> None:
    prefetch(table, _first_slot(table, key) * _WORDS)


@kernel
def find_slot(table: Array, key: Hash) -> int:
    first, check = _first_slot(table, key), _check(key)
    if table[np.uint64(first), 0] >> COUNT_BITS == check:
        return first
    return first + 1 if table[np.uint64(first + 1), 0] >> COUNT_BITS == check else NO_SLOT


@kernel
def total_of(table: Array, slot: int) -> int:
    return signed(table[np.uint64(slot), 0] & MOST_COUNT)


@kernel
def entry_of(table: Array, slot: int, rank: int) -> tuple[int, int]:
    """A value and its count. The first count of 0 ends the entries."""
    word = signed(table[np.uint64(slot), np.uint64(1 + rank)])
    return word >> COUNT_BITS, word & MOST_COUNT


@large_kernel
def count_value(table: Array, key: Hash, value: int) -> None:
    """`value` has VALUE_BITS bits, with its sign."""
    slot = find_slot(table, key)
    if slot == NO_SLOT:
        slot = _first_slot(table, key)
        slot += total_of(table, slot + 1) < total_of(table, slot)
        table[slot] = 0
        table[slot, 0] = _check(key) << COUNT_BITS
    words = table[np.uint64(slot)]
    if total_of(table, slot) == MOST_COUNT:
        for index in range(_WORDS):
            words[index] -= (words[index] & MOST_COUNT) // 2
    place, count, rarest = 0, 0, MOST_COUNT + 1
    for rank in range(ENTRIES):
        held, seen = entry_of(table, slot, rank)
        if seen == 0 or held == value:
            place, count = rank, seen
            break
        if seen <= rarest:
            place, rarest = rank, seen
    for rank in range(place, 0, -1):
        words[1 + rank] = words[rank]
    words[1] = value << COUNT_BITS | min(count + 1, MOST_COUNT)
    words[0] += 1


@kernel
def _first_slot(table: Array, key: Hash) -> int:
    return _WAYS * bucket(key, len(table) // _WAYS)


@kernel
def _check(key: Hash) -> int:
    """Never 0, which is a free slot's."""
    return signed(key) & (1 << VALUE_BITS - 1) - 1 | 1
