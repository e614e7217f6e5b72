"""The compiled loops of `SpriteModel`. None of them draws a pixel."""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields, named
from blockcast.kernels.compiled import Array, entry_kernel, kernel, signed, span
from blockcast.mixing.outcomes import (
    END,
    Outcomes,
    draw_outcome,
    learn_outcome,
    make_outcomes,
    predict_outcome,
)
from blockcast.sprites.dynamics import Dynamics
from blockcast.sprites.features import MAX_ACTION_FEATURES, MAX_ACTIVE, describe, describe_action
from blockcast.sprites.scene import MAX_SPRITES, SPRITE
from blockcast.sprites.shapes import Shapes
from blockcast.sprites.transitions import TRANSITION, imagine_step

ASK_POLICY = -1  # in a plan
_OUTCOME_MEMORY = 1 << 25  # Stored

STEP = fields(
    mean_reward=np.float64,
    mean_sign=np.float64,
    end_chance=np.float64,
    value=np.float64,
    reward=np.float64,
    action=np.int64,
    terminated=np.bool_,
)


class World(NamedTuple):
    dynamics: Dynamics
    shapes: Shapes
    outcomes: Outcomes
    # Scratch space.
    transitions: Array
    scenes: Array
    features: Array
    scores: Array  # of each action

    def contents(self) -> Contents:
        yield from named("oracle", self.dynamics.contents())
        yield from named("outcomes", self.outcomes.contents())


def make_world(dynamics: Dynamics, shapes: Shapes, num_actions: int) -> World:
    return World(
        dynamics=dynamics,
        shapes=shapes,
        outcomes=make_outcomes(_OUTCOME_MEMORY),
        transitions=np.zeros(1 << 11, TRANSITION),
        scenes=np.zeros((2, MAX_SPRITES), SPRITE),
        features=np.zeros(MAX_ACTIVE + MAX_ACTION_FEATURES, np.uint32),
        scores=np.zeros(num_actions, np.float32),
    )


@entry_kernel
def list_features(scene: Array, scenery: Array, out: Array) -> int:
    return describe(scene, scenery, out)


@entry_kernel
def learn_reward(
    outcomes: Outcomes, features: Array, scene: Array, scenery: Array,
    action: int, reward: float, ended: bool,
) -> None:  # fmt: skip
    """From the scene before the step: a dream may get the one after it wrong."""
    count = describe_action(scene, action, features, describe(scene, scenery, features))
    learn_outcome(outcomes, features[:count], reward, ended)


@entry_kernel
def roll_out(
    world: World, root: Array, scenery: Array, plans: Array, generator: Array, weights: Array,
    policy: Array, steps: Array, last_scenes: Array, last_lengths: Array,
) -> None:  # fmt: skip
    """Follow each row of actions from the root, and fill the last three arrays."""
    features, outcomes = world.features, world.outcomes
    for index in range(len(world.transitions)):
        world.transitions[index].key = 0
    for plan in range(len(plans)):
        scene = root
        count = describe(scene, scenery, features)
        for depth in range(plans.shape[1]):
            action, step = signed(plans[plan, depth]), steps[plan, depth]
            if action == ASK_POLICY:
                action = _best_action(policy, features[:count], world.scores)
            step.action = action
            count = describe_action(scene, action, features, count)
            step.mean_reward, step.mean_sign = predict_outcome(outcomes, features[:count])
            step.end_chance = outcomes.chances[END]
            step.reward, step.terminated = draw_outcome(outcomes, generator)

            room = last_scenes[plan] if depth + 1 == plans.shape[1] else world.scenes[depth % 2]
            last_lengths[plan] = imagine_step(
                world.dynamics,
                world.shapes,
                world.transitions,
                scenery,
                scene,
                action,
                generator,
                room,
            )
            scene = room[: last_lengths[plan]]
            count = describe(scene, scenery, features)
            value = np.float32(0)
            for feature in features[: count if len(weights) else 0]:
                value += weights[feature]
            step.value = value


@kernel
def _best_action(policy: Array, features: Array, scores: Array) -> int:
    scores[:] = 0
    for feature in features:
        for action in span(0, len(scores)):
            scores[action] += policy[feature, action]
    best = 0
    for action in range(len(scores)):
        best = action if scores[action] > scores[best] else best
    return best
