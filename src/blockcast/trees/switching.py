"""Predicting, learning and drawing over the visits of one walk.

Equation numbers are those of Bellemare, Veness and Talvitie (2014). Their α, β and ξ are joint
probabilities of the whole past. We keep α and β divided by ξ, so that a node's weights sum to one:

    visit.stop        α_c / ξ_c        visit.estimate    b_c,t
    child.weight      β_c,l / ξ_c      child.prediction  z_c,l,t (equation 6)
"""

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.random import uniform
from blockcast.trees.counts import add_count, count_of, symbol_at
from blockcast.trees.store import current_epoch
from blockcast.trees.tree import ESCAPE, NO_SYMBOL, PER_COUNT, Tree

_TRIES, _MOST_SEARCHED = 4, 64  # symbols tried at a node, unless it has seen more than the second
_WEIGHTING_RATE = 2.0**-50  # not 0, so that rounding never takes a weight to nothing


@kernel
def predict(tree: Tree, length: int, symbol: int, unseen_weight: float) -> float:
    """The symbol's probability, where SAD's escape gives it `unseen_weight`."""
    visits, shares = tree.visits, tree.shares
    offset, back_off = tree.settings[0].offset, tree.settings[0].back_off
    for index in span(0, length):
        visit = visits[index]
        count = count_of(tree, tree.nodes[visit.node], symbol)
        estimate = (count + offset) * shares[PER_COUNT, index] if count != 0 else 0.0
        if back_off:
            inherited = visits[visit.parent].estimate if index else unseen_weight
            estimate += shares[ESCAPE, index] * inherited
        elif count == 0:
            estimate = shares[ESCAPE, index] * unseen_weight
        visit.estimate = estimate
        visit.prediction = visit.stop * estimate
    return mix(tree, length)


@kernel
def mix(tree: Tree, length: int) -> float:
    """Equation 3. Each prediction starts as its first term, and the children's are added."""
    visits = tree.visits
    for back in range(1, length):
        visit = visits[np.uint64(length - back)]
        visits[visit.parent].prediction += visit.weight * visit.prediction
    return float(visits[0].prediction)


@kernel
def learn(tree: Tree, length: int, symbol: int) -> None:
    """Follows a learning walk, and a `predict` whose `unseen_weight` was above zero."""
    tree.sizes[0].updates += 1
    rate = 1.0 / (tree.sizes[0].updates + 1.0) if tree.settings[0].switching else _WEIGHTING_RATE
    epoch = current_epoch(tree)
    for index in span(0, length):
        visit = tree.visits[index]
        node = tree.nodes[visit.node]
        if visit.children != 0:
            if tree.settings[0].back_off:
                rate = 1.0 / (node.total + 2.0)
            _switch(tree, visit, node, rate)
        add_count(tree, node, symbol)
        node.epoch = epoch


@kernel
def _switch(tree: Tree, visit: Record, node: Record, rate: float) -> None:
    """Equations 4 and 5, divided by the new ξ. `rate` is 1/(t+1)."""
    eta = rate if visit.children == 1 else rate / visit.children
    scale = (1.0 - rate - eta) / visit.prediction
    node.stop = eta + scale * visit.stop * visit.estimate
    if visit.children > 1:
        for rank in span(0, visit.children):
            child = tree.visits[visit.first_child + rank]
            tree.weights[node.link + rank] = eta + scale * child.weight * child.prediction


@large_kernel
def likeliest(tree: Tree, length: int) -> int:
    """The likeliest of a few symbols from each visited node, or NO_SYMBOL if all are empty."""
    best, highest = NO_SYMBOL, 0.0
    for index in range(length - 1, -1, -1):
        node = tree.nodes[tree.visits[index].node]
        tries = min(signed(node.distinct), _TRIES) if node.distinct <= _MOST_SEARCHED else 1
        for attempt in range(tries):
            symbol = symbol_at(tree, node, attempt / (tries - 0.9), 0.0)
            chance = predict(tree, length, symbol, 0.0) if symbol != best else 0.0
            if chance > highest:
                best, highest = symbol, chance
            if highest >= 0.5:
                return best
    return best


@large_kernel
def draw(tree: Tree, length: int, generator: Array, may_escape: bool) -> int:
    """Draw a symbol, or NO_SYMBOL for the escape.

    Without `may_escape` this is the same as redrawing until a symbol comes, but takes one pass.
    """
    visits = tree.visits
    # Here `prediction` is the chance of reaching a node, and `estimate` of asking its estimator.
    for index in span(0, length):
        visit = visits[index]
        visit.prediction = visits[visit.parent].prediction * visit.weight if index else 1.0
        visit.estimate = visit.prediction * visit.stop
    answered = 0.0
    for index in range(length - 1, -1, -1):
        visit = visits[index]
        if index and tree.settings[0].back_off:
            visits[visit.parent].estimate += visit.estimate * tree.shares[ESCAPE, index]
        answered += visit.estimate * (1.0 - tree.shares[ESCAPE, index])

    left = uniform(generator) * (1.0 if may_escape else answered)
    for index in span(0, length):
        visit = visits[index]
        left -= visit.estimate * (1.0 - tree.shares[ESCAPE, index])
        if left < 0:
            return symbol_at(tree, tree.nodes[visit.node], uniform(generator), 0.0)
    return NO_SYMBOL
