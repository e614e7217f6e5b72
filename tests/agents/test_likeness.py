import numpy as np
import pytest

from blockcast import SpriteModel
from blockcast_agents import ValueAgent, train
from blockcast_agents.likeness import NO_LIKENESS, choose_candidates, likeness_of_actions
from blockcast_envs import make_atari
from tests.toy_games import Catch, PerfectCorridorModel


def test_each_part_of_the_joystick_that_differs_costs_the_same_share():
    names = make_atari("seaquest", minimal_actions=True).action_names
    likeness = likeness_of_actions(SpriteModel(Catch.SHAPE, 18), 0.5)
    found = dict(zip(names, likeness[names.index("UP")].tolist(), strict=True))
    expected = {"UP": 1, "UPFIRE": 0.5, "DOWN": 0.5, "LEFT": 0.25, "DOWNLEFTFIRE": 0.125}
    assert {name: found[name] for name in expected} == expected


def test_an_agent_learns_which_of_a_games_own_actions_are_alike():
    env = make_atari("pong", minimal_actions=True)
    agent = ValueAgent(SpriteModel((210, 160), 6))
    list(train(agent, env, 1000))
    right, left, firing = map(env.action_names.index, ("RIGHT", "LEFT", "RIGHTFIRE"))
    assert 1 > agent._likeness[right, firing] > agent._likeness[right, left]


@pytest.mark.parametrize("actions", [65, None])
def test_nothing_is_shared_where_the_effects_are_unknown(actions):
    model = SpriteModel(Catch.SHAPE, actions) if actions else PerfectCorridorModel()
    assert likeness_of_actions(model, 0.5).size == 0


def test_a_candidate_gives_way_to_a_slightly_worse_one_that_differs_more():
    advantages = np.array([1, 0.9, 0.8, -2], np.float32)
    likeness = np.kron(np.eye(2), np.ones((2, 2))).astype(np.float32)
    assert choose_candidates(advantages, likeness, 3, 1.0) == [0, 2, 1]
    assert choose_candidates(advantages, likeness, 3, 0.0) == [0, 1, 2]
    assert choose_candidates(advantages, NO_LIKENESS, 3, 1.0) == [0, 1, 2]
