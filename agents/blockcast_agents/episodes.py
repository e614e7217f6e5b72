"""Running an agent in a Gymnasium env. It is shown frames, rewards, lost lives and ends alone."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from blockcast.checks import whole_number
from blockcast_agents.agent import Agent
from blockcast_envs.conditions import Translation, check_conditions
from blockcast_envs.description import describe_env
from blockcast_envs.learning import LearningLog
from blockcast_envs.provenance import keeps_notes
from blockcast_envs.steps import Step, label

MAX_NO_OPS = 30


class Move(NamedTuple):
    """Where an episode stands after one step."""

    score: float
    finished: bool


def train(agent: Agent, env: gymnasium.Env[Any, Any], steps: int, seed: int = 0) -> Iterator[Move]:
    """Learn for `steps` steps, restarting finished episodes. Yields after each.

    No-ops that the env plays at a reset count as steps. The env's actions and frames are
    translated to those that the agent has learned, or refused.
    """
    steps, seed = whole_number("steps", steps, 0), whole_number("seed", seed, 0)
    agent.learning = True
    log = LearningLog(getattr(agent, "model", None))
    seeds = itertools.chain([seed], itertools.repeat(None))
    moves = (move for start in seeds for move in _episode(agent, env, start, 0, log))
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

    The seed fixes the env, the no-ops and the agent's choices, whatever the agent did before. As
    in `train`, the env is translated for the agent, or refused.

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
    return (move for start, no_ops in starts for move in _episode(agent, env, start, no_ops, None))


def steps_played(agent: Agent) -> int:
    """In all of an agent's training, with the no-ops that it did not see."""
    return int(getattr(agent, "steps", 0)) + agent._no_op_steps


def translation_for(
    agent: Agent, env: gymnasium.Env[Any, Any], frame: Any, name: str = "the agent"
) -> Translation:
    model = getattr(agent, "model", None)
    if not keeps_notes(model):
        return Translation({}, [])
    about = describe_env(env) | {"num_actions": int(getattr(env.action_space, "n", 0))}
    return check_conditions(model, about, np.asarray(frame), name, is_acting=True)


def _episode(
    agent: Agent, env: gymnasium.Env[Any, Any], seed: int | None, no_ops: int,
    log: LearningLog | None,
) -> Iterator[Move]:  # fmt: skip
    frame, info = env.reset(seed=seed)
    translation = translation_for(agent, env, frame)
    agent.reset(frame := translation.frame(frame))
    if log is not None:
        log.add(Step(frame, start=True))
    score, lives = 0.0, info.get("lives", 0)
    if "no_op_steps" in info:
        no_ops = 0
        for _ in range(info["no_op_steps"] if agent.learning else 0):
            agent._no_op_steps += 1
            yield Move(score, False)
    for time in itertools.count():
        action = 0 if time < no_ops else agent.act()
        frame, reward, terminated, truncated, info = env.step(translation.action(action))
        frame = translation.frame(frame)
        agent.observe(action, frame, float(reward), terminated, info.get("lives", 0) < lives)
        if log is not None:
            log.add(label(Step(frame, action), translation.about))
        score, lives = score + float(reward), info.get("lives", 0)
        if terminated or truncated:
            yield Move(score, True)
            return
        if time >= no_ops:
            yield Move(score, False)
