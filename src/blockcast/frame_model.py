"""What `ScreenModel` and `SpriteModel` share: the checks on their input, and their files."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import check_frame, check_frame_shape, whole_number
from blockcast.storage.stored import Stored
from blockcast.world_model import Action, Rollouts, State, WorldModel

MAX_ACTIONS = 65_536


class FrameModel(WorldModel[State], Stored):
    def _set_spaces(self, frame_shape: Sequence[int], num_actions: int, max_side: int) -> None:
        self._frame_shape = check_frame_shape(frame_shape, max_side)
        self._num_actions = whole_number("num_actions", num_actions, 1, MAX_ACTIONS)
        self._started = False
        self._identity = object()  # marks this model's states

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self._frame_shape

    @property
    def num_actions(self) -> int:
        return self._num_actions

    @property
    @abstractmethod
    def num_features(self) -> int:
        """How many a state can have. 0 for a model without a sprite layer."""

    @abstractmethod
    def features(self, state: State) -> NDArray[np.uint32]:
        """The state's active features, each below `num_features`. One may be listed twice."""

    @abstractmethod
    def rollout(
        self,
        state: State,
        plans: ArrayLike,
        rng: np.random.Generator | None = None,
        *,
        weights: NDArray[np.float32] | None = None,
        policy: NDArray[np.float32] | None = None,
    ) -> Rollouts:
        """Imagine many sequences of actions from one state. Changes only `rng`.

        A plan goes on regardless of ends.

        Args:
            plans: actions, as (plans, depth).
            rng: draws each step. None takes the likeliest, which is sharper and faster.
            weights: a linear value function: one float32 for each of `num_features`.
            policy: linear scores, as (`num_features`, `num_actions`). Where a plan says −1, the
                action with the best score is taken.
        """

    # States that are pickled or copied together with a model belong to the copy.
    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_identity": self._identity}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = super().__deepcopy__(memo)
        twin._identity = copy.deepcopy(self._identity, memo)
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _description(self) -> dict[str, Any]:
        return {
            "kind": self._KIND,
            "frame_shape": self._frame_shape,
            "num_actions": self._num_actions,
            "started": self._started,
        }

    @classmethod
    def _from_description(cls, saved: dict[str, Any]) -> Self:
        model = super()._from_description(saved)
        model._started = bool(saved["started"])
        return model

    def _check_started(self) -> None:
        if not self._started:
            raise RuntimeError("call reset(frame) with the episode's first frame first")

    def _check_action(self, action: Action) -> int:
        self._check_started()
        return whole_number("action", action, 0, self._num_actions - 1)

    def _check_frame(self, frame: ArrayLike) -> NDArray[np.uint8]:
        return check_frame(frame, self._frame_shape)

    def _check_state(self, state: object) -> None:
        if not hasattr(state, "_owner"):
            raise TypeError(f"state must come from model.state or imagine, not be {type(state)}")
        if state._owner is not self._identity:
            raise ValueError(
                "this state belongs to another model; a copy made without it counts as another"
            )
