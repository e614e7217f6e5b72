import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel
from blockcast.kernels.arrays import settings_of
from blockcast_agents import ValueAgent, train
from blockcast_agents.likeness import NO_LIKENESS
from blockcast_agents.network import (
    AUXILIARIES,
    HEADS,
    WIDTH,
    add_hidden_values,
    make_network,
    start_vectors,
)
from blockcast_agents.value_config import ValueConfig
from blockcast_agents.values import make_values, replay, visit
from tests.toy_games import Catch

FROM_THE_NEWEST = 2**64 - 0x9E3779B97F4A7C15  # a generator whose first number is 0


def forward(vectors, features):
    """The units, and the auxiliary predictions with the hidden value after them."""
    sums = vectors[features].sum(axis=0)
    units = np.maximum(sums, 0) * (np.arange(WIDTH) >= AUXILIARIES)
    return units, HEADS @ units + [*sums[:AUXILIARIES], 0]


def hidden_values(vectors, states):
    found = np.zeros((1, len(states)))
    add_hidden_values(found, vectors, np.array([states], np.int32), make_network(0).sums)
    return found[0]


def test_replay_matches_the_gradient_of_each_prediction():
    rng, values, network = np.random.default_rng(0), make_values(20, 1), make_network(20)
    states = [rng.choice(20, 4, replace=False).astype(np.uint32) for _ in range(8)]
    steps = [(0, rng.normal(), 0.0 if time == 4 else 0.9) for time in range(7)]
    values.add_state(states[0])
    for step, state in zip(steps, states[1:], strict=True):
        values.add_step(*step, state)
    network.vectors[:] = rng.normal(0, 0.2, network.vectors.shape)
    vectors, weights = network.vectors.copy(), np.zeros(20)
    rarities = rng.uniform(0.1, 1, 20).astype(np.float32)

    returns, traces = forward(vectors, states[-1])[1], np.array([0.8, 0.8, 0.8, 0.6])
    for (_, gain, discount), state in zip(steps[::-1], states[-2::-1], strict=True):
        units, predicted = forward(vectors, state)
        predicted[-1] += weights[state].sum()
        discounts = np.array([0.85, 0.95, 0.99, discount]) * (discount > 0)
        errors = [max(gain, 0), min(gain, 0), 0.3 * gain, gain] + discounts * returns - predicted
        returns = predicted + traces * errors
        gradient = 0.1 * (errors @ HEADS) * (units > 0)
        gradient[:AUXILIARIES] = 0.2 * errors[:-1]
        shares = rarities[state] / rarities[state].sum()
        vectors[state] += np.outer(shares, gradient)
        weights[state] += 0.2 * errors[-1] * shares
    config = ValueConfig(rate=0.2, hidden_rate=0.1, trace=0.6, off_policy_correction=0, novelty=0)
    generator = np.array([FROM_THE_NEWEST], np.uint64)
    replay(values, network, rarities, NO_LIKENESS, settings_of(config), generator, 1)
    assert network.vectors == pytest.approx(vectors, abs=1e-5)
    assert values.weights == pytest.approx(weights, abs=1e-5)


def test_padding_adds_nothing_to_a_value():
    vectors = np.random.default_rng(0).normal(size=(9, WIDTH)).astype(np.float32)
    expected = [forward(vectors, state)[1][-1] for state in ([1, 8, 8], [4], [])]
    found = hidden_values(vectors, [[1, 8, 8], [4, -1, -1], [-1, -1, -1]])
    assert found == pytest.approx(expected, abs=1e-5)


def test_it_learns_an_exclusive_or():
    values, network, rarities = make_values(4, 1), make_network(4), np.zeros(4, np.float32)
    states, gains = np.array([[0, 2], [0, 3], [1, 2], [1, 3]], np.uint32), [0, 1, 1, 0]
    for state, gain in zip(states, gains, strict=True):
        start_vectors(network.vectors, rarities, state)
        visit(rarities, state, True)
        values.add_state(state)
        values.add_step(0, gain, 0.0, state)
    settings, generator = settings_of(ValueConfig()), np.ones(1, np.uint64)
    replay(values, network, rarities, NO_LIKENESS, settings, generator, 5000)
    found = values.weights[states].sum(axis=1) + hidden_values(network.vectors, states)
    assert found == pytest.approx(gains, abs=0.05)


def test_a_loaded_agent_plans_with_its_hidden_layer(tmp_path):
    agent = ValueAgent(SpriteModel(Catch.SHAPE, 3))
    list(train(agent, Catch(), 600))
    agent.save(tmp_path / "catch.agent")
    found, plans = [], np.zeros((1, 6), int)
    for each in agent, ValueAgent.load(tmp_path / "catch.agent"):
        each.learning = False
        each.reset(Catch().reset(seed=0)[0])
        found.append(each._roll_out(plans, *each._means).values)
    linear = agent.model.rollout(agent.model.state, plans, weights=agent._means[0], focused=True)
    assert np.array_equal(*found)
    assert np.abs(found[0] - linear.values).max() > 0.1


@pytest.mark.parametrize("make", [SpriteModel, ScreenModel])
def test_rollouts_list_the_features_of_each_state(make):
    model = make(Catch.SHAPE, 3)
    list(train(ValueAgent(model), Catch(), 200))
    plans = np.random.default_rng(0).integers(3, size=(3, 5))
    listed = model.rollout(model.state, plans, features=True).features
    for plan, rows in zip(plans, listed, strict=True):
        state = model.state
        for action, row in zip(plan, rows, strict=True):
            state = model.imagine(state, action, None)[0]
            assert row[row >= 0].tolist() == model.features(state).tolist()


@pytest.mark.parametrize(
    ("preset", "depth", "cause"), [("fast", 1, "no features"), ("default", 100_001, "100,000")]
)
def test_features_that_cannot_be_listed_are_refused(preset, depth, cause):
    model = ScreenModel(Catch.SHAPE, 3, preset, memory="10MB")
    model.reset(Catch().reset(seed=0)[0])
    with pytest.raises(ValueError, match=cause):
        model.rollout(model.state, np.zeros((1, depth), int), features=True)
