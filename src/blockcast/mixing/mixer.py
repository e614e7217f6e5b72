"""The mixer, which turns the proposals of several contexts into probabilities.

Each *input* proposes one choice, with one feature that says where the input comes from and how well
it has done. A choice's score is the sum of its features' learned weights, plus one weight for the
exact set of inputs that agree on it. The probabilities are the softmax of the scores, trained by
AdaGrad (Duchi, Hazan and Singer, 2011). A config may add a hidden layer's score.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockcast.checks import check_bounds
from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, Record, kernel, signed, span
from blockcast.kernels.hashing import GOLDEN, bucket
from blockcast.kernels.intrinsics import LANES, add_scaled_row, clear_row, prefetch
from blockcast.kernels.random import uniform
from blockcast.kernels.structs import Struct
from blockcast.mixing.hidden_layer import (
    HiddenLayer,
    add_feature,
    hidden_score,
    make_hidden_layer,
    shared_row,
    train_vector,
)
from blockcast.storage.configs import Config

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
SETTINGS = fields(
    rate=np.float32,
    damping=np.float32,
    learn_below=np.float32,
    hidden_rate=np.float32,
    active=np.int64,
)


@dataclass(frozen=True, kw_only=True)
class MixerConfig(Config):
    rate: float
    damping: float  # added to the sum of squared gradients
    learn_below: float  # an outcome predicted better than this is not worth the time to learn
    hidden_rate: float = 0.0  # of the hidden layer, over `rate`; 0 leaves it out

    def __post_init__(self) -> None:
        check_bounds(self, 0, 10, "rate", "hidden_rate")
        check_bounds(self, 1e-6, 1e6, "damping")
        check_bounds(self, 0, 1, "learn_below")


class Mixer(Struct):
    settings: Array
    weights: Array
    agreement_weights: Array
    hidden: HiddenLayer
    # Scratch space.
    selectors: Array  # features that describe the situation to the hidden layer
    inputs: Array
    choices: Array
    active: Array  # the choices that some input proposes, `settings.active` of them

    def contents(self) -> Contents:
        yield "weights", self.weights
        yield "coalition_weights", self.agreement_weights
        if len(self.hidden.vectors):
            yield "vectors", self.hidden.vectors


def make_mixer(
    config: MixerConfig, inputs: int, choices: int, features: int, selectors: int = 0
) -> Mixer:
    return Mixer(
        settings=record(SETTINGS, **vars(config)),
        weights=np.zeros(features, WEIGHT),
        agreement_weights=np.zeros(_AGREEMENTS, WEIGHT),
        hidden=make_hidden_layer(features if config.hidden_rate else 0, choices),
        selectors=np.zeros(selectors, np.uint32),
        inputs=np.zeros(inputs, INPUT),
        choices=np.zeros(choices, CHOICE),
        active=np.zeros(inputs + 1, np.uint32),
    )


@kernel
def set_input(mixer: Mixer, source: int, choice: int, feature: int) -> None:
    given = mixer.inputs[np.uint64(source)]
    given.choice, given.feature = choice, feature
    if len(mixer.hidden.vectors):  # which are too many to stay in the cache
        prefetch(mixer.hidden.vectors, signed(feature) * LANES)
        prefetch(mixer.weights, signed(feature))


@kernel
def mix_inputs(mixer: Mixer, count: int) -> None:
    choices, active, layer = mixer.choices, mixer.active, mixer.hidden
    for rank in span(0, mixer.settings[0].active):
        choice = choices[active[rank]]
        choice.probability = choice.responsibility = choice.score = 0.0
        choice.proposers = 0
        clear_row(layer.units, signed(active[rank]))
    active_count = 0
    for source in span(0, count):
        given = mixer.inputs[source]
        choice = choices[given.choice]
        active[np.uint64(active_count)] = given.choice
        active_count += choice.proposers == 0
        choice.proposers |= np.uint64(1) << (source & np.uint64(63))
        choice.score += mixer.weights[given.feature].value
        if len(layer.vectors):  # in this loop, so that the two sums wait for memory together
            add_feature(layer, given.choice, given.feature)
    mixer.settings[0].active = active_count
    if len(layer.vectors):
        _add_hidden_scores(mixer)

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
    settings = mixer.settings[0]
    for rank in span(0, settings.active):
        choice = mixer.choices[mixer.active[rank]]
        _train(settings, mixer.agreement_weights[choice.agreement], _gradient(choice))
    for source in span(0, count):
        given = mixer.inputs[source]
        weight = mixer.weights[given.feature]
        is_new = weight.squared_gradients == 0
        step = _train(settings, weight, _gradient(mixer.choices[given.choice]))
        if len(mixer.hidden.vectors):
            step *= settings.hidden_rate
            train_vector(mixer.hidden, given.feature, is_new, given.choice, step)
    if len(mixer.hidden.vectors):
        _train_selectors(mixer)


@kernel
def draw_choice(mixer: Mixer, generator: Array) -> int:
    left, last = uniform(generator), mixer.settings[0].active - 1
    for rank in range(last):
        left -= mixer.choices[mixer.active[rank]].probability
        if left < 0:
            return int(mixer.active[rank])
    return int(mixer.active[last])


@kernel
def _add_hidden_scores(mixer: Mixer) -> None:
    layer, active = mixer.hidden, mixer.active[: mixer.settings[0].active]
    clear_row(layer.units, shared_row(layer))
    for feature in mixer.selectors:
        add_feature(layer, shared_row(layer), feature)
    for choice in active:
        mixer.choices[choice].score += hidden_score(layer, choice)


@kernel
def _train_selectors(mixer: Mixer) -> None:
    """They are in every choice's sum, so their gradient is the sum of all the choices'."""
    layer, settings, squares = mixer.hidden, mixer.settings[0], np.float32(0)
    clear_row(layer.units, shared_row(layer))
    for choice in mixer.active[: settings.active]:
        gradient = _gradient(mixer.choices[choice])
        add_scaled_row(layer.units, shared_row(layer), layer.units, signed(choice), gradient)
        squares = max(squares, gradient * gradient)
    for feature in mixer.selectors:
        weight = mixer.weights[feature]
        is_new = weight.squared_gradients == 0
        weight.squared_gradients += squares
        step = settings.rate / math.sqrt(weight.squared_gradients + settings.damping)
        train_vector(layer, feature, is_new, shared_row(layer), step * settings.hidden_rate)


@kernel
def _gradient(choice: Record) -> Any:
    """Of the log-likelihood, in the choice's score."""
    return np.float32(choice.responsibility - choice.probability)


@kernel
def _train(settings: Record, weight: Record, gradient: float) -> float:
    """Returns the change."""
    weight.squared_gradients += gradient * gradient
    step = settings.rate * gradient / math.sqrt(weight.squared_gradients + settings.damping)
    weight.value += step
    return float(step)
