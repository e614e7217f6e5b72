"""A small hidden layer over the features, whose output is added to a state's linear value.

Each feature has a vector, and a state's are summed and rectified, as in NNUE (Nasu, 2018). Only
those vectors are learned. They also serve three auxiliary predictions (Jaderberg et al., 2017):
the gains that are near, the losses, and the return over a long horizon.
"""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import aligned_zeros
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, signed, span
from blockcast.kernels.hashing import combine, odd_constants
from blockcast.kernels.intrinsics import LANES, add_scaled_row, clear_row

# Stored. A vector has a linear weight for each auxiliary prediction, and then one for each unit.
AUXILIARIES, _ROWS = 3, 2
WIDTH = _ROWS * LANES
_HASHES = odd_constants((AUXILIARIES + 1) * WIDTH).view(np.int64).reshape(-1, WIDTH)
_HEAD_WEIGHTS = 0.25 * (np.arange(WIDTH) >= AUXILIARIES)
HEADS = (np.sign(_HASHES) * _HEAD_WEIGHTS).astype(np.float32)  # the value's is the last

_START_SCALE = 0.005
_DISCOUNTS, _TRACE, _LONG_SCALE = (0.85, 0.95, 0.99), 0.8, 0.3


class Network(NamedTuple):
    vectors: Array  # by feature; none if the values are linear
    # Scratch space.
    sums: Array  # of the last state's vectors, with the units rectified
    gradient: Array
    returns: Array  # of each auxiliary prediction, from the state after the one being learned


def make_network(num_features: int) -> Network:
    sums, gradient = np.zeros((2, WIDTH), np.float32)
    return Network(aligned_zeros(num_features, WIDTH), sums, gradient, np.zeros(AUXILIARIES))


@entry_kernel
def start_vectors(vectors: Array, rarities: Array, features: Array) -> None:
    """Those of new features start at random, since a unit at zero has no gradient."""
    for feature in features:
        for unit in range(AUXILIARIES, WIDTH if rarities[feature] == 0 else 0):
            vectors[feature, unit] = _START_SCALE * signed(combine(feature, unit)) / 2.0**63


@entry_kernel
def add_hidden_values(values: Array, vectors: Array, features: Array, sums: Array) -> None:
    """To those of a rollout, whose lists of features are padded with −1."""
    for plan in range(values.shape[0]):
        for depth in range(values.shape[1]):
            listed, count = features[plan, depth], 0
            while count < len(listed) and listed[count] >= 0:
                count += 1
            values[plan, depth] += hidden_value(vectors, listed[:count], sums)


@kernel
def hidden_value(vectors: Array, features: Array, sums: Array) -> float:
    for row in range(_ROWS):
        clear_row(sums, row)
    for feature in features:
        for row in range(_ROWS):
            add_scaled_row(sums, row, vectors, _ROWS * signed(feature) + row, np.float32(1))
    for unit in span(AUXILIARIES, WIDTH):
        sums[unit] = max(sums[unit], 0)
    return _output(sums, AUXILIARIES)


@kernel
def begin_returns(network: Network) -> None:
    """At the state that `hidden_value` last read, since nothing after it is known."""
    for head in range(AUXILIARIES):
        network.returns[head] = network.sums[head] + _output(network.sums, head)


@kernel
def learn_vectors(
    network: Network, features: Array, rarities: Array, step: Record,
    error: float, linear_rate: float, hidden_rate: float,
) -> None:  # fmt: skip
    """For the state that `hidden_value` last read, and the `error` of its value."""
    sums, gradient, returns = network.sums, network.gradient, network.returns
    for unit in span(0, WIDTH):
        gradient[unit] = error * HEADS[AUXILIARIES, unit]
    gain = np.float64(step.gain)
    for head, signal in enumerate((max(gain, 0.0), min(gain, 0.0), _LONG_SCALE * gain)):
        predicted = sums[head] + _output(sums, head)
        target = signal + _DISCOUNTS[head] * (step.discount > 0) * returns[head]
        returns[head] = _TRACE * target + (1 - _TRACE) * predicted
        for unit in span(AUXILIARIES, WIDTH):
            gradient[unit] += (target - predicted) * HEADS[head, unit]
        gradient[head] = linear_rate * (target - predicted)
    for unit in span(AUXILIARIES, WIDTH):
        gradient[unit] *= hidden_rate * (sums[unit] > 0)
    for feature in features:
        for row in range(_ROWS):
            first = _ROWS * signed(feature)
            add_scaled_row(network.vectors, first + row, gradient, row, rarities[feature])


@kernel
def _output(sums: Array, head: int) -> float:
    total = 0.0
    for unit in span(AUXILIARIES, WIDTH):
        total += HEADS[head, unit] * sums[unit]
    return total
