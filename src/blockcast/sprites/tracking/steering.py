"""The moves that the avatar makes under each action, which tell it from its look-alikes.

A merged frame shows a fast avatar twice, and only the action says which of the two is the later.
"""

import math

from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import combine
from blockcast.mixing.count_table import (
    ENTRIES,
    NO_SLOT,
    count_value,
    entry_of,
    find_slot,
    make_count_table,
    total_of,
)

# Stored.
_MEMORY = 1 << 15
_ENOUGH_MOVES = 8
_AXIS, _ORIGIN = 256, 128  # a move is counted as one number
_UNKNOWN_COST = 1 << 10


def make_steering() -> Array:
    return make_count_table(_MEMORY)


@kernel
def learn_steering(steering: Array, avatar: Record, action: int, move: Record) -> None:
    count_value(steering, _key(avatar, action), (move.dx + _ORIGIN) * _AXIS + move.dy + _ORIGIN)


@large_kernel
def steering_cost(steering: Array, avatar: Record, action: int, dx: int, dy: int) -> int:
    """The pixels from this move to a known one, plus the bits that the known one costs."""
    slot, least = find_slot(steering, _key(avatar, action)), _UNKNOWN_COST
    if slot == NO_SLOT or total_of(steering, slot) < _ENOUGH_MOVES:
        return least
    for rank in range(ENTRIES):
        move, count = entry_of(steering, slot, rank)
        if count:
            distance = abs(move // _AXIS - _ORIGIN - dx) + abs(move % _AXIS - _ORIGIN - dy)
            least = min(least, distance + signed(math.log2(total_of(steering, slot) / count)))
    return least


@kernel
def _key(avatar: Record, action: int) -> Hash:
    return combine(avatar.colour, action)
