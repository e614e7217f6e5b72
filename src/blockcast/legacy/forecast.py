"""The patch layer's forecast of a whole frame: made before it, and revised after each block."""

import numpy as np

from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import Array, entry_kernel, kernel, large_kernel
from blockcast.kernels.structs import Struct
from blockcast.legacy.dynamics import Dynamics
from blockcast.legacy.hypotheses import Hypotheses, list_hypotheses, make_hypotheses, set_move
from blockcast.legacy.layer import PatchLayer
from blockcast.legacy.shapes import Shapes
from blockcast.legacy.survey import survey_scene
from blockcast.legacy.tracking import NEW
from blockcast.screen.forecast.canvas import (
    Canvas,
    add_evidence,
    clear_covers,
    cover_blocks,
    make_canvas,
    paint_canvas,
)
from blockcast.screen.forecast.interface import Forecast
from blockcast.screen.forecast.weighing import Weighing
from blockcast.screen.frames.history import SCENERY, History, show_frame
from blockcast.sprites.world.scene import BYSTANDER


class PatchForecaster(Struct):
    canvas: Canvas
    dynamics: Dynamics
    shapes: Shapes
    lists: Hypotheses
    # The tracker's, which has not seen the frame in question.
    scenes: Array
    sizes: Array
    scenery: Array

    def forecast(self) -> Forecast:
        return self.canvas.forecast(Callback(_begin_frame, self), Callback(_close_block, self))


def make_patch_forecaster(layer: PatchLayer, history: History) -> PatchForecaster:
    tracker = layer.tracker
    canvas = make_canvas(
        history, tracker.scenes.shape[1], tracker.shapes.rows, np.zeros(0, np.uint8)
    )
    return PatchForecaster(
        canvas=canvas,
        dynamics=layer.dynamics,
        shapes=tracker.shapes,
        lists=make_hypotheses(canvas.weighing.things, canvas.weighing.entries),
        scenes=tracker.scenes,
        sizes=tracker.sizes,
        scenery=tracker.scenery,
    )


@entry_kernel
def _begin_frame(sprites: PatchForecaster, action: int, caching: int) -> None:
    show_frame(sprites.canvas.history, SCENERY, sprites.scenery)
    clear_covers(sprites.canvas)
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    survey_scene(sprites.dynamics.survey, scene)
    for slot in range(len(scene)):
        _list_sprite(sprites, slot, action, caching != 0)
    paint_canvas(sprites.canvas)


@entry_kernel
def _close_block(
    sprites: PatchForecaster, row: int, column: int, action: int, caching: int
) -> None:
    """Weigh the hypotheses by a finished block. A leader's new move renews its followers' lists."""
    forecast, history = sprites.canvas.weighing, sprites.canvas.history
    dynamics, leaders, things = sprites.dynamics, sprites.dynamics.survey.leaders, forecast.things
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    first_changed = len(scene)
    for index in forecast.covering[: forecast.status[0].things]:
        before = things[index].best
        add_evidence(forecast, history, index, row, column)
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
def _list_sprite(sprites: PatchForecaster, slot: int, action: int, caching: bool) -> None:
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    list_hypotheses(sprites.lists, sprites.dynamics, sprites.shapes, scene, slot, action, caching)
    cover_blocks(sprites.canvas, slot, scene[slot], slot != 0 and scene[slot].role != BYSTANDER)


@kernel
def _weigh_finished_blocks(
    forecast: Weighing, history: History, index: int, last_row: int, last_column: int
) -> None:
    for row in range(1, last_row + 1):
        for column in range(1, (last_column if row == last_row else history.columns) + 1):
            if forecast.covers[row, column, index // 64] >> index % 64 & 1:
                add_evidence(forecast, history, index, row, column)
