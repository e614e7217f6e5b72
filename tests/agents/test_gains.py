import sys

import numpy as np
import pytest

from blockcast import Rollouts, SpriteModel
from blockcast_agents import ValueAgent, train
from blockcast_agents.gains import MOST_GAIN, Gains
from tests.toy_games import Catch


def step_with(reward, chance):
    mean, sign, zero = np.array([reward * chance, np.sign(reward) * chance, 0])[:, None, None]
    return Rollouts(zero.astype(int), mean, sign, zero, zero, lambda plan: None)


@pytest.mark.parametrize("unit", [1e-200, 1, 100, 1e200])
def test_gains_do_not_depend_on_the_unit_of_the_score(unit):
    gains = Gains(0.5)
    found = [gains.learn(unit * reward) for reward in (1, 0, 9, -4)]
    assert found == pytest.approx([1, 0, 3 / 2, -2 / 2])


@pytest.mark.parametrize("power", [0, 0.5, 1])
@pytest.mark.parametrize("reward", [-25, 4])
def test_an_imagined_gain_is_the_real_one_times_its_chance(power, reward):
    gains = Gains(power)
    real = [gains.learn(each) for each in (100, 1, reward)][-1]
    assert gains.expected(step_with(reward, 0.3))[0, 0] == pytest.approx(0.3 * real)


@pytest.mark.parametrize("outlier", [-1e6, sys.float_info.max])
def test_one_huge_reward_does_not_drown_the_others(outlier):
    gains = Gains(0.5)
    found = [gains.learn(reward) for reward in [1] * 100 + [outlier, 1]]
    assert abs(found[-2]) <= MOST_GAIN
    assert found[-1] > 0.9
    assert abs(gains.expected(step_with(outlier, 1))[0, 0]) == MOST_GAIN


def test_a_loaded_agent_knows_the_usual_reward(tmp_path):
    agent = ValueAgent(SpriteModel(Catch.SHAPE, 3))
    list(train(agent, Catch(), 600))
    agent.save(tmp_path / "catch.agent")
    loaded, step = ValueAgent.load(tmp_path / "catch.agent"), step_with(1, 1)
    assert loaded._expected_gains(step) == agent._expected_gains(step) < 1
