"""How each estimator turns counts into probabilities.

They all have one form. A symbol seen c times gets (c + prior) × per_count, and the symbols not
yet seen share the escape equally.
"""

import math

from blockcast.estimators.sad import sad_shares
from blockcast.kernels.compiled import kernel, large_kernel

DIRICHLET, ADAPTIVE_DIRICHLET, SAD, SPARSE_DIRICHLET, SUB_ALPHABET, BUDGET_SAD = range(6)
MAX_ALPHABET = 2**32
_RESCALE = 1e100
_NEGLIGIBLE = 1e-25


@large_kernel
def rule_shares(
    rule: int, prior: float, total: float, distinct: float, alphabet: float
) -> tuple[float, float, float]:
    """The prior, per_count and escape. Pass a prior of 0 for SAD, and ½ for the sparse rules."""
    if total == 0:
        return prior, 0.0, 1.0
    unseen = alphabet - distinct
    if rule == SPARSE_DIRICHLET:
        mass = (total + prior * distinct) / total  # makes the escape 1/(n+1)
    elif rule == SUB_ALPHABET:
        mass = prior * _expected_unseen(total, distinct, alphabet)
    elif rule == DIRICHLET:
        mass = prior * unseen
    else:
        per_count, escape = sad_shares(total, distinct)
        mass = escape / per_count
        if rule == ADAPTIVE_DIRICHLET:
            prior = mass / alphabet
            mass = prior * unseen
    if unseen <= 0:
        mass = 0.0
    per_count = 1.0 / (total + prior * distinct + mass)
    return prior, per_count, mass * per_count


@kernel
def _expected_unseen(total: float, distinct: float, alphabet: float) -> float:
    """The posterior mean of the unseen symbols in the sub-alphabet: 2β in Hutter's equation 39.

    A sub-alphabet of size k has weight k!/(k−m)! × Γ(k/2)/Γ(n+1+k/2). The weights of k and k + 2
    have a simple ratio, so sizes are taken in pairs.
    """
    half = distinct / 2
    lower = 1.0
    upper = (distinct + 1) * math.exp(
        math.lgamma(half + 0.5)
        - math.lgamma(half)
        + math.lgamma(total + 1 + half)
        - math.lgamma(total + 1.5 + half)
    )
    weight = moment = 0.0
    size = distinct
    while size <= alphabet and lower > _NEGLIGIBLE * weight:
        if size == alphabet:
            upper = 0.0
        weight += lower + upper
        moment += (size - distinct) * lower + (size + 1 - distinct) * upper
        scale = 1 / _RESCALE if weight > _RESCALE else 1.0
        weight, moment = scale * weight, scale * moment
        lower *= scale * _weight_ratio(size, total, distinct)
        upper *= scale * _weight_ratio(size + 1, total, distinct)
        size += 2
    return moment / weight


@kernel
def _weight_ratio(size: float, total: float, distinct: float) -> float:
    unseen = size - distinct
    return (size + 1) * (size + 2) * size / ((unseen + 1) * (unseen + 2) * (2 * total + 2 + size))
