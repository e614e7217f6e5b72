"""Pseudo-counts along random play: their speed beside the emulator's, as CSV, and a plot."""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from blockcast import PseudoCounts
from blockcast.storage.files import write_then_rename
from blockcast_agents import random_play
from blockcast_envs import make_atari
from blockcast_envs.colours import atari_palette
from blockcast_envs.novelty import bonus_for

GAMES = ("pong", "seaquest", "enduro", "montezuma_revenge")
_TURN = 500  # steps
_SCENES, _SMOOTHING = 6, 40


def time_game(game: str, steps: int) -> None:
    play = random_play(make_atari(game), steps)
    first = next(play).frame
    model = PseudoCounts(first.shape, palette=atari_palette(len(first)))
    model.update(first)  # compiles
    seconds = np.zeros(2)
    for _ in range(steps // _TURN):
        began = time.perf_counter()
        turn = list(itertools.islice(play, _TURN))
        played = time.perf_counter()
        for step in turn:
            model.update(step.frame)
        seconds += played - began, time.perf_counter() - played
    ratio = f"{seconds[0] / seconds[1]:.2f}"
    print(game, *np.round(steps / seconds).astype(int), ratio, sep=",", flush=True)


def plot(game: str, steps: int, out: Path) -> None:
    """Above the bonus are the frames that earned most in each part of the run."""
    frames = [step.frame for step in random_play(make_atari(game), steps)]
    palette = atari_palette(len(frames[0]))
    model = PseudoCounts(frames[0].shape, palette=palette)
    bonuses = np.array([bonus_for(model.update(frame).pseudo_count, 0.05) for frame in frames])
    means = np.convolve(bonuses, np.ones(_SMOOTHING) / _SMOOTHING, "same")
    figure = Figure(figsize=(8, 4), layout="constrained")
    grid = figure.add_gridspec(2, _SCENES)
    curve = figure.add_subplot(grid[1, :], xlabel=f"step of {game}", ylabel="bonus")
    curve.plot(means, linewidth=0.7, label=f"mean of {_SMOOTHING} steps")
    curve.legend()
    for column, part in enumerate(np.array_split(np.arange(len(frames)), _SCENES)):
        peak = part[means[part].argmax()]
        curve.plot(peak, means[peak], "o", color="tab:red")
        picture = figure.add_subplot(grid[0, column], xticks=[], yticks=[], xlabel=f"step {peak:,}")
        picture.imshow(palette[frames[peak]])
    with write_then_rename(out) as file:
        figure.savefig(file, format="png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--plot", type=Path, help="draw the first game here, and time nothing")
    options = parser.parse_args()
    if options.plot:
        plot(options.games[0], options.steps, options.plot)
        return
    print("game,emulator_steps_per_second,model_steps_per_second,speed_ratio")
    for game in options.games:
        time_game(game, options.steps)


if __name__ == "__main__":
    main()
