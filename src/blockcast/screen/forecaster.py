"""The sprite layer's forecast of a whole frame: made before it, and revised after each block."""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, span
from blockcast.screen.forecast import (
    Forecast,
    evidence_for,
    gather_things,
    paint_candidate,
    rough_confidence,
    weigh_block,
)
from blockcast.screen.history import (
    BLOCK,
    CONFIDENCE,
    FORECAST,
    FORECAST_HASH,
    NOW,
    SCENERY,
    History,
    copy_pixels,
    hash_block,
)
from blockcast.sprites.dynamics import Dynamics
from blockcast.sprites.hypotheses import Hypotheses, list_hypotheses, make_hypotheses, set_move
from blockcast.sprites.layer import SpriteLayer
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.survey import survey_scene
from blockcast.sprites.tracking import NEW


class Forecaster(NamedTuple):
    dynamics: Dynamics
    shapes: Shapes
    lists: Hypotheses
    # The tracker's, which has not seen the frame in question.
    scenes: Array
    sizes: Array
    scenery: Array


def make_forecaster(layer: SpriteLayer, lists: Hypotheses | None = None) -> Forecaster:
    tracker = layer.tracker
    lists = lists or make_hypotheses(tracker.scenes.shape[1])
    return Forecaster(
        layer.dynamics, tracker.shapes, lists, tracker.scenes, tracker.sizes, tracker.scenery
    )


@large_kernel
def begin_forecast(
    sprites: Forecaster, forecast: Forecast, history: History, action: int, caching: bool
) -> None:
    """List the hypotheses, and paint the likeliest into the plane FORECAST."""
    for y in range(history.height):
        source, target = sprites.scenery[y], history.pixels[SCENERY, BLOCK + y, BLOCK:]
        for x in span(0, history.width):
            target[x] = source[x]
    covers = forecast.covers.reshape(-1)
    for word in span(0, len(covers)):
        covers[word] = 0
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    survey_scene(sprites.dynamics.survey, scene)
    for slot in range(len(scene)):
        _list_sprite(sprites, forecast, history, slot, action, caching)
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            gather_things(forecast, row, column)
            _show(forecast, history, row, column)
            history.grid[CONFIDENCE, row, column] = 0  # a still block is never opened


@kernel
def open_block(forecast: Forecast, history: History, row: int, column: int) -> None:
    """Bring a block's forecast up to date with the blocks before it."""
    if gather_things(forecast, row, column):
        weigh_block(forecast, history, row, column, 0)
        _show(forecast, history, row, column)
    else:
        for candidate in forecast.candidates:
            candidate.confidence = 0
    forecast.candidates[0].hash = history.grid[FORECAST_HASH, row, column]
    history.grid[CONFIDENCE, row, column] = rough_confidence(forecast)


@kernel
def close_block(
    sprites: Forecaster, forecast: Forecast, history: History,
    row: int, column: int, action: int, caching: bool,
) -> None:  # fmt: skip
    """Follows `place_block`. What it leaves does not depend on how the block was predicted."""
    if forecast.enabled:
        copy_pixels(history, row, column, NOW, FORECAST)
    if forecast.status[0].things:
        _revise(sprites, forecast, history, row, column, action, caching)


@kernel
def blocks_under(history: History, box: Record) -> tuple[range, range]:
    """The rows and columns of blocks that a sprite or a hypothesis overlaps."""
    bottom = min(box.y + box.height, history.height) if box.width else 0
    right = min(box.x + box.width, history.width)
    return (
        range(max(box.y, 0) // BLOCK + 1, (bottom - 1) // BLOCK + 2),
        range(max(box.x, 0) // BLOCK + 1, (right - 1) // BLOCK + 2),
    )


@large_kernel
def _revise(
    sprites: Forecaster, forecast: Forecast, history: History,
    row: int, column: int, action: int, caching: bool,
) -> None:  # fmt: skip
    """Weigh the hypotheses by a finished block. A leader's new move renews its followers' lists."""
    dynamics, leaders, things = sprites.dynamics, sprites.dynamics.survey.leaders, forecast.things
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    first_changed = len(scene)
    for index in forecast.covering[: forecast.status[0].things]:
        before = things[index].best
        _add_evidence(forecast, history, index, row, column)
        if things[index].best != before:
            set_move(sprites.lists, dynamics.moves, leaders, index // 2)
            things[index].changed, first_changed = 1, min(first_changed, index // 2)
    if first_changed == len(scene):
        return
    for slot in range(first_changed + 1, len(scene)):
        if leaders[slot] and things[2 * leaders[slot]].changed:
            move, changed = dynamics.moves[slot], things[2 * slot].changed
            old_move = move.shape, move.dx, move.dy
            _list_sprite(sprites, forecast, history, slot, action, caching)
            for index in range(2 * slot, 2 * slot + 2):
                _weigh_finished_blocks(forecast, history, index, row, column)
            set_move(sprites.lists, dynamics.moves, leaders, slot)
            things[2 * slot].changed = changed or old_move != (move.shape, move.dx, move.dy)
    for index in range(2 * first_changed, 2 * len(scene)):
        things[index].changed = 0


@large_kernel
def _list_sprite(
    sprites: Forecaster, forecast: Forecast, history: History,
    slot: int, action: int, caching: bool,
) -> None:  # fmt: skip
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    list_hypotheses(sprites.lists, sprites.dynamics, sprites.shapes, scene, slot, action, caching)
    if not scene[slot].hidden:
        _cover(forecast, history, 2 * slot, scene[slot])
    for index in range(2 * slot, 2 * slot + 2):
        for entry in forecast.entries[index, : forecast.things[index].count]:
            _cover(forecast, history, index, entry)


@kernel
def _cover(forecast: Forecast, history: History, index: int, box: Record) -> None:
    rows, columns = blocks_under(history, box)
    for row in rows:
        for column in columns:
            forecast.covers[row, column, index // 64] |= 1 << index % 64


@kernel
def _weigh_finished_blocks(
    forecast: Forecast, history: History, index: int, last_row: int, last_column: int
) -> None:
    for row in range(1, last_row + 1):
        for column in range(1, (last_column if row == last_row else history.columns) + 1):
            if forecast.covers[row, column, index // 64] >> index % 64 & 1:
                _add_evidence(forecast, history, index, row, column)


@large_kernel
def _add_evidence(forecast: Forecast, history: History, index: int, row: int, column: int) -> None:
    thing, best = forecast.things[index], -np.inf
    for rank in range(thing.count):
        entry = forecast.entries[index, rank]
        evidence, misses = evidence_for(forecast, entry, history, row, column, 0, BLOCK)
        entry.evidence += evidence
        entry.misses += misses
        if entry.log_prior + entry.evidence > best:
            thing.best, best = rank, entry.log_prior + entry.evidence


@kernel
def _show(forecast: Forecast, history: History, row: int, column: int) -> None:
    paint_candidate(forecast, history, row, column, 0)
    history.grid[FORECAST_HASH, row, column] = hash_block(history, FORECAST, row, column)
