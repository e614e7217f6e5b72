"""The estimators by themselves, and the reservoir."""

import functools
import itertools
from collections import Counter

import numpy as np
import pytest

from blockcast import SAD, BudgetSAD, Dirichlet, SparseDirichlet, SubAlphabetWeighting
from blockcast.estimators import reservoir
from blockcast.kernels.compiled import entry_kernel
from blockcast.kernels.random import uniform
from tests.estimators import slow_estimators as slow

offer = entry_kernel(lambda slots, k, symbol, at: reservoir.offer(slots, k, np.uint64(symbol), at))
next_uniform = entry_kernel(lambda stream: uniform(stream))

PAIRS = {
    "kt": (Dirichlet, slow.dirichlet),
    "laplace": (lambda n: Dirichlet(n, "laplace"), functools.partial(slow.dirichlet, prior=1)),
    "perks": (lambda n: Dirichlet(n, "perks"), lambda c, s, n: slow.dirichlet(c, s, n, 1 / n)),
    "own prior": (lambda n: Dirichlet(n, 0.03), functools.partial(slow.dirichlet, prior=0.03)),
    "adaptive": (lambda n: Dirichlet(n, "adaptive"), slow.adaptive_dirichlet),
    "sad": (SAD, slow.sad),
    "sparse": (SparseDirichlet, slow.sparse_dirichlet),
    "weighting": (SubAlphabetWeighting, slow.sub_alphabet_weighting),
}


@pytest.mark.parametrize("alphabet", [1, 4, 7, 2**32])
@pytest.mark.parametrize("name", PAIRS)
def test_estimators_match_their_formulas(name, alphabet):
    make, formula = PAIRS[name]
    if name == "weighting":
        alphabet = min(alphabet, 8)  # the slow version lists every subset
    estimator, counts = make(alphabet), Counter()
    for symbol in (alphabet - np.random.default_rng(0).zipf(1.6, 150)) % alphabet:
        expected = formula(counts, symbol, alphabet)
        assert 2 ** -estimator.update(symbol) == pytest.approx(expected, rel=1e-7)
        counts[symbol] += 1


def test_sub_alphabet_weighting_survives_huge_weights():
    estimator = SubAlphabetWeighting(10_000)
    losses = estimator.update_many(np.arange(3000))
    # Nothing has repeated, so the whole alphabet is the best guess.
    assert losses[-1] == pytest.approx(np.log2(10_000 + 2 * 2999), abs=0.01)


@pytest.mark.parametrize(
    ("used", "alphabet", "published"),
    [
        (5, 26, (193.953, 236.343, 210.844, 212.257)),
        (10, 256, (293.969, 492.284, 349.169, 350.473)),
        (18, 26, (382.911, 396.527, 410.573, 397.344)),
    ],
)
def test_the_tables_of_veness_and_hutter_are_reproduced(used, alphabet, published):
    rng, bits = np.random.default_rng(0), []
    for chances in rng.dirichlet(np.ones(used), 1500):
        symbols = rng.choice(used, 100, p=chances)
        estimators = [make(alphabet) for make in (Dirichlet, SparseDirichlet, SubAlphabetWeighting)]
        bits.append([each.update_many(symbols).sum() for each in (Dirichlet(used), *estimators)])
    assert np.mean(bits, axis=0) == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("allowed", [1, 2, 3])
@pytest.mark.parametrize("stream", [(1, 2, 1, 3, 0, 1), (0, 0, 1, 2, 2, 3)])
def test_the_reservoir_is_distributed_as_the_start_of_a_random_permutation(stream, allowed):
    sampled = Counter()
    for positions in itertools.product(*(range(t + 1) for t in range(len(stream)))):
        slots = np.zeros(allowed, reservoir.SLOT)
        for symbol, position in zip(stream, positions, strict=True):
            offer(slots, allowed, symbol, position)
        sampled[tuple(slots["symbol"].tolist()), tuple(np.cumsum(slots["gap"]).tolist())] += 1
    expected = Counter()
    for order in itertools.permutations(stream):
        distinct = tuple(dict.fromkeys(order))
        expected[distinct[:allowed], tuple(map(order.index, distinct[1 : allowed + 1]))] += 1
    assert sampled == expected


@pytest.mark.parametrize(("alphabet", "growth"), [(3, 9), (12, 0.5), (40, 2), (2**32, 1.3)])
def test_budget_sad_matches_a_shuffled_list(alphabet, growth):
    estimator, model = BudgetSAD(alphabet, growth, seed=5), slow.SlowReservoir()
    stream = np.array([5], np.uint64)
    for total, symbol in enumerate(np.random.default_rng(1).zipf(1.3, 2000) % alphabet, start=1):
        expected = model.budget_sad(symbol, alphabet)
        assert 2 ** -estimator.update(symbol) == pytest.approx(expected, rel=1e-7)
        model.offer(symbol, int(next_uniform(stream) * total), slow.slots_allowed(growth, total))
        assert estimator.kept == list(model.counts)


@pytest.mark.parametrize(("noise", "growth"), [(0.1, 2), (0.9, 10)])
def test_budget_sad_matches_sad_on_noisy_images_with_few_symbols(noise, growth):
    rng = np.random.default_rng(0)
    images = rng.integers(4, size=200_000)
    symbols = np.where(rng.random(len(images)) < noise, rng.integers(4, 2**32, len(images)), images)
    budget = BudgetSAD(2**32, growth)
    assert budget.update_many(symbols).sum() < 1.01 * SAD(2**32).update_many(symbols).sum()
    assert len(budget.kept) < 0.01 * len(set(symbols))
