"""`SpriteModel`: checks its arguments, and hands scenes to the compiled loops."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.batch import Batch, make_batch
from blockcast.frame_model import FrameModel
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import LIKELIEST, generator_from
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.feature_keys import FEATURES
from blockcast.sprites.integrity import check_sprite_layer
from blockcast.sprites.layer import make_sprite_layer
from blockcast.sprites.rollouts import make_imaginer, roll_out
from blockcast.sprites.scene import SPRITE
from blockcast.sprites.shapes import paint
from blockcast.sprites.tracking import NEW, NO_ACTION
from blockcast.storage.configs import checked, from_json, to_json
from blockcast.world_model import Action, Rollouts, check_outcome

MAX_SIDE = 512


@dataclass(frozen=True, slots=True)
class SpriteState:
    """A moment of a real or imagined episode. Imagined ones share their scenery with the root."""

    _owner: object = field(repr=False)
    _scene: bytes = field(repr=False)
    _scenery: bytes = field(repr=False)


class SpriteModel(FrameModel[SpriteState]):
    """A sprite layer by itself: the cheapest model to plan with.

    It predicts how sprites move over still scenery. It gives no log-loss, and never changes the
    scenery: `ScreenModel` does both.

    Args:
        frame_shape: (H, W) or (H, W, 1). Frames are uint8 palette indices or grey levels.
        num_actions: actions are the integers below this.
        config: another definition, such as `PRESETS["default"].sprites`.
        wide_features: describe each state more fully, for a `ValueAgent`. Rollouts are slower.
    """

    _KIND = "SpriteModel"
    _last_scenery: bytes  # which real states share while it stays the same
    num_features = FEATURES

    def __init__(
        self,
        frame_shape: Sequence[int] = (210, 160),
        num_actions: int = 18,
        *,
        config: SpriteConfig | None = None,
        wide_features: bool = False,
    ) -> None:
        config = config or SpriteConfig()
        config = replace(config, wide_features=True) if wide_features else config
        self._build(frame_shape, num_actions, config)

    @property
    def memory_filled(self) -> bool:
        """Whether the table of shapes is full, so that new shapes count as scenery."""
        return bool(self._tracker.shapes.sizes["filled"][0])

    def reset(self, frame: ArrayLike) -> None:
        self._layer.observe(NO_ACTION, self._pixels(frame), adds_shapes=True)
        self._started = True

    def update(
        self, action: Action, frame: ArrayLike, reward: float = 0.0, terminated: bool = False
    ) -> None:
        outcome = check_outcome(reward, terminated)
        self._layer.update(self._check_action(action), self._pixels(frame), *outcome)

    def observe(self, action: Action, frame: ArrayLike) -> None:
        self._layer.observe(self._check_action(action), self._pixels(frame), adds_shapes=True)

    @property
    def state(self) -> SpriteState:
        self._check_started()
        scenery = self._tracker.scenery.tobytes()
        if scenery != self._last_scenery:
            self._last_scenery = scenery
        return SpriteState(self._identity, self._tracker.scene(NEW).tobytes(), self._last_scenery)

    def imagine(
        self, state: SpriteState, action: Action, rng: np.random.Generator | None
    ) -> tuple[SpriteState, float, bool]:
        batch = make_batch([[self._check_action(action)]], self._num_actions, FEATURES)
        return self._roll_out(state, batch, rng).last_state(0), *batch.only_outcome()

    def rollout(
        self,
        state: SpriteState,
        plans: ArrayLike,
        rng: np.random.Generator | None = None,
        *,
        weights: NDArray[np.float32] | None = None,
        policy: NDArray[np.float32] | None = None,
    ) -> Rollouts:
        batch = make_batch(plans, self._num_actions, FEATURES, weights, policy)
        return self._roll_out(state, batch, rng)

    def features(self, state: SpriteState) -> NDArray[np.uint32]:
        return self._layer.features(*self._open(state))

    def render(self, state: SpriteState) -> NDArray[np.uint8]:
        scene, frame = self._open(state)
        paint(self._tracker.shapes, scene, frame)
        return frame.reshape(self._frame_shape)

    def __repr__(self) -> str:
        return f"SpriteModel(frame_shape={self.frame_shape}, num_actions={self.num_actions})"

    def _build(self, frame_shape: Sequence[int], num_actions: int, config: SpriteConfig) -> None:
        self._set_spaces(frame_shape, num_actions, MAX_SIDE)
        if self._frame_shape[2:] == (3,):
            raise ValueError(
                "a SpriteModel takes palette indices or grey levels, not RGB. "
                "Use blockcast_envs.make_atari, or obs_type='grayscale'."
            )
        self._config = config = checked(SpriteConfig, config)
        height, width = self._frame_shape[:2]
        self._layer = make_sprite_layer(config, height, width, self._num_actions)
        self._tracker, self._imaginer = self._layer.tracker, make_imaginer(self._layer)
        self._last_scenery = b""

    def _pixels(self, frame: ArrayLike) -> Array:
        return self._check_frame(frame).reshape(self._frame_shape[:2])

    def _open(self, state: SpriteState) -> tuple[Array, Array]:
        """Copies, because read-only arrays would make every kernel compile twice."""
        self._check_state(state)
        scenery = np.frombuffer(bytearray(state._scenery), np.uint8)
        return np.frombuffer(bytearray(state._scene), SPRITE), scenery.reshape(
            self._frame_shape[:2]
        )

    def _roll_out(
        self, state: SpriteState, batch: Batch, rng: np.random.Generator | None
    ) -> Rollouts:
        scene, scenery = self._open(state)
        generator, plans = LIKELIEST if rng is None else generator_from(rng), len(batch.plans)
        last = np.zeros((plans, self._config.max_sprites), SPRITE), np.zeros(plans, np.int64)
        roll_out(self._imaginer, batch, scene, scenery, generator, *last)
        return batch.rollouts(functools.partial(_last_state, state, *last))

    def _contents(self) -> Contents:
        return self._layer.contents()

    def _check_loaded(self) -> None:
        check_sprite_layer(self._layer, self._started)

    def _description(self) -> dict[str, Any]:
        return super()._description() | {"config": to_json(self._config)}

    def _rebuild(self, saved: dict[str, Any]) -> None:
        config = saved["config"] if "config" in saved else saved["contexts"]  # as in version 2
        self._build(saved["frame_shape"], saved["num_actions"], from_json(SpriteConfig, config))


def _last_state(root: SpriteState, scenes: Array, lengths: Array, plan: int) -> SpriteState:
    return SpriteState(root._owner, scenes[plan, : lengths[plan]].tobytes(), root._scenery)
