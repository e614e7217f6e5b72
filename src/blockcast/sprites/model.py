"""`SpriteModel`: checks its arguments, and hands scenes to the compiled loops."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from blockcast.frame_model import FrameModel, exclusive
from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.dreamer import LayerDreamer
from blockcast.sprites.dreamer import SpriteState as SpriteState  # pickles name it here
from blockcast.sprites.feature_keys import FEATURES
from blockcast.sprites.layers import Layer, make_layer
from blockcast.sprites.world.transition import NO_ACTION
from blockcast.storage.configs import checked, from_json, to_json
from blockcast.world_model import Action, check_outcome

MAX_SIDE = 512


class SpriteModel(FrameModel[SpriteState]):
    """A sprite layer by itself: the cheapest model to plan with.

    It predicts what objects do, and how the scenery changes. It gives no log-loss.

    Args:
        frame_shape: (H, W) or (H, W, 1). Frames are uint8 palette indices or grey levels.
        num_actions: actions are the integers below this.
        config: another definition. None is `PRESETS["default"].sprites`.
        wide_features: describe each state more fully, for a `ValueAgent`. Rollouts are slower.
    """

    _KIND = "SpriteModel"
    _last_scenery: bytes  # which real states share while it stays the same
    _layer: Layer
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
        return self._layer.filled

    @exclusive
    def reset(self, frame: ArrayLike) -> None:
        self._layer.observe(NO_ACTION, self._pixels(frame), adds_shapes=True)
        self._started, self._ended = True, False

    @exclusive
    def update(
        self, action: Action, frame: ArrayLike, reward: float = 0.0, terminated: bool = False
    ) -> None:
        outcome, pixels = check_outcome(reward, terminated), self._pixels(frame)
        self._note_learned(index := self._check_action(action))
        self._layer.update(index, pixels, *outcome)
        self._ended = outcome[1]

    @exclusive
    def observe(self, action: Action, frame: ArrayLike) -> None:
        self._layer.observe(self._check_action(action), self._pixels(frame), adds_shapes=True)
        self._ended = False

    def _capture(self) -> SpriteState:
        scene, scenery, *_ = self._layer.pack()
        if scenery != self._last_scenery:
            self._last_scenery = scenery
        return SpriteState(self._owner.mark(), scene, self._last_scenery)

    def _resume(self, state: SpriteState) -> None:
        self._layer.unpack(state._scene, state._scenery)
        self._layer.resume(self._layer.render())

    def _draw(self, state: SpriteState) -> Array:
        return self._open(state).render()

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
        self._layer = make_layer(config, height, width, self.num_actions)
        self._own_states(config, self._layer.shape_table())
        imagined = self._layer.with_own_episode()
        self._layer_dreamer = LayerDreamer(imagined, self._owner.mark, self._num_actions)
        self._last_scenery = b""

    def _pixels(self, frame: ArrayLike) -> Array:
        return self._check_frame(frame).reshape(self._frame_shape[:2])

    def _contents(self) -> Contents:
        return self._layer.contents()

    def _check_loaded(self) -> None:
        self._layer.check_loaded(self._started)

    def _description(self) -> dict[str, Any]:
        return super()._description() | {"config": to_json(self._config)}

    def _rebuild(self, saved: dict[str, Any]) -> None:
        config = from_json(SpriteConfig, saved["config"])
        self._build(saved["frame_shape"], saved["num_actions"], config)
