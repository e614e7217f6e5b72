"""Where the player really is. Only the scoreboard reads the RAM or restores a snapshot."""

import contextlib
import importlib
import importlib.util
import sys
from typing import Any

import cv2
import numpy as np

from blockcast.kernels.compiled import Array
from blockcast_envs.atari import AtariEnv
from blockcast_envs.colours import convert

Box = tuple[int, int, int, int]  # left, top, width and height

_GAP = np.ones((3, 3), np.uint8)  # that may lie between parts of the player
_LEAST_OVERLAP = 0.5  # intersection over union
_TRUSTED_COLOUR = 0.3  # the share of boxes that must show the colour which OCAtari names


class RamJudge:
    """By OCAtari (Delfosse et al., 2023), whose first object is the player."""

    def __init__(self, env: AtariEnv, module: Any) -> None:
        self._env, self._module = env, module
        self._seen: dict[int, tuple[Box, bool]] = {}

    def reset(self) -> None:
        self._objects = self._module._init_objects_ram(False)

    def note(self, time: int, frame: Array, is_judged: bool) -> None:
        ram = self._env.ale.getRAM().astype(int)  # it is written for numpy 1, which widens bytes
        # It fails on some screens, after it has placed the player.
        with contextlib.suppress(IndexError, KeyError, AttributeError, NameError):
            self._module._detect_objects_ram(self._objects, ram, False)
        if is_judged and (player := self._objects[0]):
            left, top, width, height = map(int, player.xywh)
            inside = np.s_[max(top, 0) : top + height, max(left, 0) : left + width]
            has_colour = (convert(frame, "rgb")[inside] == player.rgb).all(axis=2).any()
            is_on_screen = frame[inside].size > _LEAST_OVERLAP * width * height
            if is_on_screen and (has_colour or len(np.unique(frame[inside])) > 1):
                self._seen[time] = (left, top, width, height), bool(has_colour)

    def boxes(self) -> dict[int, Box]:
        """Of the steps that show the player."""
        by_colour = {time: box for time, (box, has_colour) in self._seen.items() if has_colour}
        is_trusted = len(by_colour) >= _TRUSTED_COLOUR * len(self._seen)
        return by_colour if is_trusted else {time: box for time, (box, _) in self._seen.items()}


class ActionJudge:
    """The player is what lies in the largest patch where going left and going right differ."""

    def __init__(self, env: AtariEnv) -> None:
        self._env, self._boxes = env, dict[int, Box]()

    def reset(self) -> None:
        pass

    def note(self, time: int, frame: Array, is_judged: bool) -> None:
        if not is_judged:
            return
        env, futures = self._env, []
        snapshot = env.ale.cloneState(include_rng=True)
        for action in map(env.action_names.index, ("LEFT", "RIGHT")):
            futures.append(env.step(action)[0])
            env.ale.restoreState(snapshot)
        differs = cv2.dilate(np.not_equal(*futures).astype(np.uint8), _GAP)
        count, patches = cv2.connectedComponents(differs)
        if count > 1:
            is_inside = patches == 1 + np.bincount(patches.ravel())[1:].argmax()
            is_player = is_inside & (frame != np.bincount(frame.ravel()).argmax())
            left, top, width, height = cv2.boundingRect(is_player.astype(np.uint8))
            self._boxes[time] = left, top, width, height

    def boxes(self) -> dict[int, Box]:
        return self._boxes


def make_judge(env: AtariEnv) -> RamJudge | ActionJudge:
    for package in "ocatari", "ocatari.ram", "ocatari.vision":
        if package not in sys.modules:  # their own `__init__` would import packages for numpy 1
            spec = importlib.util.find_spec(package)
            if spec is None:
                raise ImportError("the scoreboard needs OCAtari, which `make scoreboard` installs")
            sys.modules[package] = importlib.util.module_from_spec(spec)
    name = f"ocatari.ram.{env.game.replace('_', '')}"
    if importlib.util.find_spec(name) is None:
        return ActionJudge(env)
    return RamJudge(env, importlib.import_module(name))


def is_same_box(one: Box, other: Box) -> bool:
    across, down = (
        max(min(one[i] + one[i + 2], other[i] + other[i + 2]) - max(one[i], other[i]), 0)
        for i in range(2)
    )
    union = one[2] * one[3] + other[2] * other[3] - across * down
    return across * down >= _LEAST_OVERLAP * union
