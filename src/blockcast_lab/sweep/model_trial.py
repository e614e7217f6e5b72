"""One model on one game with one seed: the loss of its predictions under random play."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blockcast import ScreenModel
from blockcast.screen.presets import find_preset
from blockcast_envs.datasets import digest_of, open_dataset
from blockcast_envs.steps import Source
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.results import summarise
from blockcast_lab.measuring.sources import data_source, game_source
from blockcast_lab.sweep.trial import Result, Trial

ALL_STEPS = 10**12
_CURVE_POINTS = 100


@dataclass(frozen=True, kw_only=True)
class ModelTrial(Trial):
    window: int
    frame_skip: int
    sticky_actions: float
    minimal_actions: bool
    preset: str
    skips: int
    estimator: str
    memory: int
    merge_flicker: bool = False
    data: str | None = None  # its whole path. `game` is then its name in the config
    held_out_seed: int | None = None
    held_out_data: str | None = None
    stamps: tuple[str, ...] = ()  # digests of the data and then the held-out data

    def most_memory(self) -> int:
        return self.memory

    def headline(self, result: Result) -> str:
        return f"{result['bits_per_frame']:.2f} bits per frame"

    def __str__(self) -> str:
        return f"{self.game}, seed {self.seed}, {self.preset} preset, skips {self.skips}"

    def _definition(self) -> Any:
        return find_preset(self.preset, skips=self.skips, estimator=self.estimator)

    def _run(self, cores: int) -> Result:
        """What `blockcast eval --json` would print, and a learning curve."""
        self._check_data()
        source = self._open(self.data, self.seed, self.steps)
        model = ScreenModel(
            source.frame_shape,
            source.num_actions,
            self.preset,
            self.skips,
            self.memory,
            estimator=self.estimator,
        )
        evaluation = _finished(Evaluation(model, source, self.window, frozen=False, cores=cores))
        losses = np.asarray(evaluation.losses)
        parts = np.array_split(losses, min(_CURVE_POINTS, len(losses)))
        result = summarise(evaluation, self.game, None) | {
            "curve_steps": np.cumsum([len(part) for part in parts]).tolist(),
            "curve_bits": [float(f"{part.mean():.4g}") for part in parts],
        }
        if self.data is not None:
            result |= {"game": self.game, "seed": self.seed, "published": None}
        if self.held_out_data is not None or self.held_out_seed is not None:
            steps = ALL_STEPS if self.held_out_data else self.window
            unseen = self._open(self.held_out_data, self.held_out_seed or 0, steps)
            frozen = _finished(Evaluation(model, unseen, None, frozen=True))
            if frozen.was_learned:
                raise ValueError("the held-out play begins with the very steps that were learned")
            result["held_out_bits_per_frame"] = frozen.bits_per_frame
        self._check_data()  # it may have changed while it was read
        return result

    def _check_data(self) -> None:
        paths = filter(None, (self.data, self.held_out_data))
        for path, stamp in zip(paths, self.stamps, strict=True):
            if not Path(path).exists() or digest_of(path) != stamp:
                raise ValueError(
                    f"{path} on this worker is missing, or is not the data that the sweep began "
                    "with. Give every machine the same files at the same path, and sweep again."
                )

    def _open(self, data: str | None, seed: int, steps: int) -> Source:
        if data is not None:
            return data_source(Path(data), steps, None, self._most_actions())
        return game_source(
            self.game,
            steps,
            seed,
            frame_skip=self.frame_skip,
            sticky_actions=self.sticky_actions,
            minimal_actions=self.minimal_actions,
            merge_flicker=self.merge_flicker,
        )

    def _most_actions(self) -> int | None:
        """Held-out data may use an action that the other never does."""
        if self.data is None or self.held_out_data is None:
            return None
        return max(open_dataset(path).num_actions for path in (self.data, self.held_out_data))


def _finished(evaluation: Evaluation) -> Evaluation:
    evaluation.warm_up()
    for _ in evaluation.run():
        pass
    evaluation.finish()
    return evaluation
