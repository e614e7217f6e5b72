"""What each part of the model contributes: presets with one thing changed, on the same frames.

All variants take turns in one process, so their speeds can be compared with each other.
"""

import argparse
import statistics
from pathlib import Path

from blockcast import PRESETS
from blockcast.storage.files import write_then_rename
from scripts.benchmark import csv_text, measure
from scripts.config_changes import changed

DEFAULT, PAPER = PRESETS["default"], PRESETS["paper"]
assert DEFAULT.mixture is not None
_PIXELS = DEFAULT.mixture.pixels
_FOUR = ("forecast", "previous", "position", "action")
PARTS = {
    "default": DEFAULT,
    "no object layer": changed(DEFAULT, sprites=None),
    "no hidden layers": changed(
        DEFAULT, mixture__mixer__hidden_rate=0.0, mixture__pixels__mixer__hidden_rate=0.0
    ),
    "0 skips": changed(DEFAULT, tree__skips=0),
    "skips over the forecast": changed(
        DEFAULT, variables=("forecast", *DEFAULT.variables), tree__skip_spans=((0, 1), (0, 5))
    ),
    "any skip of four variables": changed(DEFAULT, variables=_FOUR, tree__skip_spans=None),
    "no skip of four variables": changed(DEFAULT, variables=_FOUR, tree__skips=0),
    "tree of one variable": changed(DEFAULT, tree__skips=0, variables=("previous",)),
    "only the gate's block contexts": changed(
        DEFAULT, mixture__contexts=DEFAULT.mixture.contexts[:2]
    ),
    "only the gate's pixel contexts": changed(
        DEFAULT, mixture__pixels__contexts=_PIXELS.contexts[: _PIXELS.gate.contexts]
    ),
    "no colour-blind contexts": changed(
        DEFAULT, mixture__pixels__contexts=tuple(c for c in _PIXELS.contexts if not c.like)
    ),
    "no gates": changed(
        DEFAULT,
        mixture__still_miss_rate=0.0,
        mixture__gate__miss_rate=0.0,
        mixture__pixels__row_miss_rate=0.0,
        mixture__pixels__gate__miss_rate=0.0,
    ),
}
ESTIMATORS = {
    f"paper {estimator}": changed(PAPER, tree__estimator=estimator, tree__skips=0)
    for estimator in ("sad", "sparse_dirichlet", "budget_sad")
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["parts", "estimators"])
    parser.add_argument("--games", nargs="+", default=["pong", "seaquest", "beam_rider"])
    parser.add_argument("--steps", type=int, default=30_000)
    parser.add_argument("--out", type=Path, help="a CSV file")
    options = parser.parse_args()

    variants = PARTS if options.table == "parts" else ESTIMATORS
    configs = [changed(config, name=name) for name, config in variants.items()]
    by_game = [
        measure(game, configs, options.steps, "2GB", options.steps) for game in options.games
    ]
    print("variant; bits per frame in each game; loss and speed over the first variant's")
    for index, name in enumerate(variants):
        loss, speed = (
            statistics.geometric_mean(float(r[index][key]) / float(r[0][key]) for r in by_game)
            for key in ("bits_per_frame", "model_steps_per_second")
        )
        bits = " ".join(f"{rows[index]['bits_per_frame']:>8}" for rows in by_game)
        print(f"{name:<32}{bits} {loss:6.2f} {speed:6.2f}")
    if options.out:
        with write_then_rename(options.out) as file:
            file.write(csv_text([row for rows in by_game for row in rows]).encode())


if __name__ == "__main__":
    main()
