"""Likeliest rollouts of the mixture, which carry the sprite layer's scene along with the frame."""

from blockcast.batch import Batch
from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, hot_kernel, kernel, large_kernel
from blockcast.kernels.intrinsics import differing_lanes
from blockcast.screen.coders.cascade import CHOOSE
from blockcast.screen.dreams.outcomes import OutcomeReader, read_outcome
from blockcast.screen.dreams.snapshots import ROOT, Snapshots, copy_all, load_root, save_history
from blockcast.screen.forecast.sprites import Forecaster, blocks_under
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
from blockcast.sprites.features import describe
from blockcast.sprites.hypotheses import BODY
from blockcast.sprites.layer import Heads, value_of
from blockcast.sprites.rollouts import begin_step
from blockcast.sprites.scene import BYSTANDER
from blockcast.sprites.shapes import NO_SHAPE
from blockcast.sprites.tracking import NEW, OLD
from blockcast.sprites.transitions import apply_step


@hot_kernel
def roll_out(
    code_frame: Callback, sprites: Forecaster, has_sprites: bool, reader: OutcomeReader,
    heads: Heads, hidden_steps: int, batch: Batch, snapshots: Snapshots, likeliest: Array,
) -> None:  # fmt: skip
    """Follow each plan from the coder's history, and fill the batch's steps and the snapshots."""
    history = sprites.history
    for index in range(len(sprites.lists.keys)):
        sprites.lists.keys[index] = 0
    _save(snapshots, ROOT, history, sprites)
    for plan in range(len(batch.plans)):
        _load_root(snapshots, history, sprites)
        count = _describe(sprites, heads) if has_sprites else 0
        for depth in range(batch.plans.shape[1]):
            step = batch.steps[plan, depth]
            step.action = batch.plans[plan, depth]
            if has_sprites:
                scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
                begin_step(heads, batch, plan, depth, scene, count, likeliest)
            call(code_frame, step.action, CHOOSE)
            if has_sprites:
                _advance_scene(sprites, sprites.weighing, history, step.action, hidden_steps)
                count = _describe(sprites, heads)
                step.value = value_of(heads, count, batch.weights)
            end_frame(history, True)
            if not has_sprites:
                read_outcome(reader, history.grid, likeliest, step)
        _save(snapshots, plan, history, sprites)


@large_kernel
def _advance_scene(
    sprites: Forecaster, forecast: Weighing, history: History, action: int, hidden_steps: int
) -> None:
    """Bring the sprites and the scenery into line with the frame in NOW."""
    old, moves = sprites.scenes[OLD, : sprites.sizes[NEW].sprites], sprites.dynamics.moves
    copy_all(old, sprites.scenes[NEW])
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
    sprites.sizes[NEW].sprites = apply_step(
        moves, sprites.shapes, hidden_steps, sprites.scenery, old, action, sprites.scenes[NEW]
    )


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


@kernel
def _describe(sprites: Forecaster, heads: Heads) -> int:
    scene = sprites.scenes[NEW, : sprites.sizes[NEW].sprites]
    return describe(scene, sprites.scenery, heads.wide, heads.features)


@large_kernel
def _save(snapshots: Snapshots, index: int, history: History, sprites: Forecaster) -> None:
    save_history(snapshots, index, history)
    snapshots.lengths[index] = length = sprites.sizes[NEW].sprites
    copy_all(snapshots.scenes[index, :length], sprites.scenes[NEW])
    copy_all(snapshots.sceneries[index], sprites.scenery)


@kernel
def _load_root(snapshots: Snapshots, history: History, sprites: Forecaster) -> None:
    load_root(snapshots, history)
    sprites.sizes[NEW].sprites = length = snapshots.lengths[ROOT]
    copy_all(sprites.scenes[NEW, :length], snapshots.scenes[ROOT])
    copy_all(sprites.scenery, snapshots.sceneries[ROOT])
