"""The pixel model, which gives every possible block a probability and can draw new ones.

Pixels come in raster order within the block. A gate takes the settled ones, and a ballot the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, fields, named
from blockcast.compiled import Array, kernel, large_kernel, span
from blockcast.estimators.ballot import is_worth_learning
from blockcast.estimators.gate import (
    NO_FAVOURITE,
    Gate,
    consult,
    learn_case,
    make_gate,
    miss_chance,
)
from blockcast.estimators.recall import (
    COLOUR_SLOT,
    Recall,
    grow_if_crowded,
    make_recall,
    prefetch_slot,
    remember,
)
from blockcast.hashing import uniform
from blockcast.intrinsics import copy_lanes, count_ones
from blockcast.screen.config import PixelConfig
from blockcast.screen.history import BLOCK, INCOMING, History, block_corner, block_size
from blockcast.screen.motion import Motion, begin_block, finish_row, make_motion
from blockcast.screen.pixel_ballot import (
    PixelBallot,
    colour_chance,
    compare_copies,
    draw_colour,
    hold_ballot,
    learn_colour,
    make_pixel_ballot,
    neighbours,
    relation,
)
from blockcast.screen.pixel_contexts import PixelContexts, hash_row, make_pixel_contexts
from blockcast.screen.variables import read_variables

PASSED_ON = fields(x=np.int64, ruled_out=np.int64)


class PixelModel(NamedTuple):
    follows_motion: bool
    motion: Motion
    contexts: PixelContexts
    recall: Recall
    gate: Gate
    pixel: PixelBallot
    passed_on: Array  # scratch: the pixels of a row that the gate did not take

    def contents(self) -> Contents:
        yield from named("recall", self.recall.contents())
        yield from named("gate", self.gate.contents())
        yield from self.pixel.contents()


def make_pixel_model(config: PixelConfig, history: History, memory: int) -> PixelModel:
    return PixelModel(
        follows_motion=config.motion,
        motion=make_motion(history),
        contexts=make_pixel_contexts(config.contexts, history),
        recall=make_recall(COLOUR_SLOT, memory),
        gate=make_gate(config.gate, len(config.contexts)),
        pixel=make_pixel_ballot(config, history),
        passed_on=np.zeros(BLOCK, PASSED_ON),
    )


@large_kernel
def score_pixels(
    model: PixelModel, history: History, row: int, column: int, learning: bool
) -> float:
    """The incoming block's loss. Leaves the block in the plane NOW."""
    if learning:
        grow_if_crowded(model.recall)
    pixels, (height, width) = history.flat_pixels, block_size(history, row, column)
    moved = _begin_block(model, history, row, column)
    bits = 0.0
    for y in range(height):
        origin = block_corner(history, row, column) + y * history.stride
        copy_lanes(pixels, origin, pixels, origin + INCOMING * history.plane_size)
        compare_copies(model.pixel, history, origin, moved)
        chance, passed_on = _gate_row(model, history, origin, width, moved, learning)
        bits -= math.log2(chance)
        if passed_on:
            bits += _ballot_row(model, history, origin, passed_on, moved, learning)
        if learning:
            _teach_gate_contexts(model, history, origin, width)
        moved = _finish_row(model, history, origin, moved)
    return bits


@large_kernel
def draw_pixels(model: PixelModel, history: History, row: int, column: int, stream: Array) -> None:
    """Draw a block into the planes NOW and INCOMING."""
    pixels, (height, width) = history.flat_pixels, block_size(history, row, column)
    contexts = model.contexts
    moved = _begin_block(model, history, row, column)
    for y in range(height):
        origin = block_corner(history, row, column) + y * history.stride
        stale = True
        for at in range(origin, origin + width):
            if stale:
                hash_row(contexts, history, origin, moved, 0, len(contexts.table))
                compare_copies(model.pixel, history, origin, moved)
            colour, case = _consult_gate(model, history, at, moved)
            miss = miss_chance(model.gate, case)
            if uniform(stream) < miss:
                ruled_out = colour if miss < 1 else NO_FAVOURITE
                hold_ballot(model.pixel, model.recall, contexts.keys, history, at, moved, ruled_out)
                colour = draw_colour(model.pixel, pixels[at - history.stride], stream)
            stale = pixels[at] != colour
            pixels[at] = pixels[at + INCOMING * history.plane_size] = colour
        compare_copies(model.pixel, history, origin, moved)
        moved = _finish_row(model, history, origin, moved)


@kernel
def _begin_block(model: PixelModel, history: History, row: int, column: int) -> int:
    read_variables(history, model.contexts.variables, row, column, model.contexts.values)
    for copy in model.pixel.copies:
        copy.errors = 0
    if not model.follows_motion:
        return 0
    return begin_block(model.motion, history, block_corner(history, row, column))


@kernel
def _finish_row(model: PixelModel, history: History, origin: int, moved: int) -> int:
    for copy in model.pixel.copies:
        copy.errors = (copy.errors + 1) // 2 + count_ones(copy.wrong_here)
    return finish_row(model.motion, history, origin, moved) if model.follows_motion else 0


@kernel
def _consult_gate(model: PixelModel, history: History, at: int, moved: int) -> tuple[int, int]:
    favourite, case = consult(model.gate, model.recall, model.contexts.keys, at % BLOCK, BLOCK)
    return favourite, case + relation(favourite, neighbours(history, at, moved))


@kernel
def _gate_row(
    model: PixelModel, history: History, origin: int, width: int, moved: int, learning: bool
) -> tuple[float, int]:
    """The probability of what the gate did with a row, and how many pixels it passed on."""
    gate, keys = model.gate, model.contexts.keys
    hash_row(model.contexts, history, origin, moved, 0, gate.contexts)
    for lane in span(0, gate.contexts * BLOCK):
        prefetch_slot(model.recall, keys[lane])
    chance, passed_on = 1.0, 0
    for x in range(width):
        favourite, case = _consult_gate(model, history, origin + x, moved)
        miss = miss_chance(gate, case)
        missed = history.flat_pixels[np.uint64(origin + x)] != favourite
        if miss == 1 or missed:
            chance *= miss
            entry = model.passed_on[passed_on]
            entry.x, entry.ruled_out = x, favourite if miss < 1 else NO_FAVOURITE
            passed_on += 1
        else:
            chance *= 1.0 - miss
        if learning:
            learn_case(gate, case, missed)
    return chance, passed_on


@kernel
def _ballot_row(
    model: PixelModel, history: History, origin: int, passed_on: int, moved: int, learning: bool
) -> float:
    pixels, keys, recall = history.flat_pixels, model.contexts.keys, model.recall
    first, end = model.gate.contexts, len(model.contexts.table)
    hash_row(model.contexts, history, origin, moved, first, end)
    for index in span(0, passed_on):
        for context in range(first, end):
            prefetch_slot(recall, keys[np.uint64(context * BLOCK + model.passed_on[index].x)])
    bits = 0.0
    for index in span(0, passed_on):
        x, ruled_out = model.passed_on[index].x, model.passed_on[index].ruled_out
        hold_ballot(model.pixel, recall, keys, history, origin + x, moved, ruled_out)
        colour, above = pixels[origin + x], pixels[origin + x - history.stride]
        chance = colour_chance(model.pixel, colour, above)
        bits -= math.log2(chance)
        if learning and is_worth_learning(model.pixel.ballot, chance):
            learn_colour(model.pixel, colour, above)
            for context in range(first, end):
                remember(recall, keys[np.uint64(context * BLOCK + x)], colour)
    return bits


@kernel
def _teach_gate_contexts(model: PixelModel, history: History, origin: int, width: int) -> None:
    keys = model.contexts.keys
    for context in range(model.gate.contexts):
        for x in span(0, width):
            colour = history.flat_pixels[np.uint64(origin) + x]
            remember(model.recall, keys[np.uint64(context * BLOCK) + x], colour)
