"""The default agent: short rollouts of a learned policy, which end in learned values."""

from typing import Any

import numpy as np

from blockcast.frame_model import FrameModel
from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.checks import reserving, whole_number
from blockcast.kernels.random import generator_from
from blockcast.storage.integrity import require_weights
from blockcast.world_model import ASK_POLICY, check_outcome
from blockcast_agents.agent import Frame
from blockcast_agents.planner import DEPTH, DISCOUNT, Planner
from blockcast_agents.values import make_values, replay

MAX_ACTIONS = 8192
_RANDOM_STEPS = 3000
_MOST_RANDOM_STEPS = 20_000  # while too few rewards have been found
_ENOUGH_REWARDS = 5
_FIRST_EXPLORATION = 0.1  # when random play ends; it then falls as 1 / steps
_REPLAY_EVERY, _REPLAY_RUNS = 8, 12
_SHORT_HOLD = 2
_HORIZON_DECAY = 0.85  # the model errs more with each step
_ADVANTAGE_WEIGHT = 3.0  # without it, the best plan is often the one that the model gets wrong


class ValueAgent(Planner):
    """Plans with short rollouts of a learned policy, which end in learned values.

    With `depth` 0 it imagines nothing, and takes the action with the best learned advantage.
    """

    _NAME = "value"
    _LEAST_DEPTH = 0
    _NEEDS = (*Planner._NEEDS, "num_features", "features")
    model: FrameModel[Any]

    def __init__(self, model: FrameModel[Any], seed: int = 0, *, depth: int = DEPTH) -> None:
        super().__init__(model, seed, depth=depth)
        if not model.num_features:
            raise ValueError(
                "the value agent needs a model with a sprite layer: SpriteModel or the default "
                "preset. The rollout and uct agents take any."
            )
        whole_number("the value agent's number of actions", model.num_actions, 1, MAX_ACTIONS)
        with reserving(f"values for {model.num_actions:,} actions", "each action takes 2 MB"):
            self._values = make_values(model.num_features, model.num_actions)
        self._features = np.zeros(0, np.uint32)
        self._recording = False
        horizons = np.arange(self.depth)
        self._horizon_weights = _HORIZON_DECAY**horizons / np.sum(_HORIZON_DECAY**horizons)
        # The rest of the last best plan, each action held briefly, and each held throughout.
        held = np.arange(self.num_actions)[:, None].repeat(self.depth, axis=1)
        brief = np.where(horizons < _SHORT_HOLD, held, ASK_POLICY)
        self._plans = np.vstack([np.full(self.depth, ASK_POLICY), brief, held])

    def reset(self, frame: Frame) -> None:
        super().reset(frame)
        self._plans[0] = ASK_POLICY
        self._features, self._recording = self.model.features(self.model.state), False

    def observe(
        self, action: int, frame: Frame, reward: float, terminated: bool, life_lost: bool = False
    ) -> None:
        action = whole_number("action", action, 0, self.num_actions - 1)
        super().observe(action, frame, reward, terminated, life_lost)
        self._plans[0, :-1], self._plans[0, -1:] = self._plans[0, 1:], ASK_POLICY
        if self.learning and not self._recording:
            self._values.add_state(self._features)
        self._features, self._recording = self.model.features(self.model.state), self.learning
        if self.learning:
            reward, ended = check_outcome(reward, terminated or life_lost)
            gain = np.sign(reward) - bool(life_lost)
            self._values.add_step(action, gain, 0.0 if ended else DISCOUNT, self._features)
            if self.steps % _REPLAY_EVERY == 0:
                replay(self._values, generator_from(self.rng), _REPLAY_RUNS)

    def _plan(self) -> int:
        values = self._values
        advantages = values.advantages_of(self._features)
        if self.depth == 0:
            return int(advantages.argmax())
        rollouts = self.model.rollout(
            self.model.state, self._plans, weights=values.weights, policy=values.advantages
        )
        scores = self._returns(rollouts) @ self._horizon_weights
        scores += _ADVANTAGE_WEIGHT * advantages[rollouts.actions[:, 0]]
        self._plans[0] = rollouts.actions[scores.argmax()]
        return int(self._plans[0, 0])

    def _exploration(self) -> float:
        searching = self._progress["rewards"] < _ENOUGH_REWARDS
        if self.steps < (_MOST_RANDOM_STEPS if searching else _RANDOM_STEPS):
            return 1.0
        return _FIRST_EXPLORATION * _RANDOM_STEPS / self.steps

    def _contents(self) -> Contents:
        yield from super()._contents()
        yield from named("agent", self._values.contents())

    def _to_load(self) -> Contents:
        yield from super()._to_load()
        for _, weights in self._values.contents():
            require_weights(weights, "weight of an agent's values")
