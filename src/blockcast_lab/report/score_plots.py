"""A report's pictures of agents."""

import numpy as np
from matplotlib.figure import Figure

from blockcast_lab.display.log_axes import label_plainly
from blockcast_lab.published.atari100k import GPU_HOURS
from blockcast_lab.report.analysis import Results, Row, by_game
from blockcast_lab.report.plots import game_panels, with_legend
from blockcast_lab.report.scores import Runs, published_label

_THRESHOLDS = np.linspace(0, 4, 401)
_CURVE_POINTS = 20


def performance_profile(runs: dict[str, Runs], ours: list[str]) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for index, (name, games) in enumerate(runs.items()):
        above = [np.mean(np.c_[scores] > _THRESHOLDS, axis=0) for scores in games.values()]
        width = 2.5 if name in ours else 0.8
        axes.plot(_THRESHOLDS, np.mean(above, axis=0), color=f"C{index}", linewidth=width)
    axes.set(xlabel="human-normalised score", ylabel="share of runs above it", ylim=(0, 1))
    axes.grid(alpha=0.2)
    return with_legend(figure, list(runs))


def compute_plot(rows: list[Row]) -> Figure:
    """Of aggregate rows."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    scores = {row["agent"]: row["interquartile_mean"] for row in rows}
    timed = [row for row in rows if row["cpu_minutes"]]
    for index, row in enumerate(timed):
        hours, colour = row["cpu_minutes"] / 60, f"C{index}"
        axes.plot(hours, row["interquartile_mean"], "o", color=colour)
        if row["interquartile_mean_low"] is not None:
            interval = row["interquartile_mean_low"], row["interquartile_mean_high"]
            axes.vlines(hours, *interval, color=colour)
    for name, hours in GPU_HOURS.items():
        if (score := scores.get(published_label(name))) is not None:
            axes.plot(hours, score, "s", color="grey")
            axes.annotate(
                name, (hours, score), (-7, 0), textcoords="offset points", ha="right", va="center"
            )
    axes.set(xscale="log", ylabel=f"interquartile mean of {rows[0]['games']} games")
    axes.set_xlabel(
        "hours of learning for a game (circles: one CPU core; squares: a GPU, published)"
    )
    axes.set_ylim(bottom=min(0, *scores.values()))
    label_plainly(axes.xaxis)
    axes.grid(alpha=0.2)
    return with_legend(figure, [row["agent"] for row in timed])


def score_curves(results: Results) -> Figure:
    figure, panels = game_panels(results)
    for index, trials in enumerate(results.values()):
        for game, runs in by_game(trials).items():
            ends = np.concatenate([run["curve_steps"] for run in runs])
            scores = np.concatenate([run["curve_scores"] for run in runs])
            parts = np.ceil(ends * _CURVE_POINTS / runs[0]["steps"])
            points = [
                (ends[parts == n].mean(), scores[parts == n].mean()) for n in np.unique(parts)
            ]
            panels[game].plot(*zip(*points, strict=True), ".-", color=f"C{index}", linewidth=1)
    figure.supylabel("score of episodes while learning")
    return with_legend(figure, list(results))
