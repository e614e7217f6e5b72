"""Reservoirs on the tree's heap, and Budget SAD at a node.

A reservoir's chunk is a count of discarded symbols, followed by its slots.
"""

import numpy as np

from blockcast.estimators.reservoir import SLOT, budget_shares, offer, slots_allowed, slots_taken
from blockcast.estimators.rules import SAD, rule_shares
from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, view_kernel
from blockcast.kernels.hashing import combine
from blockcast.trees.store import allocate, heap_has_room
from blockcast.trees.tree import Tree

_CELLS = SLOT.itemsize // 8


@view_kernel
def reservoir_at(tree: Tree, chunk: int) -> Array:
    return tree.words[chunk + 1 : chunk + tree.headers[chunk - 1].size].view(SLOT)


@kernel
def reservoir_cells(slots: int) -> int:
    return 1 + _CELLS * slots


@kernel
def slots_wanted(tree: Tree, chunk: int, allowed: int) -> int:
    """How many slots a reservoir should grow to before the next offer, or 0 if it has enough."""
    if chunk == 0:
        return min(2, allowed)
    slots = reservoir_at(tree, chunk)
    return min(2 * len(slots), allowed) if slots[-1].gap != 0 and len(slots) < allowed else 0


@kernel
def grow_reservoir(tree: Tree, chunk: int, slots: int, only: Hash, total: int) -> int:
    """A larger copy. With no chunk to copy, the stream so far was `total` times `only`."""
    grown = allocate(tree, reservoir_cells(slots))
    if chunk == 0:
        first = reservoir_at(tree, grown)[0]
        first.symbol, first.gap, first.count = only, total, total
    else:
        for cell in range(tree.headers[chunk - 1].size):
            tree.words[grown + cell] = tree.words[chunk + cell]
    return grown


@kernel
def random_position(tree: Tree, salt: int, total: int) -> int:
    """In range(total). Nodes with one salt share the draw, so a leaf can stand for its subtree."""
    bits = combine(combine(tree.settings[0].seed, tree.sizes[0].updates), salt)
    return int(float(bits >> np.uint64(11)) * 2.0**-53 * total)


@large_kernel
def add_to_budget(tree: Tree, node: Record, symbol: int) -> bool:
    """Make a symbol the latest, with its count before this visit. False if it cannot be counted."""
    allowed = slots_allowed(tree.settings[0].growth, node.total + 1)
    wanted = slots_wanted(tree, node.spill, allowed)
    if wanted and heap_has_room(tree, reservoir_cells(wanted)):
        node.spill = grow_reservoir(tree, node.spill, wanted, np.uint64(node.latest), node.total)
    if node.spill == 0:
        return False
    slots = reservoir_at(tree, node.spill)
    position = random_position(tree, 0, node.total + 1)
    count, _, _ = offer(slots, min(allowed, len(slots)), np.uint64(symbol), position)
    if count == 0:
        tree.words[node.spill] += np.uint64(1)
        node.total += 1
        return False
    node.distinct = slots_taken(slots)
    if symbol != node.latest:
        node.latest, node.streak = symbol, 0
    node.latest_count = count - 1
    return True


@kernel
def budget_node_shares(tree: Tree, node: Record) -> tuple[float, float]:
    total, alphabet = float(node.total), tree.settings[0].alphabet
    if node.spill != 0:
        slots = reservoir_at(tree, node.spill)
        return budget_shares(slots, total, float(tree.words[node.spill]), alphabet)
    # One symbol alone always outweighs an unseen one, so this is SAD.
    return rule_shares(SAD, 0.0, total, 1.0, alphabet)[1:]
