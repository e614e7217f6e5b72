"""Running a model over a source of frames."""

import itertools
import time
from array import array
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from blockcast import PRESETS, ScreenModel
from blockcast.checks import MIN_MEMORY
from blockcast_envs.conditions import translate_source
from blockcast_envs.learning import LearningLog, learn_unseen_step, unbroken_runs
from blockcast_envs.openings import LearnedPlay
from blockcast_envs.steps import Source, Step
from blockcast_lab.measuring.frozen_scoring import FrozenScorer
from blockcast_lab.measuring.pixel_error import PixelErrors
from blockcast_lab.measuring.side_emulator import SideEmulator

_BATCH_STEPS = 100  # source and model take turns in batches, and so share the cache less
_BATCH_BYTES = 1 << 24


class Evaluation:
    """The results so far. They are consistent after every step, so a run may stop at any."""

    def __init__(
        self,
        model: ScreenModel,
        source: Source,
        window: int | None,
        frozen: bool,
        name: str = "the model",
        has_pixel_errors: bool = False,
        cores: int = 1,
    ) -> None:
        """A `window` of None takes in every step. The emulator may have one of the `cores`."""
        self._emulator = source.steps if isinstance(source.steps, SideEmulator) else None
        self.source = translate_source(model, source, name)
        self.model, self.window, self.frozen = model, window, frozen
        self.losses = array("d")
        self.episodes, self.rows = array("q"), array("q")  # of each loss
        form = self.source.about.get("obs_type")
        self.pixel_errors = PixelErrors(form) if has_pixel_errors else None
        self.is_complete = False
        free = 1 if has_pixel_errors else max(cores - (self._emulator is not None), 1)
        self.cores = free if frozen else min(free, model._learning_cores)
        self._scorer = FrozenScorer(model)
        self._learned, self._log, self._episode = LearnedPlay(model), LearningLog(model), -1
        self.block_bits = np.zeros_like(model.block_losses)  # summed over all steps
        self.last_frame: NDArray[np.uint8] | None = None
        self.model_seconds = 0.0
        self._source_seconds = 0.0
        self._source_steps = 0
        self._waiting: list[Step] = []

    @property
    def bits_per_frame(self) -> float | None:
        """The mean over the last `window` steps."""
        return float(np.mean(self.losses[-(self.window or 0) :])) if self.losses else None

    @property
    def mean_bits_per_frame(self) -> float | None:
        return float(np.mean(self.losses)) if self.losses else None

    @property
    def was_learned(self) -> bool:
        """Whether the model had learned this play before."""
        return self._learned.was_found

    @property
    def model_steps_per_second(self) -> float | None:
        return len(self.losses) / self.model_seconds if self.losses else None

    @property
    def source_steps_per_second(self) -> float | None:
        seconds = self._emulator.seconds if self._emulator else self._source_seconds
        return self._source_steps / seconds if self._source_steps else None

    def warm_up(self) -> None:
        """Compile the kernels and start the source, so that neither is timed."""
        first = next(self.source.steps)
        self._waiting.append(first)
        self.compile_kernels(first.frame)

    def compile_kernels(self, frame: NDArray[np.uint8]) -> None:
        """Start an episode at `frame`, and run all that a step will, with nothing learned."""
        model = self.model
        model.reset(frame)
        model.log_loss(0, frame)
        if self.pixel_errors is not None:
            model.predict(0)
        if self.cores > 1 and not self.frozen:
            _ = model._lookahead
        if model.preset in PRESETS:
            # The other kernels change a model, so a spare one takes the step.
            spare = ScreenModel(model.frame_shape, 1, model.preset, memory=MIN_MEMORY)
            spare.reset(frame)
            (spare.observe if self.frozen else spare.update)(0, frame)

    def run(self) -> Iterator[None]:
        """Yields after each scored step."""
        self._scorer = FrozenScorer(self.model, self.cores if self.frozen else 1)
        with closing(self._scorer):
            for steps in self._runs():
                self.feed(steps[: self.source.transitions - len(self.losses)])
                self.is_complete = len(self.losses) == self.source.transitions
                yield from (None for step in steps if not step.start)
                if self.is_complete:
                    return
        self.is_complete = True

    def finish(self) -> None:
        """Note in the model what it has learned from."""
        self._learned.end()
        if not self.frozen:
            self._log.end()

    def feed(self, steps: list[Step]) -> None:
        """One step, or one of `unbroken_runs`."""
        model, step = self.model, steps[0]
        if self.pixel_errors is not None and not step.start:
            self.pixel_errors.add(step.frame, model.predict(step.action), model.render(model.state))
        began = time.perf_counter()
        if self.frozen:
            for score in self._scorer.score(steps):
                self._note_loss(*score)
        elif step.start:
            model.reset(step.frame)
        elif len(steps) == 1:
            bits = model.update(step.action, step.frame, step.reward, step.terminated)
            self._note_loss(bits, model._coder.block_bits)
        else:
            given = ((each.action, each.frame, each.reward, each.terminated) for each in steps)
            model._update_each(given, self._note_loss)
        if not self.frozen:
            learn_unseen_step(model, steps[-1])
        self.model_seconds += time.perf_counter() - began
        for step in steps:
            self._learned.add(step)
            if not self.frozen:
                self._log.add(step)
            self._episode, row = self._episode + step.start, next(self.source.rows)
            if not step.start:
                self.episodes.append(self._episode)
                self.rows.append(row)
                self.last_frame = step.frame

    def _note_loss(self, bits: float, block_bits: NDArray[np.float64]) -> None:
        self.losses.append(bits)
        self.block_bits += block_bits

    def _runs(self) -> Iterable[list[Step]]:
        while batch := self._next_batch():
            yield from unbroken_runs(batch) if self.cores > 1 else ([step] for step in batch)

    def _next_batch(self) -> list[Step]:
        size = min(_BATCH_STEPS, 1 + _BATCH_BYTES // int(np.prod(self.source.frame_shape)))
        began = time.perf_counter()
        fresh = list(itertools.islice(self.source.steps, size))
        self._source_seconds += time.perf_counter() - began
        self._source_steps += sum(not step.start for step in fresh)
        batch, self._waiting = self._waiting + fresh, []
        return batch
