"""Likeliest rollouts of the tree alone: each block in turn is the one that it predicts best."""

import numpy as np

from blockcast.batch import Batch
from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, hot_kernel, kernel
from blockcast.kernels.hashing import GOLDEN, bucket, combine
from blockcast.screen.coders.tree_coder import TreeCoder
from blockcast.screen.dreams.outcomes import OutcomeReader, read_outcome
from blockcast.screen.dreams.snapshots import ROOT, Snapshots, load_root, save_history
from blockcast.screen.frames.blocks import paint_block
from blockcast.screen.frames.history import (
    FACETS,
    PREVIOUS,
    begin_frame,
    end_frame,
    incoming_hash,
    place_block,
)
from blockcast.screen.frames.variables import read_variables
from blockcast.trees.switching import likeliest
from blockcast.trees.tree import NO_SYMBOL
from blockcast.trees.walk import walk

_CHOICE = fields(context=np.uint64, symbol=np.int64)
_CACHE_SIZE = 1 << 15


def make_choice_cache() -> Array:
    """Most blocks of most plans meet the same contexts. It holds until the tree learns."""
    return np.zeros(_CACHE_SIZE, _CHOICE)


@hot_kernel
def roll_out(
    coder: TreeCoder, reader: OutcomeReader, cache: Array,
    batch: Batch, snapshots: Snapshots, generator: Array,
) -> None:  # fmt: skip
    """Follow each plan from the coder's history, and fill the batch's steps and the snapshots."""
    history = coder.history
    save_history(snapshots, ROOT, history)
    for plan in range(len(batch.plans)):
        load_root(snapshots, history)
        for depth in range(batch.plans.shape[1]):
            step = batch.steps[plan, depth]
            step.action = batch.plans[plan, depth]
            begin_frame(history, step.action)
            for row in range(1, history.rows + 1):
                for column in range(1, history.columns + 1):
                    _choose_block(coder, cache, row, column)
            end_frame(history, True)
            read_outcome(reader, history.grid, generator, step)
        save_history(snapshots, plan, history)


@kernel
def _choose_block(coder: TreeCoder, cache: Array, row: int, column: int) -> None:
    history, tree, context = coder.history, coder.tree, GOLDEN
    read_variables(history, coder.variables, row, column, tree.context)
    for value in tree.context:
        context = combine(context, value)
    choice = cache[bucket(context, len(cache))]
    if choice.context != context:
        length = walk(tree, row * history.columns + column, False)
        choice.context, choice.symbol = context, likeliest(tree, length)
    old_hash = history.grid[PREVIOUS * FACETS, row, column]
    if choice.symbol != NO_SYMBOL and coder.blocks.entries[choice.symbol].hash != old_hash:
        paint_block(coder.blocks, choice.symbol, history, row, column)
        place_block(history, row, column, incoming_hash(history, row, column))
