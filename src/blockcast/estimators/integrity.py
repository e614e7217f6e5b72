"""What must hold of a loaded estimator."""

import numpy as np

from blockcast.estimators.reservoir import slots_taken
from blockcast.kernels.compiled import Array, entry_kernel
from blockcast.kernels.hashing import GOLDEN
from blockcast.storage.integrity import MOST_COUNT, buckets, require, require_range


def check_counts(sizes: Array, entries: Array, alphabet: int) -> None:
    """Of a hash table with linear probing."""
    require_range(entries["count"], 0, MOST_COUNT // len(entries), "count of a symbol")
    places = np.flatnonzero(entries["count"])
    symbols = entries["symbol"][places]
    require_range(symbols, 0, alphabet - 1, "symbol")
    require(sizes["total"] == entries["count"].sum(), "total of the counts")
    require(sizes["distinct"] == len(np.unique(symbols)) == len(places), "number of symbols")
    require(2 * len(places) <= len(entries), "size of the table of counts")
    free_so_far = np.cumsum(entries["count"] == 0)
    homes = buckets(symbols.astype(np.uint64) * GOLDEN, len(entries))
    free_on_the_way = free_so_far[places] - free_so_far[homes] + (places < homes) * free_so_far[-1]
    require((free_on_the_way == 0) & (entries["count"][homes] != 0), "place of a symbol")


@entry_kernel
def is_budget_sound(slots: Array, total: int, discarded: int, alphabet: int) -> bool:
    """Whether a stream of `total` symbols can have left Budget SAD's reservoir like this."""
    taken, covered = slots_taken(slots), 0
    for index, slot in enumerate(slots):
        covered += slot.gap
        if index < taken and (slot.count == 0 or slot.symbol >= np.uint64(alphabet)):
            return False
        if index >= taken and (slot.count != 0 or slot.gap != 0):
            return False
    return taken <= alphabet and covered <= total and 0 <= discarded <= total - taken
