"""Staying inside the memory budget, by dropping the least useful nodes when it is full."""

import math

from blockcast.kernels.compiled import Record, kernel, large_kernel, signed, span
from blockcast.trees.plan import MAX_RARITY
from blockcast.trees.store import current_epoch, rebuild_index
from blockcast.trees.tree import ABSENT, INDEX_LOAD, Tree

_DROPPED_SHARE = 0.4
_HEAP_FULL = 0.97  # the rest is for the tables of counts that grow during a walk
_HEAP_AFTER_PRUNING = 0.8


@kernel
def make_room(tree: Tree, learning: bool) -> None:
    """Make sure that there is an index, and that a learning walk can create all that it needs."""
    if learning and _is_full(tree, _HEAP_FULL):
        _prune(tree)
    index_size = tree.settings[0].index_size
    if _nodes_after_walk(tree) > INDEX_LOAD * index_size and index_size < len(tree.node_index):
        rebuild_index(tree)


@kernel
def _nodes_after_walk(tree: Tree) -> int:
    # At each point of the plan, one for an opened leaf's context and one for the walk's.
    return int(tree.sizes[0].nodes + 2 * len(tree.plan))


@kernel
def _is_full(tree: Tree, heap_share: float) -> bool:
    heap = tree.sizes[0].heap + tree.settings[0].headroom
    return bool(_nodes_after_walk(tree) > len(tree.nodes) or heap > heap_share * len(tree.words))


@large_kernel
def _prune(tree: Tree) -> None:
    tree.sizes[0].filled = 1
    # Each round drops at least one node, and an empty tree fits, so this ends.
    while _is_full(tree, _HEAP_AFTER_PRUNING):
        _drop_least_useful(tree)
        compact_heap(tree)
    tree.settings[0].index_size = 0
    # The addresses just vacated still hold copies, which a route would mistake for the real nodes.
    for route in tree.routes:
        for index in range(len(route)):
            route[index] = ABSENT


@kernel
def _usefulness(node: Record, epoch: int) -> int:
    """Visits over age, on a log scale, less its rarity. No child outranks its parent."""
    age = (epoch - node.epoch) & 0xFFFF
    rate = int(5.0 * math.log2((node.total + 0.5) * 2.0**17 / (age + 1.0)))
    return rate + MAX_RARITY - signed(node.rarity)


@kernel
def _drop_least_useful(tree: Tree) -> None:
    sizes, epoch = tree.sizes[0], current_epoch(tree)
    for rank in range(len(tree.histogram)):
        tree.histogram[rank] = 0
    for address in span(1, sizes.nodes):
        tree.histogram[_usefulness(tree.nodes[address], epoch)] += 1

    least_kept = dropped = 0
    while dropped < _DROPPED_SHARE * (sizes.nodes - 1):
        dropped += tree.histogram[least_kept]
        least_kept += 1
    kept = 1
    for address in span(1, sizes.nodes):
        if _usefulness(tree.nodes[address], epoch) >= least_kept:
            tree.nodes[kept] = tree.nodes[address]
            kept += 1
    sizes.nodes = kept


@kernel
def compact_heap(tree: Tree) -> None:
    """Mark the chunks that nodes point to, give them new addresses, repoint, and slide."""
    sizes, headers = tree.sizes[0], tree.headers
    for address in span(1, sizes.nodes):
        for chunk in (tree.nodes[address].spill, tree.nodes[address].link):
            if chunk != 0:
                headers[chunk - 1].moved_to = 1

    cell = used = 0
    while cell < sizes.heap:
        if headers[cell].moved_to != 0:
            headers[cell].moved_to = used + 1
            used += headers[cell].size + 1
        cell += headers[cell].size + 1

    for address in span(1, sizes.nodes):
        node = tree.nodes[address]
        if node.spill != 0:
            node.spill = headers[node.spill - 1].moved_to
        if node.link != 0:
            node.link = headers[node.link - 1].moved_to

    cell = 0
    while cell < sizes.heap:
        length, target = headers[cell].size + 1, headers[cell].moved_to - 1
        if target >= 0:
            headers[cell].moved_to = 0
            for offset in range(length):
                tree.words[target + offset] = tree.words[cell + offset]
        cell += length
    sizes.heap = used
