"""All that a coder knows of the layer that forecasts its frames.

In go a forecast frame, alternatives for the block in hand, and the confidence in each. Out come
finished rows and blocks, which the layer reads from the plane NOW. All that it sees sooner is
the *preface*, which it pays for.
"""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.callbacks import NO_CALLBACK, Callback, call
from blockcast.kernels.compiled import Array, kernel, signed
from blockcast.kernels.intrinsics import differing_lanes
from blockcast.kernels.structs import Struct
from blockcast.screen.frames.history import (
    ALTERNATIVES,
    BLOCK,
    CONFIDENCE,
    FORECAST,
    FORECAST_HASH,
    NOW,
    SCENERY,
    History,
    block_corner,
    copy_pixels,
)

BY_OTHER, BY_CONTROLLED = 1, 2  # what may reach a block; actions move the second
# Stored: mixers and gates were trained on the levels that these give.
_THRESHOLDS = np.array([0.02, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.997])
_CONTRADICTED = len(_THRESHOLDS) + 1  # added to a level if the forecast has been proved wrong
CONFIDENCES = 1 + 2 * _CONTRADICTED  # level 0 is a block that nothing may reach
# By level: nothing comes, unsure, likely, nearly certain, and contradicted.
_ROUGH = np.array([0, *[1] * 6, 2, 2, 2, 3, 3, 3, *[4] * _CONTRADICTED])
ROUGH_CONFIDENCES = 5

# The forecast block and then its alternatives. The layer sets only their confidence.
CANDIDATE = fields(
    hash=np.uint64,
    symbol=np.int64,
    confidence=np.int64,  # for an alternative, 0 if there is none
)


class Preface(Struct):
    """What `begin_frame` may read from the incoming frame, at the price of its log-loss."""

    bits: Array  # by row of blocks
    is_drawn: Array  # one number: whether there is no such frame, and the preface must be drawn
    generator: Array


class Forecast(Struct):
    """The last four callbacks first take the row and column of a block that something reaches."""

    enabled: bool
    candidates: Array
    reach: Array  # by block
    preface: Preface
    begin_frame: Callback  # (action, dreaming): fills SCENERY, FORECAST, its hashes, and `reach`
    open_block: Callback  # (): brings the block's forecast and the candidates up to date
    paint: Callback  # (which): puts that candidate in the plane FORECAST + which
    close_row: Callback  # (rows known): the last one has surprised the first two candidates
    close_block: Callback  # (action, dreaming): the block is finished


def make_candidates() -> Array:
    return np.zeros(1 + ALTERNATIVES, CANDIDATE)


def make_reach(history: History) -> Array:
    return np.zeros((history.rows + 1, history.columns + 1), np.uint8)


def make_preface(history: History) -> Preface:
    return Preface(np.zeros(history.rows), np.zeros(1, np.int64), np.zeros(1, np.uint64))


def no_forecast(history: History) -> Forecast:
    parts = make_candidates(), make_reach(history), make_preface(history)
    return Forecast(False, *parts, *[NO_CALLBACK] * 5)


@kernel
def confidence_level(chance: float, contradicted: bool) -> int:
    level = 1 + contradicted * _CONTRADICTED
    for threshold in _THRESHOLDS:
        level += chance > threshold
    return level


@kernel
def rough_confidence(forecast: Forecast) -> int:
    return signed(_ROUGH[forecast.candidates[0].confidence])


@kernel
def begin_forecast(forecast: Forecast, history: History, action: int, dreaming: bool) -> None:
    call(forecast.begin_frame, action, dreaming)
    history.grid[CONFIDENCE] = 0  # a still block is never opened


@kernel
def open_block(forecast: Forecast, history: History, row: int, column: int) -> None:
    for candidate in forecast.candidates:
        candidate.confidence = 0
    if forecast.reach[row, column]:
        call(forecast.open_block, row, column)
    forecast.candidates[0].hash = history.grid[FORECAST_HASH, row, column]
    history.grid[CONFIDENCE, row, column] = rough_confidence(forecast)


@kernel
def paint_alternative(
    forecast: Forecast, history: History, row: int, column: int, which: int
) -> None:
    if forecast.reach[row, column]:
        call(forecast.paint, row, column, which)
    else:
        copy_pixels(history, row, column, SCENERY, FORECAST + which)


@kernel
def revise_by_row(forecast: Forecast, history: History, row: int, column: int, known: int) -> None:
    """After the block's first `known` rows of pixels."""
    pixels, origin = history.flat_pixels, block_corner(history, row, column)
    origin += (known - 1) * history.stride
    wrong = differing_lanes(pixels, origin, pixels, origin + FORECAST * history.plane_size)
    wrong |= differing_lanes(pixels, origin, pixels, origin + (FORECAST + 1) * history.plane_size)
    if wrong and forecast.reach[row, column] and known < BLOCK:
        call(forecast.close_row, row, column, known)


@kernel
def close_block(
    forecast: Forecast, history: History, row: int, column: int, action: int, dreaming: bool
) -> None:
    """Follows `place_block`. What it leaves does not depend on how the block was predicted."""
    copy_pixels(history, row, column, NOW, FORECAST)
    if forecast.reach[row, column]:
        call(forecast.close_block, row, column, action, dreaming)
