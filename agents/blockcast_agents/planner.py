"""What the planning agents share: they teach a model, explore, and judge rollouts alike."""

import zlib
from abc import abstractmethod
from collections import Counter
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from blockcast import SpriteModel
from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.checks import whole_number
from blockcast.sprites.model import Rollouts
from blockcast.storage.files import PathLike
from blockcast.storage.model_file import peek, read_model
from blockcast.world_model import check_outcome, save_with_extras
from blockcast_agents.agent import Agent, Frame

DISCOUNT = 0.97
DEPTH, MAX_DEPTH = 6, 100
_LONGEST_HOLD = 200
_PATIENCE = 8  # sights of one frame since the last reward or lost life

PROGRESS = fields(steps=np.int64, rewards=np.int64, ends=np.int64, lives_lost=np.int64)


class Planner(Agent):
    """To its model, a lost life ends an episode. To its plans, that costs one reward."""

    _NAME: str
    _LEAST_DEPTH = 1

    def __init__(self, model: SpriteModel, seed: int = 0, *, depth: int = DEPTH) -> None:
        super().__init__(model.num_actions, seed)
        self.model = model
        self.depth = whole_number("depth", depth, self._LEAST_DEPTH, MAX_DEPTH)
        self._record = record(PROGRESS)
        self._progress = self._record[0]
        self._held_action = self._hold_for = 0
        self._sightings: Counter[int] = Counter()
        self._stuck = False

    @property
    def steps(self) -> int:
        """Those learned from."""
        return int(self._progress["steps"])

    def reset(self, frame: Frame) -> None:
        self.model.reset(frame)
        self._sightings.clear()
        self._stuck, self._hold_for = False, 0

    def act(self) -> int:
        if self.learning and self._hold_for == 0 and self.rng.random() < self._exploration():
            # Held actions reach places that dithering never does (Dabney et al., 2021).
            self._held_action = int(self.rng.integers(self.num_actions))
            self._hold_for = min(self.rng.zipf(2), _LONGEST_HOLD)
        if self.learning and self._hold_for:
            self._hold_for -= 1
            return self._held_action
        return int(self.rng.integers(self.num_actions)) if self._stuck else self._plan()

    def observe(
        self, action: int, frame: Frame, reward: float, terminated: bool, life_lost: bool = False
    ) -> None:
        reward, ended = check_outcome(reward, terminated or life_lost)
        if self.learning:
            self.model.update(action, frame, reward, ended)
            progress = self._progress
            progress["steps"] += 1
            progress["ends"] += ended
            progress["lives_lost"] += life_lost
            progress["rewards"] += reward != 0
        else:
            self.model.observe(action, frame)
        # A game that waits for a button, or a loop that earns nothing, shows a frame many times.
        if reward or ended:
            self._sightings.clear()
        digest = zlib.crc32(np.ascontiguousarray(frame).data)
        self._sightings[digest] += 1
        self._stuck = self._sightings[digest] > _PATIENCE

    def save(self, path: PathLike) -> None:
        """Write what was learned. `SpriteModel.load` opens the file too."""
        notes = {"agent": self._NAME, "depth": self.depth}
        save_with_extras(self.model, path, notes, self._contents())

    @classmethod
    def load(cls, path: PathLike, seed: int = 0, *, depth: int | None = None) -> Self:
        """Any planner's file will do, except that a `ValueAgent` needs its own kind."""
        model, saved = SpriteModel.load(path), peek(path)
        if "agent" not in saved:
            raise ValueError(f"{path} holds a model, but no agent")
        if cls._NAME == "value" != saved["agent"]:
            raise ValueError(f"{path} has no values: the {saved['agent']} agent saved it")
        if depth is None and saved["agent"] == cls._NAME:
            depth = saved["depth"]
        options: dict[str, Any] = {} if depth is None else {"depth": depth}
        agent = cls(model, seed, **options)
        with Path(path).open("rb") as file:
            return read_model(file, str(path), lambda _: agent, cls._contents, "SpriteModel")

    @abstractmethod
    def _plan(self) -> int: ...

    def _exploration(self) -> float:
        """The chance of starting to hold a random action."""
        return 1.0

    def _returns(self, rollouts: Rollouts) -> NDArray[np.float64]:
        """For each plan and horizon, the discounted signs of the rewards and then the value."""
        progress = self._progress
        end_cost = progress["lives_lost"] / max(progress["ends"], 1)
        gains = rollouts.reward_signs - end_cost * rollouts.end_chances
        weights = np.cumprod(DISCOUNT * (1 - rollouts.end_chances), axis=1)
        gains[:, 1:] *= weights[:, :-1]
        return np.asarray(np.cumsum(gains, axis=1) + weights * rollouts.values)

    def _contents(self) -> Contents:
        yield "agent/progress", self._record
