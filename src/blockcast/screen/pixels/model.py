"""The pixel model, which gives every possible block a probability and can draw new ones.

Pixels come in raster order within the block. One gate takes the settled rows, another the settled
pixels, and a mixer the rest. This file has the steps that scoring and drawing share.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named
from blockcast.kernels.compiled import Array, kernel
from blockcast.kernels.intrinsics import copy_lanes, count_ones
from blockcast.kernels.structs import Struct
from blockcast.mixing.context_table import COLOUR_SLOT, ContextTable, make_context_table
from blockcast.mixing.gate import CIRCUMSTANCES, Gate, consult, make_gate, miss_chance
from blockcast.screen.forecast.interface import Forecast, paint_alternative, revise_by_row
from blockcast.screen.frames.history import BLOCK, FORECAST, History, block_corner
from blockcast.screen.frames.variables import read_variables
from blockcast.screen.pixels.config import PixelConfig
from blockcast.screen.pixels.contexts import PixelContexts, make_pixel_contexts
from blockcast.screen.pixels.mixer import PixelMixer, make_pixel_mixer, neighbours, relation
from blockcast.screen.pixels.motion import Motion, begin_block, finish_row, make_motion
from blockcast.screen.pixels.row_gate import consult_row_gate, make_row_gate

_AGREEMENTS = 4  # Stored: whether the forecast has the gate's colour, and whether its alternative

_CONSULTED = fields(prediction=np.int64, case=np.int64)
PASSED_ON = fields(x=np.int64, ruled_out=np.int64)


class PixelModel(Struct):
    follows_motion: bool
    motion: Motion
    forecast: Forecast
    contexts: PixelContexts
    table: ContextTable
    row_gate: Gate
    gate: Gate
    teaches_above: float
    pixel: PixelMixer
    # Scratch space.
    consulted: Array  # by lane
    passed_on: Array  # the pixels of a row that the gate did not take

    def contents(self) -> Contents:
        yield from named("recall", self.table.contents())
        yield from named("gate", self.gate.contents())
        yield from self.pixel.contents()
        if len(self.row_gate.records):
            yield from named("row_gate", self.row_gate.contents())


def make_pixel_model(
    config: PixelConfig, history: History, forecast: Forecast, memory: int
) -> PixelModel:
    return PixelModel(
        follows_motion=config.motion,
        motion=make_motion(history, config.only_edges_vote),
        forecast=forecast,
        contexts=make_pixel_contexts(config.contexts, history),
        table=make_context_table(COLOUR_SLOT, memory),
        row_gate=make_row_gate(config),
        teaches_above=float(config.teaches_above),
        gate=make_gate(
            config.gate,
            len(config.contexts),
            CIRCUMSTANCES * (_AGREEMENTS if forecast.enabled else 1),
        ),
        pixel=make_pixel_mixer(config, history),
        consulted=np.zeros(BLOCK, _CONSULTED),
        passed_on=np.zeros(BLOCK, PASSED_ON),
    )


@kernel
def begin_pixels(model: PixelModel, history: History, row: int, column: int) -> int:
    read_variables(history, model.contexts.variables, row, column, model.contexts.values)
    for copy in model.pixel.copies:
        copy.errors = 0
    if model.forecast.enabled:
        pixels, above = history.flat_pixels, block_corner(history, row, column) - history.stride
        copy_lanes(pixels, above + (FORECAST + 1) * history.plane_size, pixels, above)
        paint_alternative(model.forecast, history, row, column, 1)
    if not model.follows_motion:
        return 0
    return begin_block(model.motion, history, block_corner(history, row, column))


@kernel
def close_row(
    model: PixelModel, history: History, row: int, column: int, y: int, moved: int
) -> int:
    origin = block_corner(history, row, column) + y * history.stride
    if model.forecast.enabled:
        revise_by_row(model.forecast, history, row, column, y + 1)
    for copy in model.pixel.copies:
        copy.errors = (copy.errors + 1) // 2 + count_ones(copy.wrong_here)
    return finish_row(model.motion, history, origin, moved) if model.follows_motion else 0


@kernel
def predict_row(
    model: PixelModel, history: History, origin: int, moved: int
) -> tuple[int, int, float]:
    """Where the predicted row is, the case, and its chance of a miss."""
    if not len(model.row_gate.records):
        return origin, 0, 1.0
    source, case = consult_row_gate(model.pixel.copies, history, origin, moved)
    return source, case, miss_chance(model.row_gate, case, 1.0)


@kernel
def predict_pixel(model: PixelModel, history: History, at: int, moved: int) -> tuple[int, int]:
    prediction, case = consult(model.gate, model.table, model.contexts.keys, at % BLOCK, BLOCK)
    if model.forecast.enabled:
        for which in range(2):
            colour = history.flat_pixels[np.uint64(at + (FORECAST + which) * history.plane_size)]
            case += (colour == prediction) * CIRCUMSTANCES << which
    return prediction, case + relation(prediction, neighbours(history, at, moved))
