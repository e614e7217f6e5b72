"""One model on one game with one seed. Workers get this description, never an env or a model."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockcast import ScreenModel
from blockcast.screen.presets import find_preset
from blockcast.storage.configs import added, to_json
from blockcast_lab.evaluation import Evaluation
from blockcast_lab.results import summarise
from blockcast_lab.sources import game_source

_CURVE_POINTS = 100

Result = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Trial:
    game: str
    seed: int
    steps: int
    window: int
    frame_skip: int
    sticky_actions: float
    minimal_actions: bool
    preset: str
    skips: int
    estimator: str
    memory: int
    merge_flicker: bool = added(False)

    def file_stem(self) -> str:
        """Differs whenever a setting does, down to the definition of the preset."""
        config = find_preset(self.preset, skips=self.skips, estimator=self.estimator)
        settings = json.dumps(to_json([self, config]), sort_keys=True)
        return f"{self.game}-{self.seed}-{hashlib.sha256(settings.encode()).hexdigest()[:16]}"

    def __str__(self) -> str:
        return f"{self.game}, seed {self.seed}, {self.preset} preset, skips {self.skips}"


Outcome = tuple[Trial, Result | str]  # a string says why the trial failed


def run_trial(trial: Trial, file_stem: str) -> Result:
    """What `blockcast eval --json` would print, and a learning curve."""
    if trial.file_stem() != file_stem:
        raise RuntimeError("the worker's Blockcast defines this preset differently; upgrade it")
    source = game_source(
        trial.game,
        trial.steps,
        trial.seed,
        frame_skip=trial.frame_skip,
        sticky_actions=trial.sticky_actions,
        minimal_actions=trial.minimal_actions,
        merge_flicker=trial.merge_flicker,
    )
    model = ScreenModel(
        source.frame_shape,
        source.num_actions,
        trial.preset,
        trial.skips,
        trial.memory,
        estimator=trial.estimator,
    )
    evaluation = Evaluation(model, source, trial.window, frozen=False)
    evaluation.warm_up()
    for _ in evaluation.run():
        pass
    parts = np.array_split(np.asarray(evaluation.losses), min(_CURVE_POINTS, trial.steps))
    return summarise(evaluation, trial.game, None) | {
        "curve_steps": np.cumsum([len(part) for part in parts]).tolist(),
        "curve_bits": [float(f"{part.mean():.4g}") for part in parts],
    }
