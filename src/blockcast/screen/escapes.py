"""The colour of a pixel that no voter foresaw, given the colour above it.

Each colour above has its own counts, which lean on the counts of all escapes. How hard they lean
is learned: little in a game, where the colour above says much, and wholly in noise.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents
from blockcast.compiled import Array, kernel

COLOURS = 256
_ALL = COLOURS
_PRIOR = 1 / 16  # count of each colour
_LEAN_RATE = 0.05
_LEAST_LEAN, _MOST_LEAN = 0.1, 1e6


class Escapes(NamedTuple):
    counts: Array  # by (colour above, colour that escaped); the last of each is their sum
    lean: Array  # one number: the pseudo-counts that a row takes from the row of sums

    def contents(self) -> Contents:
        yield "counts", self.counts
        yield "lean", self.lean


def make_escapes() -> Escapes:
    counts = np.zeros((COLOURS + 1, COLOURS + 1))
    counts[_ALL], counts[_ALL, _ALL] = _PRIOR, _PRIOR * COLOURS
    return Escapes(counts, np.full(1, 4.0))


@kernel
def escape_chance(escapes: Escapes, above: int, colour: int) -> float:
    counts, lean = escapes.counts, escapes.lean[0]
    borrowed = lean * counts[_ALL, colour] / counts[_ALL, _ALL]
    return float((counts[above, colour] + borrowed) / (counts[above, _ALL] + lean))


@kernel
def learn_escape(escapes: Escapes, above: int, colour: int) -> None:
    counts, lean = escapes.counts, escapes.lean[0]
    borrowed = lean * counts[_ALL, colour] / counts[_ALL, _ALL]
    # The gradient of the log-likelihood in the logarithm of the lean.
    gradient = borrowed / (counts[above, colour] + borrowed) - lean / (counts[above, _ALL] + lean)
    escapes.lean[0] = min(max(lean * math.exp(_LEAN_RATE * gradient), _LEAST_LEAN), _MOST_LEAN)
    for row in (above, _ALL):
        counts[row, colour] += 1.0
        counts[row, _ALL] += 1.0
