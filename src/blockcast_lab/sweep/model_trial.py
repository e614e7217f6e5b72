"""One model on one game with one seed: the loss of its predictions under random play."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blockcast import ScreenModel
from blockcast.screen.presets import find_preset
from blockcast.storage.configs import added
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.results import summarise
from blockcast_lab.measuring.sources import game_source
from blockcast_lab.sweep.trial import Result, Trial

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
    merge_flicker: bool = added(False)

    def most_memory(self) -> int:
        return self.memory

    def headline(self, result: Result) -> str:
        return f"{result['bits_per_frame']:.2f} bits per frame"

    def __str__(self) -> str:
        return f"{self.game}, seed {self.seed}, {self.preset} preset, skips {self.skips}"

    def _definition(self) -> Any:
        return find_preset(self.preset, skips=self.skips, estimator=self.estimator)

    def _run(self) -> Result:
        """What `blockcast eval --json` would print, and a learning curve."""
        source = game_source(
            self.game,
            self.steps,
            self.seed,
            frame_skip=self.frame_skip,
            sticky_actions=self.sticky_actions,
            minimal_actions=self.minimal_actions,
            merge_flicker=self.merge_flicker,
        )
        model = ScreenModel(
            source.frame_shape,
            source.num_actions,
            self.preset,
            self.skips,
            self.memory,
            estimator=self.estimator,
        )
        evaluation = Evaluation(model, source, self.window, frozen=False)
        evaluation.warm_up()
        for _ in evaluation.run():
            pass
        parts = np.array_split(np.asarray(evaluation.losses), min(_CURVE_POINTS, self.steps))
        return summarise(evaluation, self.game, None) | {
            "curve_steps": np.cumsum([len(part) for part in parts]).tolist(),
            "curve_bits": [float(f"{part.mean():.4g}") for part in parts],
        }
