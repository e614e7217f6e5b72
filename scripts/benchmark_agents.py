"""Scores, as rows added to a CSV file. Rows that exist are not run again."""

import argparse
import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

from blockcast.storage.files import write_then_rename

GAMES = ("pong", "breakout", "freeway", "boxing", "seaquest", "qbert", "asterix", "ms_pacman")
_STICKY = "--sticky-actions 0.25"
# Planning with a screen model is slow, so the runs that compare models learn for fewer steps.
RUNS = {
    "value": "--save {stem}.agent",
    "random": "--agent random",
    "played_at_depth_0": "--load {stem}.agent --depth 0",
    "trained_at_depth_0": "--depth 0 --save {stem}-depth0.agent",
    **{
        f"{agent}_{name}": f"--agent {agent} --model {name} --steps 50000"
        for agent in ("rollout", "uct")
        for name in ("default", "paper", "sprites")
    },
    **{f"short_value_{name}": f"--model {name} --steps 20000" for name in ("default", "sprites")},
    "sticky_value": "--load {stem}.agent " + _STICKY,
    "sticky_random": "--agent random " + _STICKY,
    "sticky_played_at_depth_0": "--load {stem}.agent --depth 0 " + _STICKY,
    "sticky_trained_at_depth_0": "--load {stem}-depth0.agent " + _STICKY,
}
HEADER = "game,run,seed,steps,mean,interval,scores"


def play(game: str, run: str, seed: int, episodes: int, agents: Path) -> str:
    options = [word.format(stem=agents / f"{game}-{seed}") for word in RUNS[run].split()]
    command = [sys.executable, "-m", "blockcast_lab", "play", game, "--json"]
    command += ["--seed", str(seed), "--episodes", str(episodes), *options]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    scores, steps = result["scores"], result["steps"] + result["earlier_steps"]
    interval = stats.t.ppf(0.975, len(scores) - 1) * stats.sem(scores)
    listed = " ".join(f"{score:g}" for score in scores)
    return f"{game},{run},{seed},{steps},{np.mean(scores):.1f},{interval:.1f},{listed}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--agents", type=Path, default=Path("runs/agents"))
    parser.add_argument("--out", type=Path, default=Path("results/scores.csv"))
    options = parser.parse_args()
    options.agents.mkdir(parents=True, exist_ok=True)
    lines = options.out.read_text().splitlines() if options.out.exists() else [HEADER]
    for run in options.runs:
        for game in options.games:
            if any(row[:3] == [game, run, str(options.seed)] for row in csv.reader(lines)):
                continue
            lines.append(play(game, run, options.seed, options.episodes, options.agents))
            print(lines[-1], flush=True)
            with write_then_rename(options.out) as file:
                file.write("\n".join([*lines, ""]).encode())


if __name__ == "__main__":
    main()
