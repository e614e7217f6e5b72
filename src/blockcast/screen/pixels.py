"""The pixel model, which gives every possible block a probability and can draw new ones.

Pixels come in raster order within the block. A gate takes the settled ones, and a mixer the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named
from blockcast.kernels.compiled import Array, kernel, large_kernel, span
from blockcast.kernels.intrinsics import copy_lanes, count_ones, prefetch
from blockcast.kernels.random import uniform
from blockcast.mixing.context_table import (
    COLOUR_SLOT,
    ContextTable,
    grow_if_crowded,
    make_context_table,
    prefetch_slot,
    remember,
)
from blockcast.mixing.gate import (
    CIRCUMSTANCES,
    NO_PREDICTION,
    Gate,
    consult,
    learn_case,
    make_gate,
    miss_chance,
)
from blockcast.mixing.mixer import is_worth_learning
from blockcast.screen.config import PixelConfig
from blockcast.screen.forecast import Forecast, paint_candidate, revise_rows
from blockcast.screen.history import BLOCK, FORECAST, INCOMING, History, block_corner, block_size
from blockcast.screen.motion import Motion, begin_block, finish_row, make_motion
from blockcast.screen.pixel_contexts import PixelContexts, hash_row, make_pixel_contexts
from blockcast.screen.pixel_mixer import (
    PixelMixer,
    colour_chance,
    compare_copies,
    draw_colour,
    learn_colour,
    make_pixel_mixer,
    mix_pixel,
    neighbours,
    relation,
)
from blockcast.screen.variables import read_variables

_AGREEMENTS = 4  # Stored: whether the forecast has the gate's colour, and whether its alternative

_CONSULTED = fields(prediction=np.int64, case=np.int64)
PASSED_ON = fields(x=np.int64, ruled_out=np.int64)


class PixelModel(NamedTuple):
    follows_motion: bool
    motion: Motion
    forecast: Forecast
    contexts: PixelContexts
    table: ContextTable
    gate: Gate
    pixel: PixelMixer
    # Scratch space.
    consulted: Array  # by lane
    passed_on: Array  # the pixels of a row that the gate did not take

    def contents(self) -> Contents:
        yield from named("recall", self.table.contents())
        yield from named("gate", self.gate.contents())
        yield from self.pixel.contents()


def make_pixel_model(
    config: PixelConfig, history: History, forecast: Forecast, memory: int
) -> PixelModel:
    return PixelModel(
        follows_motion=config.motion,
        motion=make_motion(history, config.only_edges_vote),
        forecast=forecast,
        contexts=make_pixel_contexts(config.contexts, history),
        table=make_context_table(COLOUR_SLOT, memory),
        gate=make_gate(
            config.gate,
            len(config.contexts),
            CIRCUMSTANCES * (_AGREEMENTS if forecast.enabled else 1),
        ),
        pixel=make_pixel_mixer(config, history),
        consulted=np.zeros(BLOCK, _CONSULTED),
        passed_on=np.zeros(BLOCK, PASSED_ON),
    )


@large_kernel
def score_pixels(
    model: PixelModel, history: History, row: int, column: int, learning: bool
) -> float:
    """The incoming block's loss. Leaves the block in the plane NOW."""
    if learning:
        grow_if_crowded(model.table)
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
            bits += _mix_row(model, history, origin, passed_on, moved, learning)
        if learning:
            _teach_gate_contexts(model, history, origin, width)
        moved = _finish_row(model, history, row, column, y, moved)
    return bits


@large_kernel
def draw_pixels(
    model: PixelModel, history: History, row: int, column: int, generator: Array
) -> None:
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
            if uniform(generator) < miss:
                ruled_out = colour if miss < 1 else NO_PREDICTION
                mix_pixel(
                    model.pixel,
                    model.table,
                    contexts.keys,
                    history,
                    at,
                    moved,
                    ruled_out,
                    model.forecast.candidates[0].confidence,
                )
                colour = draw_colour(model.pixel, pixels[at - history.stride], generator)
            stale = pixels[at] != colour
            pixels[at] = pixels[at + INCOMING * history.plane_size] = colour
        compare_copies(model.pixel, history, origin, moved)
        moved = _finish_row(model, history, row, column, y, moved)


@kernel
def _begin_block(model: PixelModel, history: History, row: int, column: int) -> int:
    read_variables(history, model.contexts.variables, row, column, model.contexts.values)
    for copy in model.pixel.copies:
        copy.errors = 0
    if model.forecast.enabled:
        pixels, above = history.flat_pixels, block_corner(history, row, column) - history.stride
        copy_lanes(pixels, above + (FORECAST + 1) * history.plane_size, pixels, above)
        paint_candidate(model.forecast, history, row, column, 1)
    if not model.follows_motion:
        return 0
    return begin_block(model.motion, history, block_corner(history, row, column))


@kernel
def _finish_row(
    model: PixelModel, history: History, row: int, column: int, y: int, moved: int
) -> int:
    origin = block_corner(history, row, column) + y * history.stride
    if model.forecast.enabled:
        revise_rows(model.forecast, history, row, column, y + 1)
    for copy in model.pixel.copies:
        copy.errors = (copy.errors + 1) // 2 + count_ones(copy.wrong_here)
    return finish_row(model.motion, history, origin, moved) if model.follows_motion else 0


@kernel
def _consult_gate(model: PixelModel, history: History, at: int, moved: int) -> tuple[int, int]:
    prediction, case = consult(model.gate, model.table, model.contexts.keys, at % BLOCK, BLOCK)
    if model.forecast.enabled:
        for which in range(2):
            colour = history.flat_pixels[np.uint64(at + (FORECAST + which) * history.plane_size)]
            case += (colour == prediction) * CIRCUMSTANCES << which
    return prediction, case + relation(prediction, neighbours(history, at, moved))


@kernel
def _gate_row(
    model: PixelModel, history: History, origin: int, width: int, moved: int, learning: bool
) -> tuple[float, int]:
    """The probability of what the gate did with a row, and how many pixels it passed on."""
    gate, keys = model.gate, model.contexts.keys
    hash_row(model.contexts, history, origin, moved, 0, gate.contexts)
    for lane in span(0, gate.contexts * BLOCK):
        prefetch_slot(model.table, keys[lane])
    for x in range(width):  # a pass of its own, so that the records arrive before they are read
        lane = model.consulted[np.uint64(x)]
        lane.prediction, lane.case = _consult_gate(model, history, origin + x, moved)
        prefetch(gate.records, lane.case)
    chance, passed_on = 1.0, 0
    for x in range(width):
        lane = model.consulted[np.uint64(x)]
        prediction, case = lane.prediction, lane.case
        miss = miss_chance(gate, case)
        missed = history.flat_pixels[np.uint64(origin + x)] != prediction
        if miss == 1 or missed:
            chance *= miss
            entry = model.passed_on[passed_on]
            entry.x, entry.ruled_out = x, prediction if miss < 1 else NO_PREDICTION
            passed_on += 1
        else:
            chance *= 1.0 - miss
        if learning:
            learn_case(gate, case, missed)
    return chance, passed_on


@kernel
def _mix_row(
    model: PixelModel, history: History, origin: int, passed_on: int, moved: int, learning: bool
) -> float:
    pixels, keys, table = history.flat_pixels, model.contexts.keys, model.table
    first, end = model.gate.contexts, len(model.contexts.table)
    hash_row(model.contexts, history, origin, moved, first, end)
    for index in span(0, passed_on):
        for context in range(first, end):
            prefetch_slot(table, keys[np.uint64(context * BLOCK + model.passed_on[index].x)])
    bits = 0.0
    for index in span(0, passed_on):
        x, ruled_out = model.passed_on[index].x, model.passed_on[index].ruled_out
        mix_pixel(
            model.pixel,
            table,
            keys,
            history,
            origin + x,
            moved,
            ruled_out,
            model.forecast.candidates[0].confidence,
        )
        colour, above = pixels[origin + x], pixels[origin + x - history.stride]
        chance = colour_chance(model.pixel, colour, above)
        bits -= math.log2(chance)
        if learning and is_worth_learning(model.pixel.mixer, chance):
            learn_colour(model.pixel, colour, above)
            for context in range(first, end):
                remember(table, keys[np.uint64(context * BLOCK + x)], colour)
    return bits


@kernel
def _teach_gate_contexts(model: PixelModel, history: History, origin: int, width: int) -> None:
    keys = model.contexts.keys
    for context in range(model.gate.contexts):
        for x in span(0, width):
            colour = history.flat_pixels[np.uint64(origin) + x]
            remember(model.table, keys[np.uint64(context * BLOCK) + x], colour)
