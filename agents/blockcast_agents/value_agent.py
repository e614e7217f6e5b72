"""The default agent: short rollouts of a learned policy, which end in learned values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockcast.checks import reserving, whole_number
from blockcast.frame_model import FrameModel
from blockcast.kernels.arrays import Contents, aligned_zeros, named, settings_of
from blockcast.kernels.compiled import Array
from blockcast.kernels.random import generator_from
from blockcast.storage.configs import from_json, to_json
from blockcast.storage.integrity import require_range, require_weights
from blockcast.storage.migrations import FIRST_VALUES
from blockcast.world_model import ASK_POLICY, Rollouts, check_outcome
from blockcast_agents.agent import Frame
from blockcast_agents.gains import Gains
from blockcast_agents.likeness import choose_candidates, likeness_of_actions
from blockcast_agents.network import add_hidden_values, make_network, start_vectors
from blockcast_agents.planner import DEPTH, DISCOUNT, Planner, offers
from blockcast_agents.value_config import ValueConfig
from blockcast_agents.values import blend, make_values, replay, visit

MAX_ACTIONS = 8192
_RANDOM_STEPS = 3000
_MOST_RANDOM_STEPS = 20_000  # while too few rewards have been found
_ENOUGH_REWARDS = 5
_FIRST_EXPLORATION = 0.1  # when random play ends; it then falls as 1 / steps
# A drought has no reward and no end, for so many steps and so many of the usual waits for a reward.
_DROUGHT_STEPS, _DROUGHT_WAITS = 200, 10
_REPLAY_EVERY, _REPLAY_RUNS = 8, 12
_AVERAGE_EVERY = 250
_RISING_STEPS = 60_000  # over which the horizon grows, as in Schwarzer et al. (2023)
_HORIZON_DECAY = 0.85  # the model errs more with each step


class ValueAgent(Planner):
    """Plans with short rollouts of a learned policy, which end in learned values.

    With `depth` 0 it imagines nothing, and takes the action with the best learned advantage.
    """

    _NAME = "value"
    _LEAST_DEPTH, _USUAL_DEPTH = 0, DEPTH
    _NEEDS = (*Planner._NEEDS, "num_features", "features")
    model: FrameModel[Any]

    def __init__(self, model: FrameModel[Any], seed: int = 0, *, depth: int | None = None) -> None:
        super().__init__(model, seed, depth=depth)
        if not model.num_features:
            raise ValueError(
                "the value agent needs a model with a sprite layer: SpriteModel or the default "
                "preset. The rollout and uct agents take any."
            )
        whole_number("the value agent's number of actions", model.num_actions, 1, MAX_ACTIONS)
        self._features = np.zeros(0, np.uint32)
        self._recording, self._waited = False, 0
        horizons = np.arange(self.depth)
        self._horizon_weights = _HORIZON_DECAY**horizons / np.sum(_HORIZON_DECAY**horizons)
        with reserving(f"values for {model.num_actions:,} actions", "each action takes 4 MB"):
            self._values = make_values(model.num_features, model.num_actions)
            is_linear = not offers(model, "features")
            self._configure(ValueConfig(hidden_rate=0) if is_linear else ValueConfig())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_is_focused": False, "_waited": 0} | state)
        if "_config" not in state:
            self._configure(from_json(ValueConfig, FIRST_VALUES))
            self._plans, self._rarities[:] = state["_plans"], 1
        elif "_gains" not in state:
            self._derive_from_config()

    def reset(self, frame: Frame) -> None:
        super().reset(frame)
        self._plans[0], self._waited = ASK_POLICY, 0
        self._likeness = likeness_of_actions(self.model, self._config.action_sharing)
        self._features, self._recording = self.model.features(self.model.state), False

    def observe(
        self, action: int, frame: Frame, reward: float, terminated: bool, life_lost: bool = False
    ) -> None:
        action = whole_number("action", action, 0, self.num_actions - 1)
        super().observe(action, frame, reward, terminated, life_lost)
        self._waited = 0 if reward or terminated or life_lost else self._waited + 1
        self._plans[0, :-1], self._plans[0, -1:] = self._plans[0, 1:], ASK_POLICY
        if self.learning and not self._recording:
            self._values.add_state(self._features)
            self._visit()
        self._features, self._recording = self.model.features(self.model.state), self.learning
        if self.learning:
            reward, ended = check_outcome(reward, terminated or life_lost)
            gain = self._gains.learn(reward) - bool(life_lost)
            self._values.add_step(action, gain, 0.0 if ended else self._discount(), self._features)
            self._visit()
            self._learn_values()

    def _visit(self) -> None:
        if self._config.hidden_rate:
            start_vectors(self._network.vectors, self._rarities, self._features)
        visit(self._rarities, self._features, self._config.favours_rare)

    def _configure(self, config: ValueConfig) -> None:
        self._config = config
        self._is_focused = config.focused and offers(self.model, "focused")
        self._derive_from_config()
        self._rarities = np.zeros(len(self._values.weights), np.float32)
        self._means = self._values.weights, self._values.advantages
        if config.averaging:
            weights, advantages = (np.zeros(each.shape, np.float32) for each in self._means)
            self._means = weights, advantages
        # The rest of the last best plan, each action held briefly, and each held throughout.
        held = np.arange(self.num_actions)[:, None].repeat(self.depth, axis=1)
        brief = np.where(np.arange(self.depth) < config.hold, held, ASK_POLICY)
        holds = [brief, held] if config.holds_throughout else [brief]
        self._plans = np.vstack([np.full(self.depth, ASK_POLICY), *holds])

    def _derive_from_config(self) -> None:
        """What older pickles lack."""
        self._network = make_network(self.model.num_features if self._config.hidden_rate else 0)
        vectors = self._network.vectors
        self._mean_vectors = aligned_zeros(*vectors.shape) if self._config.averaging else vectors
        self._settings, self._gains = settings_of(self._config), Gains(self._config.reward_power)
        self._likeness = likeness_of_actions(self.model, self._config.action_sharing)

    def _learn_values(self) -> None:
        values, network, rarities = self._values, self._network, self._rarities
        if self.steps % _AVERAGE_EVERY == 0:
            self._likeness = likeness_of_actions(self.model, self._config.action_sharing)
        if self._config.averaging and self.steps % _AVERAGE_EVERY == 0:
            share = min(_AVERAGE_EVERY / (self._config.averaging * self.steps), 1.0)
            blend(self._means[0].reshape(-1, 1), values.weights.reshape(-1, 1), rarities, share)
            blend(self._means[1], values.advantages, rarities, share)
            if self._config.hidden_rate:
                blend(self._mean_vectors, network.vectors, rarities, share)
        if self.steps % _REPLAY_EVERY == 0:
            likeness, generator = self._likeness, generator_from(self.rng)
            replay(values, network, rarities, likeness, self._settings, generator, _REPLAY_RUNS)

    def _plan(self) -> int:
        # The latest weights are noisy, which explores well and plays badly.
        latest = self._values.weights, self._values.advantages
        weights, policy = latest if self.learning else self._means
        advantages = policy.take(self._features, axis=0).sum(axis=0)
        if self.depth == 0:
            return int(advantages.argmax())
        plans = self._plans
        if (most := self._config.candidates) is not None and most < self.num_actions:
            best = choose_candidates(advantages, self._likeness, most, self._config.variety)
            holds = plans[1:].reshape(-1, self.num_actions, self.depth)[:, best]
            plans = np.concatenate([plans[:1], *holds])
        rollouts = self._roll_out(plans, weights, policy)
        scores = self._returns(rollouts) @ self._horizon_weights
        scores += self._config.advantage_weight * advantages[rollouts.actions[:, 0]]
        self._plans[0] = rollouts.actions[scores.argmax()]
        return int(self._plans[0, 0])

    def _roll_out(self, plans: Array, weights: Array, policy: Array) -> Rollouts:
        wanted = {"focused": self._is_focused, "features": self._config.hidden_rate}
        options: dict[str, Any] = {option: True for option in wanted if wanted[option]}
        rollouts = self.model.rollout(
            self.model.state, plans, weights=weights, policy=policy, **options
        )
        if self._config.hidden_rate:
            vectors = self._network.vectors if self.learning else self._mean_vectors
            add_hidden_values(rollouts.values, vectors, rollouts.features, self._network.sums)
        return rollouts

    def _discount(self) -> float:
        growth = (1 - self._config.last_discount) / (1 - DISCOUNT)
        return float(1 - (1 - DISCOUNT) * growth ** min(self.steps / _RISING_STEPS, 1))

    def _expected_gains(self, rollouts: Rollouts) -> NDArray[np.float64]:
        return self._gains.expected(rollouts)

    def _exploration(self) -> float:
        rewards, waited = int(self._progress["rewards"]), self._waited
        # In a dead end every action has one value, and only a long hold may lead out of it.
        is_drought = waited > _DROUGHT_STEPS and waited * rewards > _DROUGHT_WAITS * self.steps
        least = self._config.drought_exploration * is_drought
        if not self.learning:
            return least
        if self.steps < (_MOST_RANDOM_STEPS if rewards < _ENOUGH_REWARDS else _RANDOM_STEPS):
            return 1.0
        falling = _FIRST_EXPLORATION * _RANDOM_STEPS / self.steps
        return max(falling, least, self._config.least_exploration)

    def _notes(self) -> dict[str, Any]:
        return super()._notes() | {"values": to_json(self._config)}

    def _take_notes(self, saved: dict[str, Any]) -> None:
        super()._take_notes(saved)
        self._configure(from_json(ValueConfig, saved["values"]))

    def _contents(self) -> Contents:
        yield from super()._contents()
        yield from named("agent", self._values.contents())
        yield from named("agent", self._gains.contents())
        if self._config.favours_rare:
            yield "agent/rarities", self._rarities
        if self._config.averaging:
            yield from zip(
                ("agent/mean_weights", "agent/mean_advantages"), self._means, strict=True
            )
        if self._config.hidden_rate:
            yield "agent/vectors", self._network.vectors
            if self._config.averaging:
                yield "agent/mean_vectors", self._mean_vectors

    def _to_load(self) -> Contents:
        yield from super()._to_load()
        latest = self._values.weights, self._values.advantages, self._network.vectors
        for weights in (*latest, *self._means, self._mean_vectors):
            require_weights(weights, "weight of an agent's values")
        require_range(self._rarities, 0, 1, "rarity of a feature")
        self._gains.check_loaded()
