"""The Atari 100k benchmark (Kaiser et al., 2020): its protocol, and the scores published on it."""

import csv
import functools
from importlib import resources

from blockcast_envs.atari import Protocol

STEPS = 100_000
EPISODES = 10
PROTOCOL = Protocol(sticky_actions=0.0, minimal_actions=True, merge_flicker=True, no_op_frames=30)
CREDIT = (
    "the result files of IRIS (Micheli, Alonso and Fleuret, 2023), DIAMOND (Alonso et al., 2024) "
    "and Simulus (Cohen et al., 2025)"
)
# For one game. The first two are as Micheli, Alonso and Fleuret (2023) give them, and the others
# are from Ye et al. (2021) and Alonso et al. (2024).
GPU_HOURS = {"SimPLe": 21 * 24.0, "IRIS": 3.5 * 24, "EfficientZero": 4 * 7.0, "DIAMOND": 2.9 * 24}


def benchmark_games() -> list[str]:
    return list(_columns()["human"])


@functools.cache
def published_runs() -> dict[str, dict[str, list[float]]]:
    """Each published agent's score in each run of each game."""
    runs: dict[str, dict[str, list[float]]] = {}
    text = resources.files(__package__).joinpath("runs.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        runs.setdefault(row["agent"], {})[row["game"]] = list(map(float, row["scores"].split()))
    return runs


def human_normalised(game: str, score: float) -> float | None:
    """0 is random play, and 1 is a human's. None for a game outside the benchmark."""
    random, human = _columns()["random"], _columns()["human"]
    return (score - random[game]) / (human[game] - random[game]) if game in human else None


@functools.cache
def _columns() -> dict[str, dict[str, float]]:
    text = resources.files(__package__).joinpath("scores.csv").read_text()
    rows = {row.pop("game"): row for row in csv.DictReader(text.splitlines())}
    return {name: {game: float(row[name]) for game, row in rows.items()} for name in rows["pong"]}
