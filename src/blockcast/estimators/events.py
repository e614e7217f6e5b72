"""The chance of a rare event from hashed binary features, learned as `outcomes` learns an end.

A feature takes 8 bytes rather than 64, so long lists of them stay in the cache.
"""

import math

import numpy as np

from blockcast.arrays import fields
from blockcast.compiled import Array, kernel
from blockcast.estimators.outcomes import NEGLIGIBLE_ERROR, PRIOR_SCORE, step_size

WEIGHT = fields(value=np.float32, energy=np.float32)


def make_event_weights(memory: int) -> Array:
    return np.zeros(1 << (memory // WEIGHT.itemsize).bit_length() - 1, WEIGHT)


@kernel
def event_chance(weights: Array, features: Array) -> float:
    score, mask = PRIOR_SCORE, np.uint64(len(weights) - 1)
    for feature in features:
        score += weights[feature & mask].value
    return 1.0 / (1.0 + math.exp(-score))


@kernel
def learn_event(weights: Array, features: Array, happened: bool) -> None:
    error, mask = event_chance(weights, features) - happened, np.uint64(len(weights) - 1)
    if abs(error) < NEGLIGIBLE_ERROR:
        return
    for feature in features:
        weight = weights[feature & mask]
        weight.energy += error**2
        weight.value -= step_size(weight.energy, len(features)) * error
