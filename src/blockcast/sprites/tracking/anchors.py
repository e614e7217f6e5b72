"""Finding the point of each shape that animation does not move.

It is the point whose moves are easiest to predict. When one shape follows another, each possible
anchor of either is scored by the log-probability of the move that it would imply. The two axes are
judged apart.
"""

import math

import numpy as np

from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import combine
from blockcast.kernels.structs import Struct
from blockcast.mixing.count_table import (
    ENTRIES,
    NO_SLOT,
    count_value,
    entry_of,
    find_slot,
    make_count_table,
    total_of,
)
from blockcast.sprites.world.camera import ACROSS, DOWN
from blockcast.sprites.world.scene import AVATAR, MAX_HEIGHT, MAX_WIDTH, direction
from blockcast.sprites.world.shapes import Shapes, centroid_of

_ROWS, _AXES, _MOVES_MEMORY = 512, 2, 1 << 16  # Stored
_PRIOR_COUNT, _PRIOR_SHARE = 2.0, 0.01  # of a move that its context has not seen
_DECAY = 0.98  # of a score, at each revision
_MOST_OVERHANG = 2  # pixels that are charged for
_MOST_HEAD_START = 8  # bits


class Anchors(Struct):
    moves: Array  # counts of the moves along an axis
    # By row. Shapes share rows, and the last is scratch space for when nothing is learned.
    owners: Array
    centroids: Array  # by axis
    scores: Array  # in bits, by axis and anchor

    def contents(self) -> Contents:
        yield "moves", self.moves
        for name in "owners", "centroids", "scores":
            yield name, getattr(self, name)[:_ROWS]


def make_anchors() -> Anchors:
    return Anchors(
        moves=make_count_table(_MOVES_MEMORY),
        owners=np.zeros(_ROWS + 1, np.uint32),
        centroids=np.zeros((_ROWS + 1, _AXES), np.float32),
        scores=np.zeros((_ROWS + 1, _AXES, max(MAX_WIDTH, MAX_HEIGHT) + 1), np.float32),
    )


@kernel
def count_move(anchors: Anchors, thing: Record, action: int, move: Record) -> None:
    count_value(anchors.moves, _context(thing, action, ACROSS), signed(move.dx))
    count_value(anchors.moves, _context(thing, action, DOWN), signed(move.dy))


@large_kernel
def revise_anchor(
    anchors: Anchors, rules: Record, shapes: Shapes,
    thing: Record, action: int, found: Record, shape: int, learning: bool,
) -> None:  # fmt: skip
    """Of the shape that the object had, or the one that was `found`, with its box's corner."""
    entry, row = shapes.entries[shape], shape % _ROWS if learning else _ROWS
    if anchors.owners[row] != shape or not learning:
        _start_row(anchors, shapes, row, shape)
    old, new = shapes.entries[thing.shape], shapes.entries[found.shape]
    way, other = (1, old) if shape == found.shape else (-1, new)
    usual = other if shape == thing.usual_shape else shapes.entries[thing.usual_shape]
    dx = signed(found.dx + new.anchor_x - thing.x - old.anchor_x)
    dy = signed(found.dy + new.anchor_y - thing.y - old.anchor_y)
    for axis in range(_AXES):
        (size, anchor), move = _along(entry, axis), dy if axis == DOWN else dx
        scores = anchors.scores[row, axis, : size + 1]
        _charge_geometry(scores, rules, anchors.centroids[row, axis], *_along(usual, axis))
        if not thing.hidden:
            _credit_moves(scores, anchors.moves, _context(thing, action, axis), anchor, move, way)
            _credit_steadiness(scores, rules, _last_two_moves(thing, axis), anchor, move, way)
        for place in range(len(scores)):
            anchor = place if scores[place] > scores[anchor] else anchor
        entry.anchor_x = anchor if axis == ACROSS else signed(entry.anchor_x)
        entry.anchor_y = anchor if axis == DOWN else signed(entry.anchor_y)


@kernel
def _start_row(anchors: Anchors, shapes: Shapes, row: int, shape: int) -> None:
    """A shape that has lost its row to another starts again, in favour of the anchor it has."""
    entry, scores = shapes.entries[shape], anchors.scores[row]
    anchors.owners[row], scores[:] = shape, 0
    head_start = min(signed(entry.sightings), _MOST_HEAD_START)
    scores[ACROSS, entry.anchor_x] = scores[DOWN, entry.anchor_y] = head_start
    anchors.centroids[row, ACROSS], anchors.centroids[row, DOWN] = centroid_of(shapes, entry)


@kernel
def _charge_geometry(
    scores: Array, rules: Record, centroid: float, usual_size: int, usual_anchor: int
) -> None:
    """Laid anchor on anchor, the shorter of two boxes should lie within the longer."""
    growth = len(scores) - 1 - usual_size
    first, last = usual_anchor + min(growth, 0), usual_anchor + max(growth, 0)
    for place in range(len(scores)):
        overhang = min(max(first - place, place - last, 0), _MOST_OVERHANG)
        charge = rules.overhang_bits * overhang + rules.off_centre_bits * abs(place - centroid)
        scores[place] = _DECAY * scores[place] - charge


@kernel
def _credit_moves(scores: Array, moves: Array, key: Hash, anchor: int, move: int, way: int) -> None:
    """The present anchor implies `move`, and each pixel further along adds `way` to that."""
    slot = find_slot(moves, key)
    for rank in range(ENTRIES if slot != NO_SLOT else 0):
        known, count = entry_of(moves, slot, rank)
        place = anchor + way * (known - move)
        if count and 0 <= place < len(scores):
            prior = _PRIOR_COUNT + _PRIOR_SHARE * total_of(moves, slot)
            scores[place] += math.log2(1 + count / prior)


@kernel
def _credit_steadiness(
    scores: Array, rules: Record, two_moves: int, anchor: int, move: int, way: int
) -> None:
    """Or else a wrong anchor could last for ever, since the counts know only its own moves."""
    place = anchor + way * (two_moves // 2 - move)
    if two_moves % 2 == 0 and 0 <= place < len(scores):
        scores[place] += rules.steady_bits


@kernel
def _last_two_moves(thing: Record, axis: int) -> int:
    """Their sum, in which the jitter of a wrong anchor mostly cancels."""
    trail = signed(thing.trail_y if axis == DOWN else thing.trail_x)
    return signed(np.int8(trail)) + signed(np.int8(trail >> 8))


@kernel
def _along(shape: Record, axis: int) -> tuple[int, int]:
    """Its size and its anchor."""
    if axis == DOWN:
        return signed(shape.height), signed(shape.anchor_y)
    return signed(shape.width), signed(shape.anchor_x)


@kernel
def _context(thing: Record, action: int, axis: int) -> Hash:
    """Only the way of the last move counts, or a wrong anchor's jitter would predict itself."""
    cause = combine(thing.colour, action + 1 if thing.role == AVATAR else 0)
    last = signed(thing.vy if axis == DOWN else thing.vx)
    return combine(cause, _AXES * direction(last * (abs(last) > 1)) + axis)
