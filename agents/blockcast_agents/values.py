"""Values over the model's features, learned by replaying recent play.

A state's value V regresses on its λ-return (Sutton, 1988). An action's advantage regresses on the
part of that return which V leaves unexplained. The advantages of later actions are in part taken
out of the return, as in Harutyunyan et al. (2016), so that their mistakes are not blamed on it.
"""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, span
from blockcast.kernels.random import uniform
from blockcast.world_model import MAX_ACTIVE_FEATURES
from blockcast_agents.network import Network, begin_returns, hidden_value, learn_vectors

_CAPACITY = 1 << 16  # steps
_RUN = 32  # steps replayed in a row
_RECENCY = 3  # a run's age is a uniform number to this power

STEP = fields(
    features=np.int32,  # how many
    action=np.int32,
    gain=np.float32,
    discount=np.float32,  # 0 at an end
    has_sequel=np.bool_,  # false for an episode's last state, and for the newest
)


class Values(NamedTuple):
    added: Array  # how many states, ever
    weights: Array
    advantages: Array
    steps: Array  # a ring
    features: Array

    def contents(self) -> Contents:
        yield "weights", self.weights
        yield "advantages", self.advantages

    def add_state(self, features: Array) -> None:
        place = self.added[0] % _CAPACITY
        self.steps[place] = len(features), 0, 0.0, 0.0, False
        self.features[place, : len(features)] = features
        self.added[0] += 1

    def add_step(self, action: int, gain: float, discount: float, features: Array) -> None:
        """Leave the newest state for another."""
        place = (self.added[0] - 1) % _CAPACITY
        self.steps[place] = self.steps["features"][place], action, gain, discount, True
        self.add_state(features)


def make_values(num_features: int, num_actions: int) -> Values:
    return Values(
        added=np.zeros(1, np.int64),
        weights=np.zeros(num_features, np.float32),
        advantages=np.zeros((num_features, num_actions), np.float32),
        steps=np.zeros(_CAPACITY, STEP),
        features=np.zeros((_CAPACITY, MAX_ACTIVE_FEATURES), np.uint32),
    )


@entry_kernel
def visit(rarities: Array, features: Array, counts: bool) -> None:
    """A feature's rarity is 0 until it is seen, then 1 / √visits, or 1 if they are not counted."""
    for feature in features:
        rarity = np.float64(rarities[feature])
        rarities[feature] = rarity / np.sqrt(1 + rarity**2) if counts and rarity else 1


@entry_kernel
def blend(means: Array, weights: Array, rarities: Array, share: float) -> None:
    """Move the rows of `means` towards those of `weights`. Unseen features have nothing to move."""
    for feature in span(0, len(rarities)):
        if rarities[feature]:
            for column in span(0, means.shape[1]):
                means[feature, column] += share * (
                    weights[feature, column] - means[feature, column]
                )


@entry_kernel
def replay(
    values: Values, network: Network, rarities: Array, likeness: Array,
    settings: Array, generator: Array, runs: int,
) -> None:  # fmt: skip
    """Learn backwards along runs of steps, chosen at random but mostly recent.

    `likeness` gives the share of each action's lessons that each other takes. It may be empty.
    """
    count = values.added[0]
    held = min(count, len(values.steps))
    for _ in range(runs):
        age = int(held * uniform(generator) ** _RECENCY)
        newest = count - 1 - age
        oldest = max(newest - _RUN, count - held)
        _replay_run(values, network, rarities, likeness, settings[0], newest, oldest)


@kernel
def _replay_run(
    values: Values, network: Network, rarities: Array, likeness: Array,
    settings: Record, newest: int, oldest: int,
) -> None:  # fmt: skip
    onward, has_network = 0.0, len(network.vectors) > 0
    for time in range(newest, oldest - 1, -1):
        place = time % len(values.steps)
        step = values.steps[place]
        features = values.features[place, : step.features]
        value = advantage = rarity = 0.0
        for feature in features:
            value += values.weights[feature]
            advantage += values.advantages[feature, step.action]
            rarity += rarities[feature]
        if has_network:
            value += hidden_value(network.vectors, features, network.sums)
        bonus = settings.novelty * rarity / max(len(features), 1)
        if time == newest or not step.has_sequel:
            onward = value + bonus
            begin_returns(network)
            continue
        target = step.gain + step.discount * onward
        corrected = target - settings.off_policy_correction * advantage
        onward = settings.trace * corrected + (1 - settings.trace) * value + bonus
        if has_network:
            rates = settings.rate / rarity, settings.hidden_rate / rarity
            learn_vectors(network, features, rarities, step, target - value, *rates)
        change = settings.rate * (target - value) / rarity
        correction = settings.advantage_rate * (target - value - advantage) / rarity
        for feature in features:
            values.weights[feature] += change * rarities[feature]
            if len(likeness):
                lesson = np.float32(correction * rarities[feature])
                for action in span(0, len(likeness)):
                    values.advantages[feature, action] += lesson * likeness[step.action, action]
            else:
                values.advantages[feature, step.action] += correction * rarities[feature]
