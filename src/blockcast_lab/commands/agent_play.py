"""A saved agent's play, as a source of steps."""

import dataclasses
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from blockcast.storage.model_file import peek
from blockcast_agents import Agent, evaluate
from blockcast_agents.episodes import translation_for
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_envs.steps import Source, Step, with_lives
from blockcast_lab.catalogue.agents import find_planner
from blockcast_lab.measuring.sources import game_source
from blockcast_lab.measuring.unseen import protocol_for


class _Tap(gymnasium.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: AtariEnv) -> None:
        super().__init__(env)
        self.steps = deque[Step]()

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        frame, info = self.env.reset(**options)
        self.steps.append(with_lives(Step(frame, start=True), info["lives"]))
        return frame, info

    def step(self, action: Any) -> Any:
        frame, reward, terminated, truncated, info = result = self.env.step(action)
        step = Step(frame, action, float(reward), terminated, truncated)
        self.steps.append(with_lives(step, info["lives"]))
        return result


def agent_source(path: Path, game: str, steps: int, seed: int, **options: Any) -> Source:
    """With learning off, under the protocol that the agent learned in."""
    agent = find_planner(peek(path).get("agent", "value")).load(path)
    protocol = protocol_for(agent.model, game, **options)
    env = AtariEnv(game, Protocol(**protocol))
    translation_for(agent, env, env.reset(seed=seed)[0], str(path))  # to refuse before any work
    source = game_source(game, steps, seed, **protocol)
    about = source.about | {"agent": path.name}
    return dataclasses.replace(source, steps=_play(agent, _Tap(env), steps, seed), about=about)


def _play(agent: Agent, env: _Tap, steps: int, seed: int) -> Iterator[Step]:
    rng = np.random.default_rng(seed)
    while True:
        for _ in evaluate(agent, env, 1, int(rng.integers(2**31))):
            while env.steps:
                yield env.steps.popleft()
            if (steps := steps - 1) == 0:
                return
