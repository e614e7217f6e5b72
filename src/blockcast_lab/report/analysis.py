"""Models' losses as tables."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from blockcast_lab.measuring.results import is_comparable
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from blockcast_lab.sweep.trial import Result

LEAST_PAIRS = 6  # with fewer, the two-sided signed-rank test cannot reach p < 0.05
_TRIAL_KEYS = (
    "game", "seed", "preset", "skips", "estimator", "steps", "window", "bits_per_frame",
    "model_steps_per_second", "emulator_steps_per_second", "peak_memory_bytes",
    "memory_budget_bytes", "memory_filled",
)  # fmt: skip

Row = dict[str, Any]
Results = dict[str, list[Result]]  # by the model's or agent's name


def by_game(trials: list[Result]) -> dict[str, list[Result]]:
    games = defaultdict(list)
    for trial in sorted(trials, key=lambda trial: trial["game"]):
        games[trial["game"]].append(trial)
    return games


def t_interval(values: list[float]) -> float | None:
    """Half the width of the mean's 95% interval."""
    if len(values) < 2:
        return None
    return float(stats.t.interval(0.95, len(values) - 1)[1] * stats.sem(values))


def signed_rank_p(differences: Any) -> float | None:
    testable = np.count_nonzero(differences) >= LEAST_PAIRS
    return float(stats.wilcoxon(differences).pvalue) if testable else None


def trial_rows(results: Results) -> list[Row]:
    return [
        {"model": name} | {key: trial[key] for key in _TRIAL_KEYS} | _held_out([trial], results)
        for name, trials in results.items()
        for trial in trials
    ]


def game_rows(results: Results) -> list[Row]:
    """Means over seeds. `interval` is half the width of the 95% t interval."""
    rows = []
    for name, trials in results.items():
        for game, runs in by_game(trials).items():
            losses, published = [run["bits_per_frame"] for run in runs], runs[0]["published"]
            speeds = [
                (run["model_steps_per_second"], run["emulator_steps_per_second"]) for run in runs
            ]
            ratios = [model / bare for model, bare in speeds if bare]
            rows.append(
                {
                    "game": game,
                    "model": name,
                    "seeds": len(runs),
                    "bits_per_frame": statistics.fmean(losses),
                    "interval": t_interval(losses),
                    "published": published and published["bits_per_frame"],
                    "steps_per_second": statistics.fmean(model for model, _ in speeds),
                    "times_emulator": statistics.fmean(ratios) if ratios else None,
                    "memory_filled": any(run["memory_filled"] for run in runs),
                }
                | _held_out(runs, results)
            )
    return sorted(rows, key=lambda row: row["game"])


def _held_out(runs: list[Result], results: Results) -> Row:
    """A column, if the sweep has held-out play."""
    key = "held_out_bits_per_frame"
    has_any = key in next(iter(results.values()))[0]
    return {key: statistics.fmean(run[key] for run in runs)} if has_any else {}


def published_rows(results: Results) -> list[Row]:
    """Each model beside the published figures, where it ran the published protocol."""
    rows = []
    for name in (name for name, trials in results.items() if is_comparable(trials[0])):
        known = [row for row in game_rows({name: results[name]}) if row["published"]]
        held_out = [row for row in known if row["game"] not in DEVELOPMENT_GAMES]
        groups = {"all": known} | ({"held out": held_out} if len(held_out) < len(known) else {})
        for group, games in (item for item in groups.items() if item[1]):
            ours, theirs = np.array([(row["bits_per_frame"], row["published"]) for row in games]).T
            rows.append(
                {
                    "model": name,
                    "group": group,
                    "games": len(games),
                    "ours_over_published": statistics.geometric_mean(ours / theirs),
                    "games_below": int((ours < theirs).sum()),
                    "rank_correlation": stats.spearmanr(ours, theirs)[0] if games[2:] else None,
                }
            )
    return rows


def comparison_rows(results: Results) -> list[Row]:
    """Wilcoxon's signed-rank test for each pair of models, on the trials that both have."""
    return [
        {"model": second, "against": first} | row
        for first, second in itertools.combinations(results, 2)
        for row in _compare(results[first], results[second])
    ]


def _compare(firsts: list[Result], seconds: list[Result]) -> Iterator[Row]:
    against = {(trial["game"], trial["seed"]): trial["bits_per_frame"] for trial in firsts}
    means, over_seeds = [], []
    for game, runs in by_game([t for t in seconds if (t["game"], t["seed"]) in against]).items():
        pairs = np.array([(run["bits_per_frame"], against[game, run["seed"]]) for run in runs])
        means.append(pairs.mean(axis=0))
        if len(pairs) >= LEAST_PAIRS:
            over_seeds.append(_signed_rank(f"seeds of {game}", pairs, np.subtract(*pairs.T)))
    if means:
        # Games differ in scale a hundredfold, so they are compared by ratio.
        yield _signed_rank("games", np.array(means), np.subtract(*np.log(means).T))
    yield from over_seeds


def _signed_rank(over: str, pairs: Any, differences: Any) -> Row:
    return {
        "over": over,
        "pairs": len(pairs),
        "lower_in": int((differences < 0).sum()),
        "loss_ratio": statistics.geometric_mean(pairs[:, 0] / pairs[:, 1]),
        "p": signed_rank_p(differences),
    }
