"""A block's loss under the pixel model, which learns the block on the way."""

import math

import numpy as np

from blockcast.kernels.compiled import kernel, large_kernel, signed, span
from blockcast.kernels.intrinsics import (
    copy_lanes,
    differing_lanes,
    lowest_one,
    prefetch,
)
from blockcast.mixing.context_table import grow_if_crowded, prefetch_slot, remember
from blockcast.mixing.gate import NO_PREDICTION, learn_case, miss_chance
from blockcast.mixing.mixer import is_worth_learning
from blockcast.screen.frames.history import BLOCK, INCOMING, History, block_corner, block_size
from blockcast.screen.pixels.contexts import hash_row
from blockcast.screen.pixels.mixer import (
    colour_chance,
    compare_copies,
    learn_colour,
    mix_pixel,
    source_of,
)
from blockcast.screen.pixels.model import (
    PixelModel,
    begin_pixels,
    close_row,
    predict_pixel,
    predict_row,
)


@large_kernel
def score_pixels(
    model: PixelModel, history: History, row: int, column: int, most_bits: float, learning: bool
) -> float:
    """The incoming block's loss, or infinity once it passes `most_bits`. Copies its rows to NOW."""
    if learning:
        grow_if_crowded(model.table)
    pixels, (height, width) = history.flat_pixels, block_size(history, row, column)
    moved = begin_pixels(model, history, row, column)
    bits, settled = 0.0, 1.0
    for y in range(height):
        origin = block_corner(history, row, column) + y * history.stride
        copy_lanes(pixels, origin, pixels, origin + INCOMING * history.plane_size)
        compare_copies(model.pixel, history, origin, moved)
        source, case, miss = predict_row(model, history, origin, moved)
        wrong = differing_lanes(pixels, origin, pixels, source) & (1 << width) - 1
        if learning and len(model.row_gate.records):
            learn_case(model.row_gate, case, wrong != 0)
        if miss < 1 and not wrong:
            settled *= 1.0 - miss
        else:
            passed_on = first = 0
            if miss < 1:
                settled *= miss / width
                entry = model.passed_on[0]
                entry.x = lowest_one(wrong)
                entry.ruled_out = pixels[source + entry.x]
                passed_on, first = 1, entry.x + 1
            chance, passed_on, taught = _gate_row(
                model, history, origin, first, width, passed_on, moved, learning
            )
            bits -= math.log2(chance)
            if passed_on:
                bits += _mix_row(model, history, origin, passed_on, moved, learning)
            if learning:
                _teach_gate_contexts(model, history, origin, taught)
            if bits > most_bits:
                return math.inf
        moved = close_row(model, history, row, column, y, moved)
    return bits - math.log2(settled)


@kernel
def _gate_row(
    model: PixelModel, history: History, origin: int,
    first: int, width: int, passed_on: int, moved: int, learning: bool,
) -> tuple[float, int, int]:  # fmt: skip
    """Take a row's pixels from `first` on.

    Returns the probability of what the gate did, how many pixels are now passed on, and a mask of
    those that its contexts should learn.
    """
    gate, keys = model.gate, model.contexts.keys
    hash_row(model.contexts, history, origin, moved, 0, gate.contexts)
    for lane in span(0, gate.contexts * BLOCK):
        prefetch_slot(model.table, keys[lane])
    # A pass of its own, so that the records arrive before they are read.
    for x in range(first, width):
        lane = model.consulted[np.uint64(x)]
        lane.prediction, lane.case = predict_pixel(model, history, origin + x, moved)
        prefetch(gate.records, lane.case)
    chance, taught = 1.0, (1 << first) - 1
    for x in range(first, width):
        lane = model.consulted[np.uint64(x)]
        prediction, case = lane.prediction, lane.case
        miss = miss_chance(gate, case, 1.0)
        missed = history.flat_pixels[np.uint64(origin + x)] != prediction
        taught |= (missed | (miss > model.teaches_above)) << x
        if miss == 1 or missed:
            chance *= miss
            entry = model.passed_on[passed_on]
            entry.x, entry.ruled_out = x, prediction if miss < 1 else NO_PREDICTION
            passed_on += 1
        else:
            chance *= 1.0 - miss
        if learning:
            learn_case(gate, case, missed)
    return chance, passed_on, taught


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
    bits, confidence = 0.0, model.forecast.candidates[0].confidence
    for index in span(0, passed_on):
        x, ruled_out = model.passed_on[index].x, model.passed_on[index].ruled_out
        mix_pixel(model.pixel, table, keys, history, origin + x, moved, ruled_out, confidence)
        colour, above = pixels[origin + x], pixels[origin + x - history.stride]
        chance = colour_chance(model.pixel, colour, above)
        bits -= math.log2(chance)
        if learning and is_worth_learning(model.pixel.mixer, chance):
            learn_colour(model.pixel, colour, above)
            source = source_of(model.pixel, history, origin + x)
            for context in range(first, end):
                value = source if model.pixel.is_blind[context] else signed(colour)
                remember(table, keys[np.uint64(context * BLOCK + x)], value)
    return bits


@kernel
def _teach_gate_contexts(model: PixelModel, history: History, origin: int, lanes: int) -> None:
    keys = model.contexts.keys
    for context in range(model.gate.contexts):
        left = lanes
        while left:
            x, left = np.uint64(lowest_one(left)), left & left - 1
            colour = history.flat_pixels[np.uint64(origin) + x]
            remember(model.table, keys[np.uint64(context * BLOCK) + x], colour)
