"""The exploration bonus of Bellemare et al. (2016), as Gymnasium wrappers."""

import math
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

import blockcast
from blockcast.checks import real_number
from blockcast_envs.colours import atari_palette
from blockcast_envs.observations import FrameReader, shows_indices
from blockcast_envs.recording.recorder import is_about_to_restart

if TYPE_CHECKING:
    from blockcast import PseudoCounts

_SMOOTHING = 0.01  # added to the count


def bonus_for(pseudo_count: float, scale: float) -> float:
    return scale / math.sqrt(pseudo_count + _SMOOTHING)


class _Bonus:
    """What the two wrappers share."""

    env: Any
    _reader: FrameReader | None = None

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
        image = np.asarray(observation)
        if self._reader is None:  # only an observation can tell a board from a picture
            shape = self.model and self.model.frame_shape
            self._reader = FrameReader(self.env, self._space, image, shape)
        frame = self._reader(image)
        if self.model is None and self._reader.is_board:
            self.model = blockcast.PseudoCounts(frame.shape, size=len(frame))
        elif self.model is None:
            palette = atari_palette(len(frame)) if shows_indices(self.env, frame) else None
            self.model = blockcast.PseudoCounts(frame.shape, palette=palette)
        novelty = self.model.update(frame) if self.learning else self.model.peek(frame)
        return bonus_for(novelty.pseudo_count, self.scale)


class NoveltyBonus(_Bonus, gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Adds scale/√(N + 0.01) to each reward, where N is the pseudo-count of the step's frame.

    `info` has that as "bonus", and the env's own as "game_reward". Of a stack, the newest frame
    counts, and of a small board every cell. A restart earns nothing.

    Set `learning` to False for evaluation. `model` is made at the first step, unless given.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        scale: float = 0.05,
        *,
        model: "PseudoCounts | None" = None,
    ) -> None:
        RecordConstructorArgs.__init__(self, scale=scale, model=model, _disable_deepcopy=True)
        super().__init__(env)
        self._set_up(env.observation_space, scale, model)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        restarts = is_about_to_restart(self.env)
        observation, reward, terminated, truncated, info = self.env.step(action)
        bonus = 0.0 if restarts else self._bonus(observation)
        info = info | {"bonus": bonus, "game_reward": reward}
        return observation, float(reward) + bonus, terminated, truncated, info


class VectorNoveltyBonus(_Bonus, VectorWrapper):
    """`NoveltyBonus` for a vector env, with one model for all. A restart earns no bonus."""

    def __init__(
        self, env: VectorEnv, scale: float = 0.05, *, model: "PseudoCounts | None" = None
    ) -> None:
        super().__init__(env)
        self._set_up(env.single_observation_space, scale, model)
        # All of ALE's vector envs share one `metadata`.
        stated = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        mode = AutoresetMode(getattr(env.unwrapped, "autoreset_mode", stated))
        self._restarts_late = mode == AutoresetMode.NEXT_STEP
        self._restarting = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        self._restarting[(options or {}).get("reset_mask", slice(None))] = False
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        # ALE's env may return only some of its games in a step, and gives final_obs no mask.
        games = np.asarray(info.get("env_id", np.arange(self.num_envs)))
        bonuses = np.zeros(len(rewards))
        for index in np.flatnonzero(~self._restarting[games]):
            is_final = ended[index] and not self._restarts_late and "final_obs" in info
            bonuses[index] = self._bonus((info["final_obs"] if is_final else observations)[index])
        self._restarting[games] = ended & self._restarts_late
        everyone = np.ones(len(rewards), bool)
        info = info | {"bonus": bonuses, "_bonus": everyone}
        info |= {"game_reward": rewards, "_game_reward": everyone}
        return observations, rewards + bonuses, terminated, truncated, info
