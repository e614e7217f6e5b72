"""K-distinct reservoir sampling, and Budget SAD on top of it (Bellemare, 2015).

Imagine the stream shuffled, by inserting each symbol at a random position. The reservoir's *slots*
hold the first K distinct symbols of that order, each with the gap to the next one's first
appearance. Slots are filled from the front, and an empty one is all zeros.
"""

import math

import numpy as np

from blockcast.checks import real_number
from blockcast.estimators.sad import sad_shares
from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Hash, kernel, large_kernel

SLOT = fields(symbol=np.uint64, gap=np.uint32, count=np.uint32)  # count: since it was kept
MAX_GROWTH = 1000.0
MAX_STREAM = 2**32 - 1


def check_growth(name: str, growth: float) -> float:
    if isinstance(growth, bool):
        raise TypeError(f"{name} must be a number, not {growth!r}")
    if real_number(name, growth, 0, MAX_GROWTH) == 0:
        raise ValueError(f"{name} must be above 0")
    return float(growth)


def most_slots(growth: float) -> int:
    return math.ceil(growth * math.ceil(math.log(MAX_STREAM + 1)))


@kernel
def slots_allowed(growth: float, total: int) -> int:
    """K for the `total`-th symbol: ⌈R⌈ln(t+1)⌉⌉."""
    return math.ceil(growth * math.ceil(math.log(total + 1.0)))


@kernel
def slots_taken(slots: Array) -> int:
    taken = 0
    while taken < len(slots) and slots[taken].gap != 0:
        taken += 1
    return taken


@kernel
def kept_count(slots: Array, symbol: Hash) -> int:
    for index in range(len(slots)):
        if slots[index].symbol == np.uint64(symbol):
            return int(slots[index].count)
    return 0


@large_kernel
def offer(slots: Array, allowed: int, symbol: Hash, position: int) -> tuple[int, bool, Hash]:
    """Insert a symbol at `position` of the shuffled stream: the paper's algorithm 1.

    Returns its count, which is 0 if it was discarded; whether another lost its slot; and which.
    `slots` must have room for one more, unless `allowed` are taken.
    """
    taken, own, ahead, end = slots_taken(slots), -1, 0, 0
    for index in range(taken):
        if slots[index].symbol == symbol:
            own = index
        if end < position:
            ahead, end = index + 1, end + slots[index].gap
    count = slots[own].count + 1 if own >= 0 else 1
    if 0 <= own < max(ahead, 1):  # its first appearance stays where it is
        slots[own].count = count
        slots[max(ahead - 1, 0)].gap += position <= end
        return count, False, symbol
    if position > end:
        return 0, False, symbol

    evicts, evicted = own < 0 and ahead < allowed <= taken, symbol
    if own >= 0:
        slots[own - 1].gap += slots[own].gap
        end += slots[own].gap if own == ahead else 0
    elif evicts:
        own, evicted = taken - 1, slots[taken - 1].symbol
    else:
        own = taken
    if ahead > 0:
        slots[ahead - 1].gap -= end - position
    if ahead >= allowed:
        return 0, False, symbol
    for index in range(own, ahead, -1):
        slots[index] = slots[index - 1]
    slots[ahead].symbol, slots[ahead].gap, slots[ahead].count = symbol, end - position + 1, count
    return count, evicts, evicted


@large_kernel
def budget_shares(
    slots: Array, total: float, discarded: float, alphabet: float
) -> tuple[float, float]:
    """per_count and the escape, by equation 2. No kept symbol gets less than any other."""
    taken, counted = slots_taken(slots), 0.0
    if taken == 0:
        return 0.0, 1.0
    for index in range(taken):
        counted += slots[index].count
    per_count, escape = sad_shares(total, float(taken))
    mass = escape / per_count + discarded if taken < alphabet else 0.0
    scale, least = (total - discarded) / counted, mass / max(alphabet - taken, 1.0)
    normaliser = mass
    for index in range(taken):
        normaliser += max(scale * slots[index].count, least)
    return scale / normaliser, mass / normaliser


@kernel
def draw_slot(slots: Array, offset: float, least: float, position: float) -> int:
    """The symbol `position` of the way through the counts, each offset and then kept to `least`."""
    taken, left = slots_taken(slots), 0.0
    for index in range(taken):
        left += position * max(slots[index].count + offset, least)
    for index in range(taken):
        left -= max(slots[index].count + offset, least)
        if left < 0:
            break
    return int(np.int64(slots[index].symbol))
