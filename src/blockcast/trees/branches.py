"""Branch pruning (Bellemare, 2015): a node keeps only the children that sit in its reservoir.

A child's *branch* is the hash of the value that leads to it. This is for trees without skips.
"""

import numpy as np

from blockcast.estimators.reservoir import MAX_STREAM, offer, slots_allowed, slots_taken
from blockcast.kernels.compiled import Hash, kernel, large_kernel
from blockcast.trees.leaves import is_leaf
from blockcast.trees.pruning import compact_heap
from blockcast.trees.reservoirs import (
    grow_reservoir,
    random_position,
    reservoir_at,
    slots_wanted,
)
from blockcast.trees.store import find_node, remove_node
from blockcast.trees.tree import ABSENT, TOTAL, Tree

_GARBAGE = 0.25  # how far the heap may grow before it is compacted


@large_kernel
def prune_branches(tree: Tree, length: int) -> None:
    """Follows `learn`. It goes upwards, so that a subtree's reservoirs list all of its nodes."""
    for depth in range(length - 2, -1, -1):
        key, branch = tree.keys[depth], tree.hashes[depth + 1]
        address = find_node(tree, key, True)  # removals move nodes, so look again
        if address == ABSENT:  # a forged file's branches can lead up the tree
            continue
        node = tree.nodes[address]
        allowed = slots_allowed(tree.settings[0].branch_growth, node.total)
        wanted = slots_wanted(tree, node.link, allowed)
        if wanted:
            old_branch = tree.words[tree.visits[depth].opened_from + depth + 1]
            node.link = grow_reservoir(tree, node.link, wanted, old_branch, node.total - 1)
        slots = reservoir_at(tree, node.link)
        # A count that has stopped rising would let the gaps overflow.
        stopped = node.total == MAX_STREAM
        position = MAX_STREAM + 1 if stopped else random_position(tree, depth + 1, node.total)
        count, evicts, evicted = offer(slots, min(allowed, len(slots)), branch, position)
        if evicts or count == 0:
            _remove_subtree(tree, key + (evicted if evicts else branch))

    settings = tree.settings[0]
    if tree.sizes[0].heap > (1 + _GARBAGE) * settings.compacted_heap + settings.headroom:
        compact_heap(tree)
        settings.compacted_heap = tree.sizes[0].heap


@kernel
def answering_visit(tree: Tree, index: int) -> int:
    """The visit whose estimator predicts for this one: its parent, if it may have been pruned."""
    if not tree.settings[0].branch_growth or index == 0 or tree.shares[TOTAL, index] != 0:
        return index
    parent = tree.nodes[tree.visits[index - 1].node]
    if is_leaf(parent) or parent.link == 0:
        return index
    covered = 0
    for slot in reservoir_at(tree, parent.link):
        covered += slot.gap
    return index - 1 if covered < parent.total else index


@kernel
def _remove_subtree(tree: Tree, key: Hash) -> None:
    tree.trail[0], level = key, 0
    while level >= 0:
        address = find_node(tree, tree.trail[level], True)
        node = tree.nodes[address]
        if node.link != 0 and not is_leaf(node) and level + 1 < len(tree.trail):
            slots = reservoir_at(tree, node.link)
            taken = slots_taken(slots)
            if taken:
                slots[taken - 1].gap = 0
                tree.trail[level + 1] = node.key + np.uint64(slots[taken - 1].symbol)
                level += 1
                continue
        if address != ABSENT:  # the memory budget may have dropped it already
            remove_node(tree, address)
        level -= 1
