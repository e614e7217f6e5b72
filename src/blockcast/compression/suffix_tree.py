"""The sequence memoizer's tree of contexts, within its bounds on nodes, depth and window.

A node's context is the `depth` bytes before the time `seen`, read from the window.
"""

from typing import NamedTuple

import numpy as np

from blockcast.compression.discounts import Discounts, edge_discount
from blockcast.compression.restaurants import Seating, close, fragment, release, take
from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.random import uniform

ROOT = 1
NODE = fields(
    seen=np.int64,
    parent=np.uint32,  # 0 for the root and for a free node
    first_child=np.uint32,
    next=np.uint32,  # sibling
    first_dish=np.uint32,
    customers=np.uint16,
    tables=np.uint16,
    depth=np.uint16,
    byte=np.uint16,  # the first on the edge from its parent
)
STATE = fields(time=np.int64, length=np.int64)


class SuffixTree(NamedTuple):
    depth: int
    state: Array
    pool: Array
    nodes: Array
    window: Array
    path: Array  # the current context's nodes, `state.length` of them from the root down


@kernel
def spare_cells(seating: Seating, depth: int) -> int:
    """The most that one step can take: a fragmented node, and a customer at each depth."""
    return len(seating.pieces) + 256 + 2 * depth + 4


@large_kernel
def find_path(tree: SuffixTree, seating: Seating, discounts: Discounts) -> None:
    """Make the nodes of the current context: the paper's algorithms 2 and 5."""
    while tree.pool[0].used + 3 > len(tree.nodes) or seating.pool[0].used + spare_cells(
        seating, tree.depth
    ) > len(seating.cells):
        _remove_random_leaf(tree, seating)
    if tree.pool[0].used == 0:
        take(tree.pool[0], tree.nodes)
    state, address = tree.state[0], ROOT
    depth, state.length = min(tree.depth, state.time), 0
    while True:
        node = tree.nodes[address]
        node.seen, tree.path[state.length] = state.time, address
        state.length += 1
        if node.depth >= depth:
            return
        address = _step_down(tree, seating, discounts, address, depth)


@kernel
def _step_down(
    tree: SuffixTree, seating: Seating, discounts: Discounts, address: int, depth: int
) -> int:
    node, time = tree.nodes[address], tree.state[0].time
    byte = _byte(tree, time, signed(node.depth))
    child = _find_child(tree, node, byte)
    if child == 0:
        return _add_child(tree, address, depth, byte)
    if time - tree.nodes[child].seen + tree.depth > len(tree.window):
        _remove_subtree(tree, seating, child)  # the window has lost its context
        return _add_child(tree, address, depth, byte)
    shared = _shared_depth(tree, node, tree.nodes[child])
    if shared < tree.nodes[child].depth:
        return _split_edge(tree, seating, discounts, child, shared)
    return child


@kernel
def _byte(tree: SuffixTree, time: int, back: int) -> int:
    return signed(tree.window[(time - 1 - back) % len(tree.window)])


@kernel
def _find_child(tree: SuffixTree, node: Record, byte: int) -> int:
    """It moves to the front of its siblings."""
    before, child = 0, signed(node.first_child)
    while child != 0 and tree.nodes[child].byte != byte:
        before, child = child, signed(tree.nodes[child].next)
    if child != 0 and before != 0:
        tree.nodes[before].next = tree.nodes[child].next
        tree.nodes[child].next, node.first_child = node.first_child, child
    return child


@kernel
def _shared_depth(tree: SuffixTree, parent: Record, child: Record) -> int:
    depth, time = signed(parent.depth) + 1, tree.state[0].time
    while depth < child.depth and _byte(tree, child.seen, depth) == _byte(tree, time, depth):
        depth += 1
    return depth


@kernel
def _add_child(tree: SuffixTree, parent: int, depth: int, byte: int) -> int:
    address = take(tree.pool[0], tree.nodes)
    node = tree.nodes[address]
    node.parent, node.depth, node.byte = parent, depth, byte
    node.next, tree.nodes[parent].first_child = tree.nodes[parent].first_child, address
    return address


@kernel
def _split_edge(
    tree: SuffixTree, seating: Seating, discounts: Discounts, address: int, depth: int
) -> int:
    """Put a node at `depth` above one that `_find_child` has just found."""
    lower = tree.nodes[address]
    parent = tree.nodes[lower.parent]
    parent.first_child = lower.next
    middle = _add_child(tree, lower.parent, depth, lower.byte)
    tree.nodes[middle].first_child = address
    lower.parent, lower.next, lower.byte = middle, 0, _byte(tree, lower.seen, depth)
    whole = edge_discount(discounts, signed(parent.depth), signed(lower.depth))
    lower_part = edge_discount(discounts, depth, signed(lower.depth))
    fragment(seating, lower, tree.nodes[middle], whole, lower_part)
    return middle


@kernel
def _remove_random_leaf(tree: SuffixTree, seating: Seating) -> None:
    while True:
        address = 1 + int(uniform(seating.generator) * tree.pool[0].top)
        if tree.nodes[address].parent != 0 and tree.nodes[address].first_child == 0:
            _remove_leaf(tree, seating, address)
            return


@kernel
def _remove_subtree(tree: SuffixTree, seating: Seating, top: int) -> None:
    address = top
    while True:
        while tree.nodes[address].first_child != 0:
            address = signed(tree.nodes[address].first_child)
        parent = signed(tree.nodes[address].parent)
        _remove_leaf(tree, seating, address)
        if address == top:
            return
        address = parent


@kernel
def _remove_leaf(tree: SuffixTree, seating: Seating, address: int) -> None:
    leaf = tree.nodes[address]
    parent = tree.nodes[leaf.parent]
    _find_child(tree, parent, leaf.byte)
    parent.first_child = leaf.next
    close(seating, leaf)
    release(tree.pool[0], tree.nodes, address)
