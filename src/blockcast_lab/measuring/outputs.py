"""The files that `eval --out` writes."""

import itertools
import json
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from blockcast.screen.frames.history import BLOCK
from blockcast.storage.files import Destination, write_then_rename
from blockcast_lab.display.log_axes import label_plainly
from blockcast_lab.measuring.evaluation import Evaluation
from blockcast_lab.measuring.results import title
from blockcast_lab.process.terminal import Failures

_CURVE_POINTS = 200


def write_outputs(
    files: dict[str, Destination], evaluation: Evaluation, result: dict[str, Any]
) -> None:
    """One that fails does not stop the others."""
    failures = Failures()
    with failures.noted(), write_then_rename(files["result.json"]) as file:
        file.write(json.dumps(result, indent=2).encode() + b"\n")
    with failures.noted(), write_then_rename(files["losses.csv"]) as file:
        file.write(b"step,bits,episode,row\n")
        columns = itertools.count(1), evaluation.losses, evaluation.episodes, evaluation.rows
        file.writelines(b"%d,%r,%d,%d\n" % line for line in zip(*columns, strict=False))
    assert evaluation.last_frame is not None
    mean_block_bits = evaluation.block_bits / len(evaluation.losses)
    figures = {
        "learning_curve.png": _learning_curve(np.asarray(evaluation.losses), result),
        "bits_by_block.png": _bits_by_block(mean_block_bits, evaluation.last_frame),
    }
    for name, figure in figures.items():
        # matplotlib's own wrapping would read a file name with dollar signs as mathematics.
        figure.suptitle(textwrap.fill(title(result), 70), parse_math=False)
        with failures.noted(), write_then_rename(files[name]) as file:
            figure.savefig(file, format="png", dpi=120)
    failures.raise_any()


def _learning_curve(losses: NDArray[np.float64], result: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    bins = np.array_split(losses, min(_CURVE_POINTS, len(losses)))
    steps = np.cumsum([len(part) for part in bins])
    means = [part.mean() for part in bins]
    axes.plot(steps, means, marker=".", markersize=3, label=f"mean of {len(bins[-1]):,} steps")
    if result["published"]:
        label = "published, after 100,000 steps"
        axes.axhline(result["published"]["bits_per_frame"], color="grey", ls="--", label=label)
    axes.set(xlabel="step", ylabel="bits per frame", yscale="log")
    label_plainly(axes.yaxis)
    axes.grid(which="both", alpha=0.2)
    axes.legend()
    return figure


def _bits_by_block(bits: NDArray[np.float64], frame: NDArray[np.uint8]) -> Figure:
    figure = Figure(figsize=(8, 5), layout="constrained")
    screen, heat = figure.subplots(1, 2, sharex=True, sharey=True)
    height, width = frame.shape[:2]
    screen.imshow(frame, cmap="gray", extent=(0, width, height, 0), interpolation="nearest")
    screen.set_title("last frame", fontsize="medium")
    rows, columns = bits.shape
    image = heat.imshow(bits, cmap="magma", vmin=0, extent=(0, columns * BLOCK, rows * BLOCK, 0))
    heat.set_title("mean loss over all steps", fontsize="medium")
    heat.set(xlim=(0, width), ylim=(height, 0))
    figure.colorbar(image, ax=heat, label="bits per block per frame", shrink=0.8)
    return figure
