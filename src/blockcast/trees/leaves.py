"""Making and opening leaves.

A leaf's stored context is the time of its first visit, followed by each variable's hash.
"""

import numpy as np

from blockcast.kernels.compiled import Hash, Record, kernel, span
from blockcast.trees.counts import copy_spill
from blockcast.trees.store import add_node, allocate, find_node, prefetch_index
from blockcast.trees.tree import ABSENT, Tree


@kernel
def is_leaf(node: Record) -> bool:
    return bool(node.stop < 0)


@kernel
def _fingerprint(hash_sum: Hash) -> float:
    return -1.0 - float(np.int64(hash_sum >> np.uint64(12)))


@kernel
def create_leaf(tree: Tree, plan_index: int, stored_context: int) -> tuple[int, int]:
    """The new leaf, and the heap's copy of the context, which all leaves of one walk share."""
    shape = tree.plan[plan_index]
    address = add_node(tree, tree.keys[plan_index], ABSENT)
    tree.nodes[address].stop = _context_fingerprint(tree, shape)
    tree.nodes[address].rarity = shape.rarity
    if shape.children != 0:
        if stored_context == 0:
            stored_context = allocate(tree, len(tree.hashes))
            tree.words[stored_context] = tree.sizes[0].updates + 1
            for depth in range(1, len(tree.hashes)):
                tree.words[stored_context + depth] = tree.hashes[depth]
        tree.nodes[address].link = stored_context
    return address, stored_context


@kernel
def needs_children(tree: Tree, leaf: Record, shape: Record) -> bool:
    # The paper's weights move with the time of every visit, and a leaf remembers only one.
    if shape.drifts and not tree.settings[0].back_off:
        return True
    if leaf.stop == _context_fingerprint(tree, shape) or shape.children == 0:
        return False
    return bool(_stored_fingerprint(tree, leaf.link, shape) != _context_fingerprint(tree, shape))


@kernel
def first_weight(tree: Tree, stored_context: int, shape: Record, prior: float) -> float:
    """A leaf's weight: its prior, switched once at the time of its first visit."""
    if tree.settings[0].back_off or not shape.drifts:
        return prior
    rate = 1.0 / (tree.words[stored_context] + 1.0)
    return float(rate / shape.children + (1.0 - rate - rate / shape.children) * prior)


@kernel
def open_leaf(tree: Tree, address: int, shape: Record) -> None:
    """Hand the leaf's counts to the children that its stored context leads to."""
    leaf = tree.nodes[address]
    stored_context = leaf.link
    weights = allocate(tree, shape.children) if shape.children > 1 else 0
    for rank in span(0, shape.children):
        depth = tree.plan[shape.first_child + rank].depth
        prefetch_index(tree, leaf.key + tree.words[stored_context + depth])
    for rank in span(0, shape.children):
        child_shape = tree.plan[shape.first_child + rank]
        if weights != 0:
            prior = child_shape.edge_prior
            tree.weights[weights + rank] = first_weight(tree, stored_context, shape, prior)
        key = leaf.key + tree.words[stored_context + child_shape.depth]
        if find_node(tree, key, True) == ABSENT:
            child = tree.nodes[add_node(tree, key, address)]
            child.stop = _stored_fingerprint(tree, stored_context, child_shape)
            child.rarity = child_shape.rarity
            if child_shape.children == 0:
                child.link = 0
            if child.spill != 0:
                copy_spill(tree, child)
    leaf.stop = first_weight(tree, stored_context, shape, shape.stop_prior)
    leaf.link = weights


@kernel
def _context_fingerprint(tree: Tree, shape: Record) -> float:
    return _fingerprint(tree.hash_sums[-1] - tree.hash_sums[shape.depth])


@kernel
def _stored_fingerprint(tree: Tree, stored_context: int, shape: Record) -> float:
    hash_sum = np.uint64(0)
    for cell in span(stored_context + shape.depth + 1, stored_context + len(tree.hashes)):
        hash_sum += tree.words[cell]
    return _fingerprint(hash_sum)
