"""Check that models and agents of format 4 are as good today as in their own release.

    python -m scripts.old_files make FOLDER    # with that release, which it takes from git
    python -m scripts.old_files check FOLDER   # with this checkout

`make` skips the files that exist, so a stopped run carries on. This uses only the public interface.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from blockcast import ScreenModel, SpriteModel
from blockcast_agents import ValueAgent, evaluate, random_play, train
from blockcast_envs import learn, make_atari
from blockcast_envs.atari import AtariEnv

RELEASE = "fc32455"
GAMES = (
    *("alien", "demon_attack", "frostbite", "kung_fu_master"),
    *("breakout", "ms_pacman", "pong", "seaquest"),
)
MODEL_STEPS, UNSEEN_STEPS, AGENT_STEPS = 10_000, 1000, 8000
RUNS, RUN_STEPS = 24, 400  # of an agent, each from its own seed
MEAN_TOLERANCE, GAME_TOLERANCE, STANDARD_ERRORS = 1.05, 1.15, 2


def unseen_loss(path: Path) -> float:
    """Frozen. A file is named after its game."""
    model, losses = ScreenModel.load(path), []
    for step in random_play(make_atari(path.name.split("-")[0]), UNSEEN_STEPS, seed=1):
        if step.start:
            model.reset(step.frame)
        else:
            losses.append(model.log_loss(step.action, step.frame))
            model.observe(step.action, step.frame)
    return float(np.mean(losses))


def scores(path: Path, count: int) -> list[float]:
    agent, env = ValueAgent.load(path), _agents_env(path)
    runs = (
        itertools.islice(evaluate(agent, env, 1, seed), RUN_STEPS) for seed in range(1, count + 1)
    )
    return [[*run][-1].score for run in runs]


def scores_as_well(now: list[float], then: list[float]) -> bool:
    error = np.sqrt((np.var(now, ddof=1) + np.var(then, ddof=1)) / len(now))
    return bool(np.mean(now) >= np.mean(then) - STANDARD_ERRORS * error)


def write_model(path: Path, steps: int = MODEL_STEPS, memory: str = "500MB") -> None:
    env = make_atari(path.name.split("-")[0])
    model = ScreenModel(env.observation_space.shape or (), memory=memory)
    learn(model, random_play(env, steps), most_starts=0)
    model.save(path)
    figures_of(path).write_text(json.dumps(unseen_loss(path)) + "\n")


def write_agent(path: Path, steps: int = AGENT_STEPS, runs: int = RUNS) -> None:
    env = _agents_env(path)
    shape, actions = env.observation_space.shape or (), len(env.action_names)
    agent = ValueAgent(SpriteModel(shape, actions, wide_features=True))
    list(train(agent, env, steps))
    agent.save(path)
    figures_of(path).write_text(json.dumps(scores(path, runs)) + "\n")


def figures_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _agents_env(path: Path) -> AtariEnv:
    game = path.name.split("-")[0]
    return make_atari(game, minimal_actions=True, merge_flicker=True, no_op_frames=30)


def _make(folder: Path) -> None:
    source = folder.resolve() / RELEASE
    if str(source) not in os.environ.get("PYTHONPATH", ""):
        source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, "src", "agents", "envs"])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        packages = os.pathsep.join(str(source / name) for name in ("src", "agents", "envs"))
        os.execve(
            sys.executable, [sys.executable, *sys.argv], os.environ | {"PYTHONPATH": packages}
        )
    for game in GAMES:
        for suffix, write in ("model", write_model), ("agent", write_agent):
            if not figures_of(path := folder / f"{game}-v4.{suffix}").exists():
                write(path)
                print(path, flush=True)


def _check(folder: Path) -> bool:
    ratios, agents_hold = [], True
    print(f"{'':16}{'bits then':>10}{'now':>10}{'score then':>12}{'now':>10}")
    for game in GAMES:
        model, agent = folder / f"{game}-v4.model", folder / f"{game}-v4.agent"
        old_bits, old_scores = (json.loads(figures_of(path).read_text()) for path in (model, agent))
        bits, found = unseen_loss(model), scores(agent, len(old_scores))
        ratios.append(bits / old_bits)
        agents_hold &= scores_as_well(found, old_scores)
        means = f"{np.mean(old_scores):12.1f}{np.mean(found):10.1f}"
        print(f"{game:16}{old_bits:10.2f}{bits:10.2f}{means}", flush=True)
    mean = float(np.exp(np.mean(np.log(ratios))))
    print(f"Loss over its old value: geometric mean {mean:.3f}, highest {max(ratios):.3f}")
    return agents_hold and mean <= MEAN_TOLERANCE and max(ratios) <= GAME_TOLERANCE


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["make", "check"])
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    if options.job == "make":
        _make(options.folder)
    elif not _check(options.folder):
        sys.exit("error: the files are outside their tolerance")
