"""Imagined frames of the tree alone. In the likeliest, each block is the one it predicts best."""

import math

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.callbacks import Callback
from blockcast.kernels.compiled import Array, entry_kernel, kernel
from blockcast.kernels.hashing import GOLDEN, bucket, combine
from blockcast.kernels.structs import Struct
from blockcast.screen.coders.cascade import DRAW
from blockcast.screen.coders.tree_coder import TreeCoder, draw_frame
from blockcast.screen.frames.blocks import paint_block
from blockcast.screen.frames.history import (
    FACETS,
    PREVIOUS,
    begin_frame,
    incoming_hash,
    place_block,
)
from blockcast.screen.frames.variables import read_variables
from blockcast.trees.switching import likeliest, predict
from blockcast.trees.tree import NO_SYMBOL
from blockcast.trees.walk import walk

_CHOICE = fields(context=np.uint64, symbol=np.int64, bits=np.float64)
_NEW_BLOCK_BITS = 32.0
_CACHE_SIZE = 1 << 15


class TreeChooser(Struct):
    coder: TreeCoder
    generator: Array
    uncertainty: Array  # one number
    # Most blocks of most plans meet the same contexts. The cache holds until the tree learns.
    cache: Array
    updates: Array


def tree_callback(coder: TreeCoder, generator: Array, uncertainty: Array) -> Callback:
    """It takes the action and DRAW or CHOOSE, as the mixture's does."""
    cache, updates = np.zeros(_CACHE_SIZE, _CHOICE), np.zeros(1, np.int64)
    return Callback(_code_frame, TreeChooser(coder, generator, uncertainty, cache, updates))


@entry_kernel
def _code_frame(chooser: TreeChooser, action: int, mode: int) -> None:
    coder, history = chooser.coder, chooser.coder.history
    chooser.uncertainty[0] = np.nan if mode == DRAW else 0.0  # its draws find no probabilities
    if mode == DRAW:
        draw_frame(coder, action, chooser.generator)
        return
    if chooser.updates[0] != coder.tree.sizes[0].updates:
        chooser.updates[0] = coder.tree.sizes[0].updates
        for choice in chooser.cache:
            choice.context = 0
    begin_frame(history, action)
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            chooser.uncertainty[0] += _choose_block(coder, chooser.cache, row, column)


@kernel
def _choose_block(coder: TreeCoder, cache: Array, row: int, column: int) -> float:
    history, tree, context = coder.history, coder.tree, GOLDEN
    read_variables(history, coder.variables, row, column, tree.context)
    for value in tree.context:
        context = combine(context, value)
    choice = cache[bucket(context, len(cache))]
    if choice.context != context:
        length = walk(tree, row * history.columns + column, False)
        choice.context, choice.symbol = context, likeliest(tree, length)
        is_known = choice.symbol != NO_SYMBOL
        choice.bits = (
            -math.log2(predict(tree, length, choice.symbol, 0.0)) if is_known else _NEW_BLOCK_BITS
        )
    old_hash = history.grid[PREVIOUS * FACETS, row, column]
    if choice.symbol != NO_SYMBOL and coder.blocks.entries[choice.symbol].hash != old_hash:
        paint_block(coder.blocks, choice.symbol, history, row, column)
        place_block(history, row, column, incoming_hash(history, row, column))
    return float(choice.bits)
