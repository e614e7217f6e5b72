import math
from collections import Counter

import numpy as np
import pytest

from blockcast import SkipCTS
from blockcast.kernels.hashing import GOLDEN
from tests.estimators import slow_estimators as slow

DEPTH, ALPHABET, SEED = 4, 9, 3
FORMULAS = {"kt": slow.dirichlet, "sad": slow.sad, "sparse_dirichlet": slow.sparse_dirichlet}


def combine(first, second):
    value = (first * int(GOLDEN) + second) % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        value = (value ^ value >> shift) * factor % 2**64
    return value


class SlowNode:
    """Owns its children, so that pruning one drops its subtree."""

    def __init__(self, first, skips, options):
        self.first, self.skips, self.options = first, skips, options
        self.variables = range(first, DEPTH if skips else min(first + 1, DEPTH))
        r = len(self.variables)
        self.weights = [[1], [0.5, 0.5]][r] if r < 2 else [0.5, 0.25] + [0.25 / (r - 1)] * (r - 1)
        self.counts, self.children = Counter(), {}
        self.symbols, self.branches = slow.SlowReservoir(), slow.SlowReservoir()

    def update(self, context, symbol, time):
        if self.options["estimator"] == "budget_sad":
            predictions = [self.symbols.budget_sad(symbol, ALPHABET)]
            self.offer(self.symbols, symbol, self.options["growth"], time, 0)
        else:
            predictions = [FORMULAS[self.options["estimator"]](self.counts, symbol, ALPHABET)]
        self.counts[symbol] += 1
        for variable in self.variables:
            child = SlowNode(variable + 1, self.skips - (variable > self.first), self.options)
            child = self.children.setdefault((variable, context[variable]), child)
            pruned = not child.counts and len(self.branches.shuffled) < self.branches.total
            predictions.append(child.update(context, symbol, time))
            if pruned:
                predictions[-1] = predictions[0]
        mixture = np.dot(self.weights, predictions)
        if r := len(self.variables):
            a = 1 / (time + 1) if self.options["switching"] else 2**-50
            self.weights = (
                a / r + (1 - a - a / r) * np.multiply(self.weights, predictions) / mixture
            )
            if growth := self.options["branch_growth"]:
                branch = (self.first, context[self.first])
                self.offer(self.branches, branch, growth, time, self.first + 1)
                self.children = {kept: self.children[kept] for kept in self.branches.counts}
        return mixture

    def offer(self, reservoir, item, growth, time, salt):
        total = reservoir.total + 1
        position = int((combine(combine(SEED, time), salt) >> 11) * 2.0**-53 * total)
        reservoir.offer(item, position, slow.slots_allowed(growth, total))


def examples(count, seed=0):
    rng = np.random.default_rng(seed)
    contexts = (rng.geometric(0.5, (count, DEPTH)) - 2) * 10**15
    noise = rng.integers(ALPHABET, size=count) * (rng.random(count) < 0.3)
    return contexts, (contexts[:, 2] + noise) % ALPHABET


@pytest.mark.parametrize("estimator", [*FORMULAS, "budget_sad"])
@pytest.mark.parametrize(
    ("skips", "switching", "branch_growth"),
    [(0, True, None), (1, True, None), (0, False, None), (2, False, None), (0, True, 0.7)],
)
def test_every_variant_matches_the_equations(estimator, skips, switching, branch_growth):
    options = {"estimator": estimator, "switching": switching, "branch_growth": branch_growth}
    options["growth"] = 0.8
    tree = SkipCTS(ALPHABET, DEPTH, skips=skips, seed=SEED, **options)
    root = SlowNode(0, skips, options)
    contexts, symbols = examples(500)
    for time, (context, symbol) in enumerate(zip(contexts.tolist(), symbols, strict=True), start=1):
        expected = -math.log2(root.update(context, symbol, time))
        # A weight within rounding of one leaves few digits for the other.
        tolerance = 1e-6 if switching else 1e-3
        assert tree.log_loss(symbol, context) == pytest.approx(expected, abs=tolerance)
        assert tree.update(symbol, context) == pytest.approx(expected, abs=tolerance)


def test_without_a_context_it_uses_the_latest_symbols():
    symbols = np.random.default_rng(1).integers(3, size=1200)
    padded = [-1] * DEPTH + symbols.tolist()
    contexts = [padded[start : start + DEPTH][::-1] for start in range(len(symbols))]
    implicit = SkipCTS(3, DEPTH).update_many(symbols)
    assert np.array_equal(implicit, SkipCTS(3, DEPTH).update_many(symbols, contexts))


def test_a_skip_finds_the_one_variable_that_matters():
    contexts = np.random.default_rng(2).integers(20, size=(2000, DEPTH))
    none, one = (SkipCTS(20, DEPTH, skips=k).update_many(contexts[:, -1], contexts) for k in (0, 1))
    assert one[-500:].mean() < 0.1 < 3 < none[-500:].mean()


def test_branch_pruning_frees_nodes_and_memory():
    symbols = np.random.default_rng(3).zipf(1.3, 60_000) % 200
    whole, pruned = (SkipCTS(200, 5, skips=0, branch_growth=growth) for growth in (None, 0.5))
    whole.update_many(symbols)
    pruned.update_many(symbols)
    assert pruned.nodes < 0.2 * whole.nodes
    assert pruned.memory_used < 0.3 * whole.memory_used


@pytest.mark.parametrize("estimator", ["sad", "budget_sad"])
@pytest.mark.parametrize("options", [{"skips": 1}, {"skips": 0, "branch_growth": 6}])
def test_a_full_tree_stays_in_its_budget_and_sums_to_one(options, estimator):
    tree = SkipCTS(60, 6, estimator=estimator, memory="1MB", **options)
    for symbols in np.random.default_rng(4).integers(60, size=(6, 10_000)):
        assert np.isfinite(tree.update_many(symbols)).all()
        assert tree.memory_used <= 10**6
        assert sum(2 ** -tree.log_loss(symbol) for symbol in range(60)) == pytest.approx(1)
    assert tree._tree.sizes["filled"][0]


@pytest.mark.parametrize(
    ("context", "error"), [([1, 2], ValueError), ([0.5] * DEPTH, TypeError), ("abcd", TypeError)]
)
def test_a_bad_context_is_refused(context, error):
    tree = SkipCTS(ALPHABET, DEPTH)
    with pytest.raises(error, match="context"):
        tree.update(0, context)
    assert tree.nodes == 0
