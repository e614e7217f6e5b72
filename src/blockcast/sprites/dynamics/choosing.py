"""Picking one of a question's weighed options."""

import math

import numpy as np

from blockcast.kernels.compiled import Array, Hash, large_kernel, signed
from blockcast.kernels.hashing import combine

_TAIL = 0.04  # answers this much less likely than the best are mostly the tracker's mistakes
_NEIGHBOURLY = (1.0, 0.6, 0.3)  # what a move lends to those 0, 1 and 2 pixels from it


@large_kernel
def choose_likeliest(options: Array, are_moves: bool) -> int:
    """Moves of nearly one size back each other, or else standing still would beat them all."""
    best, most = 0, -1.0
    for option in options:
        support = option.probability
        if are_moves and option.value != 0:
            support = 0.0
            for other in options:
                distance = abs(option.value - other.value)
                if distance < len(_NEIGHBOURLY) and other.value != 0:
                    support += _NEIGHBOURLY[distance] * other.probability
        if support > most:
            best, most = signed(option.value), support
    return best


@large_kernel
def draw_option(options: Array, luck: Hash, cuts_tail: bool) -> int:
    """A race of exponential clocks. With one luck, like chances mostly give the same answer."""
    least = 0.0
    for option in options[: len(options) * cuts_tail]:
        least = max(least, _TAIL * option.probability)
    best, soonest = signed(options[0].value), np.inf
    for option in options:
        if option.probability > least:
            uniform = ((combine(luck, option.value) >> np.uint64(11)) + 0.5) / 2.0**53
            time = -math.log(uniform) / option.probability
            if time < soonest:
                best, soonest = signed(option.value), time
    return best
