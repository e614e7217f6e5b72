"""Reading a step's reward and end from the grid of blocks.

A reward shows in the blocks that changed. An end often comes a fixed time after some change, such
as the last life's, so it also reads the blocks that are still. Those would only blur the reward.
"""

from typing import NamedTuple

import numpy as np

from blockcast.arrays import Contents, named
from blockcast.compiled import Array, Hash, entry_kernel, kernel
from blockcast.estimators.events import event_chance, learn_event, make_event_weights
from blockcast.estimators.outcomes import (
    Outcomes,
    draw_outcome,
    learn_outcome,
    make_outcomes,
    predict_outcome,
)
from blockcast.hashing import GOLDEN, combine, uniform
from blockcast.screen.history import (
    AGE,
    EARLIER,
    FACETS,
    LAST_ACTION,
    POSITION,
    PREVIOUS,
    REPLACED,
    SHARED,
    History,
)


class OutcomeReader(NamedTuple):
    rewards: Outcomes
    ends: Array
    features: Array  # scratch space

    def contents(self) -> Contents:
        yield from named("rewards", self.rewards.contents())
        yield "ends", self.ends


def make_outcome_reader(history: History, memory: int) -> OutcomeReader:
    features = np.zeros(4 * history.rows * history.columns + 4, np.uint32)
    return OutcomeReader(make_outcomes(memory // 2), make_event_weights(memory // 8), features)


@entry_kernel
def read_outcome(
    reader: OutcomeReader, grid: Array, stream: Array, learning: bool, reward: float, ended: bool
) -> tuple[float, bool]:
    """Draw the outcome of the grid's last step, or else learn the given one."""
    count = _list_changes(grid, reader.features)
    changes = reader.features[:count]
    everything = reader.features[: _add_still_blocks(grid, reader.features, count)]
    if learning:
        learn_outcome(reader.rewards, changes, reward, False)
        learn_event(reader.ends, everything, ended)
        return reward, ended
    predict_outcome(reader.rewards, changes)
    bar = uniform(stream) if len(stream) else 0.5
    return draw_outcome(reader.rewards, stream)[0], event_chance(reader.ends, everything) > bar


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
def _add_still_blocks(grid: Array, features: Array, count: int) -> int:
    """Leaves out those that have not changed in this episode."""
    for row in range(1, grid.shape[1] - 1):
        for column in range(1, grid.shape[2] - 1):
            age = grid[AGE, row, column]
            if age and grid[REPLACED, row, column]:
                block = combine(grid[POSITION, row, column], grid[PREVIOUS * FACETS, row, column])
                count = _add(features, count, block, np.uint64(0))
                count = _add(features, count, block, age)
    return count


@kernel
def _add(features: Array, count: int, first: Hash, second: Hash) -> int:
    features[count] = combine(first, second)
    return count + 1
