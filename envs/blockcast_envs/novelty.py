"""The exploration bonus of Bellemare et al. (2016), as Gymnasium wrappers."""

import math
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from numpy.typing import NDArray

import blockcast
from blockcast.checks import real_number
from blockcast_envs.colours import atari_palette, could_be_indices

if TYPE_CHECKING:
    from blockcast import PseudoCounts

_SMOOTHING = 0.01  # added to the count
_MOST_CHANNELS = 4  # a longer last axis is a frame's width


def bonus_for(pseudo_count: float, scale: float) -> float:
    return scale / math.sqrt(pseudo_count + _SMOOTHING)


class _Bonus:
    """What the two wrappers share."""

    def _set_up(
        self, space: gymnasium.Space[Any], scale: float, model: "PseudoCounts | None"
    ) -> None:
        is_image = isinstance(space, gymnasium.spaces.Box) and 2 <= len(space.shape) <= 4
        if not is_image or not space.is_bounded():  # type: ignore[attr-defined]
            raise TypeError(f"a novelty bonus needs images, as a bounded Box, not {space}")
        self.scale = real_number("scale", scale, 0, 1e9)
        self.model, self.learning = model, True
        self._space: Any = space

    def _bonus(self, observation: Any) -> float:
        frame = self._newest_frame(np.asarray(observation))
        if self.model is None:  # only a frame can tell palette indices from grey levels
            palette = atari_palette(len(frame)) if could_be_indices(frame) else None
            self.model = blockcast.PseudoCounts(frame.shape, palette=palette)
        novelty = self.model.update(frame) if self.learning else self.model.peek(frame)
        return bonus_for(novelty.pseudo_count, self.scale)

    def _newest_frame(self, image: NDArray[Any]) -> NDArray[np.uint8]:
        if image.dtype != np.uint8:
            low, high = float(self._space.low.min()), float(self._space.high.max())
            image = np.rint(np.interp(image, (low, high), (0, 255))).astype(np.uint8)
        if image.ndim == 4 or (image.ndim == 3 and image.shape[-1] > _MOST_CHANNELS):
            image = image[-1]
        return image[..., -1] if image.ndim == 3 and image.shape[-1] not in (1, 3) else image


class NoveltyBonus(_Bonus, gymnasium.Wrapper[Any, Any, Any, Any]):
    """Adds scale/√(N + 0.01) to each reward, where N is the pseudo-count of the step's frame.

    `info` has that as "bonus", and the env's own as "game_reward". Of a stack, the newest frame
    counts. Set `learning` to False for evaluation. `model` is made at the first step, unless given.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        scale: float = 0.05,
        *,
        model: "PseudoCounts | None" = None,
    ) -> None:
        super().__init__(env)
        self._set_up(env.observation_space, scale, model)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        bonus = self._bonus(observation)
        info = info | {"bonus": bonus, "game_reward": reward}
        return observation, float(reward) + bonus, terminated, truncated, info


class VectorNoveltyBonus(_Bonus, VectorWrapper):
    """`NoveltyBonus` for a vector env, with one model for all. A restart earns no bonus."""

    def __init__(
        self, env: VectorEnv, scale: float = 0.05, *, model: "PseudoCounts | None" = None
    ) -> None:
        super().__init__(env)
        self._set_up(env.single_observation_space, scale, model)
        mode = AutoresetMode(env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self._restarts_late = mode == AutoresetMode.NEXT_STEP
        self._restarting = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        self._restarting[(options or {}).get("reset_mask", slice(None))] = False
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        bonuses, has_final = np.zeros(self.num_envs), info.get("_final_obs")
        for index in np.flatnonzero(~self._restarting):
            is_final = has_final is not None and has_final[index]
            bonuses[index] = self._bonus((info["final_obs"] if is_final else observations)[index])
        self._restarting = (terminated | truncated) & self._restarts_late
        everyone = np.ones(self.num_envs, bool)
        info = info | {"bonus": bonuses, "_bonus": everyone}
        info |= {"game_reward": rewards, "_game_reward": everyone}
        return observations, rewards + bonuses, terminated, truncated, info
