"""A world model as a Gymnasium env."""

from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from blockcast.kernels.checks import whole_number

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel

Frame = NDArray[np.uint8]


class DreamEnv(gymnasium.Env[Frame, np.int64]):
    """Episodes start from the model's `state` at the time of `reset`, and never change the model.

    `reset(options={"state": state})` starts from another, such as an earlier `env.state`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 15}  # noqa: RUF012

    def __init__(
        self,
        model: "WorldModel[Any]",
        *,
        max_episode_steps: int = 1000,
        render_mode: str | None = None,
    ) -> None:
        if not hasattr(model, "imagine"):
            raise TypeError(f"model must be a ScreenModel or a SpriteModel, not {model!r}")
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', not {render_mode!r}")
        self.model, self.render_mode = model, render_mode
        self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self.action_space = gymnasium.spaces.Discrete(model.num_actions)
        self.observation_space = gymnasium.spaces.Box(0, 255, model.frame_shape, np.uint8)
        self.state: Any = None
        self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Frame, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        state = options["state"] if options and "state" in options else self.model.state
        frame = self.model.render(state)
        self.state, self._steps = state, 0
        return frame, {}

    def step(
        self, action: int | np.integer[Any]
    ) -> tuple[Frame, float, bool, bool, dict[str, Any]]:
        if self.state is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        self.state, reward, terminated = self.model.imagine(self.state, action, self.np_random)
        self._steps += 1
        truncated = self._steps >= self.max_episode_steps
        return self.model.render(self.state), reward, terminated, truncated, {}

    def render(self) -> Any:
        """Palette indices show as grey levels."""
        if self.render_mode is None or self.state is None:
            return None
        frame = np.atleast_3d(self.model.render(self.state))
        return frame.repeat(3 // frame.shape[2], axis=2)
