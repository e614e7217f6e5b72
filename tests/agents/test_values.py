import bz2
import pickle

import numpy as np
import pytest

from blockcast import SpriteModel
from blockcast.kernels.arrays import settings_of
from blockcast_agents import ValueAgent, train
from blockcast_agents.likeness import NO_LIKENESS
from blockcast_agents.network import make_network
from blockcast_agents.value_config import ValueConfig
from blockcast_agents.values import blend, make_values, replay, visit
from tests.helpers import GOLDEN, patch_config
from tests.toy_games import Catch, Corridor, PerfectCorridorModel


@pytest.mark.parametrize("likeness", [NO_LIKENESS, np.array([[1, 0.3], [0.6, 1]], np.float32)])
def test_replay_matches_its_equations(likeness):
    rng, values = np.random.default_rng(0), make_values(20, 2)
    states = [rng.choice(20, 4, replace=False).astype(np.uint32) for _ in range(10)]
    steps = [(rng.integers(2), rng.normal(), 0.0 if t == 6 else 0.9) for t in range(9)]
    values.add_state(states[0])
    for time, step in enumerate(steps):
        # The step out of state 3 is cut off by a new episode.
        values.add_state(states[4]) if time == 3 else values.add_step(*step, states[time + 1])
    values.weights[:], values.advantages[:] = rng.normal(size=20), rng.normal(size=(20, 2))
    weights, advantages = values.weights.copy(), values.advantages.copy()

    rarities = rng.uniform(0.1, 1, 20).astype(np.float32)
    onward = weights[states[9]].sum() + 0.3 * rarities[states[9]].mean()
    for time in reversed(range(9)):
        (action, gain, discount), state = steps[time], states[time]
        value, target = weights[state].sum(), gain + discount * onward
        advantage = advantages[state, action].sum()
        onward = value if time == 3 else 0.8 * (target - 0.4 * advantage) + 0.2 * value
        onward += 0.3 * rarities[state].mean()
        if time != 3:
            shares = rarities[state] / rarities[state].sum()
            taught = (likeness if len(likeness) else np.eye(2))[action]
            weights[state] += 0.2 * (target - value) * shares
            advantages[state] += 0.1 * (target - value - advantage) * np.outer(shares, taught)
    from_the_newest = np.array([2**64 - 0x9E3779B97F4A7C15], np.uint64)  # its first number is 0
    config = ValueConfig(
        rate=0.2, advantage_rate=0.1, novelty=0.3, trace=0.8, off_policy_correction=0.4
    )
    replay(values, make_network(0), rarities, likeness, settings_of(config), from_the_newest, 1)
    assert values.weights == pytest.approx(weights, abs=1e-5)
    assert values.advantages == pytest.approx(advantages, abs=1e-5)


@pytest.mark.parametrize("counts", [False, True])
def test_rarity_falls_with_the_root_of_the_visits(counts):
    features = np.repeat(np.arange(4, dtype=np.uint32), [0, 1, 4, 90_000])
    visit(rarities := np.zeros(4, np.float32), features, counts)
    assert rarities == pytest.approx([0, 1, 1 / 2, 1 / 300] if counts else [0, 1, 1, 1], rel=1e-3)


def test_blending_moves_the_seen_rows():
    means, weights = np.random.default_rng(0).normal(size=(2, 3, 4)).astype(np.float32)
    expected = means + np.c_[[0.25, 0, 0.25]] * (weights - means)
    blend(means, weights, np.array([1, 0, 0.1], np.float32), 0.25)
    assert means == pytest.approx(expected, abs=1e-6)


def test_an_agent_plays_by_its_mean_weights():
    agent = ValueAgent(PerfectCorridorModel(), depth=0)
    list(train(agent, Corridor(), 2000))
    agent.learning = False
    agent.reset(Corridor().reset()[0])
    best = agent.act()
    agent._values.advantages[:, best] = -100
    assert agent.act() == best
    agent._means[1][:, best] = -100
    assert agent.act() != best


def test_only_the_policys_best_actions_get_plans():
    agent, plans = ValueAgent(SpriteModel(Catch.SHAPE, 18)), []
    rollout = agent.model.rollout
    agent.model.rollout = lambda *given, **heads: plans.append(given[1]) or rollout(*given, **heads)
    agent._configure(ValueConfig(variety=0))
    agent.learning, agent._means[1][:] = False, np.arange(18) % 10
    agent.reset(Catch().reset(seed=0)[0])
    agent.act()
    assert plans[0][:, :4].tolist() == [[-1] * 4] + [[best] * 3 + [-1] for best in (9, 8, 7, 17)]


def test_the_horizon_doubles_during_learning_and_then_stays():
    agent, horizons = ValueAgent(PerfectCorridorModel()), []
    for steps in 0, 30_000, 60_000, 10**9:
        agent._progress["steps"] = steps
        horizons.append(1 / (1 - agent._discount()))
    assert horizons == pytest.approx([33.3, 47.1, 66.7, 66.7], abs=0.1)


@pytest.mark.old_files
def test_rollouts_are_focused_only_where_the_model_knows_the_option():
    class Knowing(SpriteModel):
        def rollout(self, *given, focused=False, **heads):
            asked.append(focused)
            return super().rollout(*given, focused=focused, **heads)

    class Released(SpriteModel):
        def rollout(self, state, plans, rng=None, *, weights=None, policy=None):
            asked.append(None)
            return super().rollout(state, plans, rng, weights=weights, policy=policy)

    asked, patches = [], Knowing(Catch.SHAPE, 3, config=patch_config())
    for model in Knowing(Catch.SHAPE, 3), Released(Catch.SHAPE, 3), patches:
        agent = ValueAgent(model)
        agent.learning = False
        agent.reset(Catch().reset(seed=0)[0])
        agent.act()
    assert asked == [True, None, False]


@pytest.mark.old_files
def test_a_released_agent_learns_as_it_did_from_its_file_and_from_its_pickle():
    pickled = pickle.loads(bz2.decompress((GOLDEN / "corridor-v2.pickle.bz2").read_bytes()))
    loaded = ValueAgent.load(GOLDEN / "catch-v2.agent")
    found = []
    for agent, env in (pickled, Corridor()), (loaded, Catch()):
        list(train(agent, env, 3200))
        found.append(float(np.abs(agent._values.advantages).sum()))
    # As the release gives them, for a corridor agent that was never pickled.
    assert found == pytest.approx([3.148458, 20.689594], rel=1e-4)


def test_a_drought_is_long_for_its_game_and_brings_held_actions_even_with_learning_off():
    def actions_after(waited, usual_wait):
        agent = ValueAgent(PerfectCorridorModel(), depth=0)
        agent._progress["steps"], agent._progress["rewards"] = 100 * usual_wait, 100
        agent.learning = False
        agent.reset(np.ones((1, 1), np.uint8))
        for time in range(waited):  # no frame is seen twice, so the agent is never stuck
            agent.observe(0, np.array([[1, time]]), 0.0, False)
        before = {agent.act() for _ in range(100)}
        agent.observe(0, np.ones((1, 1), np.uint8), 1.0, False)
        assert len({agent.act() for _ in range(100)}) == 1
        return len(before)

    assert [actions_after(waited, 5) for waited in (200, 201)] == [1, 3]
    assert [actions_after(waited, 50) for waited in (500, 501)] == [1, 3]
