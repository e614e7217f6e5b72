"""Turning the counts of several contexts into one distribution over their values.

Each count adds to its value's score a bias and a multiple of its logarithm, both learned for that
context and for how much it has seen. The probabilities are the softmax of the scores, with one more
for an *escape* to any other value. Unlike bit histories, counts get the rates of rare events right.
"""

import math

import numpy as np

from blockcast.kernels.arrays import fields, record
from blockcast.kernels.compiled import Array, Hash, kernel, large_kernel, signed, span
from blockcast.kernels.intrinsics import LANES, lowest_one, words_equal_to
from blockcast.kernels.structs import Struct
from blockcast.mixing.count_table import ENTRIES, MOST_COUNT, NO_SLOT, entry_of, find_slot, total_of

ESCAPE, _SUGGESTED = 0, 1  # the first options
MOST_OPTIONS = 40
# Stored: the numbering of the features, and the numbers that scores are made of.
_TOTALS = np.searchsorted([2, 3, 5, 9, 20, 60, 250], np.arange(MOST_COUNT + 1), "right")
_SOLE, _MOST, _FEW, _ESCAPED = range(4)
_HALF = 4 * (int(_TOTALS[-1]) + 1)
FEATURES = 2 * _HALF  # of a context: for the suggested value, and for all others
_EVIDENCE = np.log1p(np.arange(MOST_COUNT + 1) / 0.4).astype(np.float32)
_CHANCE_AS_COUNT, _CHANCE_EVIDENCE = 400, np.float32(2)
_FIRST_SLOPE = 0.2
_BIAS_RATE, _SLOPE_RATE, _DAMPING = 0.08, 0.025, 1.0
_MOST_PULL = np.float32(2)  # of one input on its slope
_LOWEST_SCORE = -30.0

WEIGHT = fields(bias=np.float32, slope=np.float32, squared_gradients=np.float32)
OPTION = fields(value=np.int32, score=np.float32, probability=np.float64)
_INPUT = fields(option=np.uint32, feature=np.uint32, evidence=np.float32)
_SIZES = fields(options=np.int64, inputs=np.int64, shared=np.int64, own=np.int64)


class CountMixer(Struct):
    weights: Array  # by set and feature. A prediction adds up two sets
    # Scratch space.
    sizes: Array
    inputs: Array
    options: Array
    values: Array  # of the options again, side by side, to be searched at once


def make_count_mixer(sets: int, features: int, most_contexts: int) -> CountMixer:
    return CountMixer(
        weights=np.zeros((sets, features), WEIGHT),
        sizes=record(_SIZES),
        inputs=np.zeros((most_contexts + 2) * MOST_OPTIONS, _INPUT),
        options=np.zeros(MOST_OPTIONS, OPTION),
        values=np.zeros(MOST_OPTIONS + LANES, np.int32),
    )


@kernel
def begin_mixing(mixer: CountMixer, shared: int, own: int) -> None:
    """With these two sets of weights."""
    sizes = mixer.sizes[0]
    sizes.options, sizes.inputs, sizes.shared, sizes.own = ESCAPE + 1, 0, shared, own
    mixer.options[ESCAPE].score = 0.0


@large_kernel
def suggest(mixer: CountMixer, value: int, feature: int) -> None:
    """Add a value that no count need back."""
    _add_input(mixer, _option_for(mixer, value), feature, 0.0)


@large_kernel
def add_counts(
    mixer: CountMixer, table: Array, key: Hash, base: int, first_feature: int, least_share: float
) -> None:
    """The context has counted its values less `base`. Rarer ones count towards the escape."""
    slot = find_slot(table, key)
    if slot == NO_SLOT:
        return
    total = total_of(table, slot)
    first_feature += (_ESCAPED + 1) * _TOTALS[np.uint64(total)]
    counted, inputs = 0, mixer.sizes[0].inputs
    for rank in range(ENTRIES):
        value, count = entry_of(table, slot, rank)
        if count == 0:
            break
        if count < least_share * total:
            continue
        # Which came last would help while learning, but mislead a model that is frozen.
        standing = _SOLE if count >= total else _MOST if 2 * count > total else _FEW
        option = _option_for(mixer, value + base)
        feature = first_feature + standing + _HALF * (option == _SUGGESTED)
        _set_input(mixer, inputs, option, feature, _EVIDENCE[np.uint64(count)])
        counted, inputs = counted + count, inputs + 1
    mixer.sizes[0].inputs = inputs
    _add_input(mixer, ESCAPE, first_feature + _ESCAPED, _EVIDENCE[max(total - counted, 0)])


@kernel
def add_rating(mixer: CountMixer, option: int, hits: int, misses: int, first_feature: int) -> None:
    """How often an option has come true in some context, and how often not."""
    feature = first_feature + (_ESCAPED + 1) * _TOTALS[np.uint64(hits + misses)] + 2 * (hits > 0)
    feature += _HALF * (option == _SUGGESTED)
    _add_input(mixer, option, feature, _EVIDENCE[np.uint64(hits)] - _EVIDENCE[np.uint64(misses)])


@kernel
def add_chance(mixer: CountMixer, option: int, chance: float, first_feature: int) -> None:
    """Another model's probability of an option."""
    count = np.uint64(chance * _CHANCE_AS_COUNT)
    feature = first_feature + _TOTALS[count] + _HALF * (option == _SUGGESTED)
    _add_input(mixer, option, feature, _EVIDENCE[count] * _CHANCE_EVIDENCE)


@kernel
def propose(mixer: CountMixer, value: int) -> None:
    _option_for(mixer, value)


@large_kernel
def finish_mixing(mixer: CountMixer) -> int:
    """Set the options' probabilities, and count the options."""
    options, count = mixer.options, mixer.sizes[0].options
    best, total, sizes = np.float32(-np.inf), 0.0, mixer.sizes[0]
    shared, own = mixer.weights[np.uint64(sizes.shared)], mixer.weights[np.uint64(sizes.own)]
    for index in span(0, sizes.inputs):  # with no branches, so that all weights load together
        given = mixer.inputs[index]
        one, other = shared[given.feature], own[given.feature]
        slope = np.float32(_FIRST_SLOPE) + one.slope + other.slope
        options[given.option].score += one.bias + other.bias + slope * given.evidence
    for index in span(0, count):
        best = max(best, options[index].score)
    for index in span(0, count):
        options[index].probability = math.exp(max(options[index].score - best, _LOWEST_SCORE))
        total += options[index].probability
    for index in span(0, count):
        options[index].probability /= total
    return signed(count)


@kernel
def option_of(mixer: CountMixer, value: int) -> int:
    count, matches = mixer.sizes[0].options - (ESCAPE + 1), 0
    for first in range(0, count, LANES):
        matches |= words_equal_to(mixer.values, ESCAPE + 1 + first, value) << first
    place = signed(lowest_one(matches))
    return ESCAPE + 1 + place if place < count else ESCAPE


@large_kernel
def train(mixer: CountMixer, option: int) -> None:
    """One step of AdaGrad (Duchi, Hazan and Singer, 2011) towards the option that came."""
    sizes = mixer.sizes[0]
    for index in span(0, sizes.inputs):
        given = mixer.inputs[index]
        gradient = np.float32((given.option == option) - mixer.options[given.option].probability)
        for which in (sizes.shared, sizes.own):
            weight = mixer.weights[np.uint64(which), given.feature]
            weight.squared_gradients += gradient * gradient
            step = gradient / np.sqrt(weight.squared_gradients + np.float32(_DAMPING))
            weight.bias += np.float32(_BIAS_RATE) * step
            weight.slope += (
                np.float32(_SLOPE_RATE) * step * min(max(given.evidence, -_MOST_PULL), _MOST_PULL)
            )


@kernel
def _option_for(mixer: CountMixer, value: int) -> int:
    """A new one if need be, or the escape if there is no room."""
    option, sizes = option_of(mixer, value), mixer.sizes[0]
    if option == ESCAPE and sizes.options < MOST_OPTIONS:
        option, sizes.options = sizes.options, sizes.options + 1
        added = mixer.options[np.uint64(option)]
        added.value, added.score, mixer.values[np.uint64(option)] = value, 0.0, value
    return option


@kernel
def _add_input(mixer: CountMixer, option: int, feature: int, evidence: float) -> None:
    _set_input(mixer, mixer.sizes[0].inputs, option, feature, evidence)
    mixer.sizes[0].inputs += 1


@kernel
def _set_input(mixer: CountMixer, index: int, option: int, feature: int, evidence: float) -> None:
    given = mixer.inputs[np.uint64(index)]
    given.option, given.feature, given.evidence = option, feature, evidence
