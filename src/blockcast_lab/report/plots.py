"""A report's pictures of models."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blockcast_lab.display.log_axes import label_plainly
from blockcast_lab.report.analysis import Results, Row, by_game


def loss_plot(rows: list[Row], models: list[str]) -> Figure:
    figure, axes, heights = _games_down(rows, "bits per frame (|: published; lines: 95% interval)")
    for row in rows:
        colour, height = f"C{models.index(row['model'])}", heights[row["game"]]
        axes.errorbar(row["bits_per_frame"], height, xerr=row["interval"], fmt="o", color=colour)
        if row["published"]:
            axes.plot(row["published"], height, "|", color=colour, markersize=10)
    return with_legend(figure, models)


def speed_plot(rows: list[Row], models: list[str]) -> Figure:
    figure, axes, heights = _games_down(rows, "model steps per second, over the emulator's")
    axes.axvline(1, color="grey", ls="--")
    for row in (row for row in rows if row["times_emulator"]):
        colour = f"C{models.index(row['model'])}"
        axes.plot(row["times_emulator"], heights[row["game"]], "o", color=colour)
    return with_legend(figure, models)


def game_panels(results: Results) -> tuple[Figure, dict[str, Any]]:
    games = sorted({trial["game"] for trials in results.values() for trial in trials})
    columns = math.ceil(math.sqrt(len(games)))
    rows = math.ceil(len(games) / columns)
    figure = Figure(figsize=(3 + 2.4 * columns, 1.5 + 1.8 * rows), layout="constrained")
    panels = {game: figure.add_subplot(rows, columns, n) for n, game in enumerate(games, start=1)}
    for game, axes in panels.items():
        axes.set_title(game, parse_math=False)
        axes.tick_params(which="both", labelsize="x-small")
    figure.supxlabel("step")
    return figure, panels


def learning_curves(results: Results) -> Figure:
    figure, panels = game_panels(results)
    for index, trials in enumerate(results.values()):
        for game, runs in by_game(trials).items():
            bits = np.mean([run["curve_bits"] for run in runs], axis=0)
            panels[game].plot(runs[0]["curve_steps"], bits, color=f"C{index}", linewidth=1)
    for axes in panels.values():
        axes.set(yscale="log")
        label_plainly(axes.yaxis)
    figure.supylabel("bits per frame, mean of seeds")
    return with_legend(figure, list(results))


def _games_down(rows: list[Row], label: str) -> tuple[Figure, Any, dict[str, int]]:
    heights = {game: -n for n, game in enumerate(dict.fromkeys(row["game"] for row in rows))}
    figure = Figure(figsize=(7, 1.6 + 0.2 * len(heights)), layout="constrained")
    axes = figure.subplots()
    axes.set(xscale="log", xlabel=label, ylim=(0.2 - len(heights), 0.8))
    label_plainly(axes.xaxis)
    axes.set_yticks(list(heights.values()), list(heights), fontsize="small", parse_math=False)
    axes.grid(alpha=0.2)
    return figure, axes, heights


def with_legend(figure: Figure, models: list[str]) -> Figure:
    # matplotlib would drop a label that starts with an underscore, and read dollars as maths.
    marks = [Line2D([], [], color=f"C{index}", marker="o") for index in range(len(models))]
    legend = figure.legend(marks, ["?"] * len(models), loc="outside upper center", ncols=3)
    for text, name in zip(legend.get_texts(), models, strict=True):
        text.set(text=name, parse_math=False)
    return figure
