"""Reading a step's reward and end from the blocks that it changed."""

import numpy as np

from blockcast.compiled import Array, Hash, entry_kernel, kernel
from blockcast.estimators.outcomes import Outcomes, draw_outcome, learn_outcome, predict_outcome
from blockcast.hashing import GOLDEN, combine
from blockcast.screen.history import (
    EARLIER,
    FACETS,
    LAST_ACTION,
    POSITION,
    PREVIOUS,
    SHARED,
    History,
)


def make_feature_list(history: History) -> Array:
    return np.zeros(4 * history.rows * history.columns + 4, np.uint32)


@entry_kernel
def read_outcome(
    outcomes: Outcomes, grid: Array, features: Array, stream: Array,
    learning: bool, reward: float, ended: bool,
) -> tuple[float, bool]:  # fmt: skip
    """Draw the outcome of the grid's last step, or else learn the given one."""
    active = features[: _list_changes(grid, features)]
    if learning:
        learn_outcome(outcomes, active, reward, ended)
        return reward, ended
    predict_outcome(outcomes, active)
    return draw_outcome(outcomes, stream)


@kernel
def _list_changes(grid: Array, features: Array) -> int:
    count, old_frame = 0, np.uint64(0)
    for row in range(1, grid.shape[1] - 1):
        for column in range(1, grid.shape[2] - 1):
            old, new = grid[EARLIER * FACETS, row, column], grid[PREVIOUS * FACETS, row, column]
            old_frame = old_frame * GOLDEN + old
            if old != new:
                place, change = grid[POSITION, row, column], combine(old, new)
                count = _add(features, count, place, change)
                count = _add(features, count, place, new)
                count = _add(features, count, place, np.uint64(0))
                count = _add(features, count, np.uint64(0), change)
    action = grid[SHARED, 0, LAST_ACTION]
    count = _add(features, count, np.uint64(count), np.uint64(1))
    count = _add(features, count, action, np.uint64(2))
    count = _add(features, count, action, old_frame)
    return _add(features, count, np.uint64(0), np.uint64(3))


@kernel
def _add(features: Array, count: int, first: Hash, second: Hash) -> int:
    features[count] = combine(first, second)
    return count + 1
