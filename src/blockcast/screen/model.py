"""`ScreenModel`: checks its arguments, and hands frames to the compiled coders."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcast.checks import memory_budget, reserving, whole_number
from blockcast.frame_model import FrameModel, exclusive
from blockcast.kernels.arrays import Contents, NoRoomError, named, record
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import LIKELIEST, generator_from
from blockcast.mixing.integrity import check_outcomes
from blockcast.mixing.outcomes import STEP
from blockcast.rollouts import TRUE_SAMPLE, Dreamer
from blockcast.screen.coders.either import Coder, draw_frame, score_frame
from blockcast.screen.coders.integrity import check_coder
from blockcast.screen.coders.mixture import MixtureCoder, make_mixture_coder
from blockcast.screen.coders.tree_coder import make_tree_coder
from blockcast.screen.colours.palette import Palette
from blockcast.screen.config import ScreenConfig
from blockcast.screen.dreams.dreamer import ObjectDreamer, ScreenDreamer
from blockcast.screen.dreams.outcomes import learn_last_step, make_outcome_reader, read_step
from blockcast.screen.forecast.forecasters import Forecaster, make_forecaster
from blockcast.screen.forecast.interface import no_forecast
from blockcast.screen.forecast.objects import ObjectForecaster
from blockcast.screen.frames.blocks import rebuild_chains
from blockcast.screen.frames.history import (
    INCOMING,
    PREVIOUS,
    History,
    make_history,
    observe_frame,
    start_episode,
)
from blockcast.screen.lookahead import KnownStep, Lookahead
from blockcast.screen.presets import find_preset
from blockcast.screen.states import (
    ObjectState,
    ScreenState,
    capture,
    frame_of,
    restore,
)
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.layer import ObjectLayer
from blockcast.sprites.layers import FULL_MEMORY, Layer, make_layer
from blockcast.sprites.world.transition import NO_ACTION
from blockcast.storage.configs import checked, from_json, to_json
from blockcast.storage.files import PathLike
from blockcast.storage.model_file import peek, read_model
from blockcast.world_model import Action, check_outcome

MAX_SIDE = 2048
_LEAST_RUN = 16  # steps that repay the start of two threads
_MOST_SAMPLED = 1 << 31  # bytes in one call
_OUTCOME_SHARE, _MOST_OUTCOME_MEMORY = 1 / 16, 1 << 24  # Stored. On top of the budget
_REFINER_SHARE = 1 / 16  # likewise, and only used past 256 colours
_SPRITE_SHARE = 1 / 8  # likewise, rounded down to a power of two


class ScreenModel(FrameModel[ScreenState | ObjectState]):
    """Predicts the next frame from past frames and the action, and learns as it goes.

    Args:
        frame_shape: (H, W) or (H, W, 1) for palette indices or grey levels; (H, W, 3) for RGB.
            Frames are uint8. Dreams keep to the first 256 colours seen.
        num_actions: actions are the integers below this.
        preset: "default", for the fewest bits and the best dreams; "fast", which has no sprite
            layer; or "paper", the model of Bellemare, Veness and Talvitie (2014), whose loss alone
            is not a code length. Or a config of your own, made from one of `PRESETS`.
        skips: 0, 1 or 2 runs of context variables that the tree may ignore. None is the preset's.
        memory: the most that the block layer's tables may use, in bytes or as text. A sprite layer
            takes up to 190 MB more, and less with a small budget.
        estimator: at the tree's nodes: "sad", "sparse_dirichlet", "budget_sad" or "kt". None is the
            preset's, which is "sad".

    Losses are in bits. Threads that share a model take turns.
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
        self._build(frame_shape, num_actions, config, memory, memory)

    @classmethod
    def load(cls, path: PathLike, *, memory: int | str | None = None) -> Self:
        """Read a saved model, which carries on exactly as the original would.

        `memory` lowers its budget, if what it has learned fits. It then starts to forget sooner.
        """
        budget = None if memory is None else memory_budget(memory)
        manifest = peek(path)
        saved = manifest.get("memory")
        if budget is None or not isinstance(saved, int) or budget == saved:
            return super().load(path)
        if budget > saved:
            raise ValueError(f"{path} has a budget of {saved:,} bytes, which can only be lowered")
        lowered = {"first_memory": manifest.get("first_memory", saved), "memory": budget}
        try:
            with Path(path).open("rb") as file:
                return read_model(
                    file,
                    str(path),
                    lambda description: cls._from_description(description | lowered),
                    cls._to_load_smaller,
                    cls._KIND,
                )
        except ValueError as error:
            if isinstance(error.__cause__, NoRoomError):
                raise ValueError(f"what {path} has learned does not fit in {memory!r}") from None
            raise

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
        return self._coder.block_bits.copy()

    @exclusive
    def reset(self, frame: ArrayLike) -> None:
        """Start an episode. Its first frame becomes the history, and is not scored."""
        self._receive(frame, keep_colours=True)
        start_episode(self._coder.history)
        self._track(NO_ACTION)
        self._started, self._ended = True, False

    @exclusive
    def log_loss(self, action: Action, frame: ArrayLike) -> float:
        """Score `frame` as the result of `action`. Changes nothing."""
        return self._score(self._check_action(action), frame, learning=False)

    @exclusive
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
        outcome, index = check_outcome(reward, terminated), self._check_action(action)
        bits, self._ended = self._score(index, frame, learning=True), outcome[1]
        self._note_learned(index)
        learn_last_step(self._outcomes, self._coder.history.grid, *outcome)
        # Only now may the tracker see the frame: the forecast came from its scene.
        if self._layer is not None:
            self._layer.update(index, self._incoming, *outcome)
        return bits

    @exclusive
    def update_many(
        self,
        actions: Sequence[Action] | NDArray[Any],
        frames: Sequence[ArrayLike] | NDArray[np.uint8],
        rewards: Sequence[float] | NDArray[Any] | None = None,
        terminated: Sequence[bool] | NDArray[Any] | None = None,
    ) -> NDArray[np.float64]:
        """`update` on each of some steps of one episode, with exactly the same losses.

        `default` runs its object layer on a second core, unless its frames are RGB. All the steps
        are checked before any is learned.
        """
        count, losses = len(actions), list[float]()
        rewards = [0.0] * count if rewards is None else rewards
        terminated = [False] * count if terminated is None else terminated
        for name, values in ("frames", frames), ("rewards", rewards), ("terminated", terminated):
            if len(values) != count:
                raise ValueError(f"there are {count:,} actions, but {len(values):,} {name}")
        given = zip(actions, frames, rewards, terminated, strict=True)
        self._update_each(given, lambda bits, _: losses.append(bits))
        return np.array(losses)

    @exclusive
    def _update_each(
        self, given: Iterable[Sequence[Any]], note_loss: Callable[[float, Array], object]
    ) -> None:
        """`note_loss` is lent the blocks' losses too, and must not call the model."""
        steps = [
            KnownStep(
                self._check_action(action), self._check_frame(frame), *check_outcome(*outcome)
            )
            for action, frame, *outcome in given
        ]

        def note(step: KnownStep, bits: float, block_bits: Array) -> None:
            self._ended = step.ended
            self._note_learned(step.action)
            note_loss(bits, block_bits)

        if len(steps) < _LEAST_RUN or self._learning_cores == 1:
            for step in steps:
                note_loss(self.update(*step), self._coder.block_bits)
        else:
            self._lookahead.run(steps, note)

    @property
    def _learning_cores(self) -> int:
        """The object layer can only read RGB frames once the blocks have."""
        return 2 if isinstance(self._forecaster, ObjectForecaster) and self._palette is None else 1

    @functools.cached_property
    def _lookahead(self) -> Lookahead:
        layer, painter = self._layer, self._forecaster
        assert isinstance(layer, ObjectLayer)
        assert isinstance(painter, ObjectForecaster)
        assert isinstance(self._coder, MixtureCoder)
        return Lookahead(layer, painter, self._coder, self._outcomes)

    @exclusive
    def observe(self, action: Action, frame: ArrayLike) -> None:
        """Advance to `frame` without learning."""
        index = self._check_action(action)
        self._receive(frame, keep_colours=True)
        observe_frame(self._coder.history, index)
        self._track(index)
        self._ended = False

    @exclusive
    def sample(
        self, action: Action, rng: np.random.Generator, count: int | None = None
    ) -> NDArray[np.uint8]:
        """Draw the frame that follows `action`, or an array of `count`. Changes only `rng`."""
        index = self._check_action(action)
        if count is None:
            return self._draw_next(index, rng)
        most = _MOST_SAMPLED // math.prod(self._frame_shape)
        frames = np.empty((whole_number("count", count, 1, most), *self._frame_shape), np.uint8)
        for frame in frames:
            frame[:] = self._draw_next(index, rng)
        return frames

    def _draw_next(self, index: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        generator = generator_from(rng)
        self._incoming[:] = self._coder.history.screen(PREVIOUS)
        draw_frame(self._coder, index, generator)
        if self._palette is not None:
            return self._palette.decode(self._incoming, rng)
        return self._incoming.copy().reshape(self._frame_shape)

    @exclusive
    def outcome(self, action: Action, frame: ArrayLike) -> tuple[float, bool]:
        """The likeliest `reward` and `terminated` if `action` led to `frame`. Changes nothing."""
        step = record(STEP)
        read_step(self._outcomes, self._grid_after(action, frame), LIKELIEST, step)
        return step["reward"].item(), step["terminated"].item()

    def __repr__(self) -> str:
        return (
            f"ScreenModel(frame_shape={self.frame_shape}, num_actions={self.num_actions}, "
            f"preset={self.preset!r}, skips={self.skips}, memory={self.memory}, "
            f"estimator={self.estimator!r})"
        )

    def _build(
        self,
        frame_shape: Sequence[int],
        num_actions: int,
        config: ScreenConfig,
        memory: int | str,
        first_memory: int | str,
    ) -> None:
        """`first_memory` sizes the tables on top of the budget, which cannot be lowered with it."""
        self._set_spaces(frame_shape, num_actions, MAX_SIDE)
        self._config = config = checked(ScreenConfig, config)
        self._memory, self._first_memory = memory_budget(memory), memory_budget(first_memory)
        history = make_history(*self._frame_shape[:2])
        with reserving(memory):
            self._layer = _make_layer(config.sprites, history, self.num_actions, self._first_memory)
            layer = config.mixture and self._layer
            self._forecaster = make_forecaster(layer, history) if layer else None
            self._coder = _make_coder(
                config, history, self._forecaster, self._num_actions, self._memory
            )
        self._incoming = history.screen(INCOMING)
        self._palette: Palette | None = None
        if self._frame_shape[2:] == (3,):
            self._palette = Palette(history, int(self._memory * _REFINER_SHARE))
        outcome_memory = min(int(self._first_memory * _OUTCOME_SHARE), _MOST_OUTCOME_MEMORY)
        self._outcomes = make_outcome_reader(history, outcome_memory)
        tables = [] if self._layer is None else [self._layer.shape_table()]
        tables += [] if self._palette is None else [self._palette.table()]
        self._own_states(config, *tables)
        mark, actions = self._owner.mark, self._num_actions
        self._dreamer = ScreenDreamer(
            self._coder, self._layer, self._outcomes, self._palette, mark, actions
        )
        if self._dreamer.layer is not None:
            self._layer_dreamer = ObjectDreamer(self._dreamer.layer, mark, actions)

    def _score(self, action: int, frame: ArrayLike, learning: bool) -> float:
        self._receive(frame, keep_colours=False)
        bits = score_frame(self._coder, action, learning)
        if self._palette is not None:
            if self._config.mixture is not None:  # the paper's flat charge for a block covers them
                bits += self._palette.new_colour_bits()
            bits += self._palette.refinement_bits(learning, self._coder.block_bits)
            if learning:
                self._palette.keep()
        return bits

    def _grid_after(self, action: Action, frame: ArrayLike) -> Array:
        index = self._check_action(action)
        self._receive(frame, keep_colours=False)
        real, dream = self._coder.history, self._dreamer.history
        dream.pixels[: INCOMING + 1], dream.grid[:] = real.pixels[: INCOMING + 1], real.grid
        observe_frame(dream, index)
        return dream.grid

    def _learn_imagined_outcome(self, action: int, reward: float, ended: bool) -> None:
        frame = self.render(self.imagine(self.state, action, None)[0])
        learn_last_step(self._outcomes, self._grid_after(action, frame), reward, ended)
        super()._learn_imagined_outcome(action, reward, ended)

    def _track(self, action: int) -> None:
        if self._layer is not None:
            self._layer.observe(action, self._incoming, adds_shapes=False)

    def _capture(self) -> ScreenState:
        colours = b"" if self._palette is None else self._palette.pack()
        return capture(self._owner.mark(), self._coder.history, self._layer, colours)

    def _resume(self, state: ScreenState | ObjectState) -> None:
        restore(state, self._coder.history, self._layer)
        frame = self._coder.history.screen(PREVIOUS)
        if self._layer is not None:
            self._layer.resume(frame)
        if self._palette is not None:
            self._palette.resume(frame, state._colours if isinstance(state, ScreenState) else b"")

    def _draw(self, state: ScreenState | ObjectState) -> Array:
        if isinstance(state, ObjectState):
            return self._open(state).render()
        return frame_of(state, self._frame_shape)

    def _decode(self, drawn: Array) -> NDArray[np.uint8]:
        return (
            super()._decode(drawn) if self._palette is None else self._palette.decode_known(drawn)
        )

    def _dreamer_for(self, kind: int) -> Dreamer[ScreenState | ObjectState]:
        needs_blocks = kind == TRUE_SAMPLE or not self.draws_coherently
        return self._dreamer if needs_blocks else self._layer_dreamer

    def _open(self, state: ScreenState | ObjectState) -> Layer:
        if self._layer is None:
            raise ValueError(f"the preset {self.preset!r} has no sprite layer, and so no features")
        return super()._open(state)

    def _receive(self, frame: ArrayLike, keep_colours: bool) -> None:
        """Make `frame` the incoming one."""
        pixels = self._check_frame(frame)
        if self._palette is None:
            self._incoming[:] = pixels if pixels.ndim == 2 else pixels[..., 0]
        else:
            self._palette.encode(pixels)
            if keep_colours:
                self._palette.keep()

    def _contents(self) -> Contents:
        yield from self._coder.contents()
        yield from named("outcomes", self._outcomes.contents())
        if self._layer is not None:
            yield from named("sprites", self._layer.contents())
        if self._palette is not None:
            yield from named("palette", self._palette.contents())

    def _check_loaded(self) -> None:
        check_coder(self._coder)
        check_outcomes(self._outcomes.rewards)
        check_outcomes(self._outcomes.ends)
        if self._layer is not None:
            self._layer.check_loaded(self._started)
        if self._palette is not None:
            self._palette.check_loaded()

    def _to_load_smaller(self) -> Contents:
        yield from ((name, array) for name, array in self._contents() if name != "blocks/chains")
        rebuild_chains(self._coder.blocks)
        self._check_loaded()

    def _description(self) -> dict[str, Any]:
        own = {"memory": self._memory, "config": to_json(self._config)}
        if self._first_memory != self._memory:
            own["first_memory"] = self._first_memory
        return super()._description() | own

    def _rebuild(self, saved: dict[str, Any]) -> None:
        config = from_json(ScreenConfig, saved["config"])
        budgets = saved["memory"], saved.get("first_memory", saved["memory"])
        self._build(saved["frame_shape"], saved["num_actions"], config, *budgets)


def _make_coder(
    config: ScreenConfig, history: History, forecaster: Forecaster | None, actions: int, memory: int
) -> Coder:
    if config.mixture is None:
        return make_tree_coder(config.variables, config.tree, history, actions, memory)
    forecast = forecaster.forecast() if forecaster else no_forecast(history)
    return make_mixture_coder(
        config.variables, config.tree, config.mixture, history, forecast, memory
    )


def _make_layer(
    config: SpriteConfig | None, history: History, actions: int, budget: int
) -> Layer | None:
    if config is None:
        return None
    memory = min(1 << int(budget * _SPRITE_SHARE).bit_length() - 1, FULL_MEMORY)
    return make_layer(config, history.height, history.width, actions, memory)
