"""Draw the plots of the 55 games: loss against the published loss, and speed against loss."""

import csv
from pathlib import Path

from matplotlib.figure import Figure

from blockcast.storage.files import write_then_rename
from blockcast_lab.display.log_axes import label_plainly
from blockcast_lab.published.games import DEVELOPMENT_GAMES
from blockcast_lab.published.losses import published_losses
from scripts.benchmark import whole_runs

ROOT = Path(__file__).parent.parent
_SPAN = (1, 2000)  # bits per frame
_LOSS_RATIOS = (0.008, 3)  # wide enough that only powers of ten are labelled
_LABELS = {
    "default:1": "default",
    "fast:0": "fast",
    "paper:0": "paper, no skips",
    "paper:1": "paper, one skip",
}


def main() -> None:
    rows = whole_runs(_read("speed.csv"))
    _save(_plot_losses([row for row in rows if row["model"] == "default:1"]), "loss.png")
    _save(_plot_speeds(rows + _read("paper_speed.csv")), "speed.png")


def _read(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((ROOT / "results" / name).read_text().splitlines()))


def _save(figure: Figure, name: str) -> None:
    (axes,) = figure.axes
    label_plainly(axes.xaxis)
    label_plainly(axes.yaxis)
    figure.legend(loc="outside upper center", ncols=4, fontsize="small")
    with write_then_rename(ROOT / "docs" / name) as file:
        figure.savefig(file, format="png", dpi=100)


def _plot_speeds(rows: list[dict[str, str]]) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(1, color="grey")
    for model, label in _LABELS.items():
        own = [row for row in rows if row["model"] == model]
        losses = [float(row["bits_per_frame"]) / published_losses()[row["game"]][1] for row in own]
        axes.scatter(losses, [float(row["speed_ratio"]) for row in own], 16, label=label)
    axes.set(xscale="log", xlim=_LOSS_RATIOS, xlabel="bits over the published SkipCTS's")
    axes.set(yscale="log", ylabel="speed over the emulator's")
    return figure


def _plot_losses(rows: list[dict[str, str]]) -> Figure:
    ours = {row["game"]: float(row["bits_per_frame"]) for row in rows}
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(_SPAN, _SPAN, color="grey", label="equal loss")
    axes.plot(_SPAN, [bits / 10 for bits in _SPAN], color="grey", ls=":", label="a tenth")
    for label, tuned, marker in (("test games", False, "o"), ("development games", True, "x")):
        games = [game for game in ours if (game in DEVELOPMENT_GAMES) == tuned]
        published = [published_losses()[game][1] for game in games]
        axes.scatter(published, [ours[game] for game in games], 22, marker=marker, label=label)
    axes.set(xscale="log", xlabel="published SkipCTS, bits per frame")
    axes.set(yscale="log", ylabel="Blockcast, bits per frame")
    return figure


if __name__ == "__main__":
    main()
