"""The world models as planners meet them. Prints CSV.

outcomes: precision and recall of rewards and ends, on unseen random play.
dreams: the errors of likeliest dreams, as `blockcast dream` measures them. Saves the models.
speed: imagined steps a second, with the models that `dreams` saved.
"""

import argparse
import itertools
import statistics
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast import PRESETS, ScreenModel, SpriteModel
from blockcast.frame_model import FrameModel
from blockcast.loading import load_model
from blockcast_agents import random_play
from blockcast_envs import make_atari
from blockcast_lab.catalogue.models import make_model
from blockcast_lab.measuring.dreaming import LENGTH, WARM_UP, Tally, follow, make_dreams

LEARNED_STEPS, UNSEEN_STEPS = 50_000, 10_000
DREAM_STEPS, DREAMS = 20_000, 50
TIMED_STEPS, STATES, REPEATS = 600, 8, 3
GAMES = ("pong", "breakout", "freeway", "boxing", "seaquest", "qbert", "asterix", "ms_pacman")
DREAM_GAMES = (
    "pong",
    "breakout",
    "seaquest",
    "ms_pacman",
    "qbert",
    "boxing",
    "beam_rider",
    "enduro",
)
MODELS = ("default", "sprites")
MEASURES = ("wrong_pixels", "things_in_place")
HEADERS = {
    "outcomes": "game,model,event,real,predicted,found",
    "dreams": "game,model," + ",".join(f"{key}_{step}" for key in MEASURES for step in (10, 30)),
    "speed": "game,model,emulator,likeliest_batch,sampled_plan,likeliest_imagine",
}


def outcomes(game: str) -> None:
    """A reward counts as found only with the right size."""
    env = make_atari(game, minimal_actions=True)
    shape, actions = env.observation_space.shape or (), len(env.action_names)
    # The presets read outcomes alike, so the fastest stands for all.
    screen, sprites = ScreenModel(shape, actions, "paper", 0), SpriteModel(shape, actions)
    for step in random_play(env, LEARNED_STEPS, seed=0):
        for model in screen, sprites:
            if step.start:
                model.reset(step.frame)
            else:
                model.update(step.action, step.frame, step.reward, step.terminated)

    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for step in random_play(env, UNSEEN_STEPS, seed=1):
        if step.start:
            screen.reset(step.frame)
            sprites.reset(step.frame)
            continue
        guesses = {
            "screen_given_frame": screen.outcome(step.action, step.frame),
            "sprites_forecast": sprites.imagine(sprites.state, step.action, None)[1:],
        }
        for name, guess in guesses.items():
            truths = step.reward, step.terminated
            for event, said, truth in zip(("reward", "end"), guess, truths, strict=True):
                found = bool(truth) and said == truth
                counts[name, event].update(real=bool(truth), predicted=bool(said), found=found)
        screen.observe(step.action, step.frame)
        sprites.observe(step.action, step.frame)
    for (name, event), count in counts.items():
        figures = (int(count[key]) for key in ("real", "predicted", "found"))
        print(game, name, event, *figures, sep=",", flush=True)


def dreams(game: str, folder: Path) -> None:
    env = make_atari(game)
    models = {name: make_model(name, env) for name in MODELS}
    shape, actions = models["default"].frame_shape, len(env.action_names)
    models["layer_alone"] = SpriteModel(shape, actions, config=PRESETS["default"].sprites)
    for step in random_play(env, DREAM_STEPS):
        for model in models.values():
            if step.start:
                model.reset(step.frame)
            else:
                model.update(step.action, step.frame, step.reward, step.terminated)
    unseen = list(random_play(env, 2 * DREAMS * (WARM_UP + LENGTH), seed=1))
    tallies: dict[str, Tally] = defaultdict(Tally)
    for name, model in models.items():
        model.save(folder / f"{game}-{name}.model")
        for dream in itertools.islice(make_dreams(model, unseen, None), DREAMS):
            tallies[name].add(dream.real, dream.imagined)
            if name == "default":
                tallies["nothing_moves"].add(dream.real, dream.real[:1])
    for name, tally in tallies.items():
        summary = tally.summary()
        figures = (f"{summary[key][step]:.3f}" for key in MEASURES for step in ("10", "30"))
        print(game, name, *figures, sep=",", flush=True)


def speed(game: str, folder: Path) -> None:
    env, rng = make_atari(game), np.random.default_rng(0)
    plans = rng.integers(len(env.action_names), size=(32, 10))
    for name in MODELS:
        model, states = load_model(folder / f"{game}-{name}.model"), []
        play = random_play(env, (REPEATS + 1) * TIMED_STEPS, seed=1)
        for _ in range(STATES):
            follow(model, itertools.islice(play, TIMED_STEPS // STATES))
            states.append(model.state)
        emulator = rate(lambda: sum(1 for _ in itertools.islice(play, TIMED_STEPS)))  # noqa: B023
        print(game, name, emulator, *_rates(model, states, plans, rng), sep=",", flush=True)


def _rates(
    model: FrameModel[Any], states: list[Any], plans: NDArray[np.int64], rng: np.random.Generator
) -> list[int]:
    return [
        rate(lambda: sum(model.rollout(state, plans).rewards.size for state in states)),
        rate(lambda: sum(model.rollout(state, plans[:1], rng).rewards.size for state in states)),
        rate(lambda: len([model.imagine(state, 0, None) for state in states])),
    ]


def rate(work: Callable[[], int]) -> int:
    rates = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        rates.append(work() / (time.perf_counter() - began))
    return round(statistics.median(rates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=HEADERS)
    parser.add_argument("--games", nargs="+")
    parser.add_argument("--models", type=Path, default=Path("runs/models"))
    options = parser.parse_args()
    options.models.mkdir(parents=True, exist_ok=True)
    print(HEADERS[options.what])
    for game in options.games or (GAMES if options.what == "outcomes" else DREAM_GAMES):
        if options.what == "outcomes":
            outcomes(game)
        else:
            (dreams if options.what == "dreams" else speed)(game, options.models)


if __name__ == "__main__":
    main()
