"""`ScreenModel`: checks its arguments, and hands frames to the compiled coders."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.checks import memory_budget, reserving
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import LIKELIEST, generator_from
from blockcast.screen.config import ScreenConfig
from blockcast.screen.history import (
    INCOMING,
    PREVIOUS,
    History,
    make_history,
    observe_frame,
    start_episode,
)
from blockcast.screen.mixture_coder import make_mixture_coder
from blockcast.screen.outcomes import make_outcome_reader, read_outcome
from blockcast.screen.palette import BITS_PER_NEW_COLOUR, Palette
from blockcast.screen.presets import find_preset
from blockcast.screen.states import ScreenState, capture, frame_of, restore
from blockcast.screen.tree_coder import make_tree_coder
from blockcast.storage.configs import from_json, to_json
from blockcast.world_model import Action, WorldModel, check_outcome

MAX_SIDE = 2048
_OUTCOME_SHARE, _MOST_OUTCOME_MEMORY = 1 / 16, 1 << 24  # Stored. On top of the budget


class ScreenModel(WorldModel[ScreenState]):
    """Predicts the next frame from past frames and the action, and learns as it goes.

    Args:
        frame_shape: (H, W) or (H, W, 1) for palette indices or grey levels; (H, W, 3) for RGB with
            at most 256 distinct colours in all. Frames are uint8.
        num_actions: actions are the integers below this.
        preset: "default", whose loss is a true code length, or "paper", the model of Bellemare,
            Veness and Talvitie (2014). Or a config of your own, made from one of `PRESETS`.
        skips: 0, 1 or 2 runs of context variables that the tree may ignore. None is the preset's.
        memory: the most that the model's tables may use, in bytes or as text.
        estimator: at the tree's nodes: "sad", "sparse_dirichlet", "budget_sad" or "kt". None is the
            preset's, which is "sad".

    Losses are in bits. A model is not safe to use from two threads at once.
    """

    _KIND = "ScreenModel"

    def __init__(
        self,
        frame_shape: Sequence[int] = (210, 160),
        num_actions: int = 18,
        preset: str | ScreenConfig = "default",
        skips: int | None = None,
        memory: int | str = "2GB",
        *,
        estimator: str | None = None,
    ) -> None:
        config = find_preset(preset, skips=skips, estimator=estimator)
        self._build(frame_shape, num_actions, config, memory)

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

    def log_loss(self, action: Action, frame: ArrayLike) -> float:
        """Score `frame` as the result of `action`. Changes nothing."""
        return self._score(action, frame, learning=False)

    def update(
        self,
        action: Action,
        frame: ArrayLike,
        reward: float = 0.0,
        terminated: bool = False,
    ) -> float:
        """Score `frame` as the result of `action`, learn from it, and advance to it.

        Each block is learned before the next is scored, so the loss can differ from `log_loss`.
        `reward` and `terminated` are learned for `imagine`, and do not affect the loss.
        """
        outcome = check_outcome(reward, terminated)
        bits = self._score(action, frame, learning=True)
        read_outcome(self._outcomes, self._coder.history.grid, LIKELIEST, True, *outcome)
        return bits

    def observe(self, action: Action, frame: ArrayLike) -> None:
        """Advance to `frame` without learning."""
        index = self._check_action(action)
        self._receive(frame, keep_colours=True)
        observe_frame(self._coder.history, index)

    def sample(self, action: Action, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Draw the frame that follows `action`. Changes nothing but `rng`."""
        index = self._check_action(action)
        generator = generator_from(rng)
        self._incoming[:] = self._coder.history.screen(PREVIOUS)
        self._coder.draw(index, generator)
        if self._palette is not None:
            return self._palette.decode(self._incoming, rng)
        return self._incoming.copy().reshape(self._frame_shape)

    def outcome(self, action: Action, frame: ArrayLike) -> tuple[float, bool]:
        """The likeliest `reward` and `terminated` if `action` led to `frame`. Changes nothing."""
        index = self._check_action(action)
        self._receive(frame, keep_colours=False)
        real, dream = self._coder.history, self._dreamer.history
        dream.pixels[:], dream.grid[:] = real.pixels, real.grid
        observe_frame(dream, index)
        return self._draw_outcome(dream, LIKELIEST)

    @property
    def state(self) -> ScreenState:
        self._check_started()
        return capture(self._identity, self._coder.history)

    def imagine(
        self, state: ScreenState, action: Action, rng: np.random.Generator
    ) -> tuple[ScreenState, float, bool]:
        """Draw the next state as `sample` would, then the reward and end. Changes only `rng`."""
        self._check_state(state)
        index, generator, dream = (
            self._check_action(action),
            generator_from(rng),
            self._dreamer.history,
        )
        restore(state, dream)
        self._dreamer.draw(index, generator)
        if self._palette is not None:
            # An index past the palette's end would change its colour when the palette grows.
            drawn = dream.screen(INCOMING)
            np.copyto(drawn, dream.screen(PREVIOUS), where=drawn >= len(self._palette))
        observe_frame(dream, index)
        return capture(self._identity, dream, state), *self._draw_outcome(dream, generator)

    def render(self, state: ScreenState) -> NDArray[np.uint8]:
        self._check_state(state)
        pixels = frame_of(state, self._coder.history)
        if self._palette is not None:
            return self._palette.decode_known(pixels)
        return pixels.reshape(self._frame_shape)

    def __repr__(self) -> str:
        return (
            f"ScreenModel(frame_shape={self.frame_shape}, num_actions={self.num_actions}, "
            f"preset={self.preset!r}, skips={self.skips}, memory={self.memory}, "
            f"estimator={self.estimator!r})"
        )

    def _build(
        self, frame_shape: Sequence[int], num_actions: int, config: ScreenConfig, memory: int | str
    ) -> None:
        self._set_spaces(frame_shape, num_actions, MAX_SIDE)
        self._config = config
        self._memory = memory_budget(memory)
        history = make_history(*self._frame_shape[:2])
        make_coder = make_tree_coder if config.mixture is None else make_mixture_coder
        with reserving(memory):
            self._coder = make_coder(config, history, self._num_actions, self._memory)
        self._incoming = history.screen(INCOMING)
        self._palette = Palette() if self._frame_shape[2:] == (3,) else None
        self._block_losses = np.zeros((history.rows, history.columns))
        # The same tables with a history of its own, so that imagining leaves the real one alone.
        self._dreamer = self._coder._replace(history=make_history(*self._frame_shape[:2]))
        outcome_memory = min(int(self._memory * _OUTCOME_SHARE), _MOST_OUTCOME_MEMORY)
        self._outcomes = make_outcome_reader(history, outcome_memory)

    def _score(self, action: Action, frame: ArrayLike, learning: bool) -> float:
        index = self._check_action(action)
        new_colours = self._receive(frame, keep_colours=learning)
        bits = self._coder.score(index, learning, self._block_losses)
        # The paper's flat charge for a new block covers its colours too.
        return bits if self._config.mixture is None else bits + BITS_PER_NEW_COLOUR * new_colours

    def _draw_outcome(self, history: History, generator: Array) -> tuple[float, bool]:
        return read_outcome(self._outcomes, history.grid, generator, False, 0.0, False)

    def _receive(self, frame: ArrayLike, keep_colours: bool) -> int:
        """Make `frame` the incoming one, and return how many of its colours are new."""
        pixels = self._check_frame(frame)
        if self._palette is None:
            self._incoming[:] = pixels if pixels.ndim == 2 else pixels[..., 0]
            return 0
        new_colours = self._palette.encode(pixels, self._coder.history)
        if keep_colours and new_colours:
            self._palette.keep()
        return new_colours

    def _contents(self) -> Contents:
        yield from self._coder.contents()
        yield from named("outcomes", self._outcomes.contents())
        if self._palette is not None:
            yield from named("palette", self._palette.contents())

    def _description(self) -> dict[str, Any]:
        config = to_json(self._config)
        return super()._description() | {"memory": self._memory, "config": config}

    def _rebuild(self, saved: dict[str, Any]) -> None:
        config = from_json(ScreenConfig, saved["config"])
        self._build(saved["frame_shape"], saved["num_actions"], config, saved["memory"])
