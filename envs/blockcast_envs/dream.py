"""A world model as a Gymnasium env."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from ale_py import Action
from numpy.typing import NDArray

from blockcast.checks import whole_number
from blockcast_envs.colours import atari_palette, could_be_indices

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel

_ALE_ACTIONS = 18

Frame = NDArray[np.uint8]


class DreamEnv(gymnasium.Env[Frame, np.int64]):
    """Episodes start from the model's `state` at the time of `reset`, and never change the model.

    `reset(options={"state": state})` starts from another, such as an earlier `env.state`.

    Args:
        likeliest: take each step's likeliest outcome, and draw nothing.
        palette: whether `render` shows frames in Atari's colours, or as grey levels. None guesses
            from the episode's first frame.
        obs_type: "frame" for the model's own frames, or "rgb" for the pictures that `render` gives.
        action_names: for `get_action_meanings`. None is ALE's for 18 actions, or else numbers.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 15}  # noqa: RUF012
    # For pickles of an env from before it had these.
    likeliest = _looks_like_atari = False
    palette: bool | None = None
    obs_type = "frame"
    action_names: tuple[str, ...] | None = None

    def __init__(
        self,
        model: "WorldModel[Any]",
        *,
        max_episode_steps: int = 1000,
        render_mode: str | None = None,
        likeliest: bool = False,
        palette: bool | None = None,
        obs_type: str = "frame",
        action_names: Sequence[str] | None = None,
    ) -> None:
        needs = "imagine", "render", "num_actions", "frame_shape"
        if missing := [name for name in needs if not hasattr(model, name)]:
            raise TypeError(f"model must be a WorldModel with {', '.join(missing)}, not {model!r}")
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', not {render_mode!r}")
        if obs_type not in ("frame", "rgb"):
            raise ValueError(f"obs_type must be 'frame' or 'rgb', not {obs_type!r}")
        if action_names is not None and len(action_names) != model.num_actions:
            raise ValueError(f"action_names must name all {model.num_actions} actions")
        self.model, self.render_mode, self.obs_type = model, render_mode, obs_type
        self.action_names = None if action_names is None else tuple(action_names)
        self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self.action_space = gymnasium.spaces.Discrete(model.num_actions)
        shape = (*model.frame_shape[:2], 3) if obs_type == "rgb" else model.frame_shape
        self.observation_space = gymnasium.spaces.Box(0, 255, shape, np.uint8)
        self.state: Any = None
        self.likeliest, self.palette = likeliest, palette
        self._steps, self._looks_like_atari = 0, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Frame, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        state = options["state"] if options and "state" in options else self.model.state
        frame = self.model.render(state)
        self.state, self._steps = state, 0
        self._looks_like_atari = could_be_indices(frame)
        return self._observe(frame), {}

    def step(
        self, action: int | np.integer[Any]
    ) -> tuple[Frame, float, bool, bool, dict[str, Any]]:
        if self.state is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        rng = None if self.likeliest else self.np_random
        self.state, reward, terminated = self.model.imagine(self.state, action, rng)
        self._steps += 1
        truncated = self._steps >= self.max_episode_steps
        return self._observe(self.model.render(self.state)), reward, terminated, truncated, {}

    def render(self) -> Any:
        if self.render_mode is None or self.state is None:
            return None
        return self._in_colour(self.model.render(self.state))

    def get_action_meanings(self) -> list[str]:
        if self.action_names is not None:
            return list(self.action_names)
        actions = range(self.model.num_actions)
        return [Action(i).name if len(actions) == _ALE_ACTIONS else str(i) for i in actions]

    def _observe(self, frame: Frame) -> Frame:
        return self._in_colour(frame) if self.obs_type == "rgb" else frame

    def _in_colour(self, frame: Frame) -> Frame:
        frame = np.atleast_3d(frame)
        if frame.shape[2] == 1 and (
            self._looks_like_atari if self.palette is None else self.palette
        ):
            return atari_palette(len(frame))[frame[..., 0]]
        return frame.repeat(3 // frame.shape[2], axis=2)
