"""Draw the README's plot: the default preset's loss against the published one, game by game."""

import csv
from pathlib import Path

from matplotlib.figure import Figure

from blockcast.storage.files import write_then_rename
from blockcast_lab.log_axes import label_plainly
from blockcast_lab.published import DEVELOPMENT_GAMES, published_losses

ROOT = Path(__file__).parent.parent
_SPAN = (1, 2000)  # bits per frame


def main() -> None:
    rows = csv.DictReader((ROOT / "results/table.csv").read_text().splitlines())
    ours = {row["game"]: float(row["bits_per_frame"]) for row in rows if row["model"] == "default"}
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(_SPAN, _SPAN, color="grey", label="equal loss")
    axes.plot(_SPAN, [bits / 10 for bits in _SPAN], color="grey", ls=":", label="a tenth")
    for label, tuned, marker in (("held-out games", False, "o"), ("tuned on", True, "x")):
        games = [game for game in ours if (game in DEVELOPMENT_GAMES) == tuned]
        published = [published_losses()[game][1] for game in games]
        axes.scatter(published, [ours[game] for game in games], 22, marker=marker, label=label)
    axes.set(xscale="log", xlabel="published SkipCTS, bits per frame")
    axes.set(yscale="log", ylabel="Blockcast, bits per frame")
    label_plainly(axes.xaxis)
    label_plainly(axes.yaxis)
    axes.legend()
    with write_then_rename(ROOT / "docs/loss.png") as file:
        figure.savefig(file, format="png", dpi=100)


if __name__ == "__main__":
    main()
