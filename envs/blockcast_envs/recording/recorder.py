"""Recording any Gymnasium env whose observations are images."""

import dataclasses
import itertools
import os
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.wrappers import Autoreset, OrderEnforcing, PassiveEnvChecker

from blockcast.storage.files import PathLike
from blockcast_envs.atari import AtariEnv
from blockcast_envs.recording.layout import Header
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_envs.steps import Step

_PASSIVE_WRAPPERS = OrderEnforcing, PassiveEnvChecker  # those that gymnasium.make adds


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Writes every reset and step to `path`. Close it, or use `with`, to finish the recording.

    Observations must be uint8 arrays of shape (H, W) or (H, W, C). An existing file is replaced
    only with `force`. With `numbered`, the first free name of `mine.1.rec`, `mine.2.rec` and so on
    is taken instead, as by an env that is rebuilt from this one's `spec`.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        path: PathLike,
        *,
        force: bool = False,
        numbered: bool = False,
    ) -> None:
        RecordConstructorArgs.__init__(self, path=os.fspath(path), numbered=True)
        super().__init__(env)
        if numbered:
            path = _free_name(Path(path))
        self._header = _describe(env)
        self._writer = RecordingWriter(path, self._header, force=force)
        self._has_reset = False
        # A script that ends without closing keeps its last frames.
        weakref.finalize(self, self._writer.close, complete=False)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        frame, info = self.env.reset(seed=seed, options=options)
        self._writer.add(Step(self._checked(frame), start=True))
        self._has_reset = True
        return frame, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if not self._has_reset:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        taken = np.array(action).reshape(self._header.action_shape)  # the env may alter its copy
        restarts = is_about_to_restart(self.env)
        frame, reward, terminated, truncated, info = self.env.step(action)
        step = Step(self._checked(frame), taken, float(reward), bool(terminated), bool(truncated))
        self._writer.add(Step(step.frame, start=True) if restarts else step)
        return frame, reward, terminated, truncated, info

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            self.env.close()

    def _checked(self, frame: Any) -> Any:
        pixels = np.asarray(frame)
        if pixels.dtype != np.uint8 or pixels.shape != self._header.frame_shape:
            raise ValueError(
                f"the env promised uint8 frames of shape {self._header.frame_shape}, "
                f"but gave {pixels.dtype} of shape {pixels.shape}"
            )
        return pixels


def is_about_to_restart(env: gymnasium.Env[Any, Any]) -> bool:
    return any(isinstance(each, Autoreset) and each.autoreset for each in _wrappers(env))


def _free_name(path: Path) -> Path:
    others = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in itertools.chain([path], others) if not name.exists())


def _wrappers(env: gymnasium.Env[Any, Any]) -> Iterator[gymnasium.Env[Any, Any]]:
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env


def _describe(env: gymnasium.Env[Any, Any]) -> Header:
    frames, actions = env.observation_space, env.action_space
    if frames.dtype != np.uint8 or frames.shape is None:
        raise ValueError(f"a recording needs uint8 images, but the observations are {frames}")
    if actions.dtype is None or actions.shape is None:
        raise ValueError(f"a recording needs actions that are numbers or arrays, not {actions}")
    about: dict[str, Any] = {"env_id": env.spec.id} if env.spec else {}
    # Any other wrapper may change the protocol.
    is_plain = all(isinstance(each, _PASSIVE_WRAPPERS) for each in _wrappers(env))
    if is_plain and isinstance(env.unwrapped, AtariEnv):
        about |= env.unwrapped.describe()
    header = Header(frame_shape=tuple(map(int, frames.shape)), num_actions=None, about=about)
    if isinstance(actions, Discrete):
        return dataclasses.replace(
            header, num_actions=int(actions.n), first_action=int(actions.start)
        )
    return dataclasses.replace(
        header, action_dtype=actions.dtype.str, action_shape=tuple(map(int, actions.shape))
    )
