"""How well a policy that learned only in dreams plays the real game. Prints CSV.

A model learns from real random play, and is frozen. Then fresh value agents of depth 0 learn from
frames alone: one in its dreams, and one in the emulator. `share` is the first one's lead over
random play, over the second one's.
"""

import argparse
import itertools
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from blockcast import SpriteModel
from blockcast_agents import Agent, RandomAgent, ValueAgent, evaluate, train
from blockcast_envs import DreamEnv, Step, learn
from blockcast_envs.atari import AtariEnv
from blockcast_lab.published import atari100k
from scripts.scoreboard.real_play import hold_actions

GAMES = "pong", "breakout", "seaquest", "ms_pacman", "qbert", "boxing", "asterix", "beam_rider"
DREAM_LENGTH = 100
MOST_PLAYED_STEPS = 30_000  # episodes that are unfinished by then are left out


class LosingLives(gymnasium.Wrapper[Any, Any, Any, Any]):
    """An imagined end is a lost life."""

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(**options)[0], {"lives": 1}

    def step(self, action: Any) -> Any:
        frame, reward, terminated, truncated, _ = self.env.step(action)
        return frame, reward, terminated, truncated, {"lives": 0 if terminated else 1}


def real_play(env: AtariEnv, steps: int, seed: int) -> Iterator[Step]:
    """With held actions, and lost lives as ends."""
    actions = hold_actions(np.random.default_rng(seed), len(env.action_names))
    for step, action in enumerate(itertools.islice(actions, steps)):
        if step == 0 or env.ale.game_over():
            yield Step(env.reset(seed=None if step else seed)[0], start=True)
        lives = env.ale.lives()
        frame, reward, terminated, _, info = env.step(action)
        yield Step(frame, action, reward, terminated or info["lives"] < lives)


def trained(env: gymnasium.Env[Any, Any], shape: Any, actions: int, steps: int, seed: int) -> Agent:
    agent = ValueAgent(SpriteModel(shape, actions, wide_features=True), seed, depth=0)
    for _ in train(agent, env, steps, seed):
        pass
    return agent


def mean_score(agent: Agent, env: AtariEnv, seed: int) -> float:
    moves = list(
        itertools.islice(evaluate(agent, env, atari100k.EPISODES, seed), MOST_PLAYED_STEPS)
    )
    return float(np.mean([move.score for move in moves if move.finished] or [moves[-1].score]))


def measure(game: str, seed: int, steps: int, dream_steps: int) -> list[float]:
    env = AtariEnv(game, atari100k.PROTOCOL)
    shape, actions = env.observation_space.shape or (), len(env.action_names)
    model, has_lives = SpriteModel(shape, actions), env.reset(seed=seed)[1]["lives"] > 0
    starts = learn(model, real_play(env, steps, seed))
    dream = DreamEnv(model, starts=starts, max_episode_steps=DREAM_LENGTH)
    agents = (
        RandomAgent(actions, seed),
        trained(LosingLives(dream) if has_lives else dream, shape, actions, dream_steps, seed),
        trained(env, shape, actions, steps, seed),
    )
    chance, dreamt, real = (mean_score(agent, env, seed) for agent in agents)
    return [chance, dreamt, real, (dreamt - chance) / (real - chance) if real > chance else np.nan]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", nargs="+", default=GAMES)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1])
    parser.add_argument("--steps", type=int, default=atari100k.STEPS)
    parser.add_argument("--dream-steps", type=int, default=atari100k.STEPS)
    options = parser.parse_args()
    print("game,seed,steps,dream_steps,random,dream,emulator,share")
    for seed, game in itertools.product(options.seeds, options.games):
        lengths = options.steps, options.dream_steps
        figures = (f"{figure:.2f}" for figure in measure(game, seed, *lengths))
        print(game, seed, *lengths, *figures, sep=",", flush=True)


if __name__ == "__main__":
    main()
