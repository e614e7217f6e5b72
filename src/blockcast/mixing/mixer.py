"""The mixer, which turns the proposals of several contexts into probabilities.

Each *input* proposes one choice, with one feature that says where the input comes from and how well
it has done. A choice's score is the sum of its features' learned weights, plus one weight for the
exact set of inputs that agree on it. The probabilities are the softmax of the scores, trained by
AdaGrad (Duchi, Hazan and Singer, 2011).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, Record, kernel, span
from blockcast.kernels.hashing import GOLDEN, bucket
from blockcast.kernels.random import uniform

_AGREEMENTS = 1 << 14  # Stored
_LOWEST_SCORE = np.float32(-40.0)  # below the best, so that no active choice gets zero

WEIGHT = fields(value=np.float32, squared_gradients=np.float32)
INPUT = fields(choice=np.uint32, feature=np.uint32)
CHOICE = fields(
    probability=np.float64,  # 0 unless the choice is active
    responsibility=np.float64,  # the posterior given the outcome: set it before `learn_inputs`
    proposers=np.uint64,  # a bit for each input
    score=np.float32,
    agreement=np.uint32,
)
SETTINGS = fields(rate=np.float32, damping=np.float32, learn_below=np.float32, active=np.int64)


@dataclass(frozen=True, kw_only=True)
class MixerConfig:
    rate: float
    damping: float  # added to the sum of squared gradients
    learn_below: float  # an outcome predicted better than this is not worth the time to learn


class Mixer(NamedTuple):
    settings: Array
    weights: Array
    agreement_weights: Array
    # Scratch space.
    inputs: Array
    choices: Array
    active: Array  # the choices that some input proposes, `settings.active` of them

    def contents(self) -> Contents:
        yield "weights", self.weights
        yield "coalition_weights", self.agreement_weights


def make_mixer(config: MixerConfig, inputs: int, choices: int, features: int) -> Mixer:
    return Mixer(
        settings=record(SETTINGS, **vars(config)),
        weights=np.zeros(features, WEIGHT),
        agreement_weights=np.zeros(_AGREEMENTS, WEIGHT),
        inputs=np.zeros(inputs, INPUT),
        choices=np.zeros(choices, CHOICE),
        active=np.zeros(inputs + 1, np.uint32),
    )


@kernel
def set_input(mixer: Mixer, source: int, choice: int, feature: int) -> None:
    given = mixer.inputs[np.uint64(source)]
    given.choice, given.feature = choice, feature


@kernel
def mix_inputs(mixer: Mixer, count: int) -> None:
    choices, active = mixer.choices, mixer.active
    for rank in span(0, mixer.settings[0].active):
        choice = choices[active[rank]]
        choice.probability = choice.responsibility = choice.score = 0.0
        choice.proposers = 0
    active_count = 0
    for source in span(0, count):
        given = mixer.inputs[source]
        choice = choices[given.choice]
        active[np.uint64(active_count)] = given.choice
        active_count += choice.proposers == 0
        choice.proposers |= np.uint64(1) << (source & np.uint64(63))
        choice.score += mixer.weights[given.feature].value
    mixer.settings[0].active = active_count

    best = np.float32(-np.inf)
    for rank in span(0, active_count):
        choice = choices[active[rank]]
        choice.agreement = bucket(choice.proposers * GOLDEN, _AGREEMENTS)
        choice.score += mixer.agreement_weights[choice.agreement].value
        best = max(best, choice.score)
    total = 0.0
    for rank in span(0, active_count):
        choice = choices[active[rank]]
        choice.probability = math.exp(max(choice.score - best, _LOWEST_SCORE))
        total += choice.probability
    for rank in span(0, active_count):
        choices[active[rank]].probability /= total


@kernel
def scale_odds(mixer: Mixer, choice: int, factor: float) -> None:
    """After mixing, multiply one choice's odds by `factor`."""
    choices, total = mixer.choices, 0.0
    choices[choice].probability *= factor
    for rank in span(0, mixer.settings[0].active):
        total += choices[mixer.active[rank]].probability
    for rank in span(0, mixer.settings[0].active):
        choices[mixer.active[rank]].probability /= total


@kernel
def is_worth_learning(mixer: Mixer, chance: float) -> bool:
    return bool(chance < mixer.settings[0].learn_below)


@kernel
def learn_inputs(mixer: Mixer, count: int) -> None:
    """Responsibility less probability is the log-likelihood's gradient in a choice's weights."""
    settings = mixer.settings[0]
    for rank in span(0, settings.active):
        choice = mixer.choices[mixer.active[rank]]
        _train(settings, mixer.agreement_weights[choice.agreement], choice)
    for source in span(0, count):
        given = mixer.inputs[source]
        _train(settings, mixer.weights[given.feature], mixer.choices[given.choice])


@kernel
def draw_choice(mixer: Mixer, generator: Array) -> int:
    left, last = uniform(generator), mixer.settings[0].active - 1
    for rank in range(last):
        left -= mixer.choices[mixer.active[rank]].probability
        if left < 0:
            return int(mixer.active[rank])
    return int(mixer.active[last])


@kernel
def _train(settings: Record, weight: Record, choice: Record) -> None:
    gradient = np.float32(choice.responsibility - choice.probability)
    weight.squared_gradients += gradient * gradient
    weight.value += (
        settings.rate * gradient / math.sqrt(weight.squared_gradients + settings.damping)
    )
