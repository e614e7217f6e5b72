"""Many dreams of one world model, as a Gymnasium vector env."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import whole_number
from blockcast_envs.dream import DreamEnv, DreamOptions, check_reset_options
from blockcast_envs.rendering import Frame, check_render_mode

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel

MAX_ENVS = 4096

Flags = NDArray[np.bool_]


class DreamVectorEnv(DreamOptions, VectorEnv[Frame, Any, Any]):
    """`num_envs` dreams, which one call steps and draws. The model may learn between steps.

    `reset` takes the options "states", with one for each env, and Gymnasium's "reset_mask".

    Args:
        autoreset_mode: when an ended dream restarts: "NextStep", "SameStep" or "Disabled".
        The others are as for `DreamEnv`.
    """

    def __init__(
        self,
        model: "WorldModel[Any]",
        num_envs: int,
        *,
        starts: Sequence[Any] | None = None,
        max_episode_steps: int = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_uncertainty: float | None = None,
        render_mode: str | None = None,
        coherent: bool = True,
        likeliest: bool = False,
        palette: bool | None = None,
        obs_type: str = "frame",
        action_names: Sequence[str] | None = None,
    ) -> None:
        from blockcast.dreams import open_dreams  # numba is slow to import

        self.single_observation_space = self._set_options(
            model, max_episode_steps, likeliest, coherent, palette, obs_type, action_names, starts
        )
        self._set_most_uncertainty(max_uncertainty)
        self.single_action_space = gymnasium.spaces.Discrete(model.num_actions)
        self.num_envs = count = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        own = {"render_modes": ["rgb_array"], "autoreset_mode": self.autoreset_mode}
        self.metadata = DreamEnv.metadata | own
        self.render_mode = check_render_mode(render_mode, ["rgb_array"])
        self._dreams = open_dreams(model, count, coherent or likeliest)
        self._rngs = self.np_random.spawn(count)
        self._steps = np.zeros(count, np.int64)
        self._begun, self._ended = np.zeros((2, count), np.bool_)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        if "_rngs" not in saved:  # in pickles of format 4, the dreams shared one
            self._rngs = self.np_random.spawn(self.num_envs)

    @property
    def states(self) -> list[Any]:
        """Where each dream stands."""
        self._check_begun()
        return [self._dreams.state(index) for index in range(self.num_envs)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Frame, dict[str, Any]]:
        """Each dream has its own generator. One `seed` gives dream i the seed `seed + i`."""
        seeds = self._check_seeds(seed)
        given = check_reset_options(options, "states", "reset_mask")
        chosen = np.asarray(given.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one for each env")
        states = given.get("states")
        if states is not None and (not hasattr(states, "__len__") or len(states) != self.num_envs):
            raise ValueError(f"states must hold {self.num_envs} states, one for each env")
        for index in np.flatnonzero(chosen).tolist():
            if seeds[index] is not None:
                self._rngs[index] = np_random(seeds[index])[0]
        super().reset(seed=seeds[0])
        self._restart(chosen, states)
        self._check_begun()
        frames = self._dreams.frames()
        self._learn_colours(frames[0], self.render_mode is not None)
        return self._observe(frames), {}

    def step(
        self, actions: ArrayLike
    ) -> tuple[Frame, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        self._check_begun()
        taken, waiting = self._check_actions(actions), self._ended.copy()
        if waiting.any() and self.autoreset_mode == AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                f"env {waiting.argmax()} has ended; call reset with the option reset_mask"
            )
        self._restart(waiting)
        rngs = None if self.likeliest else self._rngs
        frames, outcomes = self._dreams.step(taken, ~waiting, rngs)
        rewards, terminated = outcomes["reward"].copy(), outcomes["terminated"].copy()
        self._steps += ~waiting
        bits = np.where(waiting, 0.0, outcomes["uncertainty"])
        truncated = self._is_too_uncertain(bits) | (self._steps >= self.max_episode_steps)
        self._ended, is_known = terminated | truncated, ~waiting & ~np.isnan(bits)
        info: dict[str, Any] = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            ended = np.flatnonzero(self._ended).tolist()
            self._restart(self._ended.copy())
            for index in ended:
                last = {"uncertainty": bits[index]} if is_known[index] else {}
                final = {"final_obs": self._observe(frames[index].copy()), "final_info": last}
                info = self._add_info(info, final, index)
                frames[index] = self.model.render(self._dreams.state(index))
            is_known[ended] = False
        if is_known.any():
            info |= {"uncertainty": np.where(is_known, bits, 0.0), "_uncertainty": is_known}
        return self._observe(frames), rewards, terminated, truncated, info

    def render(self) -> Any:
        if self.render_mode is None or not self._begun.all():
            return None
        return tuple(self._in_colour(self._dreams.frames()))

    def _restart(self, chosen: Flags, states: Sequence[Any] | None = None) -> None:
        for index in np.flatnonzero(chosen).tolist():
            state = self._choose_start(self._rngs[index]) if states is None else states[index]
            self._dreams.start(index, state)
            self._check_start(state)
            self._steps[index], self._begun[index], self._ended[index] = 0, True, False

    def _check_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [whole_number("seed", seed, 0) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number, or {self.num_envs} with one for each env")
        return [None if each is None else whole_number("seed", each, 0) for each in seed]

    def _check_begun(self) -> None:
        if not self._begun.all():
            raise gymnasium.error.ResetNeeded("call reset() for all the envs first")

    def _check_actions(self, actions: ArrayLike) -> NDArray[np.int64]:
        taken = np.asarray(actions)
        if taken.shape != (self.num_envs,) or taken.dtype.kind not in "iu":
            found = f"{taken.dtype} of shape {taken.shape}"
            raise TypeError(f"actions must be {self.num_envs} integers, not {found}")
        for extreme in taken.min(), taken.max():
            whole_number("each action", extreme, 0, self.model.num_actions - 1)
        return taken.astype(np.int64)
