"""A world model as a Gymnasium env."""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from blockcast.checks import real_number, whole_number
from blockcast.world_model import imagine_for_long, is_ending
from blockcast_envs.atari import ALL_ACTIONS
from blockcast_envs.colours import as_rgb, guess_is_indices
from blockcast_envs.keys import KeysToAction, keys_to_action
from blockcast_envs.provenance import conditions_of, known_form
from blockcast_envs.rendering import RENDER_MODES, Frame, PicturedEnv, check_render_mode

if TYPE_CHECKING:
    from blockcast.world_model import WorldModel


class DreamOptions:
    """What `DreamEnv` and `DreamVectorEnv` share."""

    # For pickles of an env from before it had these.
    likeliest = _looks_like_atari = False
    coherent, max_uncertainty = True, math.inf
    palette: bool | None = None
    obs_type = "frame"
    action_names: tuple[str, ...] | None = None
    starts: Sequence[Any] | None = None

    def get_action_meanings(self) -> list[str]:
        names = self.action_names or conditions_of(self.model).get("action_names")
        if not names and self.model.num_actions == len(ALL_ACTIONS):
            names = ALL_ACTIONS
        known = list(names or ())[: self.model.num_actions]
        return known + [str(action) for action in range(len(known), self.model.num_actions)]

    def get_keys_to_action(self) -> KeysToAction:
        return keys_to_action(self.get_action_meanings())

    def _set_most_uncertainty(self, bits: float | None) -> None:
        if bits is not None:
            self.max_uncertainty = real_number(
                "max_uncertainty", bits, 0, math.inf, "a number of bits"
            )

    def _is_too_uncertain(self, bits: Any) -> Any:
        if self.max_uncertainty < math.inf and np.isnan(bits).any():
            raise ValueError("max_uncertainty is set, but this model's steps give no uncertainty")
        return bits > self.max_uncertainty

    def _set_options(
        self, model: "WorldModel[Any]", max_episode_steps: int, likeliest: bool, coherent: bool,
        palette: bool | None, obs_type: str, action_names: Sequence[str] | None,
        starts: Sequence[Any] | None,
    ) -> gymnasium.Space[Any]:  # fmt: skip
        """Returns the space of one observation."""
        needs = "imagine", "render", "num_actions", "frame_shape"
        if missing := [name for name in needs if not hasattr(model, name)]:
            raise TypeError(f"model must be a WorldModel with {', '.join(missing)}, not {model!r}")
        if obs_type not in ("frame", "rgb"):
            raise ValueError(f"obs_type must be 'frame' or 'rgb', not {obs_type!r}")
        if action_names is not None and len(action_names) != model.num_actions:
            raise ValueError(f"action_names must name all {model.num_actions} actions")
        if starts is not None and not all(hasattr(starts, f) for f in ("__len__", "__getitem__")):
            raise TypeError(f"starts must be a sequence of states, not {type(starts).__name__}")
        self.model, self.obs_type, self.starts = model, obs_type, starts
        self.action_names = None if action_names is None else tuple(action_names)
        self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self.likeliest, self.coherent, self.palette = likeliest, coherent, palette
        shape = (*model.frame_shape[:2], 3) if obs_type == "rgb" else model.frame_shape
        return gymnasium.spaces.Box(0, 255, shape, np.uint8)

    def _choose_start(self, rng: np.random.Generator) -> Any:
        if self.starts is None:
            return self.model.state
        if len(self.starts) == 0:
            raise ValueError("starts is empty, so a dream has nowhere to begin")
        return self.starts[int(rng.integers(len(self.starts)))]

    def _check_start(self, state: Any) -> None:
        if is_ending(state):
            warnings.warn(
                "this dream starts where an episode ended. Give `starts`, or reset the model.",
                stacklevel=3,
            )

    def _learn_colours(self, frame: Frame, is_rendered: bool) -> None:
        if self.palette is None and (is_rendered or self.obs_type == "rgb"):
            form, advice = known_form(self.model), "Give palette=True or palette=False."
            self._looks_like_atari = form == "palette" if form else guess_is_indices(frame, advice)

    def _observe(self, frames: Frame) -> Frame:
        return self._in_colour(frames) if self.obs_type == "rgb" else frames

    def _in_colour(self, frames: Frame) -> Frame:
        are_indices = self._looks_like_atari if self.palette is None else self.palette
        return as_rgb(frames, tuple(self.model.frame_shape), are_indices)


def check_reset_options(options: dict[str, Any] | None, *known: str) -> dict[str, Any]:
    if unknown := [name for name in options or () if name not in known]:
        names = " and ".join(map(repr, known))
        warnings.warn(f"reset ignores the option {unknown[0]!r}; it knows {names}", stacklevel=3)
    return options or {}


class DreamEnv(DreamOptions, PicturedEnv):
    """Imagined episodes, which never change the model.

    `reset(options={"state": state})` starts from a given state, such as an earlier `env.state`.

    Args:
        starts: states, of which each episode starts from a random one. It is read at each reset, so
            it may grow. None is the model's `state` at the time.
        max_uncertainty: in bits. A step whose `info["uncertainty"]` is higher truncates the dream.
        coherent: draw coherently if the model can. False gives true samples.
        likeliest: take each step's likeliest outcome, and draw nothing.
        palette: whether `render` shows frames in Atari's colours, or as grey levels. None asks what
            the model learned from, or else guesses from the episode's first frame.
        obs_type: "frame" for the model's own frames, or "rgb" for the pictures that `render` gives.
        action_names: for `get_action_meanings`. None is those that the model learned with, if it
            knows them, or ALE's for 18 actions, or else numbers.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 15}  # noqa: RUF012

    def __init__(
        self,
        model: "WorldModel[Any]",
        *,
        starts: Sequence[Any] | None = None,
        max_episode_steps: int = 1000,
        max_uncertainty: float | None = None,
        render_mode: str | None = None,
        coherent: bool = True,
        likeliest: bool = False,
        palette: bool | None = None,
        obs_type: str = "frame",
        action_names: Sequence[str] | None = None,
    ) -> None:
        self.observation_space = self._set_options(
            model, max_episode_steps, likeliest, coherent, palette, obs_type, action_names, starts
        )
        self._set_most_uncertainty(max_uncertainty)
        self.action_space = gymnasium.spaces.Discrete(model.num_actions)
        self.render_mode = check_render_mode(render_mode)
        self.state: Any = None
        self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Frame, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        given = check_reset_options(options, "state")
        state = given["state"] if "state" in given else self._choose_start(self.np_random)
        frame = self.model.render(state)
        self._check_start(state)
        self.state, self._steps = state, 0
        self._learn_colours(frame, self.render_mode is not None)
        self._show(is_start=True)
        return self._observe(frame), {}

    def step(
        self, action: int | np.integer[Any]
    ) -> tuple[Frame, float, bool, bool, dict[str, Any]]:
        if self.state is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        rng = None if self.likeliest else self.np_random
        imagined = imagine_for_long(self.model, self.state, action, rng, self.coherent)
        self.state, reward, terminated, bits = imagined
        self._steps += 1
        truncated = self._is_too_uncertain(bits) or self._steps >= self.max_episode_steps
        info = {} if math.isnan(bits) else {"uncertainty": bits}
        self._show(is_start=False)
        return self._observe(self.model.render(self.state)), reward, terminated, truncated, info

    def _picture(self) -> Frame | None:
        return None if self.state is None else self._in_colour(self.model.render(self.state))
