"""What the planning agents share: they teach a model, explore, and judge rollouts alike."""

import inspect
import zlib
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from blockcast.checks import check_bounds, whole_number
from blockcast.frame_model import FrameModel
from blockcast.kernels.arrays import Contents, fields, record
from blockcast.loading import load_model
from blockcast.storage.configs import Config, from_json, to_json
from blockcast.storage.files import PathLike
from blockcast.storage.integrity import MOST_COUNT, require_range
from blockcast.storage.migrations import FIRST_SEARCH
from blockcast.storage.model_file import peek, read_model, reporting_damage
from blockcast.storage.stored import save_with_extras
from blockcast.world_model import Rollouts, WorldModel, check_outcome
from blockcast_agents.agent import Agent, Frame

DISCOUNT = 0.97
DEPTH, MAX_DEPTH = 6, 100
_MOST_PLANS = 1000
_LONGEST_HOLD = 200
_PATIENCE = 8  # sights of one frame since the last reward or lost life

PROGRESS = fields(steps=np.int64, rewards=np.int64, ends=np.int64, lives_lost=np.int64)


@dataclass(frozen=True, kw_only=True)
class SearchConfig(Config):
    """How the rollout and UCT agents search."""

    depth: int = 16  # unless the caller gives one
    plans: int = 18  # for each of the rollout agent's decisions
    simulations: int = 24  # for each of UCT's
    persistence: float = 0.8  # the chance that a random plan repeats an action
    indifference: float = 0.02  # returns closer than this are ties: the model's bias would decide
    holds_first: bool = True  # UCT's first trial of each action never lets go of it
    focused: bool = True  # rollouts attend to a few objects, if the model offers that

    def __post_init__(self) -> None:
        check_bounds(self, 1, MAX_DEPTH, "depth")
        check_bounds(self, 1, _MOST_PLANS, "plans", "simulations")
        check_bounds(self, 0, 1, "persistence", "indifference")


class Planner(Agent):
    """To its model, a lost life ends an episode. To its plans, that costs one reward."""

    _NAME: str  # in files; a user's own planner goes by the name of its class
    _LEAST_DEPTH, _USUAL_DEPTH = 1, SearchConfig.depth
    _NEEDS: tuple[str, ...] = ("num_actions", "reset", "update", "observe", "rollout")

    def __init__(self, model: WorldModel[Any], seed: int = 0, *, depth: int | None = None) -> None:
        if missing := [name for name in self._NEEDS if not hasattr(model, name)]:
            raise TypeError(
                f"{type(self).__name__} needs a WorldModel with {', '.join(missing)}, "
                f"which {type(model).__name__} lacks"
            )
        super().__init__(model.num_actions, seed)
        self.model = model
        self.depth = self._choose_depth(depth)
        self._search = SearchConfig()
        self._record = record(PROGRESS)
        self._held_action = self._hold_for = 0
        self._sightings: Counter[int] = Counter()
        self._stuck = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_search": from_json(SearchConfig, FIRST_SEARCH)} | state)
        if isinstance(self.model, FrameModel) and (protocol := vars(self).pop("_protocol", None)):
            self.model._provenance.setdefault("protocol", protocol)

    def __init_subclass__(cls) -> None:
        cls._NAME = getattr(cls, "_NAME", cls.__name__)

    @property
    def steps(self) -> int:
        """Those learned from."""
        return int(self._progress["steps"])

    @property
    def _progress(self) -> Any:
        """A view, made afresh because a pickle would cut a kept one loose."""
        return self._record[0]

    def reset(self, frame: Frame) -> None:
        self.model.reset(frame)
        self._sightings.clear()
        self._stuck, self._hold_for = False, 0

    def act(self) -> int:
        chance = self._exploration()
        if chance and self._hold_for == 0 and self.rng.random() < chance:
            # Held actions reach places that dithering never does (Dabney et al., 2021).
            self._held_action = int(self.rng.integers(self.num_actions))
            self._hold_for = min(self.rng.zipf(2), _LONGEST_HOLD)
        if chance and self._hold_for:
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
            progress["lives_lost"] += bool(life_lost)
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
        """Write what was learned. The model's own class opens the file too."""
        if not isinstance(self.model, FrameModel):
            raise TypeError(
                f"save needs one of Blockcast's models; pickle an agent with {self.model!r}"
            )
        save_with_extras(self.model, path, self._notes(), self._contents())

    @classmethod
    def load(cls, path: PathLike, seed: int = 0, *, depth: int | None = None) -> Self:
        """Any planner's file will do, except that a `ValueAgent` needs its own kind."""
        model, saved = load_model(path), peek(path)
        if "agent" not in saved:
            raise ValueError(f"{path} holds a model, but no agent")
        if cls._NAME == "value" != saved["agent"]:
            raise ValueError(f"{path} has no values: the {saved['agent']} agent saved it")
        with reporting_damage(str(path)):
            search, kind = from_json(SearchConfig, saved["search"]), saved["kind"]
            if depth is None and saved["agent"] == cls._NAME:
                depth = whole_number("depth", saved["depth"], cls._LEAST_DEPTH, MAX_DEPTH)
        agent = cls(model, seed, depth=search.depth if depth is None else depth)
        with reporting_damage(str(path)):
            agent._take_notes(saved)
        with Path(path).open("rb") as file:
            return read_model(file, str(path), lambda _: agent, cls._to_load, kind)

    @classmethod
    def _choose_depth(cls, depth: int | None) -> int:
        depth = cls._USUAL_DEPTH if depth is None else depth
        return whole_number("depth", depth, cls._LEAST_DEPTH, MAX_DEPTH)

    @abstractmethod
    def _plan(self) -> int: ...

    def _exploration(self) -> float:
        """The chance of starting to hold a random action."""
        return float(self.learning)

    def _discount(self) -> float:
        return DISCOUNT

    def _expected_gains(self, rollouts: Rollouts) -> NDArray[np.float64]:
        return rollouts.reward_signs

    def _returns(self, rollouts: Rollouts) -> NDArray[np.float64]:
        """For each plan and horizon, the discounted gains and then the value."""
        progress = self._progress
        end_cost = progress["lives_lost"] / max(progress["ends"], 1)
        gains = self._expected_gains(rollouts) - end_cost * rollouts.end_chances
        weights = np.cumprod(self._discount() * (1 - rollouts.end_chances), axis=1)
        gains[:, 1:] *= weights[:, :-1]
        return np.asarray(np.cumsum(gains, axis=1) + weights * rollouts.values)

    def _notes(self) -> dict[str, Any]:
        """What the agent adds to its model's manifest."""
        notes = {"agent": self._NAME, "depth": self.depth, "search": to_json(self._search)}
        return notes | {"no_op_steps": self._no_op_steps}

    def _take_notes(self, saved: dict[str, Any]) -> None:
        self._search = from_json(SearchConfig, saved["search"])
        self._no_op_steps = whole_number("no_op_steps", saved["no_op_steps"], 0)

    def _contents(self) -> Contents:
        yield "agent/progress", self._record

    def _to_load(self) -> Contents:
        yield from self._contents()
        require_range(self._record.view(np.int64), 0, MOST_COUNT, "count of an agent's steps")


def offers(model: Any, option: str) -> bool:
    """A user's own model, or a subclass with its own `rollout`, need not know the option."""
    has_objects = getattr(model, "draws_coherently", False)
    return has_objects and option in inspect.signature(model.rollout).parameters
