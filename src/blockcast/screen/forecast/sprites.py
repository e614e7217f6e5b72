"""The sprite layer's forecast of a whole frame: made before it, and revised after each block."""

import numpy as np

from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, large_kernel, span
from blockcast.kernels.structs import Struct
from blockcast.screen.forecast.interface import BY_CONTROLLED, BY_OTHER, Forecast, make_reach
from blockcast.screen.forecast.weighing import (
    Weighing,
    evidence_for,
    gather_things,
    make_weighing,
    paint_candidate,
    revise_rows,
    weigh_block,
)
from blockcast.screen.frames.history import (
    BLOCK,
    FORECAST,
    FORECAST_HASH,
    SCENERY,
    History,
    hash_block,
)
from blockcast.sprites.dynamics import Dynamics
from blockcast.sprites.hypotheses import Hypotheses, list_hypotheses, make_hypotheses, set_move
from blockcast.sprites.layer import SpriteLayer
from blockcast.sprites.scene import BYSTANDER
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.survey import survey_scene
from blockcast.sprites.tracking import NEW


class Forecaster(Struct):
    history: History
    weighing: Weighing
    reach: Array
    dynamics: Dynamics
    shapes: Shapes
    lists: Hypotheses
    # The tracker's, which has not seen the frame in question.
    scenes: Array
    sizes: Array
    scenery: Array

    def forecast(self) -> Forecast:
        return Forecast(
            enabled=True,
            candidates=self.weighing.candidates,
            reach=self.reach,
            begin_frame=Callback(_begin_frame, self),
            open_block=Callback(_open_block, self),
            paint=Callback(_paint, self),
            close_row=Callback(_close_row, self),
            close_block=Callback(_close_block, self),
        )


def make_forecaster(layer: SpriteLayer, history: History) -> Forecaster:
    tracker = layer.tracker
    lists = make_hypotheses(tracker.scenes.shape[1])
    return Forecaster(
        history=history,
        weighing=make_weighing(lists, tracker.shapes.rows, history),
        reach=make_reach(history),
        dynamics=layer.dynamics,
        shapes=tracker.shapes,
        lists=lists,
        scenes=tracker.scenes,
        sizes=tracker.sizes,
        scenery=tracker.scenery,
    )


@entry_kernel
def _begin_frame(sprites: Forecaster, action: int, caching: int) -> None:
    """List the hypotheses, and paint the likeliest into the plane FORECAST."""
    forecast, history = sprites.weighing, sprites.history
    for y in range(history.height):
        source, target = sprites.scenery[y], history.pixels[SCENERY, BLOCK + y, BLOCK:]
        for x in span(0, history.width):
            target[x] = source[x]
    covers = forecast.covers.reshape(-1)
    for word in span(0, len(covers)):
        covers[word] = 0
    sprites.reach[:] = 0
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    survey_scene(sprites.dynamics.survey, scene)
    for slot in range(len(scene)):
        _list_sprite(sprites, slot, action, caching != 0)
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            gather_things(forecast, row, column)
            _show(forecast, history, row, column)


@entry_kernel
def _open_block(sprites: Forecaster, row: int, column: int) -> None:
    gather_things(sprites.weighing, row, column)
    weigh_block(sprites.weighing, sprites.history, row, column, 0)
    _show(sprites.weighing, sprites.history, row, column)


@entry_kernel
def _paint(sprites: Forecaster, row: int, column: int, which: int) -> None:
    paint_candidate(sprites.weighing, sprites.history, row, column, which)


@entry_kernel
def _close_row(sprites: Forecaster, row: int, column: int, known: int) -> None:
    revise_rows(sprites.weighing, sprites.history, row, column, known)


@kernel
def blocks_under(history: History, box: Record) -> tuple[range, range]:
    """The rows and columns of blocks that a sprite or a hypothesis overlaps."""
    bottom = min(box.y + box.height, history.height) if box.width else 0
    right = min(box.x + box.width, history.width)
    return (
        range(max(box.y, 0) // BLOCK + 1, (bottom - 1) // BLOCK + 2),
        range(max(box.x, 0) // BLOCK + 1, (right - 1) // BLOCK + 2),
    )


@entry_kernel
def _close_block(sprites: Forecaster, row: int, column: int, action: int, caching: int) -> None:
    """Weigh the hypotheses by a finished block. A leader's new move renews its followers' lists."""
    forecast, history = sprites.weighing, sprites.history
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
            _list_sprite(sprites, slot, action, caching != 0)
            for index in range(2 * slot, 2 * slot + 2):
                _weigh_finished_blocks(forecast, history, index, row, column)
            set_move(sprites.lists, dynamics.moves, leaders, slot)
            things[2 * slot].changed = changed or old_move != (move.shape, move.dx, move.dy)
    for index in range(2 * first_changed, 2 * len(scene)):
        things[index].changed = 0


@large_kernel
def _list_sprite(sprites: Forecaster, slot: int, action: int, caching: bool) -> None:
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    list_hypotheses(sprites.lists, sprites.dynamics, sprites.shapes, scene, slot, action, caching)
    if not scene[slot].hidden:
        _cover(sprites, 2 * slot, scene[slot])
    for index in range(2 * slot, 2 * slot + 2):
        for entry in sprites.lists.entries[index, : sprites.lists.things[index].count]:
            _cover(sprites, index, entry)


@kernel
def _cover(sprites: Forecaster, index: int, box: Record) -> None:
    rows, columns = blocks_under(sprites.history, box)
    is_controlled = index // 2 != 0 and sprites.scenes[NEW, index // 2].role != BYSTANDER
    for row in rows:
        for column in columns:
            sprites.weighing.covers[row, column, index // 64] |= 1 << index % 64
            sprites.reach[row, column] |= BY_CONTROLLED if is_controlled else BY_OTHER


@kernel
def _weigh_finished_blocks(
    forecast: Weighing, history: History, index: int, last_row: int, last_column: int
) -> None:
    for row in range(1, last_row + 1):
        for column in range(1, (last_column if row == last_row else history.columns) + 1):
            if forecast.covers[row, column, index // 64] >> index % 64 & 1:
                _add_evidence(forecast, history, index, row, column)


@large_kernel
def _add_evidence(forecast: Weighing, history: History, index: int, row: int, column: int) -> None:
    thing, best = forecast.things[index], -np.inf
    for rank in range(thing.count):
        entry = forecast.entries[index, rank]
        evidence, misses = evidence_for(forecast, entry, history, row, column, 0, BLOCK)
        entry.evidence += evidence
        entry.misses += misses
        if entry.log_prior + entry.evidence > best:
            thing.best, best = rank, entry.log_prior + entry.evidence


@kernel
def _show(forecast: Weighing, history: History, row: int, column: int) -> None:
    paint_candidate(forecast, history, row, column, 0)
    history.grid[FORECAST_HASH, row, column] = hash_block(history, FORECAST, row, column)
