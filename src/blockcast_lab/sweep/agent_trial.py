"""One agent on one game with one seed: it learns, and then plays with learning off."""

import dataclasses
import time
from dataclasses import dataclass
from typing import Any

from blockcast import PRESETS
from blockcast.checks import memory_budget
from blockcast_agents import Agent, RandomAgent, evaluate, random_play, train
from blockcast_agents.planner import SearchConfig
from blockcast_agents.value_config import ValueConfig
from blockcast_envs import make_atari
from blockcast_envs.atari import AtariEnv, Protocol
from blockcast_lab.catalogue.agents import describe_agent, make_agent, warm_up
from blockcast_lab.catalogue.models import DEFAULT_MEMORY, config_of
from blockcast_lab.measuring.results import peak_memory, versions
from blockcast_lab.sweep.trial import Result, Trial

# The bare emulator is timed in short turns throughout, since a machine's speed drifts.
_TURN_EVERY, _TURN_STEPS = 5000, 200
_NO_LEARNING: Result = {
    "learning_seconds": 0.0,
    "emulator_seconds": 0.0,
    "curve_steps": [],
    "curve_scores": [],
}


@dataclass(frozen=True, kw_only=True)
class AgentTrial(Trial):
    episodes: int
    protocol: Protocol
    agent: str
    model: str | None
    depth: int | None
    sticky_evaluation: float  # above 0, the episodes are played again with such sticky actions

    def most_memory(self) -> int:
        return memory_budget(DEFAULT_MEMORY if self.model in PRESETS else "500MB")

    def headline(self, result: Result) -> str:
        return f"mean score {sum(result['scores']) / self.episodes:,.1f}"

    def __str__(self) -> str:
        depth = "" if self.depth is None else f", {self.model} model, depth {self.depth}"
        return f"{self.game}, seed {self.seed}, {self.agent} agent{depth}"

    def _definition(self) -> Any:
        has_values = self.agent == "value"
        settings = ValueConfig() if has_values else SearchConfig()
        return self.model and [config_of(self.model, has_values), settings]

    def _run(self, cores: int) -> Result:
        env = AtariEnv(self.game, self.protocol)
        agent = make_agent(self.agent, self.model, self.depth, env, self.seed)
        warm_up(agent, env)
        learning, sticky_scores = self._learn(agent, env), None
        scores, pace = self._play(agent, env)
        if self.sticky_evaluation:
            sticky = dataclasses.replace(self.protocol, sticky_actions=self.sticky_evaluation)
            sticky_scores, _ = self._play(agent, AtariEnv(self.game, sticky))
        return {
            "game": self.game,
            **describe_agent(self.agent, agent),
            "seed": self.seed,
            "steps": self.steps,
            "scores": scores,
            "decisions_per_second": pace,
            "sticky_evaluation": self.sticky_evaluation,
            "sticky_scores": sticky_scores,
            **learning,
            "peak_memory_bytes": peak_memory(),
            "protocol": env.describe()["protocol"],
            "versions": versions(),
        }

    def _learn(self, agent: Agent, env: AtariEnv) -> Result:
        if isinstance(agent, RandomAgent):
            return _NO_LEARNING
        bare_env = make_atari(self.game, frame_skip=self.protocol.frame_skip, minimal_actions=True)
        bare = random_play(bare_env, self.steps + _TURN_STEPS, self.seed)
        next(bare)  # loads the game
        ends, scores, turns = [], [], []
        began = time.thread_time()
        for step, move in enumerate(train(agent, env, self.steps, self.seed)):
            if move.finished:
                ends.append(step + 1)
                scores.append(move.score)
            if step % _TURN_EVERY == 0:
                turn_began = time.thread_time()
                for _ in range(_TURN_STEPS):
                    next(bare)
                turns.append(time.thread_time() - turn_began)
        return {
            "learning_seconds": time.thread_time() - began - sum(turns),
            "emulator_seconds": sum(turns) / (len(turns) * _TURN_STEPS) * self.steps,
            "curve_steps": ends,
            "curve_scores": scores,
        }

    def _play(self, agent: Agent, env: AtariEnv) -> tuple[list[float], float]:
        """The scores, and the decisions in a second of CPU time."""
        began, scores, decisions = time.thread_time(), [], 0
        for move in evaluate(agent, env, self.episodes, self.seed):
            decisions += 1
            if move.finished:
                scores.append(move.score)
        return scores, decisions / (time.thread_time() - began)
