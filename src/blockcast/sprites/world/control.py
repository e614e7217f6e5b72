"""Which kinds of object the actions control.

Control is the log-loss saved on a move's direction by knowing the action. It finds what Bellemare,
Veness and Bowling (2012) call the contingent regions of the screen.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.scene import direction, heading_of
from blockcast.sprites.world.state import COLOURS

# Stored.
_KINDS = 1 << 12
_HEADINGS = 9
BAND = 8  # rows
_LEAST_MOVES, _LEAST_MOVE_SHARE, _ENOUGH_MOVES = 20, 0.004, 1000
_IDLE = 32  # an object that has rested this long says nothing about control
_LONGEST_STRIDE, _LEAST_AREA = 16, 8  # pixels. Jumps and specks are mostly the tracker's mistakes
_PRIOR_TRIALS = 200
_PRIOR_WEIGHT = 8.0  # of the action-blind prediction in the other

KIND = fields(trials=np.float64, bits_saved=np.float64)
# Its trials over its steps give the size of its crowd.
COLOUR = fields(trials=np.uint32, steps=np.uint32, last_step=np.uint32, bits_saved=np.float32)


class Control(Struct):
    kinds: Array
    leader: Array  # one number: the favourite's kind that has saved the most bits in all
    colours: Array
    favourite: Array  # one number: the colour whose objects have each saved the most
    turns: Array  # by hashed context: a count for each heading, then their sum
    moves: Array  # by colour: how many were made in each band of rows, and then in all

    def contents(self) -> Contents:
        yield from (("kinds", self.kinds), ("leader", self.leader), ("turns", self.turns))
        yield from (("colours", self.colours), ("favourite", self.favourite), ("moves", self.moves))


class Ground(NamedTuple):
    """How the scenery behind an object scrolls."""

    dx: int
    dy: int
    last_way: int  # a `direction`


def make_control(contexts: int, height: int) -> Control:
    return Control(
        kinds=np.zeros(_KINDS, KIND),
        leader=np.zeros(1, np.uint32),
        colours=np.zeros(COLOURS, COLOUR),
        favourite=np.zeros(1, np.uint32),
        turns=np.zeros((contexts, _HEADINGS + 1), np.uint32),
        moves=np.zeros((COLOURS, height // BAND + 2), np.uint32),
    )


@kernel
def control_of(control: Control, kind: int) -> float:
    """In bits a step."""
    counts = control.kinds[kind % _KINDS]
    return float(counts.bits_saved / (counts.trials + _PRIOR_TRIALS))


@kernel
def most_control(control: Control) -> float:
    return control_of(control, signed(control.leader[0]))


@kernel
def control_score(control: Control, colour: int) -> float:
    """All the bits that one object of the colour has saved, as a share of the favourite's."""
    favourite = signed(control.favourite[0]) % COLOURS
    return _saved_by_one(control, colour) / _saved_by_one(control, favourite)


@kernel
def _saved_by_one(control: Control, colour: int) -> float:
    counts = control.colours[colour]
    return max(float(counts.bits_saved * counts.steps / max(counts.trials, 1)), 1.0)


@kernel
def is_out_of_place(control: Control, thing: Record) -> bool:
    """Whether its colour travels, but not at its height, as with a spare life's icon."""
    colour, band = signed(thing.colour), _band(control, thing.anchor_y)
    return bool(
        control.moves[colour, -1] >= _ENOUGH_MOVES and not is_travelled(control.moves, colour, band)
    )


@kernel
def is_travelled(moves: Array, colour: int, band: int) -> bool:
    return bool(moves[colour, band] >= max(_LEAST_MOVES, _LEAST_MOVE_SHARE * moves[colour, -1]))


@kernel
def _band(control: Control, y: int) -> int:
    return min(max(signed(y), 0) // BAND, signed(control.moves.shape[1]) - 2)


@large_kernel
def learn_control(
    control: Control, thing: Record, move: Record, ground: Ground, action: int, now: int
) -> None:
    """Moves count over the ground, since a player whom the camera follows seems to stand still."""
    if move.dx * thing.vx + move.dy * thing.vy > 1:  # it keeps going
        control.moves[thing.colour, -1] += 1
        for band in range(_band(control, thing.y), _band(control, thing.y + thing.height - 1) + 1):
            control.moves[thing.colour, band] += 1
    is_followed = ground.dx != 0 or ground.dy != 0
    if thing.rested >= _IDLE and not is_followed:
        return
    dx, dy = move.dx - ground.dx, move.dy - ground.dy
    context = combine(thing.kind, heading_of(thing) + _HEADINGS * ground.last_way)
    blind = control.turns[bucket(context, len(control.turns))]
    informed = control.turns[bucket(combine(context, action), len(control.turns))]
    heading = 3 * direction(dx) + direction(dy)
    without = (blind[heading] + 0.5) / (blind[-1] + 0.5 * _HEADINGS)
    with_action = (informed[heading] + _PRIOR_WEIGHT * without) / (informed[-1] + _PRIOR_WEIGHT)
    kind = control.kinds[thing.kind % _KINDS]
    kind.trials += 1
    bits = math.log2(with_action / without)
    kind.bits_saved += bits
    last_favourite = control.favourite[0]
    stride, area = max(abs(dx), abs(dy)), signed(thing.width) * thing.height
    if (thing.travelled or is_followed) and 0 < stride <= _LONGEST_STRIDE and area >= _LEAST_AREA:
        _credit_colour(control, signed(thing.colour), bits, now)
    leads = kind.bits_saved > control.kinds[control.leader[0] % _KINDS].bits_saved
    if thing.colour == control.favourite[0] and (leads or thing.colour != last_favourite):
        control.leader[0] = thing.kind
    for counts in (blind, informed):
        counts[heading] += 1
        counts[-1] += 1


@kernel
def _credit_colour(control: Control, colour: int, bits: float, now: int) -> None:
    counts = control.colours[colour]
    counts.steps += counts.last_step != now
    counts.trials, counts.last_step = counts.trials + 1, now
    counts.bits_saved += bits
    if control_score(control, colour) > 1:
        control.favourite[0] = colour
