"""Reading a step's reward and end from the grid of blocks.

A reward shows in the blocks that changed. An end often comes a fixed time after some change, such
as the last life's, so it also reads the blocks that are still. Those would only blur the reward.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import (
    Array,
    Hash,
    Record,
    entry_kernel,
    hot_kernel,
    kernel,
    large_kernel,
)
from blockcast.kernels.hashing import GOLDEN, combine
from blockcast.kernels.random import uniform
from blockcast.kernels.structs import Struct
from blockcast.mixing.outcomes import (
    END,
    Outcomes,
    learn_outcome,
    make_outcomes,
    predict_outcome,
    record_outcome,
)
from blockcast.screen.frames.history import (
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

_PER_BLOCK = _PER_FRAME = 4  # features, at most
_ANY, _COUNT, _ACTION, _BIAS = map(np.uint64, range(4))  # Stored: tags in the features' hashes


class OutcomeReader(Struct):
    rewards: Outcomes
    ends: Outcomes
    features: Array  # scratch space

    def contents(self) -> Contents:
        yield from named("rewards", self.rewards.contents())
        yield "ends", self.ends.weights


def make_outcome_reader(history: History, memory: int) -> OutcomeReader:
    features = np.zeros(_PER_BLOCK * history.rows * history.columns + _PER_FRAME, np.uint32)
    ends = make_outcomes(memory // 8, ends_only=True)
    return OutcomeReader(make_outcomes(memory // 2), ends, features)


@hot_kernel
def learn_last_step(reader: OutcomeReader, grid: Array, reward: float, ended: bool) -> None:
    learn_outcome_of_grid(reader, grid, reward, ended)


@kernel
def learn_outcome_of_grid(reader: OutcomeReader, grid: Array, reward: float, ended: bool) -> None:
    changes = _list_changes(grid, reader.features)
    everything = _add_still_blocks(grid, reader.features, changes)
    learn_outcome(reader.rewards, reader.features[:changes], reward, False)
    learn_outcome(reader.ends, reader.features[:everything], 0.0, ended)


@entry_kernel
def read_step(reader: OutcomeReader, grid: Array, generator: Array, steps: Array) -> None:
    read_outcome(reader, grid, generator, steps[0])


@large_kernel
def read_outcome(reader: OutcomeReader, grid: Array, generator: Array, step: Record) -> None:
    """Fill in a step with the outcome of the grid's last one."""
    changes = _list_changes(grid, reader.features)
    everything = _add_still_blocks(grid, reader.features, changes)
    bar = uniform(generator) if len(generator) else 0.5
    record_outcome(step, reader.rewards, reader.features[:changes], generator)
    predict_outcome(reader.ends, reader.features[:everything])
    step.end_chance = reader.ends.chances[END]
    step.terminated = step.end_chance > bar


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
                count = _add(features, count, place, _ANY)
                count = _add(features, count, _ANY, change)
    action = grid[SHARED, 0, LAST_ACTION]
    count = _add(features, count, np.uint64(count), _COUNT)
    count = _add(features, count, action, _ACTION)
    count = _add(features, count, action, old_frame)
    return _add(features, count, _ANY, _BIAS)


@kernel
def _add_still_blocks(grid: Array, features: Array, count: int) -> int:
    """Leaves out those that have not changed in this episode."""
    for row in range(1, grid.shape[1] - 1):
        for column in range(1, grid.shape[2] - 1):
            age = grid[AGE, row, column]
            if age and grid[REPLACED, row, column]:
                block = combine(grid[POSITION, row, column], grid[PREVIOUS * FACETS, row, column])
                count = _add(features, count, block, _ANY)
                count = _add(features, count, block, age)
    return count


@kernel
def _add(features: Array, count: int, first: Hash, second: Hash) -> int:
    features[count] = combine(first, second)
    return count + 1
