"""Finding the nodes that match `tree.context`. Nothing here knows the symbol that will follow."""

import numpy as np

from blockcast.estimators.rules import BUDGET_SAD, MAX_ALPHABET, SAD, rule_shares
from blockcast.estimators.sad import sad_shares
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, span
from blockcast.kernels.hashing import GOLDEN, combine
from blockcast.kernels.intrinsics import prefetch
from blockcast.trees.leaves import (
    create_leaf,
    first_weight,
    is_leaf,
    needs_children,
    open_leaf,
)
from blockcast.trees.pruning import make_room
from blockcast.trees.reservoirs import budget_node_shares
from blockcast.trees.store import find_node, prefetch_index, prefetch_node
from blockcast.trees.tree import ABSENT, DISTINCT, ESCAPE, PER_COUNT, TOTAL, Tree

_UNKNOWN = 2**32 - 1
_EAGER_PREFETCHES = 24  # deeper nodes often do not exist, and wait until their parent is found


@kernel
def walk(tree: Tree, place: int, learning: bool) -> int:
    """Fill `tree.visits`, parents before children, and return how many there are.

    A walk that is `learning` opens leaves and creates nodes. Any other changes nothing, and gives
    the same predictions by letting a leaf stand in for its own descendants.

    `place` only affects speed: walks with the same one should often have the same context.
    """
    make_room(tree, learning)
    _hash_context(tree)
    which = np.uint32(place) % np.uint32(len(tree.routes))
    route, is_new = tree.routes[which], tree.route_contexts[which] != tree.hash_sums[-1]
    tree.route_contexts[which] = tree.hash_sums[-1]
    if is_new and _check_route(tree, route):
        _repair_route(tree, route)
    tree.visits[0].plan = 0
    stored_context = index = 0
    length = 1
    while index < length:
        column = np.uint64(index)
        visit = tree.visits[column]
        shape = tree.plan[visit.plan]
        visit.node = _locate(tree, route, visit, shape, learning or index == 0)
        node = tree.nodes[visit.node]
        tree.shares[TOTAL, column], tree.shares[DISTINCT, column] = node.total, node.distinct
        visit.children, visit.stop = 0, 1.0
        prefetch(tree.words, node.spill)
        if visit.node == ABSENT:
            if learning:
                visit.node, stored_context = create_leaf(tree, visit.plan, stored_context)
                route[visit.plan] = visit.node
        elif needs_children(tree, node, shape) if is_leaf(node) else _fits(tree, node, shape):
            if learning and is_leaf(node):
                visit.opened_from = node.link
                open_leaf(tree, visit.node, shape)
            length = _queue_children(tree, visit, index, length)
        index += 1
    if tree.settings[0].rule == SAD and tree.settings[0].alphabet == MAX_ALPHABET:
        _compute_sad_shares(tree, length)
    else:
        _compute_shares(tree, length)
    return length


@kernel
def prefetch_route(tree: Tree, place: int) -> None:
    """Start loading the nodes that the last walk at `place` visited."""
    route = tree.routes[np.uint32(place) % np.uint32(len(tree.routes))]
    for index in span(0, len(route)):
        prefetch_node(tree, route[index])


@kernel
def _hash_context(tree: Tree) -> None:
    total = np.uint64(0)
    for variable in span(0, len(tree.context)):
        hashed = combine(variable + np.uint64(1), tree.context[variable])
        total += hashed
        tree.hashes[variable + np.uint64(1)] = hashed
        tree.hash_sums[variable + np.uint64(1)] = total
    plan, keys = tree.plan, tree.keys
    keys[0] = GOLDEN
    for index in span(1, len(plan)):
        keys[index] = keys[plan[index].parent] + tree.hashes[plan[index].depth]


@kernel
def _check_route(tree: Tree, route: Array) -> bool:
    """Mark the addresses that lead elsewhere. Were there any?"""
    plan, keys, stale = tree.plan, tree.keys, False
    for index in span(1, len(plan)):
        parent = route[plan[index].parent]
        if parent == _UNKNOWN:
            route[index] = _UNKNOWN
            if index < _EAGER_PREFETCHES:
                prefetch_index(tree, keys[index])
        elif parent == ABSENT or is_leaf(tree.nodes[parent]):
            route[index] = ABSENT
        elif tree.nodes[route[index]].key != keys[index]:
            route[index], stale = _UNKNOWN, True
            prefetch_index(tree, keys[index])
    return stale


@kernel
def _repair_route(tree: Tree, route: Array) -> None:
    """Guess the marked addresses from the index alone, so that the nodes all load at once."""
    for index in span(1, len(tree.plan)):
        if route[index] == _UNKNOWN:
            shape = tree.plan[index]
            route[index] = ABSENT
            if route[shape.parent] != ABSENT:
                route[index] = find_node(tree, tree.keys[index], False)
            if route[index] != ABSENT:
                prefetch_node(tree, route[index])
                end = shape.first_child + shape.children
                for child in span(max(shape.first_child, _EAGER_PREFETCHES), end):
                    prefetch_index(tree, tree.keys[child])


@kernel
def _locate(tree: Tree, route: Array, visit: Record, shape: Record, parent_is_open: bool) -> int:
    """The address of the node that has this visit's counts."""
    if not parent_is_open:
        parent = tree.visits[visit.parent].node
        if is_leaf(tree.nodes[parent]):
            stored = tree.words[tree.nodes[parent].link + shape.depth]
            return int(parent if stored == tree.hashes[shape.depth] else np.uint32(ABSENT))
    key = tree.keys[visit.plan]
    if tree.nodes[route[visit.plan]].key != key:
        route[visit.plan] = find_node(tree, key, True)
    return int(route[visit.plan])


@kernel
def _fits(tree: Tree, node: Record, shape: Record) -> bool:
    """Whether an open node has a weight for each child. Only a forged file's can lack them.

    A key does not show where in the plan its node belongs, so loading cannot check this.
    """
    if shape.children == 1:
        return True
    return bool(node.link != 0 and tree.headers[node.link - 1].size == shape.children)


@kernel
def _queue_children(tree: Tree, visit: Record, index: int, length: int) -> int:
    node, shape = tree.nodes[visit.node], tree.plan[visit.plan]
    stop = first_weight(tree, node.link, shape, shape.stop_prior) if is_leaf(node) else node.stop
    visit.first_child, visit.children, visit.stop = length, shape.children, stop
    if shape.children == 1:
        child = tree.visits[np.uint64(length)]
        child.plan, child.parent, child.weight = shape.first_child, index, 1.0 - stop
        return length + 1
    for rank in span(0, shape.children):
        child = tree.visits[np.uint64(length) + rank]
        child.plan, child.parent = shape.first_child + rank, index
        if is_leaf(node):
            child.weight = first_weight(tree, node.link, shape, tree.plan[child.plan].edge_prior)
        else:
            child.weight = tree.weights[node.link + rank]
    return length + int(shape.children)


@kernel
def _compute_sad_shares(tree: Tree, length: int) -> None:
    """A loop of its own, in whole groups of eight, so that it compiles to vector instructions."""
    shares, discount = tree.shares, tree.settings[0].discount
    for column in span(0, (length + 7) & -8):
        total, distinct = shares[TOTAL, column], shares[DISTINCT, column]
        per_count, escape = sad_shares(total, max(distinct, 1.0))
        shares[PER_COUNT, column] = per_count
        shares[ESCAPE, column] = escape + discount * distinct * per_count


@large_kernel
def _compute_shares(tree: Tree, length: int) -> None:
    settings = tree.settings[0]
    for column in range(length):
        total, distinct = tree.shares[TOTAL, column], tree.shares[DISTINCT, column]
        node = tree.nodes[tree.visits[column].node]
        if settings.rule == BUDGET_SAD and total != 0:
            per_count, escape = budget_node_shares(tree, node)
        else:
            _, per_count, escape = rule_shares(
                settings.rule, settings.prior, total, distinct, settings.alphabet
            )
        tree.shares[PER_COUNT, column] = per_count
        tree.shares[ESCAPE, column] = escape + settings.discount * distinct * per_count
