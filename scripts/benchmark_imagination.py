"""Imagined steps a second, over the emulator's in the same run. Prints CSV.

Each model learns from random play, and dreams from states of it. Run on an otherwise idle machine.
"""

import argparse
import itertools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from blockcast import ScreenModel, SpriteModel
from blockcast.frame_model import FrameModel
from blockcast_agents import random_play
from blockcast_envs import DreamEnv, DreamVectorEnv, learn, make_atari
from blockcast_lab.published.games import DEVELOPMENT_GAMES

LEARNED_STEPS, TIMED_STEPS, ROUNDS = 10_000, 500, 5
ENVS, DREAM_LENGTH, PLAN_STEPS, PLANNED_STATES = 32, 50, 10, 8
COLUMNS = "vector_env", "single_env", "likeliest_batch", "coherent_batch", "true_samples"

Work = Callable[[], int]  # returns how many steps it took
MODELS = {"default": ScreenModel, "sprites": SpriteModel}

Model = FrameModel[Any]


def workloads(model: Model, starts: list[Any]) -> list[Work]:
    """One for each of the columns."""
    rng = np.random.default_rng(0)
    actions = rng.integers(model.num_actions, size=(TIMED_STEPS, ENVS))
    plans, states = actions[:PLAN_STEPS].T, starts[:: len(starts) // PLANNED_STATES]
    envs = DreamVectorEnv(model, ENVS, starts=starts, max_episode_steps=DREAM_LENGTH)
    env = DreamEnv(model, starts=starts, max_episode_steps=DREAM_LENGTH)
    envs.reset(seed=0)
    env.reset(seed=0)

    def step_one_env() -> int:
        for action in actions[:, 0]:
            if any(env.step(action)[2:4]):
                env.reset()
        return TIMED_STEPS

    def roll_out(plans: Any, rng: np.random.Generator | None, coherent: bool) -> Work:
        return lambda: sum(
            model.rollout(state, plans, rng, coherent=coherent).rewards.size for state in states
        )

    return [
        lambda: sum(len(envs.step(row)[0]) for row in actions[: DREAM_LENGTH + 1]),
        step_one_env,
        roll_out(plans, None, coherent=False),
        roll_out(plans, rng, coherent=True),
        roll_out(plans[:1], rng, coherent=False),
    ]


def rate(work: Work) -> float:
    began = time.perf_counter()
    return work() / (time.perf_counter() - began)


def measure(game: str) -> None:
    env = make_atari(game)
    steps = list(random_play(env, LEARNED_STEPS))
    play = random_play(env, len(MODELS) * (ROUNDS + 1) * TIMED_STEPS, seed=1)
    for name, make in MODELS.items():
        model = make(steps[0].frame.shape, len(env.action_names))
        works = [lambda: sum(1 for _ in itertools.islice(play, TIMED_STEPS))]
        works += workloads(model, learn(model, steps))
        _compiling, *rounds = ([rate(work) for work in works] for _ in range(ROUNDS + 1))
        emulator, *rates = map(statistics.median, zip(*rounds, strict=True))
        ratios = (f"{each / emulator:.2f}" for each in rates)
        print(game, name, round(emulator), *ratios, sep=",", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=DEVELOPMENT_GAMES)
    print("game", "model", "emulator_steps_per_second", *COLUMNS, sep=",")
    for game in parser.parse_args().games:
        measure(game)


if __name__ == "__main__":
    main()
