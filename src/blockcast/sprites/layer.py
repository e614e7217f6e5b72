"""The sprite layer: a tracker, and all that is learned from its scenes."""

from typing import Self

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import Array, entry_kernel, hot_kernel, kernel, large_kernel, span
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import Outcomes, learn_outcome, make_outcomes
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dynamics import Dynamics, make_dynamics
from blockcast.sprites.feature_keys import check_packing
from blockcast.sprites.features import MAX_ACTION_FEATURES, describe, describe_action
from blockcast.sprites.motion_statistics import make_motion_statistics
from blockcast.sprites.shapes import make_shapes
from blockcast.sprites.tracking import NEW, OLD, Tracker, make_tracker, track
from blockcast.sprites.transitions import learn_step
from blockcast.world_model import ASK_POLICY, MAX_ACTIVE_FEATURES

# Stored: the tables' sizes follow from one number, and together take up to 1.4 times as much.
LEAST_MEMORY, FULL_MEMORY = 1 << 12, 1 << 27
_BYTES_A_SHAPE, _BYTES_A_CONTROL_CONTEXT = 512, 1024


class Heads(Struct):
    """What reads a scene's features."""

    wide: bool
    outcomes: Outcomes
    features: Array  # scratch
    scores: Array  # scratch, for each action


class SpriteLayer(Struct):
    tracker: Tracker
    dynamics: Dynamics
    heads: Heads

    def contents(self) -> Contents:
        yield from named("tracker", self.tracker.contents())
        yield from named("oracle", self.dynamics.contents())
        yield from named("outcomes", self.heads.outcomes.contents())

    def observe(self, action: int, frame: Array, *, adds_shapes: bool) -> None:
        self.tracker.cutter.frame[:] = frame
        track(self.tracker, action, False, adds_shapes)

    def update(self, action: int, frame: Array, reward: float, ended: bool) -> None:
        tracker = self.tracker
        _learn_reward(self.heads, tracker.scene(NEW), tracker.scenery, action, reward, ended)
        tracker.cutter.frame[:] = frame
        track(tracker, action, True, True)
        scenes = tracker.scene(OLD), tracker.scene(NEW)
        learn_step(self.dynamics, *scenes, tracker.successors, action)

    def features(self, scene: Array, scenery: Array) -> Array:
        out = self.heads.features
        return out[: _list_features(scene, scenery, self.heads.wide, out)].copy()

    def with_own_tracks(self, config: SpriteConfig) -> Self:
        """A layer that shares all that is learned, and follows another episode."""
        height, width = self.tracker.scenery.shape
        tracker = make_tracker(config, height, width, self.tracker.shapes, self.tracker.statistics)
        return self.replace(tracker=tracker)


def make_sprite_layer(
    config: SpriteConfig, height: int, width: int, num_actions: int, memory: int = FULL_MEMORY
) -> SpriteLayer:
    check_packing(max(height, width))
    shapes = make_shapes(memory // _BYTES_A_SHAPE)
    statistics = make_motion_statistics(memory // _BYTES_A_CONTROL_CONTEXT)
    room = MAX_ACTIVE_FEATURES + MAX_ACTION_FEATURES * config.max_sprites
    return SpriteLayer(
        tracker=make_tracker(config, height, width, shapes, statistics),
        dynamics=make_dynamics(config, memory // 2),
        heads=Heads(
            wide=bool(config.wide_features),
            outcomes=make_outcomes(memory // 4),
            features=np.zeros(room, np.uint32),
            scores=np.zeros(num_actions, np.float32),
        ),
    )


@large_kernel
def choose_action(heads: Heads, count: int, planned: int, policy: Array) -> int:
    """The planned action, or else the policy's for the first `count` features."""
    if planned != ASK_POLICY:
        return planned
    scores, best = heads.scores, 0
    scores[:] = 0
    for feature in heads.features[:count]:
        for action in span(0, len(scores)):
            scores[action] += policy[feature, action]
    for action in range(len(scores)):
        best = action if scores[action] > scores[best] else best
    return best


@kernel
def value_of(heads: Heads, count: int, weights: Array) -> float:
    value = np.float32(0)
    for feature in heads.features[: count if len(weights) else 0]:
        value += weights[feature]
    return float(value)


@entry_kernel
def _list_features(scene: Array, scenery: Array, wide: bool, out: Array) -> int:
    return describe(scene, scenery, wide, out)


@hot_kernel
def _learn_reward(
    heads: Heads, scene: Array, scenery: Array, action: int, reward: float, ended: bool
) -> None:
    """From the scene before the step: a dream may get the one after it wrong."""
    features = heads.features
    count = describe_action(scene, action, features, describe(scene, scenery, heads.wide, features))
    learn_outcome(heads.outcomes, features[:count], reward, ended)
