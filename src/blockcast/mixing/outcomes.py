"""Predicting a step's reward, and whether it ends the episode, from hashed binary features.

Each size of reward seen is a class of one softmax regression, and the end has a logistic one.
Both are trained by AdaGrad (Duchi, Hazan and Singer, 2011). A table for ends alone keeps only the
last two columns, so that long lists of features stay in the cache.
"""

import math

import numpy as np

from blockcast.kernels.arrays import Contents, aligned_zeros, fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.intrinsics import add_scaled_row, prefetch
from blockcast.kernels.random import uniform
from blockcast.kernels.structs import Struct

# Stored. A feature's weights fill one cache line: the sizes of reward, then these two.
MAX_SIZES = 14
END, _SQUARED_GRADIENTS = MAX_SIZES, MAX_SIZES + 1
_ROW = MAX_SIZES + 2
_RATE, _DAMPING = 1.0, 0.1
_NEGLIGIBLE_ERROR = 1e-4
_OUTLIER = 1000  # times the largest reward that has come twice
PRIOR_SCORE = -5.0  # of an end, and of each reward but zero

SIZE = fields(reward=np.float64, count=np.int64)
STEP = fields(  # of a rollout
    mean_reward=np.float64,
    mean_sign=np.float64,
    end_chance=np.float64,
    uncertainty=np.float64,  # in bits
    value=np.float64,
    reward=np.float64,
    action=np.int64,
    terminated=np.bool_,
)


class Outcomes(Struct):
    sizes: Array  # the first is zero
    weights: Array
    chances: Array  # of each size and of the END, as last predicted

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield "weights", self.weights


def make_outcomes(memory: int, *, ends_only: bool = False) -> Outcomes:
    columns = _ROW - END if ends_only else _ROW
    rows = 1 << (memory // (4 * columns)).bit_length() - 1
    sizes = np.zeros(MAX_SIZES, SIZE)
    sizes["count"][0] = 1
    return Outcomes(sizes, aligned_zeros(rows, columns), np.zeros(_ROW, np.float32))


@large_kernel
def predict_outcome(outcomes: Outcomes, features: Array) -> tuple[float, float]:
    """Set the chances, and return the means of the reward and of its sign."""
    chances = outcomes.chances
    chances[:] = PRIOR_SCORE
    chances[0] = 0.0
    # Each call has a constant width, and so compiles to vector instructions.
    if outcomes.weights.shape[1] == _ROW:
        _add_weights(outcomes, features, 0)
    else:
        _add_weights(outcomes, features, END)
    known, best, limit = 0, chances[0], _largest_credible(outcomes.sizes)
    while known < MAX_SIZES and outcomes.sizes[known].count:
        if abs(outcomes.sizes[known].reward) > limit:
            chances[known] = -np.inf
        best, known = max(best, chances[known]), known + 1
    total = mean = sign = 0.0
    for size in range(MAX_SIZES):
        chances[size] = math.exp(chances[size] - best) if size < known else 0.0
        total += chances[size]
    for size in range(known):
        chances[size] /= total
        mean += chances[size] * outcomes.sizes[size].reward
        sign += chances[size] * np.sign(outcomes.sizes[size].reward)
    chances[END] = 1.0 / (1.0 + math.exp(-chances[END]))
    return mean, sign


@kernel
def draw_outcome(outcomes: Outcomes, generator: Array) -> tuple[float, bool]:
    """From the chances last predicted. `generator` may be LIKELIEST."""
    chances, drawn = outcomes.chances, 0
    if len(generator) == 0:
        for size in range(MAX_SIZES):
            drawn = size if chances[size] > chances[drawn] else drawn
        return outcomes.sizes[drawn].reward, chances[END] > 0.5
    left = uniform(generator)
    for size in range(1, MAX_SIZES):
        drawn = size if 0 <= left < chances[size] else drawn
        left -= chances[size]
    return outcomes.sizes[drawn].reward, uniform(generator) < chances[END]


@kernel
def record_outcome(step: Record, outcomes: Outcomes, features: Array, generator: Array) -> None:
    step.mean_reward, step.mean_sign = predict_outcome(outcomes, features)
    step.end_chance = outcomes.chances[END]
    step.reward, step.terminated = draw_outcome(outcomes, generator)


@large_kernel
def learn_outcome(outcomes: Outcomes, features: Array, reward: float, ended: bool) -> None:
    size = _count_size(outcomes.sizes, reward)
    predict_outcome(outcomes, features)
    gradient, mask = outcomes.chances, np.uint64(len(outcomes.weights) - 1)
    gradient[size] -= 1
    gradient[END] -= ended
    if abs(gradient[size]) + abs(gradient[END]) < _NEGLIGIBLE_ERROR:
        return
    squared_gradients = gradient[size] ** 2 + gradient[END] ** 2
    first = _ROW - outcomes.weights.shape[1]
    for feature in features:
        row = outcomes.weights[feature & mask]
        row[-1] += squared_gradients
        step = np.float32(_RATE / math.sqrt((row[-1] + _DAMPING) * len(features)))
        for column in span(first, _SQUARED_GRADIENTS):
            row[column - np.uint64(first)] -= step * gradient[column]


@kernel
def _add_weights(outcomes: Outcomes, features: Array, first: int) -> None:
    weights, mask = outcomes.weights, np.uint64(len(outcomes.weights) - 1)
    for feature in features:
        prefetch(weights, signed(feature & mask) * (_ROW - first))
    for feature in features:
        if first == 0:
            add_scaled_row(outcomes.chances, 0, weights, signed(feature & mask), np.float32(1))
        else:
            outcomes.chances[END] += weights[feature & mask, 0]


@kernel
def _largest_credible(sizes: Array) -> float:
    """A score that rolls over pays minus a million once, and any chance of that spoils a mean."""
    largest = 0.0
    for size in sizes:
        largest = max(largest, abs(size.reward) * (size.count > 1))
    return _OUTLIER * largest if largest else np.inf


@kernel
def _count_size(sizes: Array, reward: float) -> int:
    """When every class is taken, a new size counts as the nearest of its sign, or else as zero."""
    nearest, least = 0, np.inf
    for size in range(1, MAX_SIZES if reward else 0):
        if sizes[size].reward == reward or sizes[size].count == 0:
            nearest, sizes[size].reward = size, reward
            break
        distance = abs(sizes[size].reward - reward)
        if (sizes[size].reward > 0) == (reward > 0) and distance < least:
            nearest, least = size, distance
    sizes[nearest].count += 1
    return signed(nearest)
