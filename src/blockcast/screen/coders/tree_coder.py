"""The paper's screen model: the tree alone, with a flat charge for a block never seen before."""

import math
from collections.abc import Sequence

import numpy as np

from blockcast.kernels.arrays import Contents, named
from blockcast.kernels.compiled import Array, entry_kernel, hot_kernel
from blockcast.kernels.structs import Struct
from blockcast.screen.frames.blocks import (
    BlockTable,
    add_block,
    count_use,
    find_symbol,
    make_block_table,
    paint_block,
)
from blockcast.screen.frames.history import (
    History,
    begin_frame,
    end_frame,
    incoming_hash,
    place_block,
)
from blockcast.screen.frames.variables import compile_variables, read_variables
from blockcast.trees.plan import TreeConfig
from blockcast.trees.switching import draw, learn, predict
from blockcast.trees.tree import NO_SYMBOL, Tree, make_tree
from blockcast.trees.walk import prefetch_route, walk

UNSEEN_WEIGHT = 2.0**-32
_BLOCK_TABLE_SHARE = 0.2  # Stored


class TreeCoder(Struct):
    history: History
    variables: Array
    blocks: BlockTable
    tree: Tree
    block_bits: Array  # the loss of each block of the frame scored last

    def contents(self) -> Contents:
        yield from named("history", self.history.contents())
        yield from named("blocks", self.blocks.contents())
        yield from named("tree", self.tree.contents())


def make_tree_coder(
    variables: Sequence[str], config: TreeConfig, history: History, num_actions: int, memory: int
) -> TreeCoder:
    places = num_actions * history.rows * history.columns
    block_memory = int(memory * _BLOCK_TABLE_SHARE)
    return TreeCoder(
        history=history,
        variables=compile_variables(variables, history),
        blocks=make_block_table(block_memory),
        tree=make_tree(len(variables), config, places, memory - block_memory),
        block_bits=np.zeros((history.rows, history.columns)),
    )


@hot_kernel
def score_frame(coder: TreeCoder, action: int, learning: bool) -> float:
    history, blocks, tree = coder.history, coder.blocks, coder.tree
    begin_frame(history, action)
    total = 0.0
    place = action * history.rows * history.columns
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            read_variables(history, coder.variables, row, column, tree.context)
            length = walk(tree, place, learning)
            place += 1
            prefetch_route(tree, place)
            block_hash = incoming_hash(history, row, column)
            symbol = find_symbol(blocks, block_hash)
            bits = -math.log2(predict(tree, length, symbol, UNSEEN_WEIGHT))
            if learning:
                if symbol == NO_SYMBOL:
                    symbol = add_block(blocks, history, row, column, block_hash)
                count_use(blocks, symbol)
                learn(tree, length, symbol)
            place_block(history, row, column, block_hash)
            coder.block_bits[row - 1, column - 1] = bits
            total += bits
    end_frame(history, learning)
    return total


@entry_kernel
def draw_frame(coder: TreeCoder, action: int, generator: Array) -> None:
    """Draw over an incoming frame that starts as the previous one, which an empty tree repeats."""
    history, tree = coder.history, coder.tree
    begin_frame(history, action)
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            read_variables(history, coder.variables, row, column, tree.context)
            symbol = draw(tree, walk(tree, 0, False), generator, False)
            if symbol != NO_SYMBOL:
                paint_block(coder.blocks, symbol, history, row, column)
            place_block(history, row, column, incoming_hash(history, row, column))
    end_frame(history, False)
