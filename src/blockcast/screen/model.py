"""`ScreenModel`: checks its arguments, and hands frames to the compiled coders."""

import dataclasses
import io
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.arrays import Contents, named
from blockcast.checks import memory_budget, reserving, whole_number
from blockcast.files import PathLike, write_then_rename
from blockcast.hashing import stream_from
from blockcast.model_file import read_model, write_model
from blockcast.screen.config import ScreenConfig, config_from_json
from blockcast.screen.history import (
    INCOMING,
    PREVIOUS,
    make_history,
    observe_frame,
    start_episode,
)
from blockcast.screen.mixture_coder import make_mixture_coder
from blockcast.screen.palette import BITS_PER_NEW_COLOUR, Palette
from blockcast.screen.presets import find_preset
from blockcast.screen.tree_coder import make_tree_coder

MAX_SIDE = 2048
MAX_ACTIONS = 65_536


class ScreenModel:
    """Predicts the next frame from past frames and the action, and learns as it goes.

    Args:
        frame_shape: (H, W) or (H, W, 1) for palette indices or grey levels; (H, W, 3) for RGB with
            at most 256 distinct colours in all. Frames are uint8.
        num_actions: actions are the integers below this.
        preset: "default", whose loss is a true code length, or "paper", the model of Bellemare,
            Veness and Talvitie (2014).
        skips: 0, 1 or 2 runs of context variables that the tree may ignore. None is the preset's.
        memory: the most that the model's tables may use, in bytes or as text.
        estimator: at the tree's nodes: "sad", "sparse_dirichlet", "budget_sad" or "kt". None is the
            preset's, which is "sad".

    Losses are in bits. A model is not safe to use from two threads at once.
    """

    def __init__(
        self,
        frame_shape: Sequence[int] = (210, 160),
        num_actions: int = 18,
        preset: str = "default",
        skips: int | None = None,
        memory: int | str = "2GB",
        *,
        estimator: str | None = None,
    ) -> None:
        config = find_preset(preset, skips=skips, estimator=estimator)
        self._build(frame_shape, num_actions, config, memory)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self._frame_shape

    @property
    def num_actions(self) -> int:
        return self._num_actions

    @property
    def preset(self) -> str:
        return self._config.name

    @property
    def skips(self) -> int:
        return self._config.tree.skips

    @property
    def estimator(self) -> str:
        return self._config.tree.estimator

    @property
    def memory(self) -> int:
        """The budget, in bytes."""
        return self._memory

    @property
    def memory_filled(self) -> bool:
        """Whether the budget has made the model forget blocks or tree nodes."""
        coder = self._coder
        return bool(coder.tree.sizes["filled"][0] or coder.blocks.sizes["filled"][0])

    @property
    def block_losses(self) -> NDArray[np.float64]:
        """The loss of each 16×16 block of the frame scored last, as (rows, columns)."""
        return self._block_losses.copy()

    def reset(self, frame: ArrayLike) -> None:
        """Start an episode. Its first frame becomes the history, and is not scored."""
        self._receive(frame, keep_colours=True)
        start_episode(self._coder.history)
        self._started = True

    def log_loss(self, action: int | np.integer[Any], frame: ArrayLike) -> float:
        """Score `frame` as the result of `action`. Changes nothing."""
        return self._score(action, frame, learning=False)

    def update(
        self,
        action: int | np.integer[Any],
        frame: ArrayLike,
        reward: float = 0.0,
        terminated: bool = False,
    ) -> float:
        """Score `frame` as the result of `action`, learn from it, and advance to it.

        Each block is learned before the next is scored, so the loss can differ from `log_loss`.
        Only frames are modelled: `reward` and `terminated` do not affect the loss.
        """
        _check_outcome(reward, terminated)
        return self._score(action, frame, learning=True)

    def observe(self, action: int | np.integer[Any], frame: ArrayLike) -> None:
        """Advance to `frame` without learning."""
        index = self._check_action(action)
        self._receive(frame, keep_colours=True)
        observe_frame(self._coder.history, index)

    def sample(self, action: int | np.integer[Any], rng: np.random.Generator) -> NDArray[np.uint8]:
        """Draw the frame that follows `action`. Changes nothing but `rng`."""
        index = self._check_action(action)
        stream = stream_from(rng)
        self._incoming[:] = self._coder.history.screen(PREVIOUS)
        self._coder.draw(index, stream)
        if self._palette is not None:
            return self._palette.decode(self._incoming, rng)
        return self._incoming.copy().reshape(self._frame_shape)

    def save(self, path: PathLike) -> None:
        """Write the model, history included. An existing file is replaced only on success."""
        with write_then_rename(path) as file:
            write_model(file, self._description(), self._contents())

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

    def __repr__(self) -> str:
        return (
            f"ScreenModel(frame_shape={self.frame_shape}, num_actions={self.num_actions}, "
            f"preset={self.preset!r}, skips={self.skips}, memory={self.memory}, "
            f"estimator={self.estimator!r})"
        )

    def _build(
        self, frame_shape: Sequence[int], num_actions: int, config: ScreenConfig, memory: int | str
    ) -> None:
        self._frame_shape = _check_shape(frame_shape)
        self._num_actions = whole_number("num_actions", num_actions, 1, MAX_ACTIONS)
        self._config = config
        self._memory = memory_budget(memory)
        history = make_history(*self._frame_shape[:2])
        make_coder = make_tree_coder if config.mixture is None else make_mixture_coder
        with reserving(memory):
            self._coder = make_coder(config, history, self._num_actions, self._memory)
        self._incoming = history.screen(INCOMING)
        self._palette = Palette() if self._frame_shape[2:] == (3,) else None
        self._block_losses = np.zeros((history.rows, history.columns))
        self._started = False

    def _score(self, action: int | np.integer[Any], frame: ArrayLike, learning: bool) -> float:
        index = self._check_action(action)
        new_colours = self._receive(frame, keep_colours=learning)
        bits = self._coder.score(index, learning, self._block_losses)
        # The paper's flat charge for a new block covers its colours too.
        return bits if self._config.mixture is None else bits + BITS_PER_NEW_COLOUR * new_colours

    def _check_action(self, action: int | np.integer[Any]) -> int:
        if not self._started:
            raise RuntimeError("call reset(frame) with the episode's first frame first")
        return whole_number("action", action, 0, self._num_actions - 1)

    def _receive(self, frame: ArrayLike, keep_colours: bool) -> int:
        """Make `frame` the incoming one, and return how many of its colours are new."""
        if isinstance(frame, tuple):
            raise TypeError("frame must be an array, not a tuple; env.reset() gives (frame, info)")
        pixels = np.asarray(frame)
        if pixels.dtype != np.uint8:
            raise TypeError(f"frame must have dtype uint8, not {pixels.dtype}")
        if pixels.shape != self._frame_shape:
            raise ValueError(f"frame must have shape {self._frame_shape}, not {pixels.shape}")
        if self._palette is None:
            self._incoming[:] = pixels if pixels.ndim == 2 else pixels[..., 0]
            return 0
        new_colours = self._palette.encode(pixels, self._coder.history)
        if keep_colours and new_colours:
            self._palette.keep()
        return new_colours

    def _contents(self) -> Contents:
        yield from self._coder.contents()
        if self._palette is not None:
            yield from named("palette", self._palette.contents())

    def _description(self) -> dict[str, Any]:
        return {
            "frame_shape": self._frame_shape,
            "num_actions": self._num_actions,
            "memory": self._memory,
            "started": self._started,
            "config": dataclasses.asdict(self._config),
        }

    @classmethod
    def _from_description(cls, saved: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        config = config_from_json(saved["config"])
        model._build(saved["frame_shape"], saved["num_actions"], config, saved["memory"])
        model._started = saved["started"]
        return model

    @classmethod
    def _read(cls, file: IO[bytes], name: str) -> Self:
        return read_model(file, name, cls._from_description, cls._contents)

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        """Pickles name this method, so it must stay."""
        return cls._read(io.BytesIO(data), "the pickled model")


def _check_shape(frame_shape: Sequence[int]) -> tuple[int, ...]:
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
        whole_number("each side of frame_shape", side, 1, MAX_SIDE) for side in frame_shape
    )


def _check_outcome(reward: object, terminated: object) -> None:
    if not isinstance(reward, float | int | Real):
        raise TypeError(f"reward must be a number, not {reward!r}")
    if not isinstance(terminated, int | np.bool_ | Real) or terminated not in (0, 1):
        raise TypeError(f"terminated must be True or False, not {terminated!r}")
