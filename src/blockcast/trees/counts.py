"""A node's symbol counts.

The latest symbol's count lives in the node. From the second symbol on, a small hash table on the
heap has an entry for each; the latest symbol's entry there is stale until another takes over.
Budget SAD keeps a reservoir there instead.
"""

import numpy as np

from blockcast.estimators.reservoir import MAX_STREAM, draw_slot, kept_count
from blockcast.estimators.rules import BUDGET_SAD
from blockcast.kernels.compiled import Record, kernel
from blockcast.kernels.hashing import GOLDEN, bucket
from blockcast.trees.reservoirs import add_to_budget, reservoir_at
from blockcast.trees.store import allocate, heap_has_room
from blockcast.trees.tree import NO_SYMBOL, Tree

_MAX_STREAK = 255


@kernel
def count_of(tree: Tree, node: Record, symbol: int) -> int:
    if symbol == node.latest:
        return int(node.latest_count)
    if node.spill == 0 or symbol == NO_SYMBOL:
        return 0
    if tree.settings[0].rule == BUDGET_SAD:
        return kept_count(reservoir_at(tree, node.spill), symbol)
    entry = _find_entry(tree, node.spill, symbol)
    return int(entry.count) if entry.symbol == symbol else 0


@kernel
def add_count(tree: Tree, node: Record, symbol: int) -> None:
    if node.total == MAX_STREAM:
        return
    if node.total == 0:
        node.latest, node.distinct = symbol, 1
    elif tree.settings[0].rule == BUDGET_SAD and (node.spill != 0 or symbol != node.latest):
        if not add_to_budget(tree, node, symbol):
            return
    elif symbol != node.latest and not _make_latest(tree, node, symbol):
        return
    node.total += 1
    node.latest_count += 1
    node.streak = min(node.streak + 1, _MAX_STREAK)


@kernel
def copy_spill(tree: Tree, node: Record) -> None:
    """Give a copied node a table of its own, or failing that, only its latest symbol."""
    shared = node.spill
    size = tree.headers[shared - 1].size
    if heap_has_room(tree, size):
        node.spill = allocate(tree, size)
        for cell in range(size):
            tree.words[node.spill + cell] = tree.words[shared + cell]
    else:
        node.spill, node.distinct, node.total = 0, 1, node.latest_count


@kernel
def symbol_at(tree: Tree, node: Record, position: float, least: float) -> int:
    """The symbol found `position` of the way, from 0 to 1, through the offset counts.

    Budget SAD raises each count to `least`.
    """
    offset = tree.settings[0].offset
    if tree.settings[0].rule == BUDGET_SAD and node.spill != 0:
        return draw_slot(reservoir_at(tree, node.spill), offset, least, position)
    left = position * (node.total + offset * node.distinct) - (node.latest_count + offset)
    if left >= 0 and node.spill != 0:
        for cell in range(node.spill, node.spill + tree.headers[node.spill - 1].size):
            entry = tree.counts[cell]
            if entry.count != 0 and entry.symbol != node.latest:
                left -= entry.count + offset
                if left < 0:
                    return int(entry.symbol)
    return int(node.latest)


@kernel
def _find_entry(tree: Tree, spill: int, symbol: int) -> Record:
    """The symbol's entry, or else a free one. A table of two may be full; larger ones never are."""
    size = tree.headers[spill - 1].size
    index = bucket(np.uint64(symbol) * GOLDEN, size)
    for _ in range(size - 1):
        entry = tree.counts[spill + index]
        if entry.count == 0 or entry.symbol == symbol:
            break
        index = (index + 1) & (size - 1)
    return tree.counts[spill + index]


@kernel
def _make_latest(tree: Tree, node: Record, symbol: int) -> bool:
    """Returns false, with the counts unchanged, if a new symbol does not fit in memory."""
    count = count_of(tree, node, symbol)
    if count == 0:
        size = tree.headers[node.spill - 1].size if node.spill != 0 else 0
        if 4 * (node.distinct + 1) > 3 * size and not _grow_spill(tree, node, size):
            return False
        node.distinct += 1
    entry = _find_entry(tree, node.spill, node.latest)
    entry.symbol, entry.count = node.latest, node.latest_count
    node.latest, node.latest_count, node.streak = symbol, count, 0
    return True


@kernel
def _grow_spill(tree: Tree, node: Record, old_size: int) -> bool:
    size = max(2, 2 * old_size)
    if not heap_has_room(tree, size):
        return False
    spill = allocate(tree, size)
    for cell in range(node.spill, node.spill + old_size):
        if tree.counts[cell].count != 0:
            entry = _find_entry(tree, spill, tree.counts[cell].symbol)
            entry.symbol, entry.count = tree.counts[cell].symbol, tree.counts[cell].count
            tree.words[cell] = 0
    node.spill = spill
    return True
