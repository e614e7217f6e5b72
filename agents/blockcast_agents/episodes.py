"""Running an agent in a Gymnasium env. It is shown frames, rewards, lost lives and ends alone."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from blockcast.checks import whole_number
from blockcast.storage.configs import to_json
from blockcast_agents.agent import Agent
from blockcast_envs.atari import AtariEnv

MAX_NO_OPS = 30


class Move(NamedTuple):
    """Where an episode stands after one step."""

    score: float
    finished: bool


def train(agent: Agent, env: gymnasium.Env[Any, Any], steps: int, seed: int = 0) -> Iterator[Move]:
    """Learn for `steps` steps, restarting finished episodes. Yields after each.

    No-ops that the env plays at a reset count as steps.
    """
    steps, seed = whole_number("steps", steps, 0), whole_number("seed", seed, 0)
    agent.learning = True
    if isinstance(env.unwrapped, AtariEnv):
        agent._protocol = to_json(env.unwrapped.protocol)
    seeds = itertools.chain([seed], itertools.repeat(None))
    moves = (move for start in seeds for move in _episode(agent, env, start, no_ops=0))
    return itertools.islice(moves, steps)


def evaluate(
    agent: Agent,
    env: gymnasium.Env[Any, Any],
    episodes: int,
    seed: int = 0,
    *,
    no_ops: int | None = None,
) -> Iterator[Move]:
    """Play with learning off. Yields after each decision.

    The seed fixes the env, the no-ops and the agent's choices, whatever the agent did before.

    Args:
        no_ops: each episode opens with from 1 to this many steps of action 0. None is 30 for an
            Atari game, and 0 for any other env. An env that plays its own no-ops is given none.
    """
    episodes, seed = whole_number("episodes", episodes, 0), whole_number("seed", seed, 0)
    if no_ops is None:
        no_ops = MAX_NO_OPS if hasattr(env.unwrapped, "ale") else 0
    most = whole_number("no_ops", no_ops, 0)
    agent.learning, agent.rng = False, np.random.default_rng([seed, 3])
    rng = np.random.default_rng([seed, 4])
    starts = [
        (int(rng.integers(2**31)), int(rng.integers(most)) + 1 if most else 0)
        for _ in range(episodes)
    ]
    return (move for start, no_ops in starts for move in _episode(agent, env, start, no_ops))


def _episode(
    agent: Agent, env: gymnasium.Env[Any, Any], seed: int | None, no_ops: int
) -> Iterator[Move]:
    frame, info = env.reset(seed=seed)
    agent.reset(frame)
    score, lives = 0.0, info.get("lives", 0)
    if "no_op_steps" in info:
        no_ops = 0
        yield from [Move(score, False)] * (info["no_op_steps"] if agent.learning else 0)
    for time in itertools.count():
        action = 0 if time < no_ops else agent.act()
        frame, reward, terminated, truncated, info = env.step(action)
        agent.observe(action, frame, float(reward), terminated, info.get("lives", 0) < lives)
        score, lives = score + float(reward), info.get("lives", 0)
        if terminated or truncated:
            yield Move(score, True)
            return
        if time >= no_ops:
            yield Move(score, False)
