"""The sequence memoizer's discounts, learned by gradient ascent.

Depths 0 to 10 have one each. Past that, δₙ = δ₁₀^(α^(n−10)). A node's discount is the product over
the depths that its edge covers.
"""

from typing import NamedTuple

import numpy as np

from blockcast.estimators.sad import log_ratio
from blockcast.kernels.compiled import Array, kernel

# δ₀ to δ₁₀, then α: the starting values of Bartlett and Wood (2011).
FIRST_PARAMETERS = (0.5, 0.7, 0.8, 0.82, 0.84, 0.88, 0.91, 0.92, 0.93, 0.94, 0.95, 0.93)
_LAST, _ALPHA = 10, 11
LEAST_DISCOUNT, MOST_DISCOUNT = 0.01, 0.999


class Discounts(NamedTuple):
    rate: float
    parameters: Array
    # By depth + 1, summed over the depths so far.
    logs: Array
    powers: Array  # of α
    slopes: Array  # of those powers, in α
    gradients: Array  # scratch


def make_discounts(depth: int, rate: float) -> Discounts:
    logs, powers, slopes = np.zeros((3, depth + 2))
    parameters = np.array(FIRST_PARAMETERS)
    return Discounts(rate, parameters, logs, powers, slopes, np.zeros_like(parameters))


@kernel
def tabulate(discounts: Discounts) -> None:
    """Follows any change to the parameters."""
    parameters, log, power, slope = discounts.parameters, 0.0, 1.0, 0.0
    for depth in range(len(discounts.logs) - 1):
        if depth <= _LAST:
            log = log_ratio(parameters[depth], 1.0)
        else:
            power, slope = power * parameters[_ALPHA], slope * parameters[_ALPHA] + power
        discounts.logs[depth + 1] = discounts.logs[depth] + power * log
        discounts.powers[depth + 1] = discounts.powers[depth] + (power if depth >= _LAST else 0.0)
        discounts.slopes[depth + 1] = discounts.slopes[depth] + slope


@kernel
def edge_discount(discounts: Discounts, parent_depth: int, depth: int) -> float:
    """The root's parent has depth −1."""
    return _exp(discounts.logs[depth + 1] - discounts.logs[parent_depth + 1])


@kernel
def add_gradient(discounts: Discounts, parent_depth: int, depth: int, by_log: float) -> None:
    """`by_log` is the slope of the log-likelihood in the logarithm of the edge's discount."""
    gradients, parameters = discounts.gradients, discounts.parameters
    for own in range(parent_depth + 1, min(depth + 1, _LAST)):
        gradients[own] += by_log / parameters[own]
    if depth >= _LAST:
        powers = discounts.powers[depth + 1] - discounts.powers[parent_depth + 1]
        slopes = discounts.slopes[depth + 1] - discounts.slopes[parent_depth + 1]
        gradients[_LAST] += by_log * powers / parameters[_LAST]
        gradients[_ALPHA] += by_log * slopes * (discounts.logs[_LAST + 1] - discounts.logs[_LAST])


@kernel
def ascend(discounts: Discounts) -> None:
    for index in range(len(discounts.parameters)):
        moved = discounts.parameters[index] + discounts.rate * discounts.gradients[index]
        discounts.parameters[index] = min(max(moved, LEAST_DISCOUNT), MOST_DISCOUNT)
        discounts.gradients[index] = 0


@kernel
def _exp(x: float) -> float:
    """For x ≤ 0, to nine digits: a short series on a halved argument, squared back up."""
    halvings = 0
    while x < -0.125:
        x, halvings = 0.5 * x, halvings + 1
    value = 1.0
    for term in (1 / 7, 1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 1.0):
        value = 1.0 + x * term * value
    for _ in range(halvings):
        value *= value
    return value
