"""CTW, CTS and their skipping versions over bits, as a Patricia trie.

A run of contexts that have all had the same visits is one node. Their estimates are equal, so the
node needs only their summed weight, which is shared out by the prior when the run is cut. That is
exact for weighting. Switching shifts weight once a node, where the paper does so once a context.

A node's *routes* are its ways down, each of which tests one bit. Most nodes have one. A *fork* sits
where a skip may begin, and its other routes fill the records that follow it.
"""

from typing import NamedTuple

import numpy as np

from blockcast.compression.coder import Coder, code_bit
from blockcast.compression.settings import BitTreeSettings
from blockcast.kernels.arrays import fields, record
from blockcast.kernels.compiled import Array, Record, entry_kernel, kernel, signed
from blockcast.kernels.intrinsics import lowest_one, prefetch

_DEPTH_SHIFT = 56
_CONTEXT_MASK = (1 << _DEPTH_SHIFT) - 1
_LEAST_WEIGHT = 2.0**-120  # a float32 holds it
_MOST_COUNTS = 2.0**22  # after which counts are halved, as a float32 would stop counting

NODE = fields(
    label=np.int64,  # a context that leads here, first bit lowest, under the node's depth
    zeros=np.float32,
    ones=np.float32,
    stop=np.float32,
    weight=np.float32,  # of this record's route
    if_zero=np.uint32,
    if_one=np.uint32,
)
VISIT = fields(
    estimate=np.float64,  # of a one
    prediction=np.float64,
    node=np.int64,
    route=np.int64,  # the parent's record that leads here
    parent=np.int64,
    top=np.int64,  # the depth at which the node's run begins
    may_skip=np.int64,
    first_child=np.int64,
    children=np.int64,
)
STATE = fields(history=np.int64, bits=np.int64, nodes=np.int64)


class BitTree(NamedTuple):
    depth: int
    skip_step: int
    per_position: bool
    high_bit_first: bool
    switching: bool
    prior: float
    decay: float
    skip_share: float
    go_on: Array  # the prior of passing n contexts without stopping
    state: Array
    nodes: Array
    visits: Array

    def code(self, coder: Coder, data: Array) -> None:
        """Encode `data`, or decode into it, and learn it."""
        _code_bytes(self, coder, data)


def make_bit_tree(settings: BitTreeSettings) -> BitTree:
    depths = settings.depth + 9
    forks = settings.depth // settings.skip_step if settings.skip_step else 0
    go_on = np.cumprod([1.0] + [1.0 - settings.stop_prior] * depths)
    return BitTree(
        depth=settings.depth,
        skip_step=settings.skip_step,
        per_position=settings.per_position,
        high_bit_first=settings.high_bit_first,
        switching=settings.switching,
        prior=settings.prior,
        decay=settings.decay,
        skip_share=settings.skip_share,
        go_on=go_on,
        state=record(STATE),
        nodes=np.zeros(settings.nodes, NODE),
        visits=np.zeros(depths * (1 + forks * forks // 2), VISIT),
    )


@entry_kernel
def _code_bytes(tree: BitTree, coder: Coder, data: Array) -> None:
    state = tree.state[0]
    for index in range(len(data)):
        byte = 0
        for position in range(8):
            length = _walk(tree, position if tree.per_position else 0)
            shift = 7 - position if tree.high_bit_first else position
            bit = code_bit(coder, _predict(tree, length), signed(data[index]) >> shift & 1)
            _learn(tree, length, bit)
            # The new bit goes first in the context, or else behind its byte's higher bits.
            place = position if tree.high_bit_first else 0
            ahead, behind = state.history & (1 << place) - 1, state.history >> place << place + 1
            state.history = (behind | bit << place | ahead) & _CONTEXT_MASK
            byte |= bit << shift
        data[index] = byte


@kernel
def _walk(tree: BitTree, position: int) -> int:
    """Find or make the nodes of the current context, breadth first so that they load together.

    Record p + 1 leads to the root for bit position p.
    """
    state, visits, depth = tree.state[0], tree.visits, tree.depth + position
    if state.nodes == 0 or state.nodes + 4 * len(visits) > len(tree.nodes):
        _restart(tree)
    root = visits[0]
    root.route, root.top, root.may_skip = position + 1, 0, tree.skip_step != 0
    index, length = 0, 1
    while index < length:
        visit = visits[np.uint64(index)]
        bit = state.history >> visit.top - 1 & 1 if index else 0
        _settle(tree, visit, bit, position)
        bottom = tree.nodes[np.uint64(visit.node)].label >> _DEPTH_SHIFT
        visit.first_child = length
        visit.children = _routes(tree, bottom, position, visit.may_skip) if bottom < depth else 0
        for rank in range(visit.children):
            child = visits[np.uint64(length)]
            child.route, child.parent = visit.node + rank, index
            child.top, child.may_skip = bottom + rank * tree.skip_step + 1, visit.may_skip > rank
            route = tree.nodes[np.uint64(child.route)]
            prefetch(tree.nodes, _follow(route, state.history >> child.top - 1 & 1))
            length += 1
        index += 1
    return length


@kernel
def _settle(tree: BitTree, visit: Record, bit: int, position: int) -> None:
    """Set the visit's node: the route's, cut where it leaves the context, or else a new leaf."""
    history, depth = tree.state[0].history, tree.depth + position
    route = tree.nodes[np.uint64(visit.route)]
    visit.node = _follow(route, bit)
    if visit.node == 0:
        visit.node = _add_records(tree, 1)
        leaf = tree.nodes[np.uint64(visit.node)]
        leaf.label, leaf.stop = depth << _DEPTH_SHIFT | history, 1.0
    else:
        label = tree.nodes[np.uint64(visit.node)].label
        differing = (label ^ history) >> visit.top << visit.top & (1 << (label >> _DEPTH_SHIFT)) - 1
        if differing == 0:
            return
        bottom = lowest_one(differing)
        if visit.may_skip:  # stop at the first fork on the way
            past_forks = (max(visit.top - position, 0) + tree.skip_step - 1) // tree.skip_step
            bottom = min(bottom, position + past_forks * tree.skip_step)
        visit.node = _cut(tree, visit, bottom, position)
    _point(route, bit, visit.node)


@kernel
def _cut(tree: BitTree, visit: Record, bottom: int, position: int) -> int:
    """A new node for the part of the visit's run down to `bottom`. The old one keeps the rest."""
    lower, routes = tree.nodes[visit.node], _routes(tree, bottom, position, visit.may_skip)
    old_bottom = lower.label >> _DEPTH_SHIFT
    is_leaf = old_bottom == tree.depth + position
    whole = 1.0 if is_leaf else 1.0 - tree.go_on[old_bottom - visit.top + 1]
    stop = lower.stop * (1.0 - tree.go_on[bottom - visit.top + 1]) / whole
    rest = lower.stop - stop
    old_routes = 0 if is_leaf else _routes(tree, old_bottom, position, visit.may_skip)
    for rank in range(old_routes):
        rest += tree.nodes[visit.node + rank].weight
    rest = max(rest, _LEAST_WEIGHT)
    lower.stop = 1.0 if is_leaf else max((lower.stop - stop) / rest, _LEAST_WEIGHT)
    for rank in range(old_routes):
        tree.nodes[visit.node + rank].weight /= rest

    address = _add_records(tree, routes)
    upper = tree.nodes[address]
    upper.label = lower.label & _CONTEXT_MASK | bottom << _DEPTH_SHIFT
    upper.zeros, upper.ones, upper.stop = lower.zeros, lower.ones, max(stop, _LEAST_WEIGHT)
    upper.weight = rest if routes == 1 else rest * (1.0 - tree.skip_share)
    _point(upper, lower.label >> bottom & 1, visit.node)
    # Only a leaf's run can hold a fork, so all of its visits went the same way after each skip.
    for rank in range(1, routes):
        skip, twin = tree.nodes[address + rank], _add_records(tree, 1)
        tree.nodes[twin] = tree.nodes[visit.node]
        skip.weight = rest * tree.skip_share / (routes - 1)
        _point(skip, lower.label >> bottom + rank * tree.skip_step & 1, twin)
    return address


@kernel
def _predict(tree: BitTree, length: int) -> float:
    for back in range(length):
        visit = tree.visits[np.uint64(length - 1 - back)]
        node = tree.nodes[np.uint64(visit.node)]
        total = np.float64(node.zeros) + node.ones + 2.0 * tree.prior
        visit.estimate = (node.ones + tree.prior) / total
        mixed, weights = node.stop * visit.estimate, np.float64(node.stop)
        for rank in range(visit.children):
            weight = tree.nodes[np.uint64(visit.node + rank)].weight
            mixed += weight * tree.visits[np.uint64(visit.first_child + rank)].prediction
            weights += weight
        visit.prediction = mixed / weights  # the weights sum to one only as float32s
    return float(tree.visits[0].prediction)


@kernel
def _learn(tree: BitTree, length: int, bit: int) -> None:
    tree.state[0].bits += 1
    rate = 1.0 / (tree.state[0].bits + 1.0) if tree.switching else 2.0**6 * _LEAST_WEIGHT
    offset, sign = 1.0 - bit, 2.0 * bit - 1.0  # turn the chance of a one into that of `bit`
    for index in range(length):
        visit = tree.visits[np.uint64(index)]
        node = tree.nodes[np.uint64(visit.node)]
        if visit.children != 0:
            floor = rate if visit.children == 1 else rate / visit.children
            scale = (1.0 - rate - floor) / (offset + sign * visit.prediction)
            node.stop = floor + scale * node.stop * (offset + sign * visit.estimate)
            for rank in range(visit.children):
                route = tree.nodes[np.uint64(visit.node + rank)]
                child = tree.visits[np.uint64(visit.first_child + rank)]
                route.weight = floor + scale * route.weight * (offset + sign * child.prediction)
        decay = tree.decay if node.zeros + node.ones < _MOST_COUNTS else 0.5
        # The last term keeps a decaying count from becoming subnormal, which is slow.
        node.zeros = decay * node.zeros + offset + _LEAST_WEIGHT
        node.ones = decay * node.ones + bit + _LEAST_WEIGHT


@kernel
def _routes(tree: BitTree, bottom: int, position: int, may_skip: int) -> int:
    if may_skip and bottom >= position and (bottom - position) & tree.skip_step - 1 == 0:
        return (tree.depth + position - bottom) // tree.skip_step
    return 1


@kernel
def _follow(route: Record, bit: int) -> int:
    return signed(route.if_one if bit else route.if_zero)


@kernel
def _point(route: Record, bit: int, address: int) -> None:
    if bit:
        route.if_one = address
    else:
        route.if_zero = address


@kernel
def _add_records(tree: BitTree, count: int) -> int:
    address: int = tree.state[0].nodes
    tree.state[0].nodes += count
    for index in range(address, address + count):
        tree.nodes[index] = tree.nodes[0]  # which stays empty
    return address


@kernel
def _restart(tree: BitTree) -> None:
    tree.state[0].nodes, tree.state[0].bits = 1, 0
    _add_records(tree, 8)
