"""What `ScreenModel` and `SpriteModel` share: the checks on their input, and their files."""

import io
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import IO, Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.kernels.arrays import Contents
from blockcast.kernels.checks import real_number, whole_number
from blockcast.storage.files import PathLike, write_then_rename
from blockcast.storage.model_file import read_model, write_model

MAX_ACTIONS = 65_536

Action = int | np.integer[Any]
State = TypeVar("State")


class WorldModel(ABC, Generic[State]):
    """Learns from a stream of frames, and imagines how it goes on."""

    _KIND: str  # the class, as files name it

    def _set_spaces(self, frame_shape: Sequence[int], num_actions: int, max_side: int) -> None:
        self._frame_shape = _check_shape(frame_shape, max_side)
        self._num_actions = whole_number("num_actions", num_actions, 1, MAX_ACTIONS)
        self._started = False
        self._identity = object()  # marks this model's states

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self._frame_shape

    @property
    def num_actions(self) -> int:
        return self._num_actions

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

    @property
    @abstractmethod
    def state(self) -> State:
        """Where the real episode stands. It is immutable, and stays valid as the model learns."""

    @abstractmethod
    def imagine(
        self, state: State, action: Action, rng: np.random.Generator
    ) -> tuple[State, float, bool]:
        """Draw the next state, the reward, and whether the episode ends. Changes only `rng`."""

    @abstractmethod
    def render(self, state: State) -> NDArray[np.uint8]:
        """The frame that a state shows."""

    def save(self, path: PathLike) -> None:
        """Write the model, history included. An existing file is replaced only on success."""
        save_with_extras(self, path, {}, iter(()))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved model, which carries on exactly as the original would."""
        with Path(path).open("rb") as file:
            return cls._read(file, str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        write_model(file, self._description(), self._contents())
        return type(self)._from_bytes, (file.getvalue(),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = self._from_description(self._description())
        for (_, source), (_, target) in zip(self._contents(), twin._contents(), strict=True):
            target.view(np.uint8)[...] = source.view(np.uint8)
        return twin

    @abstractmethod
    def _contents(self) -> Contents: ...

    @abstractmethod
    def _rebuild(self, saved: dict[str, Any]) -> None:
        """Become an empty model that fits the description."""

    def _description(self) -> dict[str, Any]:
        return {
            "kind": self._KIND,
            "frame_shape": self._frame_shape,
            "num_actions": self._num_actions,
            "started": self._started,
        }

    @classmethod
    def _from_description(cls, saved: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._rebuild(saved)
        model._started = saved["started"]
        return model

    @classmethod
    def _read(cls, file: IO[bytes], name: str) -> Self:
        return read_model(file, name, cls._from_description, cls._contents, cls._KIND)

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        """Pickles name this method, so it must stay."""
        return cls._read(io.BytesIO(data), "the pickled model")

    def _check_started(self) -> None:
        if not self._started:
            raise RuntimeError("call reset(frame) with the episode's first frame first")

    def _check_action(self, action: Action) -> int:
        self._check_started()
        return whole_number("action", action, 0, self._num_actions - 1)

    def _check_frame(self, frame: ArrayLike) -> NDArray[np.uint8]:
        if isinstance(frame, tuple):
            raise TypeError("frame must be an array, not a tuple; env.reset() gives (frame, info)")
        pixels = np.asarray(frame)
        if pixels.dtype != np.uint8:
            raise TypeError(f"frame must have dtype uint8, not {pixels.dtype}")
        if pixels.shape != self._frame_shape:
            raise ValueError(f"frame must have shape {self._frame_shape}, not {pixels.shape}")
        return pixels

    def _check_state(self, state: object) -> None:
        if not hasattr(state, "_owner"):
            raise TypeError(f"state must come from model.state or imagine, not be {type(state)}")
        if state._owner is not self._identity:
            raise ValueError("this state belongs to another model; a copy counts as another")


def save_with_extras(
    model: WorldModel[Any], path: PathLike, notes: dict[str, Any], extras: Contents
) -> None:
    """Write a file that still opens as the model, with more in its manifest and its members."""
    with write_then_rename(path) as file:
        write_model(file, model._description() | notes, chain(model._contents(), extras))


def check_outcome(reward: Any, terminated: object) -> tuple[float, bool]:
    """A reward that is missing (NaN) or infinite would spoil all predictions, so counts as 0."""
    reward = real_number("reward", reward)
    if not isinstance(terminated, int | np.bool_ | Real) or terminated not in (0, 1):
        raise TypeError(f"terminated must be True or False, not {terminated!r}")
    return reward if math.isfinite(reward) else 0.0, bool(terminated)


def _check_shape(frame_shape: Sequence[int], max_side: int) -> tuple[int, ...]:
    if (
        np.ndim(frame_shape) != 1
        or tuple(frame_shape[2:]) not in ((), (1,), (3,))
        or len(frame_shape) < 2
    ):
        raise ValueError(
            f"frame_shape must be (H, W), (H, W, 1) or (H, W, 3), not {frame_shape!r}. "
            "Pass single frames, channels last: the model keeps its own history."
        )
    return tuple(
        whole_number("each side of frame_shape", side, 1, max_side) for side in frame_shape
    )
