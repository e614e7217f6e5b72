"""Agents' scores as tables, aggregated as Agarwal et al. (2021) advise."""

import itertools
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from blockcast_lab.published.atari100k import human_normalised, published_runs
from blockcast_lab.report.analysis import Results, Row, by_game, signed_rank_p, t_interval
from blockcast_lab.sweep.trial import Result

STATISTICS = ("mean", "median", "interquartile_mean")
_RESAMPLES = 2000
_MINUTE = 60

Runs = dict[str, list[float]]  # for each game, each seed's human-normalised score


def with_sticky(results: Results) -> Results:
    """Episodes played with sticky actions are listed as if by another agent."""
    listed: Results = {}
    for name, trials in results.items():
        listed[name] = trials
        if trials[0]["sticky_scores"] is not None:
            label = f"{name} (sticky)"
            while label in results:
                label += "'"
            listed[label] = [trial | {"scores": trial["sticky_scores"]} for trial in trials]
    return listed


def trial_rows(results: Results) -> list[Row]:
    return [
        {"agent": name, "kind": trial["agent"]}
        | {key: trial[key] for key in ("game", "seed", "model", "depth", "steps")}
        | {"episodes": len(trial["scores"]), "score": _score(trial), **_costs([trial])}
        for name, trials in results.items()
        for trial in trials
    ]


def game_rows(results: Results) -> list[Row]:
    """Means over seeds. `interval` is half the width of the 95% t interval."""
    rows: list[Row] = []
    for name, trials in results.items():
        for game, runs in by_game(trials).items():
            scores = [_score(run) for run in runs]
            row = {"game": game, "agent": name, "seeds": len(runs)}
            row |= {"score": statistics.fmean(scores), "interval": t_interval(scores)}
            normalised = human_normalised(game, statistics.fmean(scores))
            rows.append(row | {"human_normalised": normalised, **_costs(runs)})
    return sorted(rows, key=lambda row: row["game"])


def normalised_runs(results: Results, published: bool) -> dict[str, Runs]:
    """On the benchmark's games that every agent has finished."""
    ours = {name: by_game(trials) for name, trials in results.items()}
    games = sorted(set.intersection(*map(set, ours.values())))
    games = [game for game in games if human_normalised(game, 0) is not None]
    runs = {
        name: {game: [_normalised(run) for run in trials[game]] for game in games}
        for name, trials in ours.items()
    }
    for name, scores in published_runs().items() if published else ():
        runs.setdefault(
            published_label(name),
            {
                game: [_normalised({"game": game, "scores": [score]}) for score in scores[game]]
                for game in games
            },
        )
    return runs if games else {}


def published_label(name: str) -> str:
    return f"{name} (published)"


def aggregate_rows(results: Results, runs: dict[str, Runs]) -> list[Row]:
    rows = []
    for name, games in runs.items():
        scores = list(games.values())
        trials = [trial for trial in results.get(name, ()) if trial["game"] in games]
        row: Row = {"agent": name, "group": "all", "games": len(scores)}
        row["runs"] = len(trials) or None
        for key, value, low, high in zip(
            STATISTICS, aggregate(*scores), *bootstrap(scores), strict=True
        ):
            row |= {key: float(value), f"{key}_low": low, f"{key}_high": high}
        rows.append(row | _costs(trials))
    return rows


def aggregate(*games: Any, axis: int = -1) -> NDArray[np.float64]:
    """The mean and median of the games' means, and the interquartile mean of all their runs."""
    means = np.array([np.mean(runs, axis=axis) for runs in games])
    middle = stats.trim_mean(np.concatenate(games, axis=axis), 0.25, axis=axis)
    return np.array([means.mean(axis=0), np.median(means, axis=0), middle])


def bootstrap(games: list[list[float]]) -> list[list[Any]]:
    """The low and high ends of 95% intervals, from resampling each game's runs apart."""
    if min(map(len, games)) < 2:
        return [[None] * len(STATISTICS)] * 2
    result = stats.bootstrap(games, aggregate, n_resamples=_RESAMPLES, method="percentile", rng=0)
    return [ends.tolist() for ends in result.confidence_interval]


def with_intervals(row: Row) -> Row:
    """An aggregate row for reading, with each interval beside its figure."""
    shown = dict(row)
    for key in STATISTICS:
        low, high = shown.pop(f"{key}_low"), shown.pop(f"{key}_high")
        shown[key] = f"{row[key]:.2f}" + ("" if low is None else f" ({low:.2f} to {high:.2f})")
    return shown


def comparison_rows(results: Results) -> list[Row]:
    """Wilcoxon's signed-rank test for each pair of agents, on the trials that both have."""
    rows = []
    for first, second in itertools.combinations(results, 2):
        if differences := list(_differences(results[first], results[second])):
            row: Row = {"agent": second, "against": first, "games": len(differences)}
            row["higher_in"] = sum(difference > 0 for difference in differences)
            row["lower_in"] = sum(difference < 0 for difference in differences)
            rows.append(row | {"p": signed_rank_p(differences)})
    return rows


def _differences(firsts: list[Result], seconds: list[Result]) -> Iterator[float]:
    against = {(trial["game"], trial["seed"]): _score(trial) for trial in firsts}
    for game, runs in by_game([t for t in seconds if (t["game"], t["seed"]) in against]).items():
        ours = statistics.fmean(map(_score, runs))
        theirs = statistics.fmean(against[game, run["seed"]] for run in runs)
        # Relative, because games differ in scale and most have no human score.
        yield (ours - theirs) / (abs(ours) + abs(theirs) or 1)


def _score(trial: Result) -> float:
    return statistics.fmean(trial["scores"])


def _normalised(trial: Result) -> float:
    score = human_normalised(trial["game"], _score(trial))
    assert score is not None
    return score


def _costs(trials: list[Result]) -> Row:
    """Of learning. A coarse clock may give a short trial no time."""
    timed = [trial for trial in trials if trial["learning_seconds"] > 0 < trial["emulator_seconds"]]
    if not timed:
        return {"cpu_minutes": None, "times_emulator": None}
    return {
        "cpu_minutes": statistics.fmean(trial["learning_seconds"] for trial in timed) / _MINUTE,
        "times_emulator": statistics.geometric_mean(
            trial["learning_seconds"] / trial["emulator_seconds"] for trial in timed
        ),
    }
