"""Recording any Gymnasium env whose observations are images."""

import dataclasses
import os
import weakref
from pathlib import Path
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.wrappers import Autoreset

from blockcast.storage.files import PathLike, check_destination
from blockcast_envs.description import describe_env, wrappers_of
from blockcast_envs.recording.layout import Header
from blockcast_envs.recording.writer import RecordingWriter
from blockcast_envs.steps import Step, with_lives


class Recorder(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Writes every reset and step to `path`. Close it, or use `with`, to finish the recording.

    Observations must be uint8 arrays of shape (H, W) or (H, W, C). An existing file is replaced
    only with `force`, or with `numbered` is left as it is.

    The file is made at the first reset. If its name is taken by then, as by another env of a
    vector, the first free one of `mine.1.rec`, `mine.2.rec` and so on is used, and `path` says so.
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
        self._header = _describe(env)
        check_destination(path, force=force or numbered)
        self.path, self._force = Path(path).absolute(), force and not numbered
        self._writer: RecordingWriter | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        frame, info = self.env.reset(seed=seed, options=options)
        if self._writer is None:  # not before, since a vector env builds and closes a spare env
            self._writer = RecordingWriter(
                self.path, self._header, force=self._force, numbered=True
            )
            self.path = self._writer.path
            # A script that ends without closing keeps its last frames.
            weakref.finalize(self, self._writer.close, complete=False)
        self._writer.add(with_lives(Step(self._checked(frame), start=True), info.get("lives")))
        return frame, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._writer is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        taken = np.array(action).reshape(self._header.action_shape)  # the env may alter its copy
        restarts = is_about_to_restart(self.env)
        frame, reward, terminated, truncated, info = self.env.step(action)
        step = Step(self._checked(frame), taken, float(reward), bool(terminated), bool(truncated))
        step = Step(step.frame, start=True) if restarts else step
        self._writer.add(with_lives(step, info.get("lives")))
        return frame, reward, terminated, truncated, info

    def close(self) -> None:
        try:
            if self._writer is not None:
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
    return any(isinstance(each, Autoreset) and each.autoreset for each in wrappers_of(env))


def _describe(env: gymnasium.Env[Any, Any]) -> Header:
    frames, actions = env.observation_space, env.action_space
    if frames.dtype != np.uint8 or frames.shape is None:
        raise ValueError(f"a recording needs uint8 images, but the observations are {frames}")
    if actions.dtype is None or actions.shape is None:
        raise ValueError(f"a recording needs actions that are numbers or arrays, not {actions}")
    about = ({"env_id": env.spec.id} if env.spec else {}) | describe_env(env)
    header = Header(frame_shape=tuple(map(int, frames.shape)), num_actions=None, about=about)
    if isinstance(actions, Discrete):
        return dataclasses.replace(
            header, num_actions=int(actions.n), first_action=int(actions.start)
        )
    return dataclasses.replace(
        header, action_dtype=actions.dtype.str, action_shape=tuple(map(int, actions.shape))
    )
