"""Picking one of a question's weighed options."""

import math

import numpy as np

from blockcast.kernels.compiled import Array, Hash, large_kernel, signed
from blockcast.kernels.hashing import combine
from blockcast.sprites.world.scene import direction

NOT_RESTING = 1 << 30  # no answer has this value


@large_kernel
def choose_likeliest(options: Array, are_moves: bool) -> int:
    """A move's direction is chosen first, or else going on would beat a bounce of unsure size."""
    back = still = forth = 0.0
    for option in options[: len(options) * are_moves]:
        back += option.probability * (option.value < 0)
        still += option.probability * (option.value == 0)
        forth += option.probability * (option.value > 0)
    way = 1 if still >= max(back, forth) else 0 if back > forth else 2
    best, most = signed(options[0].value), -1.0
    for option in options:
        if option.probability > most and (not are_moves or direction(option.value) == way):
            best, most = signed(option.value), option.probability
    return best


@large_kernel
def draw_option(options: Array, luck: Hash, tail: float, resting: int) -> int:
    """A race of exponential clocks. With one luck, like chances mostly give the same answer.

    Answers with less than `tail` of the best one's chance are left out. The answer `resting` sets
    no such bar, or else no long pause would ever end.
    """
    least = 0.0
    for option in options:
        least = max(least, tail * option.probability * (option.value != resting))
    best, soonest = signed(options[0].value), np.inf
    for option in options:
        if option.probability > least or (option.value == resting and option.probability > 0):
            uniform = ((combine(luck, option.value) >> np.uint64(11)) + 0.5) / 2.0**53
            time = -math.log(uniform) / option.probability
            if time < soonest:
                best, soonest = signed(option.value), time
    return best
