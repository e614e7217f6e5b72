"""The patch layer's likeliest steps of a screen model, in which blocks may overrule sprites."""

from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, hot_kernel, kernel, large_kernel
from blockcast.kernels.intrinsics import differing_lanes
from blockcast.kernels.structs import Struct
from blockcast.legacy.forecast import PatchForecaster
from blockcast.legacy.layer import PatchLayer
from blockcast.legacy.shapes import NO_SHAPE
from blockcast.legacy.steps import begin_step, end_step
from blockcast.legacy.tracking import NEW, OLD
from blockcast.screen.coders.cascade import CHOOSE
from blockcast.screen.forecast.canvas import blocks_under
from blockcast.screen.forecast.hypotheses import BODY
from blockcast.screen.forecast.weighing import Weighing, gather_things, paint_candidate
from blockcast.screen.frames.history import (
    BLOCK,
    FACETS,
    FORECAST,
    FORECAST_HASH,
    NOW,
    History,
    block_corner,
    end_frame,
)
from blockcast.sprites.world.scene import BYSTANDER


class PatchStepper(Struct):
    code_frame: Callback
    sprites: PatchForecaster
    layer: PatchLayer


@hot_kernel
def take_likeliest_step(stepper: PatchStepper, action: int, _kind: int) -> None:
    layer, sprites = stepper.layer, stepper.sprites
    if layer.heads.is_stale[0]:
        sprites.lists.keys[:] = 0
    begin_step(layer.tracker, layer.heads, action, layer.heads.generator[:0])
    call(stepper.code_frame, action, CHOOSE)
    old = sprites.scenes[OLD, : sprites.sizes[NEW].sprites]
    _follow_blocks(sprites, old)
    end_step(layer.tracker, layer.dynamics, old, action)
    end_frame(sprites.canvas.history, True)


@large_kernel
def _follow_blocks(sprites: PatchForecaster, old: Array) -> None:
    """Bring the moves and the scenery into line with the frame in NOW."""
    forecast, history, moves = (
        sprites.canvas.weighing,
        sprites.canvas.history,
        sprites.dynamics.moves,
    )
    for index in range(2 * len(old)):
        entry, slot = forecast.entries[index, forecast.things[index].best], index // 2
        is_body = index % 2 == BODY
        if entry.misses and (old[slot].role == BYSTANDER or not is_body):
            # The blocks know better: what they show of it is left to them, as scenery.
            rows, columns = blocks_under(history, entry)
            for row in rows:
                for column in columns:
                    history.grid[FORECAST_HASH, row, column] = 0
            entry.width = 0
            if is_body:
                moves[slot].shape = NO_SHAPE
            else:
                moves[slot].child = NO_SHAPE
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            if history.grid[FORECAST_HASH, row, column] != history.grid[NOW * FACETS, row, column]:
                _update_scenery(sprites.scenery, forecast, history, row, column)


@kernel
def _update_scenery(
    scenery: Array, forecast: Weighing, history: History, row: int, column: int
) -> None:
    """Whatever the sprites do not explain is scenery."""
    gather_things(forecast, row, column)
    paint_candidate(forecast, history, row, column, 0)
    pixels, corner = history.flat_pixels, block_corner(history, row, column)
    for y in range(BLOCK):
        origin = corner + y * history.stride
        wrong = differing_lanes(pixels, origin, pixels, origin + FORECAST * history.plane_size)
        for x in range(BLOCK if wrong else 0):
            if wrong >> x & 1:
                scenery[(row - 1) * BLOCK + y, (column - 1) * BLOCK + x] = pixels[origin + x]
