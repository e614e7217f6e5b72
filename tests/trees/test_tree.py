import math

import numpy as np
import pytest

from blockcast.estimators.sad import log_ratio
from blockcast.kernels.compiled import entry_kernel
from blockcast.screen.presets import PRESETS, find_preset
from blockcast.trees.plan import TreeConfig, make_plan
from blockcast.trees.switching import draw, learn, predict
from blockcast.trees.tree import NO_SYMBOL, make_tree
from blockcast.trees.walk import walk
from tests.trees.slow_tree import SlowTree

DEPTH = 5
CONFIGS = [
    TreeConfig(skips=0),
    TreeConfig(skips=1),
    TreeConfig(skips=2),
    TreeConfig(skips=1, skip_spans=((0, 2), (2, 4)), stop_prior=0.2, skip_share=0.1),
    TreeConfig(skips=0, back_off=True),
    TreeConfig(skips=2, back_off=True, discount=0.5, stop_prior=0.3),
    TreeConfig(skips=1, back_off=True, discount=0.5, skip_spans=((0, 2), (1, 3))),
    TreeConfig(skips=2, back_off=True, discount=0.5, skip_spans=((0, 2), (1, 3))),
]
OTHER_ESTIMATORS = [
    TreeConfig(skips=1, back_off=True, discount=0.5, estimator="sparse_dirichlet"),
    TreeConfig(skips=1, back_off=True, discount=0.5, estimator="budget_sad", growth=1),
]


def step(tree, symbol, unseen_weight, learning, generator, may_escape):
    """One function for all uses, so that the tree compiles once."""
    length = walk(tree, 0, learning)
    if len(generator):
        return float(draw(tree, length, generator, may_escape))
    chance = predict(tree, length, symbol, unseen_weight)
    if learning:
        learn(tree, length, symbol)
    return chance


step = entry_kernel(step)
LIKELIEST = np.zeros(0, np.uint64)


def probability(tree, context, symbol, unseen_weight, learning=False):
    tree.context[:] = context
    return step(tree, symbol, unseen_weight, learning, LIKELIEST, False)


def examples(count, values, symbols, seed):
    """Skewed contexts, so that some recur exactly and most share only a part."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        context = (rng.geometric(0.6, DEPTH) % values).tolist()
        noise = rng.integers(symbols) if rng.random() < 0.3 else 0
        yield context, int(context[0] + 2 * context[3] + noise) % symbols


@pytest.mark.parametrize(("skips", "nodes"), [(0, 12), (1, 232), (2, 1024)])
def test_plan_has_the_papers_number_of_nodes(skips, nodes):
    assert len(make_plan(11, TreeConfig(skips=skips))) == nodes


@pytest.mark.parametrize("preset", PRESETS)
def test_every_further_skip_adds_nodes_to_a_preset(preset):
    configs = [find_preset(preset, skips=skips) for skips in (0, 1, 2)]
    none, one, two = (len(make_plan(len(c.variables), c.tree)) for c in configs)
    assert none < one < two


@pytest.mark.parametrize(("depth", "skips", "cause"), [(65, 0, "depth"), (48, 2, "20,000 nodes")])
def test_plans_past_the_limits_are_refused(depth, skips, cause):
    with pytest.raises(ValueError, match=cause):
        make_plan(depth, TreeConfig(skips=skips))


def test_fast_logarithm_matches_the_librarys():
    compiled = entry_kernel(lambda above, below: log_ratio(above, below))
    rng = np.random.default_rng(0)
    for below in np.floor(2 ** rng.uniform(0, 28, 2000)):
        above = below + np.floor(2 ** rng.uniform(0, 32))
        assert compiled(above, below) == pytest.approx(
            math.log1p((above - below) / below), rel=2e-9
        )


@pytest.mark.parametrize("config", CONFIGS)
def test_tree_matches_the_equations_whether_or_not_it_learns(config):
    tree, slow = make_tree(DEPTH, config, 1, 10**7), SlowTree(DEPTH, config)
    for context, symbol in examples(800, values=6, symbols=40, seed=1):
        expected = slow.probability(context, symbol, 0.01, learning=True)
        assert probability(tree, context, symbol, 0.01) == pytest.approx(expected, rel=1e-7)
        assert probability(tree, context, symbol, 0.01, True) == pytest.approx(expected, rel=1e-7)
    assert not tree.sizes["filled"][0]


@pytest.mark.parametrize("memory", [20_000, 10**7])
@pytest.mark.parametrize("config", CONFIGS + OTHER_ESTIMATORS)
def test_draws_follow_the_probabilities_even_when_full(config, memory):
    symbols, draws = 30, 4000
    tree = make_tree(DEPTH, config, 1, memory)
    generator = np.array([7], np.uint64)
    for index, (context, symbol) in enumerate(examples(3000, 12, symbols, seed=2)):
        if index % 750 == 749:
            seen = np.array([probability(tree, context, s, 0.0) for s in range(symbols)])
            escape = probability(tree, context, NO_SYMBOL, 1.0)
            assert seen.sum() + escape == pytest.approx(1, abs=1e-9)
            for may_escape, chances in ((True, [escape, *seen]), (False, [0, *seen / seen.sum()])):
                drawn = [
                    int(step(tree, 0, 0.0, False, generator, may_escape)) for _ in range(draws)
                ]
                counts = np.bincount(np.add(drawn, 1), minlength=symbols + 1)
                expected = draws * np.array(chances)
                assert (abs(counts - expected) <= 5 * np.sqrt(expected) + 1).all()
        probability(tree, context, symbol, 0.01, learning=True)
    assert tree.sizes["filled"][0] == (memory == 20_000)


def test_a_full_tree_keeps_what_is_used_often():
    tree = make_tree(DEPTH, TreeConfig(skips=1), 1, 50_000)
    rng = np.random.default_rng(3)
    for _ in range(1000):
        probability(tree, [1] * DEPTH, 5, 1e-6, learning=True)
        for context in rng.integers(2, 10**6, (10, DEPTH)):
            probability(tree, context, int(rng.integers(6, 5000)), 1e-6, learning=True)
    assert tree.sizes["created"][0] > 20 * len(tree.nodes)
    assert probability(tree, [1] * DEPTH, 5, 1e-6) > 0.99


def test_a_full_tree_keeps_short_contexts_before_skips_and_long_ones():
    tree = make_tree(DEPTH, TreeConfig(skips=1), 1, 200_000)
    rng = np.random.default_rng(4)
    for first in range(500):
        for _ in range(2):
            context = [first, *rng.integers(10**6, size=DEPTH - 1)]
            probability(tree, context, first, 1e-9, learning=True)
    assert tree.sizes["created"][0] > 3 * len(tree.nodes)
    assert all(probability(tree, [first, 0, 0, 0, 0], first, 1e-9) > 0.3 for first in range(500))


def test_more_symbols_than_the_heap_can_count_leave_a_valid_distribution():
    tree = make_tree(DEPTH, TreeConfig(skips=0), 1, 20_000)
    for symbol in range(3000):
        probability(tree, [symbol % 2] * DEPTH, symbol, 1e-6, learning=True)
    seen = sum(probability(tree, [0] * DEPTH, symbol, 0.0) for symbol in range(3000))
    assert tree.sizes["filled"][0]
    assert seen + probability(tree, [0] * DEPTH, NO_SYMBOL, 1.0) == pytest.approx(1, abs=1e-9)
