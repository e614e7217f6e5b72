"""The world models as planners meet them. Prints CSV.

outcomes: precision and recall of rewards and ends, on unseen random play.
speed: imagined steps and decisions a second, with the agents that benchmark_agents.py saved.
"""

import argparse
import itertools
import statistics
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from benchmark_agents import GAMES

from blockcast import ScreenModel, SpriteModel
from blockcast_agents import RolloutAgent, UCTAgent, ValueAgent, evaluate, random_play
from blockcast_envs import make_atari

LEARNED_STEPS, UNSEEN_STEPS = 50_000, 10_000
TIMED_STEPS, REPEATS = 600, 3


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


def speed(game: str, agents: Path, seed: int) -> None:
    env, path = make_atari(game, minimal_actions=True), agents / f"{game}-{seed}.agent"
    agent, rng = ValueAgent.load(path), np.random.default_rng(0)
    model = agent.model
    moves = itertools.islice(evaluate(agent, env, 1), TIMED_STEPS)
    states = [model.state for _ in moves][::6]
    plans = rng.integers(model.num_actions, size=(32, 10))

    def decisions(planner: type[ValueAgent | RolloutAgent | UCTAgent]) -> float:
        moves = evaluate(planner.load(path), env, TIMED_STEPS)
        next(moves)
        return rate(lambda: sum(1 for _ in itertools.islice(moves, TIMED_STEPS // 3)))

    steps = random_play(env, REPEATS * TIMED_STEPS)
    next(steps)
    rates = [
        rate(lambda: sum(1 for _ in itertools.islice(steps, TIMED_STEPS))),
        rate(lambda: sum(model.rollout(state, plans).rewards.size for state in states)),
        rate(lambda: sum(model.rollout(state, plans, rng).rewards.size for state in states)),
        rate(lambda: len([model.imagine(state, 0, rng) for state in states * 5])),
        screen_rate(game),
        *(decisions(planner) for planner in (ValueAgent, RolloutAgent, UCTAgent)),
    ]
    print(game, *(round(each) for each in rates), sep=",", flush=True)


def screen_rate(game: str) -> float:
    env, rng = make_atari(game, minimal_actions=True), np.random.default_rng(0)
    model, states = ScreenModel(env.observation_space.shape or (), len(env.action_names)), []
    for step in random_play(env, 2 * TIMED_STEPS):
        if step.start:
            model.reset(step.frame)
        else:
            model.update(step.action, step.frame)
        states.append(model.state)
    model.imagine(model.state, 0, rng)
    return rate(lambda: len([model.imagine(state, 0, rng) for state in states[-200:]]))


def rate(work: Callable[[], int]) -> float:
    rates = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        rates.append(work() / (time.perf_counter() - began))
    return statistics.median(rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("outcomes", "speed"))
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--agents", type=Path, default=Path("runs/agents"))
    parser.add_argument("--seed", type=int, default=0, help="of the saved agents")
    options = parser.parse_args()
    if options.what == "outcomes":
        print("game,model,event,real,predicted,found")
    else:
        print("game,emulator,likeliest_batch,sampled_batch,sprites_imagine,screen_imagine", end="")
        print(",value_agent,rollout_agent,uct_agent")
    for game in options.games:
        if options.what == "outcomes":
            outcomes(game)
        else:
            speed(game, options.agents, options.seed)


if __name__ == "__main__":
    main()
