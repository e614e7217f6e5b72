"""The colour of a pixel that no input proposed, given the colour above it.

Each colour above has its own counts, with a Dirichlet prior from the counts of all escapes. Its
concentration is learned: low in a game, where the colour above says much, and high in noise.
"""

import math

import numpy as np

from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, kernel
from blockcast.kernels.structs import Struct
from blockcast.storage.integrity import MOST_COUNT, require, require_range

COLOURS = 256
_ALL = COLOURS
PRIOR = 1 / 16  # count of each colour
_RATE = 0.05
LEAST_CONCENTRATION, MOST_CONCENTRATION = 0.1, 1e6


class Escapes(Struct):
    counts: Array  # by (colour above, colour that escaped); the last of each is their sum
    concentration: Array  # one number: the pseudo-counts that a row takes from the row of sums

    def contents(self) -> Contents:
        yield "counts", self.counts
        yield "lean", self.concentration


def make_escapes() -> Escapes:
    counts = np.zeros((COLOURS + 1, COLOURS + 1))
    counts[_ALL], counts[_ALL, _ALL] = PRIOR, PRIOR * COLOURS
    return Escapes(counts, np.full(1, 4.0))


@kernel
def escape_chance(escapes: Escapes, above: int, colour: int) -> float:
    counts, concentration = escapes.counts, escapes.concentration[0]
    borrowed = concentration * counts[_ALL, colour] / counts[_ALL, _ALL]
    return float((counts[above, colour] + borrowed) / (counts[above, _ALL] + concentration))


@kernel
def learn_escape(escapes: Escapes, above: int, colour: int) -> None:
    counts, concentration = escapes.counts, escapes.concentration[0]
    borrowed = concentration * counts[_ALL, colour] / counts[_ALL, _ALL]
    # The gradient of the log-likelihood in the logarithm of the concentration.
    gradient = borrowed / (counts[above, colour] + borrowed) - concentration / (
        counts[above, _ALL] + concentration
    )
    escapes.concentration[0] = min(
        max(concentration * math.exp(_RATE * gradient), LEAST_CONCENTRATION), MOST_CONCENTRATION
    )
    for row in (above, _ALL):
        counts[row, colour] += 1.0
        counts[row, _ALL] += 1.0


def check_escapes(escapes: Escapes) -> None:
    counts = escapes.counts
    require_range(counts, 0, MOST_COUNT, "count of a colour")
    require_range(counts[COLOURS], PRIOR, MOST_COUNT, "count of a colour")
    require(counts[:, :COLOURS].sum(axis=1) == counts[:, COLOURS], "total of the colours")
    require_range(escapes.concentration, LEAST_CONCENTRATION, MOST_CONCENTRATION, "concentration")
