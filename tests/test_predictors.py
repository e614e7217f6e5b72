"""What every sequence predictor promises."""

import copy
import json
import pickle

import numpy as np
import pytest

from blockcast import SAD, BudgetSAD, Deplump, Dirichlet, SkipCTS, SubAlphabetWeighting
from tests.golden.make import PREDICTORS, made_up_text
from tests.helpers import GOLDEN

each_predictor = pytest.mark.parametrize("name", PREDICTORS)


def symbols_for(predictor, count, seed=0):
    return np.random.default_rng(seed).zipf(1.4, count) % predictor.alphabet_size


@each_predictor
@pytest.mark.parametrize("learned", [0, 12, 3000])
def test_chances_sum_to_one_and_samples_follow_them(name, learned):
    predictor, rng = PREDICTORS[name](), np.random.default_rng(0)
    predictor.update_many(symbols_for(predictor, learned))
    before = pickle.dumps(predictor)
    chances = np.array([2 ** -predictor.log_loss(s) for s in range(predictor.alphabet_size)])
    assert chances.sum() == pytest.approx(1, abs=1e-9)
    counts = np.bincount([predictor.sample(rng) for _ in range(3000)], minlength=len(chances))
    assert (abs(counts - 3000 * chances) <= 5 * np.sqrt(3000 * chances) + 2).all()
    assert pickle.dumps(predictor) == before


@each_predictor
def test_update_many_update_and_log_loss_agree(name):
    together, apart = PREDICTORS[name](), PREDICTORS[name]()
    symbols = symbols_for(together, 700)
    for symbol, loss in zip(symbols, together.update_many(symbols), strict=True):
        assert apart.log_loss(symbol) == pytest.approx(loss, abs=1e-9)
        assert apart.update(symbol) == loss


@each_predictor
@pytest.mark.parametrize("learned", [0, 5000])
def test_a_copy_carries_on_exactly(name, learned):
    predictor = PREDICTORS[name]()
    predictor.update_many(symbols_for(predictor, learned))
    twins = copy.deepcopy(predictor), pickle.loads(pickle.dumps(predictor))
    later = symbols_for(predictor, 3000, seed=1)
    expected = predictor.update_many(later)
    for twin in twins:
        assert repr(twin) == repr(predictor)
        assert np.array_equal(twin.update_many(later), expected)


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_golden_pickles_open_and_carry_on(version):
    predictors = pickle.loads((GOLDEN / f"predictors-v{version}.pickle").read_bytes())
    expected = json.loads((GOLDEN / f"predictor-losses-v{version}.json").read_text())
    later = np.frombuffer(made_up_text(300), np.uint8) % 30
    losses = {name: predictor.update_many(later).sum() for name, predictor in predictors.items()}
    assert losses == pytest.approx(expected, rel=1e-6)


@each_predictor
def test_bad_symbols_are_refused_and_change_nothing(name):
    predictor = PREDICTORS[name]()
    before = pickle.dumps(predictor)
    for symbol in (-1, predictor.alphabet_size, 0.0, "a", None):
        for call in (predictor.update, predictor.log_loss):
            with pytest.raises((TypeError, ValueError), match="symbol"):
                call(symbol)
        with pytest.raises((TypeError, ValueError), match="symbols"):
            predictor.update_many([0] * 1000 + [symbol])
    with pytest.raises(TypeError, match="default_rng"):
        predictor.sample(0)
    assert pickle.dumps(predictor) == before


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SAD(0), "alphabet_size"),
        (lambda: SAD(2**32 + 1), "alphabet_size"),
        (lambda: SubAlphabetWeighting(2**21), "alphabet_size"),
        (lambda: Dirichlet(4, "jeffreys"), "prior"),
        (lambda: Dirichlet(4, 0), "prior"),
        (lambda: BudgetSAD(4, growth=float("nan")), "growth"),
        (lambda: SkipCTS(4, 65), "depth"),
        (lambda: SkipCTS(4, 3, skips=3), "skips"),
        (lambda: SkipCTS(4, 48, skips=2), "20,000 nodes"),
        (lambda: SkipCTS(4, 3, estimator="ppm"), "estimator"),
        (lambda: SkipCTS(4, 3, branch_growth=2), "skips=0"),
        (lambda: SkipCTS(4, 3, memory="1kB"), "memory"),
        (lambda: Deplump(nodes=1), "nodes"),
        (lambda: Deplump(learning_rate=-1), "learning_rate"),
    ],
)
def test_bad_settings_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
