"""Uniformly random play: the policy of the evaluation protocol."""

from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from blockcast.checks import whole_number
from blockcast_envs.description import describe_env
from blockcast_envs.steps import Step, label_all, with_lives


def random_play(env: gymnasium.Env[Any, Any], steps: int, seed: int = 0) -> Iterator[Step]:
    """Take `steps` random actions, restarting finished episodes. The seed fixes everything.

    Each episode's first frame is yielded too, and does not count as a step.
    """
    if not isinstance(env.action_space, gymnasium.spaces.Discrete):
        raise TypeError(f"random play needs discrete actions, not {env.action_space}")
    steps, seed = whole_number("steps", steps, 1), whole_number("seed", seed, 0)
    count = int(env.action_space.n)
    return label_all(_play(env, count, steps, seed), describe_env(env) | {"num_actions": count})


def _play(env: gymnasium.Env[Any, Any], num_actions: int, steps: int, seed: int) -> Iterator[Step]:
    # A generator of its own, so that the actions are independent of the env's randomness.
    rng = np.random.default_rng([seed, 1])
    episode_over = True
    for step in range(steps):
        if episode_over:
            frame, info = env.reset(seed=seed if step == 0 else None)
            yield with_lives(Step(frame, start=True), info.get("lives"))
        action = int(rng.random() * num_actions)
        frame, reward, terminated, truncated, info = env.step(action)
        taken = Step(frame, action, float(reward), bool(terminated), bool(truncated))
        yield with_lives(taken, info.get("lives"))
        episode_over = terminated or truncated
