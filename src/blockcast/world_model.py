"""`WorldModel`: all that a planner knows of a model."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import real_number, scalar, whole_number

ASK_POLICY = -1  # in a plan: take the action that the policy scores highest
MAX_ROLLOUT_STEPS = 1_000_000
MAX_ACTIVE_FEATURES = 540  # of one state

Action = int | np.integer[Any]
State = TypeVar("State")


class Imagined(NamedTuple):
    state: Any
    reward: float
    terminated: bool
    uncertainty: float = math.nan  # in bits, if the model says


@dataclass(frozen=True)
class Rollouts:
    """What followed each plan. The arrays have the shape of the plans: (plans, depth)."""

    actions: NDArray[np.int64]
    rewards: NDArray[np.float64]  # the mean reward of each step
    reward_signs: NDArray[np.float64]  # the chance of a gain, less the chance of a loss
    end_chances: NDArray[np.float64]  # that the step ends the episode
    values: NDArray[np.float64]  # of the state after each step, or zeros without `weights`
    _last_state: Callable[[int], Any] = field(repr=False)
    uncertainty: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))  # in bits
    # Of the state after each step, if they were asked for: a last axis, padded with −1.
    features: NDArray[np.int32] = field(default_factory=lambda: np.zeros(0, np.int32), repr=False)

    def __post_init__(self) -> None:
        if not self.uncertainty.size:  # the model does not say
            object.__setattr__(self, "uncertainty", np.full(np.shape(self.rewards), np.nan))

    def last_state(self, plan: int) -> Any:
        return self._last_state(plan)


class WorldModel(ABC, Generic[State]):
    """Learns from a stream of frames, and imagines how it goes on.

    A subclass writes the four abstract methods, and has two attributes or properties:

        num_actions: actions are the integers below this.
        state: where the real episode stands. Any value will do that `imagine` does not change.

    That is enough for `RolloutAgent` and `UCTAgent`. `DreamEnv` also needs `frame_shape` and
    `render`.
    """

    if TYPE_CHECKING:  # at run time, a property here would stop a subclass from assigning them

        @property
        def num_actions(self) -> int: ...

        @property
        def frame_shape(self) -> tuple[int, ...]: ...

        @property
        def state(self) -> State: ...

    @abstractmethod
    def reset(self, frame: ArrayLike) -> None:
        """Start an episode at its first frame."""

    @abstractmethod
    def update(
        self, action: Action, frame: ArrayLike, reward: float = 0.0, terminated: bool = False
    ) -> float | None:
        """Learn what `action` led to, and advance to it."""

    @abstractmethod
    def observe(self, action: Action, frame: ArrayLike) -> None:
        """Advance to `frame` without learning."""

    @abstractmethod
    def imagine(
        self, state: State, action: Action, rng: np.random.Generator | None
    ) -> tuple[State, float, bool]:
        """The next state, the reward, and whether the episode ends. Changes only `rng`.

        They are drawn with `rng`, or are the likeliest if it is None.
        """

    def render(self, state: State) -> NDArray[np.uint8]:
        """The frame that a state shows."""
        raise NotImplementedError(f"{type(self).__name__} has no render(state)")

    def rollout(
        self, state: State | list[State], plans: ArrayLike, rng: np.random.Generator | None = None
    ) -> Rollouts:
        """Imagine each row of `plans`, from one state or from a list with one for each.

        Here a plan stops where its episode ends.
        """
        actions = check_plans(plans, self.num_actions)
        rewards, ends, values = np.zeros((3, *actions.shape))
        is_one = isinstance(state, list) and isinstance(self.state, list)  # its states are lists
        last_states = state_of_each_plan([state] * len(actions) if is_one else state, len(actions))
        for plan, row in enumerate(actions.tolist()):
            for depth, action in enumerate(row):
                last_states[plan], reward, ended = self.imagine(last_states[plan], action, rng)
                rewards[plan, depth], ended = check_outcome(reward, ended)
                if ended:
                    ends[plan, depth:] = 1.0
                    break
        return Rollouts(actions, rewards, np.sign(rewards), ends, values, last_states.__getitem__)


def check_plans(plans: ArrayLike, num_actions: int, least: int = 0) -> NDArray[np.int64]:
    actions = np.asarray(plans)
    if actions.ndim != 2 or actions.size == 0 or actions.dtype.kind not in "iu":
        found = f"{actions.dtype} of shape {actions.shape}"
        raise TypeError(f"plans must be integers of shape (plans, depth), not {found}")
    whole_number("the number of steps in all plans", actions.size, 1, MAX_ROLLOUT_STEPS)
    for extreme in actions.min(), actions.max():
        whole_number("each action in plans", extreme, least, num_actions - 1)
    return np.array(actions, np.int64, order="C")


def state_of_each_plan(state: Any, plans: int) -> list[Any]:
    if not isinstance(state, list):
        return [state] * plans
    if len(state) != plans:
        raise ValueError(f"there are {len(state):,} states for {plans:,} plans; give one for each")
    return list(state)


def check_outcome(reward: Any, terminated: Any) -> tuple[float, bool]:
    """A reward that is missing (NaN) or infinite would spoil all predictions, so counts as 0."""
    if type(reward) is float and type(terminated) is bool:  # every step asks
        return reward if math.isfinite(reward) else 0.0, terminated
    number, terminated = real_number("reward", reward), scalar(terminated)
    if not np.isscalar(terminated) or terminated not in (0, 1):
        raise TypeError(f"terminated must be True or False, not {terminated!r}")
    return number if math.isfinite(number) else 0.0, bool(terminated)


def imagine_for_long(
    model: Any, state: Any, action: Action, rng: np.random.Generator | None, coherent: bool
) -> Imagined:
    """A coherent draw if one is wanted and the model offers it."""
    options = {"coherent": True} if coherent and getattr(model, "draws_coherently", False) else {}
    with getattr(model, "_lock", contextlib.nullcontext()):
        after, reward, terminated = model.imagine(state, action, rng, **options)
        return Imagined(after, reward, terminated, getattr(model, "_uncertainty", math.nan))


def is_ending(state: object) -> bool:
    """Whether one of Blockcast's models marked the state as an episode's last."""
    return bool(getattr(state, "_ended", False))
