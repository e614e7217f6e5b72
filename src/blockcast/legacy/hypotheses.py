"""The likeliest few things that each sprite may do next, with their probabilities."""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.legacy.dynamics import (
    CHILD,
    CHILD_AT,
    DX,
    DY,
    SHAPE,
    Dynamics,
    assume,
    list_options,
    read_variables,
)
from blockcast.legacy.shapes import NO_SHAPE, SAME_SHAPE, Shapes, known_shape
from blockcast.legacy.transitions import pack_offset, unpack_offset
from blockcast.screen.forecast.hypotheses import (
    BODY,
    HYPOTHESIS,
    LEAST_PROBABILITY,
    MAX_HYPOTHESES,
    OFFSPRING,
    ONE_COLOUR,
    THING,
    add_hypothesis,
    finish_list,
)

_CACHE_SIZE = 1 << 11


class Hypotheses(Struct):
    things: Array
    entries: Array  # (things, MAX_HYPOTHESES)
    # Lists by a hash of the variables, so that the plans of a batch share them. Key 0 is unused.
    keys: Array
    cached_things: Array
    cached_entries: Array


def make_hypotheses(things: Array, entries: Array) -> Hypotheses:
    return Hypotheses(
        things=things,
        entries=entries,
        keys=np.zeros(_CACHE_SIZE, np.int64),
        cached_things=np.zeros(2 * _CACHE_SIZE, THING),
        cached_entries=np.zeros((2 * _CACHE_SIZE, MAX_HYPOTHESES), HYPOTHESIS),
    )


@large_kernel
def list_hypotheses(
    lists: Hypotheses, dynamics: Dynamics, shapes: Shapes,
    scene: Array, slot: int, action: int, caching: bool,
) -> None:  # fmt: skip
    """List those of a sprite's two things, likeliest first, and set its move to the likeliest."""
    sprite, key = scene[slot], read_variables(dynamics, scene, slot, action)
    home = key & len(lists.keys) - 1 if caching else 0
    if not caching or lists.keys[home] != key:
        lists.keys[home] = key if caching else 0
        body, child = 2 * home + BODY, 2 * home + OFFSPRING
        _list_moves(dynamics, sprite, slot, lists.cached_things[body], lists.cached_entries[body])
        assume(dynamics, SHAPE, lists.cached_entries[body, 0].answer)
        _list_children(dynamics, sprite, lists.cached_things[child], lists.cached_entries[child])
    for part in range(2):
        index = 2 * slot + part
        lists.things[index] = lists.cached_things[2 * home + part]
        for rank in range(lists.things[index].count):
            lists.entries[index, rank] = lists.cached_entries[2 * home + part, rank]
            _place(lists.entries[index, rank], shapes, sprite, part == BODY)
    set_move(lists, dynamics.moves, dynamics.survey.leaders, slot)


@kernel
def set_move(lists: Hypotheses, moves: Array, leaders: Array, slot: int) -> None:
    """Make the sprite's move that of its best hypotheses."""
    move, thing, leader = moves[slot], lists.things[2 * slot], leaders[slot]
    body = lists.entries[2 * slot, thing.best]
    child = lists.entries[2 * slot + OFFSPRING, lists.things[2 * slot + OFFSPRING].best]
    move.shape, move.dx, move.dy = body.answer, body.dx, body.dy
    move.child, move.child_at = child.answer, pack_offset(child.dx, child.dy)
    together = moves[leader].dx == move.dx and moves[leader].dy == move.dy
    thing.follows = 2 * leader if together else 0


@kernel
def _list_moves(
    dynamics: Dynamics, sprite: Record, slot: int, thing: Record, entries: Array
) -> None:
    options, thing.count = dynamics.options, 0
    if slot == 0:
        add_hypothesis(thing, entries, 1.0, SAME_SHAPE, 0, 0)
    shapes = list_options(dynamics, sprite, SHAPE) if slot else 0
    for shape in options[SHAPE, :shapes]:
        if shape.probability < LEAST_PROBABILITY:
            continue
        if shape.answer == NO_SHAPE:
            add_hypothesis(thing, entries, shape.probability, NO_SHAPE, 0, 0)
            continue
        assume(dynamics, SHAPE, shape.answer)
        for dx in options[DX, : list_options(dynamics, sprite, DX)]:
            so_far = shape.probability * dx.probability
            if so_far >= LEAST_PROBABILITY:
                assume(dynamics, DX, dx.answer)
                for dy in options[DY, : list_options(dynamics, sprite, DY)]:
                    chance = so_far * dy.probability
                    add_hypothesis(thing, entries, chance, shape.answer, dx.answer, dy.answer)
    finish_list(thing, entries, NO_SHAPE if sprite.hidden else SAME_SHAPE)


@kernel
def _list_children(dynamics: Dynamics, sprite: Record, thing: Record, entries: Array) -> None:
    options, thing.count = dynamics.options, 0
    for child in options[CHILD, : list_options(dynamics, sprite, CHILD)]:
        if child.answer == NO_SHAPE:
            add_hypothesis(thing, entries, child.probability, NO_SHAPE, 0, 0)
        elif child.probability >= LEAST_PROBABILITY:
            assume(dynamics, CHILD, child.answer)
            for place in options[CHILD_AT, : list_options(dynamics, sprite, CHILD_AT)]:
                across, down = unpack_offset(place.answer)
                chance = child.probability * place.probability
                add_hypothesis(thing, entries, chance, child.answer, across, down)
    finish_list(thing, entries, NO_SHAPE)


@kernel
def _place(entry: Record, shapes: Shapes, sprite: Record, is_body: bool) -> None:
    same = is_body and entry.answer == SAME_SHAPE
    shape = shapes.entries[known_shape(shapes, signed(sprite.shape if same else entry.answer))]
    entry.x, entry.y, entry.first_row = sprite.x + entry.dx, sprite.y + entry.dy, shape.first_row
    entry.width, entry.height, entry.colour = shape.width, shape.height, shape.colour
    entry.first_pixel = ONE_COLOUR
