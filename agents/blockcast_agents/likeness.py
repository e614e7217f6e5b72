"""Actions that do much the same, such as a move with and without the button."""

from typing import Any

import numpy as np

from blockcast.kernels.compiled import Array

NO_LIKENESS = np.zeros((0, 0), np.float32)


def likeness_of_actions(model: Any, sharing: float) -> Array:
    """For each pair, `sharing` to the power of how many of their effects on the avatar differ.

    It is empty if the model does not know the effects.
    """
    effects = model._action_effects() if sharing and hasattr(model, "_action_effects") else None
    if effects is None:
        return NO_LIKENESS
    differences = np.minimum(np.abs(effects[:, None] - effects), 1).sum(axis=2)
    # Two actions may differ in a way that the model has not noticed.
    likeness = sharing ** np.maximum(differences, 1)
    np.fill_diagonal(likeness, 1)
    return np.asarray(likeness, np.float32)


def choose_candidates(advantages: Array, likeness: Array, count: int, variety: float) -> list[int]:
    """The best actions, but with a cost for being like an earlier one, whose plan would do."""
    if not len(likeness):
        return [int(best) for best in np.argsort(-advantages, kind="stable")[:count]]
    chosen, scores = list[int](), advantages.copy()
    discounted = advantages - variety * advantages.std() * likeness
    for _ in range(count):
        chosen.append(best := int(scores.argmax()))
        np.minimum(scores, discounted[best], out=scores)
        scores[best] = -np.inf
    return chosen
