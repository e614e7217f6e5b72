"""Rollouts of the sprite layer alone. They never draw a pixel."""

import numpy as np

from blockcast.batch import Batch, record_outcome
from blockcast.kernels.compiled import Array, hot_kernel, kernel, signed
from blockcast.kernels.structs import Struct
from blockcast.sprites.dynamics import TRANSITION, Dynamics
from blockcast.sprites.features import describe, describe_action
from blockcast.sprites.layer import Heads, SpriteLayer, choose_action, value_of
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.transitions import apply_step, predict_step

_CACHE_SIZE = 1 << 11


class Imaginer(Struct):
    dynamics: Dynamics
    shapes: Shapes
    heads: Heads
    hidden_steps: int
    # Scratch space.
    cache: Array
    scenes: Array


def make_imaginer(layer: SpriteLayer) -> Imaginer:
    return Imaginer(
        dynamics=layer.dynamics,
        shapes=layer.tracker.shapes,
        heads=layer.heads,
        hidden_steps=int(layer.tracker.settings["hidden_steps"][0]),
        cache=np.zeros(_CACHE_SIZE, TRANSITION),
        scenes=np.zeros_like(layer.tracker.scenes),
    )


@hot_kernel
def roll_out(
    imaginer: Imaginer, batch: Batch, root: Array, scenery: Array, generator: Array,
    last_scenes: Array, last_lengths: Array,
) -> None:  # fmt: skip
    """Follow each plan from the root, and fill the batch's steps and the last two arrays."""
    heads, dynamics, horizon = imaginer.heads, imaginer.dynamics, batch.plans.shape[1]
    for index in range(len(imaginer.cache)):
        imaginer.cache[index].key = 0
    for plan in range(len(batch.plans)):
        scene = root
        count = describe(scene, scenery, heads.wide, heads.features)
        for depth in range(horizon):
            action = begin_step(heads, batch, plan, depth, scene, count, generator)
            room = last_scenes[plan] if depth + 1 == horizon else imaginer.scenes[depth % 2]
            predict_step(dynamics, imaginer.cache, scene, action, generator)
            last_lengths[plan] = apply_step(
                dynamics.moves, imaginer.shapes, imaginer.hidden_steps, scenery, scene, action, room
            )
            scene = room[: last_lengths[plan]]
            count = describe(scene, scenery, heads.wide, heads.features)
            batch.steps[plan, depth].value = value_of(heads, count, batch.weights)


@kernel
def begin_step(
    heads: Heads, batch: Batch, plan: int, depth: int, scene: Array, count: int, generator: Array
) -> int:
    """Choose the action and forecast its outcome, from the scene's `count` features."""
    step = batch.steps[plan, depth]
    step.action = action = choose_action(
        heads, count, signed(batch.plans[plan, depth]), batch.policy
    )
    count = describe_action(scene, action, heads.features, count)
    record_outcome(step, heads.outcomes, heads.features[:count], generator)
    return action
