"""K-distinct reservoir sampling, and Budget SAD on top of it (Bellemare, 2015).

Imagine the stream shuffled, by inserting each symbol at a random position. The reservoir's *seats*
hold the first K distinct symbols of that order, each with the gap to the next one's first
appearance. Seats are filled from the front, and an empty one is all zeros.
"""

import math

import numpy as np

from blockcast.arrays import fields
from blockcast.compiled import Array, Hash, kernel, large_kernel
from blockcast.estimators.sad import sad_shares

SEAT = fields(symbol=np.uint64, gap=np.uint32, count=np.uint32)  # count: since it was seated
MAX_GROWTH = 1000.0
MAX_STREAM = 2**32 - 1


def check_growth(name: str, growth: float) -> float:
    if isinstance(growth, bool) or not isinstance(growth, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number, not {growth!r}")
    if not 0 < growth <= MAX_GROWTH:
        raise ValueError(f"{name} must be above 0 and at most {MAX_GROWTH:g}, not {growth}")
    return float(growth)


def most_seats(growth: float) -> int:
    return math.ceil(growth * math.ceil(math.log(MAX_STREAM + 1)))


@kernel
def seats_allowed(growth: float, total: int) -> int:
    """K for the `total`-th symbol: ⌈R⌈ln(t+1)⌉⌉."""
    return math.ceil(growth * math.ceil(math.log(total + 1.0)))


@kernel
def seats_taken(seats: Array) -> int:
    taken = 0
    while taken < len(seats) and seats[taken].gap != 0:
        taken += 1
    return taken


@kernel
def seated_count(seats: Array, symbol: Hash) -> int:
    for index in range(len(seats)):
        if seats[index].symbol == np.uint64(symbol):
            return int(seats[index].count)
    return 0


@large_kernel
def offer(seats: Array, allowed: int, symbol: Hash, position: int) -> tuple[int, bool, Hash]:
    """Insert a symbol at `position` of the shuffled stream: the paper's algorithm 1.

    Returns its count, which is 0 if it was discarded; whether another lost its seat; and which.
    `seats` must have room for one more, unless `allowed` are taken.
    """
    taken, own, ahead, end = seats_taken(seats), -1, 0, 0
    for index in range(taken):
        if seats[index].symbol == symbol:
            own = index
        if end < position:
            ahead, end = index + 1, end + seats[index].gap
    count = seats[own].count + 1 if own >= 0 else 1
    if 0 <= own < max(ahead, 1):  # its first appearance stays where it is
        seats[own].count = count
        seats[max(ahead - 1, 0)].gap += position <= end
        return count, False, symbol
    if position > end:
        return 0, False, symbol

    evicts, evicted = own < 0 and ahead < allowed <= taken, symbol
    if own >= 0:
        seats[own - 1].gap += seats[own].gap
        end += seats[own].gap if own == ahead else 0
    elif evicts:
        own, evicted = taken - 1, seats[taken - 1].symbol
    else:
        own = taken
    if ahead > 0:
        seats[ahead - 1].gap -= end - position
    if ahead >= allowed:
        return 0, False, symbol
    for index in range(own, ahead, -1):
        seats[index] = seats[index - 1]
    seats[ahead].symbol, seats[ahead].gap, seats[ahead].count = symbol, end - position + 1, count
    return count, evicts, evicted


@large_kernel
def budget_shares(
    seats: Array, total: float, discarded: float, alphabet: float
) -> tuple[float, float]:
    """per_count and the escape, by equation 2. No seated symbol gets less than an unseated one."""
    taken, counted = seats_taken(seats), 0.0
    if taken == 0:
        return 0.0, 1.0
    for index in range(taken):
        counted += seats[index].count
    per_count, escape = sad_shares(total, float(taken))
    mass = escape / per_count + discarded if taken < alphabet else 0.0
    scale, least = (total - discarded) / counted, mass / max(alphabet - taken, 1.0)
    normaliser = mass
    for index in range(taken):
        normaliser += max(scale * seats[index].count, least)
    return scale / normaliser, mass / normaliser


@kernel
def draw_seat(seats: Array, offset: float, least: float, position: float) -> int:
    """The symbol `position` of the way through the counts, each offset and then kept to `least`."""
    taken, left = seats_taken(seats), 0.0
    for index in range(taken):
        left += position * max(seats[index].count + offset, least)
    for index in range(taken):
        left -= max(seats[index].count + offset, least)
        if left < 0:
            break
    return int(np.int64(seats[index].symbol))
