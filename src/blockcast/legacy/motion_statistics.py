"""Which kinds of piece move, and which of them the actions control.

Control is the log-loss saved on a move's direction by knowing the action. It finds what Bellemare,
Veness and Bowling (2012) call the contingent regions of the screen.
"""

import math

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, signed
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.scene import KINDS, direction

# Stored: they decide what a saved model takes for a sprite.
_DIRECTIONS = 9
_LEAST_MOBILITY = 0.04  # moves for each sighting
_IDLE = 32  # a piece that has rested this long says nothing about control
_PRIOR_TRIALS = 100
_PRIOR_WEIGHT = 8.0  # of the action-blind prediction in the other

KIND = fields(sightings=np.int64, moves=np.int64, trials=np.int64, bits_saved=np.float64)


class MotionStatistics(Struct):
    kinds: Array
    turns: Array  # by hashed context: a count for each direction, then their sum

    def contents(self) -> Contents:
        yield "kinds", self.kinds
        yield "turns", self.turns


def make_motion_statistics(contexts: int) -> MotionStatistics:
    return MotionStatistics(np.zeros(KINDS, KIND), np.zeros((contexts, _DIRECTIONS + 1), np.uint32))


@kernel
def is_mobile(statistics: MotionStatistics, kind: int) -> bool:
    """A kind never seen before is taken to be."""
    return bool(
        statistics.kinds[kind].moves + 1 > _LEAST_MOBILITY * statistics.kinds[kind].sightings
    )


@kernel
def control(statistics: MotionStatistics, kind: int) -> float:
    return float(
        statistics.kinds[kind].bits_saved / (statistics.kinds[kind].trials + _PRIOR_TRIALS)
    )


@kernel
def learn_motion(statistics: MotionStatistics, old: Record, new: Record, action: int) -> None:
    kind = statistics.kinds[old.kind]
    kind.sightings += 1
    kind.moves += new.rested == 0
    if old.rested >= _IDLE:
        return
    context = combine(old.kind, _heading(old))
    blind = statistics.turns[bucket(context, len(statistics.turns))]
    informed = statistics.turns[bucket(combine(context, action), len(statistics.turns))]
    heading = _heading(new)
    without = (blind[heading] + 0.5) / (blind[-1] + 0.5 * _DIRECTIONS)
    with_action = (informed[heading] + _PRIOR_WEIGHT * without) / (informed[-1] + _PRIOR_WEIGHT)
    kind.trials += 1
    kind.bits_saved += math.log2(with_action / without)
    for counts in (blind, informed):
        counts[heading] += 1
        counts[-1] += 1


@kernel
def _heading(sprite: Record) -> int:
    return signed(3 * direction(sprite.vx) + direction(sprite.vy))
