"""Time models beside the bare emulator, on the same frames in the same run.

Each game runs in a process of its own, where the emulator and the models take turns. Peak memory
is that process's, so give one model to measure it. Run on an otherwise idle machine.
"""

import argparse
import csv
import dataclasses
import itertools
import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from blockcast import ScreenModel
from blockcast.screen.config import ScreenConfig
from blockcast.screen.presets import find_preset
from blockcast.storage.files import write_then_rename
from blockcast_envs.learning import unbroken_runs
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.results import peak_memory
from blockcast_lab.measuring.sources import game_source
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from blockcast_lab.published.losses import STEPS, WINDOW, published_losses

_TURN = 500  # steps

Row = dict[str, Any]


def measure(
    game: str, models: list[ScreenConfig], steps: int, memory: str, every: int, ahead: bool = False
) -> list[Row]:
    """A row for each model after each `every` steps, with the speeds of that stretch."""
    source = game_source(game, steps)
    first = next(source.steps)
    runs = []
    for config in models:
        model = ScreenModel(source.frame_shape, source.num_actions, config, memory=memory)
        # An evaluation reads ahead in its source, and all of them are fed from this one.
        opening = dataclasses.replace(source, steps=iter([first]))
        runs.append(Evaluation(model, opening, WINDOW, frozen=False, cores=1 + ahead))
        runs[-1].compile_kernels(first.frame)

    rows = []
    done, reported, emulator_seconds = 0, 0, 0.0
    while done < steps:
        began = time.perf_counter()
        turn = list(itertools.islice(source.steps, min(_TURN, reported + every - done)))
        emulator_seconds += time.perf_counter() - began
        groups = list(unbroken_runs(turn)) if ahead else [[step] for step in turn]
        for run, group in itertools.product(runs, groups):
            run.feed(group)
        done = len(runs[0].losses)
        if done in (reported + every, steps):
            rows += [_row(game, run, done - reported, emulator_seconds) for run in runs]
            for run in runs:
                run.model_seconds = 0.0
            reported, emulator_seconds = done, 0.0
    return rows


def _row(game: str, run: Evaluation, steps: int, emulator_seconds: float) -> Row:
    return {
        "game": game,
        "model": f"{run.model.preset}:{run.model.skips}",
        "steps": len(run.losses),
        "bits_per_frame": f"{run.bits_per_frame:.3f}",
        "model_steps_per_second": round(steps / run.model_seconds),
        "emulator_steps_per_second": round(steps / emulator_seconds),
        "speed_ratio": f"{emulator_seconds / run.model_seconds:.3f}",
        "memory_filled": run.model.memory_filled,
        "process_peak_mb": round((peak_memory() or 0) / 1e6),
    }


def csv_text(rows: list[Row]) -> str:
    return "".join(",".join(map(str, cells)) + "\n" for cells in (rows[0], *map(dict.values, rows)))


def whole_runs(rows: list[Row]) -> list[Row]:
    """The last row of each game and model, with the speeds of all its stretches together."""
    runs: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        runs.setdefault((row["game"], row["model"]), []).append(row)
    wholes = []
    for stretches in runs.values():
        ends = [0, *(int(row["steps"]) for row in stretches)]
        lengths = [stop - start for start, stop in itertools.pairwise(ends)]
        speeds = {
            key: statistics.harmonic_mean([float(row[key]) for row in stretches], lengths)
            for key in ("model_steps_per_second", "emulator_steps_per_second")
        }
        model, emulator = speeds.values()
        wholes.append(stretches[-1] | speeds | {"speed_ratio": model / emulator})
    return wholes


def summarise(rows: list[Row]) -> None:
    published, rows = published_losses(), whole_runs(rows)
    for model in dict.fromkeys(row["model"] for row in rows):
        own = [row for row in rows if row["model"] == model]
        speed = statistics.geometric_mean(float(row["speed_ratio"]) for row in own)
        line = f"{model}: {speed:.2f} times the emulator's speed"
        last = {row["game"]: float(row["bits_per_frame"]) for row in own}
        column = int(model[-1]) if model.startswith("paper") else 1
        if gains := [published[g][column] / bits for g, bits in last.items() if g in published]:
            line += f"; published loss over ours {statistics.geometric_mean(gains):.2f}"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=DEVELOPMENT_GAMES)
    parser.add_argument("--models", nargs="+", default=["default", "fast", "paper:0", "paper:1"])
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--every", type=int, help="report after each stretch of this many steps")
    parser.add_argument("--memory", default="2GB")
    parser.add_argument("--ahead", action="store_true", help="use two cores, as `update_many` does")
    parser.add_argument("--out", type=Path, help="a CSV file; games already in it are not rerun")
    options = parser.parse_args()

    rows: list[Row] = []
    if options.out and options.out.exists():
        rows = list(csv.DictReader(options.out.read_text().splitlines()))
    named = [name.partition(":") for name in options.models]
    models = [find_preset(name, skips=int(skips) if skips else None) for name, _, skips in named]
    settings = (
        models,
        options.steps,
        options.memory,
        options.every or options.steps,
        options.ahead,
    )
    for game in options.games:
        if any(row["game"] == game for row in rows):
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
            new = worker.submit(measure, game, *settings).result()
        print(csv_text(new).partition("\n")[2] if rows else csv_text(new), end="", flush=True)
        rows += new
        if options.out:
            with write_then_rename(options.out) as file:
                file.write(csv_text(rows).encode())
    summarise(rows)


if __name__ == "__main__":
    main()
