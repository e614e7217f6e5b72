import json
import pickle

import gymnasium
import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel, WorldModel
from blockcast_agents import RandomAgent, RolloutAgent, UCTAgent, ValueAgent, evaluate, train
from blockcast_envs import make_atari
from tests.golden.make import agent_behaviour
from tests.helpers import GOLDEN, old_versions
from tests.toy_games import Catch, Corridor, PerfectCatchModel, PerfectCorridorModel

PLANNERS = (RolloutAgent, UCTAgent, ValueAgent)


def scores(agent, env, episodes=10, seed=0):
    return [move.score for move in evaluate(agent, env, episodes, seed) if move.finished]


def play_once(agent, env, seed=0):
    """Without no-ops, which would decide these short games."""
    agent.learning, total, over = False, 0, False
    agent.reset(env.reset(seed=seed)[0])
    while not over:
        action = agent.act()
        frame, reward, terminated, truncated, _ = env.step(action)
        agent.observe(action, frame, reward, terminated)
        total, over = total + reward, terminated or truncated
    return total


@pytest.mark.parametrize("planner", PLANNERS)
def test_with_a_perfect_model_planners_pass_the_lure_if_they_see_far_enough(planner):
    def results(depth):
        agents = [planner(PerfectCorridorModel(), seed, depth=depth) for seed in range(5)]
        return {play_once(agent, Corridor()) for agent in agents}

    assert results(depth=1) == {1}
    assert results(depth=6) == {Corridor.BEST}


def test_learned_values_see_past_the_horizon():
    agent = ValueAgent(PerfectCorridorModel(), depth=1)
    list(train(agent, Corridor(), 4000))
    assert play_once(agent, Corridor()) == Corridor.BEST


class Cliff(Corridor):
    """Here the lure costs a life."""

    def reset(self, **options):
        return super().reset(**options)[0], {"lives": 1}

    def step(self, action):
        return *super().step(action)[:4], {"lives": int(self.place != 0)}


def test_a_lost_life_cancels_a_reward():
    agent = RolloutAgent(PerfectCorridorModel(), depth=1)
    list(train(agent, Cliff(), 300))
    lure = agent._returns(agent.model.rollout(Corridor.START, [[0]])).item()
    assert 0 < lure == 1 - agent._progress["lives_lost"] / agent._progress["ends"] < 0.5


@pytest.mark.parametrize("planner", PLANNERS)
def test_with_a_learned_model_planners_catch_every_ball(planner):
    agent, env = planner(SpriteModel(Catch.SHAPE, 3, wide_features=planner is ValueAgent)), Catch()
    list(train(agent, env, 5000))
    for seed in range(3):
        play_once(agent, env, seed)
        assert env.caught == Catch.BALLS


@pytest.mark.parametrize(("paddle", "lane", "action"), [(4, 0, 1), (0, 4, 2), (3, 0, 1), (1, 4, 2)])
def test_uct_always_finds_a_reward_that_needs_one_action_held(paddle, lane, action):
    agent = UCTAgent(PerfectCatchModel((paddle, lane, abs(paddle - lane))))
    agent.learning = False
    assert {agent.act() for _ in range(150)} == {action}


@pytest.mark.parametrize("planner", [RolloutAgent, UCTAgent])
def test_new_searchers_focus_and_stored_ones_do_not(planner, monkeypatch):
    asked, rollout = [], SpriteModel.rollout

    def logged(model, state, plans, focused=False):
        asked.append(focused)
        return rollout(model, state, plans, focused=focused)

    monkeypatch.setattr(SpriteModel, "rollout", logged)
    stored = planner.load(GOLDEN / "catch-v4.agent")
    for agent, is_focused in (stored, False), (planner(stored.model), True):
        asked.clear()
        play_once(agent, Catch())
        assert set(asked) == {is_focused}


def test_uct_tries_some_actions_when_they_outnumber_its_simulations():
    class Wide(CorridorModel):
        def rollout(self, state, plans):
            tried.extend(plans[:, 0])
            return super().rollout(Corridor.START, np.ones_like(plans))

    model, tried = Wide(), []
    model.num_actions = 100
    agent = UCTAgent(model)
    agent.learning = False
    agent.reset(np.ones((1, 1)))
    assert agent.act() in tried
    assert len(set(tried)) == len(tried) == agent._search.simulations


def test_an_agent_that_sees_one_frame_too_often_tries_other_actions():
    agent, frame = ValueAgent(PerfectCorridorModel(), depth=0), np.ones((1, 1), np.uint8)
    agent.learning, actions = False, []
    agent.reset(frame)
    for _ in range(40):
        actions.append(agent.act())
        agent.observe(actions[-1], frame, 0.0, False)
    assert (set(actions[:8]), set(actions)) == ({0}, {0, 1, 2})


def test_evaluation_learns_nothing_and_a_saved_agent_repeats_it(tmp_path):
    agent = ValueAgent(SpriteModel(Catch.SHAPE, 3, wide_features=True), depth=4)
    list(train(agent, Catch(), 500))
    agent.save(tmp_path / "agent")
    first, loaded = agent_behaviour(agent), ValueAgent.load(tmp_path / "agent")
    scores(agent, Catch(), seed=1)
    assert agent_behaviour(agent) == agent_behaviour(loaded) == first
    assert (agent.steps, loaded.steps, loaded.depth) == (500, 500, 4)
    assert np.array_equal(agent._values.weights, loaded._values.weights)
    assert agent._values.weights.any()


@pytest.mark.parametrize("version", [*old_versions(2, 3), 4, 5])
def test_the_golden_agent_plays_as_it_did(version):
    expected = json.loads((GOLDEN / f"catch-v{version}.json").read_text())
    assert agent_behaviour(ValueAgent.load(GOLDEN / f"catch-v{version}.agent")) == pytest.approx(
        expected, rel=1e-3
    )


def test_files_without_what_the_agent_needs_are_refused(tmp_path):
    agent = UCTAgent.load(GOLDEN / "catch-v4.agent")
    agent.save(tmp_path / "uct")
    agent.model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="no values: the uct agent"):
        ValueAgent.load(tmp_path / "uct")
    with pytest.raises(ValueError, match="no agent"):
        UCTAgent.load(tmp_path / "model")


def test_evaluation_starts_with_random_no_ops_and_training_counts_its_steps():
    class Log(gymnasium.Wrapper):
        def reset(self, **options):
            actions.append([])
            return super().reset(**options)

        def step(self, action):
            actions[-1].append(action)
            frame, *_ = super().step(1)
            return frame, 0.0, False, len(actions[-1]) == 40, {}

    agent, actions = RandomAgent(3), []
    agent.act = lambda: 2
    assert len(scores(agent, Log(Corridor()), 3)) == 3
    assert actions == [[2] * 40] * 3  # it is no Atari game
    actions.clear()
    assert sum(move.finished for move in evaluate(agent, Log(Corridor()), 200, no_ops=30)) == 200
    assert {episode.index(2) for episode in actions} == set(range(1, 31))
    actions.clear()
    assert len(list(train(agent, Log(Corridor()), 100))) == 100
    assert actions == [[2] * 40, [2] * 40, [2] * 20]


def test_an_envs_own_no_ops_count_as_training_steps_and_replace_those_of_evaluation():
    env = make_atari("pong", max_episode_frames=200, no_op_frames=30)
    agent, actions = RandomAgent(18), []
    agent.observe = lambda action, *_: actions.append(action)
    agent.act = lambda: 2
    assert sum(move.finished for move in train(agent, env, 520)) == 10
    assert 440 < len(actions) < 510
    assert len(scores(agent, env, 3)) == 3
    assert set(actions) == {2}


class CorridorModel(WorldModel):
    num_actions = 3

    def reset(self, frame):
        self.state = int(frame[0, 0])

    def update(self, action, frame, reward=0.0, terminated=False):
        self.reset(frame)

    observe = update

    def imagine(self, state, action, rng):
        return Corridor.rule(state, action)


def test_the_default_rollout_follows_imagine_and_stops_at_an_end():
    rollouts = CorridorModel().rollout(Corridor.START, [[0, 2, 2], [2, 2, 0]])
    assert rollouts.rewards.tolist() == [[1, 0, 0], [0, 1, 1]]
    assert rollouts.end_chances.tolist() == [[1, 1, 1], [0, 0, 0]]
    assert [rollouts.last_state(plan) for plan in (0, 1)] == [0, 4]


@pytest.mark.parametrize("planner", [RolloutAgent, UCTAgent])
def test_a_users_model_is_planned_with(planner, tmp_path):
    agent = planner(CorridorModel())
    assert play_once(agent, Corridor()) == Corridor.BEST
    with pytest.raises(TypeError, match="pickle"):
        agent.save(tmp_path / "agent")


def test_a_model_that_lacks_what_an_agent_needs_is_refused_at_once():
    with pytest.raises(TypeError, match="num_features, features"):
        ValueAgent(CorridorModel())
    with pytest.raises(TypeError, match="rollout"):
        UCTAgent(Corridor())
    with pytest.raises(ValueError, match="sprite layer"):
        ValueAgent(ScreenModel(preset="paper"))


@pytest.mark.parametrize(
    ("planner", "preset"),
    [(ValueAgent, "default"), (RolloutAgent, "default"), (RolloutAgent, "paper")],
)
def test_agents_on_a_screen_model_catch_balls_and_are_saved(planner, preset, tmp_path):
    agent, env = planner(ScreenModel(Catch.SHAPE, 3, preset, memory="20MB"), depth=8), Catch()
    list(train(agent, env, 3200 if planner is ValueAgent else 10_000))
    agent.save(tmp_path / "agent")
    loaded = planner.load(tmp_path / "agent")
    assert agent_behaviour(loaded) == agent_behaviour(agent)
    play_once(loaded, env)
    assert env.caught == Catch.BALLS


def test_a_bias_too_small_to_matter_does_not_pick_the_action():
    class Biased(CorridorModel):
        def rollout(self, state, plans):
            rollouts = super().rollout(Corridor.START, np.ones_like(plans))
            rollouts.reward_signs[:, 0] = 0.001 * plans[:, 0]
            return rollouts

    for planner in RolloutAgent, UCTAgent:
        agent = planner(Biased())
        agent.learning = False
        agent.reset(np.ones((1, 1)))
        assert {agent.act() for _ in range(30)} == {0, 1, 2}


@pytest.mark.parametrize("planner", [RolloutAgent, ValueAgent])
def test_a_pickled_agent_goes_on_learning_as_the_original_does(planner):
    agent = planner(CorridorModel() if planner is RolloutAgent else PerfectCorridorModel())
    list(train(agent, Corridor(), 50))
    twin = pickle.loads(pickle.dumps(agent))
    assert list(train(twin, Corridor(), 100)) == list(train(agent, Corridor(), 100))
    assert twin.steps == 150


def test_no_ops_are_for_atari_unless_asked_for():
    agent, actions = RandomAgent(2), []
    agent.reset = lambda seen: agent.observe(None, seen)
    agent.observe = lambda action, seen, *_: actions.append((action, seen))
    agent.act = lambda: int(actions[-1][1] @ [0.1, 0.5, 5, 1] > 0)
    assert scores(agent, gymnasium.make("CartPole-v1"), 3) == [500] * 3
    agent.act = lambda: 1
    for no_ops, first in (None, 0), (0, 1):
        actions.clear()
        next(evaluate(agent, make_atari("pong"), 1, no_ops=no_ops))
        assert actions[1][0] == first
