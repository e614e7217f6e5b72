"""What `ScreenModel` and `SpriteModel` share: the checks on their input, and their files."""

import copy
import functools
import json
import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.batch import make_batch
from blockcast.checks import check_frame, check_frame_shape, whole_number
from blockcast.kernels.compiled import Array
from blockcast.ownership import GrowingTable, Owner
from blockcast.rollouts import COHERENT_DRAW, FOCUSED_STEP, LIKELIEST_STEP, TRUE_SAMPLE, Dreamer
from blockcast.sprites.dreamer import LayerDreamer
from blockcast.sprites.feature_keys import FEATURES
from blockcast.sprites.layer import ObjectLayer, Thing
from blockcast.sprites.layers import Layer
from blockcast.storage.configs import to_json
from blockcast.storage.migrations import first_spelling
from blockcast.storage.stored import Stored
from blockcast.world_model import (
    Action,
    Rollouts,
    State,
    WorldModel,
    check_outcome,
    is_ending,
    state_of_each_plan,
)

MAX_ACTIONS = 65_536

_Method = TypeVar("_Method", bound=Callable[..., Any])


def exclusive(method: _Method) -> _Method:
    """Threads take turns, since a model's calls share its working arrays."""

    @functools.wraps(method)
    def locked(model: "FrameModel[Any]", *arguments: Any, **options: Any) -> Any:
        with model._lock:
            return method(model, *arguments, **options)

    return cast(_Method, locked)


def _marked(state: State, ended: bool) -> State:
    return replace(state, _ended=True) if ended else state  # type: ignore[type-var]


class FrameModel(WorldModel[State], Stored):
    _layer: Layer | None
    _layer_dreamer: LayerDreamer  # if it has a layer
    _identity: object = None  # marks the states in pickles of format 3 and older

    def _set_spaces(self, frame_shape: Sequence[int], num_actions: int, max_side: int) -> None:
        self._frame_shape = check_frame_shape(frame_shape, max_side)
        self._num_actions = whole_number("num_actions", num_actions, 1, MAX_ACTIONS)
        self._started = self._ended = False
        self._provenance: dict[str, Any] = {}  # notes on what it learned from, which files keep
        self._actions_learned = 0  # one more than the highest
        self._uncertainty = math.nan  # of the step that `imagine` took last
        self._lock = threading.RLock()

    def _own_states(self, config: Any, *tables: GrowingTable) -> None:
        definition = [
            self._KIND,
            self._frame_shape,
            self._num_actions,
            to_json(config, first_spelling),
        ]
        self._owner = Owner(json.dumps(definition), tables)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self._frame_shape

    @property
    def num_actions(self) -> int:
        return self._num_actions

    @property
    def num_features(self) -> int:
        """How many a state can have. 0 for a model without a sprite layer."""
        return 0 if self._layer is None else FEATURES

    @property
    @exclusive
    def state(self) -> State:
        """Where the real episode stands. Assign an earlier one to carry on from there."""
        self._check_started()
        return _marked(self._capture(), self._ended)

    @state.setter
    @exclusive
    def state(self, state: State) -> None:
        self._check_state(state)
        self._resume(state)
        self._started, self._ended = True, is_ending(state)

    @exclusive
    def render(self, state: State) -> NDArray[np.uint8]:
        self._check_state(state)
        return self._decode(self._draw(state))

    @exclusive
    def features(self, state: State) -> NDArray[np.uint32]:
        """The state's active features, each below `num_features`. One may be listed twice."""
        self._check_state(state)
        return self._open(state).features()

    @property
    def draws_coherently(self) -> bool:
        """Whether it has an object layer, and so offers `coherent`, `focused` and `objects`."""
        return isinstance(self._layer, ObjectLayer)

    @exclusive
    def imagine(
        self,
        state: State,
        action: Action,
        rng: np.random.Generator | None,
        *,
        coherent: bool = False,
    ) -> tuple[State, float, bool]:
        """The next state, the reward, and whether the episode ends. Changes only `rng`.

        Args:
            rng: draws a true sample. None takes the likeliest step, which suits short plans.
            coherent: make the draw one for long dreams, which stays sharp.
        """
        action, kind = self._check_action(action), self._choose_kind(rng, coherent)
        self._check_state(state)
        after, reward, ended, self._uncertainty = self._dreamer_for(kind).imagine(
            state, action, kind, rng
        )
        return _marked(after, ended), reward, ended

    @exclusive
    def predict(self, action: Action) -> NDArray[np.uint8]:
        """The likeliest frame to follow `action`. Changes nothing."""
        return self.render(self.imagine(self.state, action, None)[0])

    @exclusive
    def rollout(
        self,
        state: State | list[State],
        plans: ArrayLike,
        rng: np.random.Generator | None = None,
        *,
        coherent: bool = False,
        focused: bool = False,
        weights: NDArray[np.float32] | None = None,
        policy: NDArray[np.float32] | None = None,
        features: bool = False,
    ) -> Rollouts:
        """Imagine many sequences of actions. Changes only `rng`.

        A plan goes on regardless of ends.

        Args:
            state: where all the plans start, or a list with a state for each.
            plans: actions, as (plans, depth).
            rng, coherent: the kind of step, as for `imagine`.
            focused: take likeliest steps for only the few objects that matter most to the avatar.
                The others carry on as they were going. It is faster on a crowded screen.
            weights: a linear value function: one float32 for each of `num_features`.
            policy: linear scores, as (`num_features`, `num_actions`). Where a plan says −1, the
                action with the best score is taken.
            features: list those of each imagined state, for values that are not linear.
        """
        batch = make_batch(plans, self._num_actions, self.num_features, weights, policy, features)
        kind = self._choose_kind(rng, coherent)
        if focused:
            self._check_objects("focused=True")
            if rng is not None:
                raise ValueError("focused=True takes likeliest steps, so it takes no rng")
            kind = FOCUSED_STEP
        states = state_of_each_plan(state, len(batch.plans))
        for each in states if isinstance(state, list) else [state]:
            self._check_state(each)
        rollouts = self._dreamer_for(kind).roll_out(states, batch, kind, rng)

        def last_state(plan: int) -> Any:
            with self._lock:
                return rollouts.last_state(plan)

        return replace(rollouts, _last_state=last_state)

    @exclusive
    def objects(self, state: State) -> list[Thing]:
        """Those that a real or imagined state shows."""
        self._check_state(state)
        self._check_objects("objects")
        layer = self._open(state)
        assert isinstance(layer, ObjectLayer)
        return layer.things()

    @exclusive
    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_identity": self._identity, "lineage": self._owner.lineage}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._identity, self._owner.lineage = saved["_identity"], saved.get("lineage")

    @exclusive
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = super().__deepcopy__(memo)
        twin._identity = copy.deepcopy(self._identity, memo)
        twin._owner.lineage = self._owner.lineage
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _description(self) -> dict[str, Any]:
        return {
            "kind": self._KIND,
            "frame_shape": self._frame_shape,
            "num_actions": self._num_actions,
            "started": self._started,
            "ended": self._ended,
            "provenance": self._provenance,
            "actions_learned": self._actions_learned,
        }

    @classmethod
    def _from_description(cls, saved: dict[str, Any]) -> Self:
        model = super()._from_description(saved)
        model._started, model._owner.lineage = bool(saved["started"]), None
        model._ended = bool(saved["ended"])
        model._provenance = copy.deepcopy(dict(saved["provenance"]))
        learned = saved["actions_learned"]
        model._actions_learned = whole_number("actions_learned", learned, 0, model._num_actions)
        return model

    @exclusive
    def _learn_outcome(self, action: Action, reward: float, terminated: bool) -> None:
        """Of a step whose frame is unknown. The likeliest stands in, and nothing advances."""
        action, outcome = self._check_action(action), check_outcome(reward, terminated)
        self._learn_imagined_outcome(action, *outcome)

    def _learn_imagined_outcome(self, action: int, reward: float, ended: bool) -> None:
        if self.draws_coherently:
            layer = self._open(self.state)
            assert isinstance(layer, ObjectLayer)
            layer.learn_outcome_alone(action, reward, ended)

    def _action_effects(self) -> Array | None:
        """How each action pushes the avatar across, down and out, if that is known."""
        if not isinstance(self._layer, ObjectLayer):
            return None
        return self._layer.dynamics.questions.effects.of_each(self._num_actions)

    @abstractmethod
    def _capture(self) -> State: ...

    @abstractmethod
    def _resume(self, state: State) -> None: ...

    @abstractmethod
    def _draw(self, state: State) -> Array:
        """One byte a pixel."""

    def _decode(self, drawn: Array) -> NDArray[np.uint8]:
        """One drawing or several, in the form of the model's frames."""
        return drawn.reshape(*drawn.shape[:-2], *self._frame_shape)

    def _dreamer_for(self, kind: int) -> Dreamer[State]:
        return self._layer_dreamer

    def _open(self, state: State) -> Layer:
        """A sprite layer that holds the state, until the next call."""
        self._layer_dreamer.load(state)
        return self._layer_dreamer.layer

    def _choose_kind(self, rng: np.random.Generator | None, coherent: bool) -> int:
        if coherent:
            self._check_objects("coherent=True")
        return LIKELIEST_STEP if rng is None else COHERENT_DRAW if coherent else TRUE_SAMPLE

    def _check_objects(self, wanted: str) -> None:
        if not self.draws_coherently:
            raise ValueError(
                f"{wanted} needs an object layer, which this model lacks. "
                "A new SpriteModel has one, and so has a new ScreenModel with the default preset."
            )

    def _check_started(self) -> None:
        if not self._started:
            raise RuntimeError("call reset(frame) with the episode's first frame first")

    def _check_action(self, action: Action) -> int:
        self._check_started()
        return whole_number("action", action, 0, self._num_actions - 1)

    def _note_learned(self, action: int) -> None:
        if action >= self._actions_learned:
            self._actions_learned = action + 1

    def _check_frame(self, frame: ArrayLike) -> NDArray[np.uint8]:
        return check_frame(frame, self._frame_shape)

    def _check_state(self, state: object) -> None:
        if not hasattr(state, "_owner"):
            raise TypeError(f"state must come from model.state or imagine, not be {type(state)}")
        if state._owner is not self._identity:
            self._owner.check(state._owner)
