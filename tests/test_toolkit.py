"""What a planner asks for: batches from many states, and when the model is guessing."""

import copy

import numpy as np
import pytest

from blockcast_agents import random_play
from blockcast_envs import DreamEnv, DreamVectorEnv, learn, make_atari
from tests.envs.test_dream import catcher
from tests.envs.test_dream_vector import CorridorModel
from tests.toy_games import Catch

KINDS = "default", "sprites", "fast", "paper"


def real_steps(kind):
    """A copy of a model that knows the game, and each state of new play with the step after it."""
    model, pairs = copy.deepcopy(catcher(kind)), []
    for step in random_play(Catch(), 300, seed=9):
        if step.start:
            model.reset(step.frame)
        else:
            pairs.append((model.state, step))
            model.observe(step.action, step.frame)
    return model, pairs


@pytest.mark.parametrize("kind", KINDS)
def test_each_plan_may_have_its_own_state(kind):
    model, pairs = real_steps(kind)
    states = [pairs[index][0] for index in (0, 0, 5, 11, 11, 0)]
    plans = np.random.default_rng(0).integers(3, size=(len(states), 4))
    batch = model.rollout(states, plans)
    for row, state in enumerate(states):
        alone = model.rollout(state, plans[row : row + 1])
        assert np.array_equal(batch.uncertainty[row], alone.uncertainty[0])
        assert np.array_equal(batch.rewards[row], alone.rewards[0])
        assert batch.last_state(row) == alone.last_state(0)
    with pytest.raises(ValueError, match="5 states for 6 plans"):
        model.rollout(states[1:], plans)


def test_a_users_own_model_takes_a_state_for_each_plan_and_gives_no_uncertainty():
    batch = CorridorModel().rollout([1, 2], [[0], [2]])
    assert [batch.last_state(row) for row in range(2)] == [0, 3]
    assert np.isnan(batch.uncertainty).all()
    env = DreamEnv(CorridorModel(), max_uncertainty=1)
    env.reset()
    with pytest.raises(ValueError, match="no uncertainty"):
        env.step(0)


def test_the_papers_uncertainty_is_the_loss_of_its_own_likeliest_frame():
    model, pairs = real_steps("paper")
    for state, step in pairs[:20]:
        model.state = state
        bits = model.rollout(model.state, [[step.action]]).uncertainty.item()
        assert bits == pytest.approx(model.log_loss(step.action, model.predict(step.action)), 1e-4)


@pytest.mark.parametrize("kind", ["default", "sprites", "fast"])
def test_uncertainty_is_higher_where_the_likeliest_frame_is_wrong(kind):
    model, pairs = real_steps(kind)
    batch = model.rollout([state for state, _ in pairs], [[step.action] for _, step in pairs])
    frames = [model.render(batch.last_state(row)) for row in range(len(pairs))]
    is_wrong = np.not_equal(frames, [step.frame for _, step in pairs]).any(axis=(1, 2))
    bits = batch.uncertainty[:, 0]
    assert np.isfinite(bits).all()
    assert np.mean(bits[is_wrong, None] > bits[~is_wrong]) > 0.7


@pytest.mark.parametrize("kind", ["sprites", "fast"])
def test_both_envs_truncate_at_the_first_step_that_is_too_uncertain(kind):
    model, pairs = real_steps(kind)
    start, options = pairs[0][0], {"likeliest": True, "starts": [pairs[0][0]]}
    bits = model.rollout(start, [[0] * 7]).uncertainty[0]
    limit = np.sort(bits)[-2]
    env = DreamEnv(model, max_uncertainty=limit, **options)
    envs = DreamVectorEnv(model, 1, max_uncertainty=limit, **options)
    env.reset(), envs.reset()
    for expected in bits[: bits.argmax() + 1]:
        for *_, truncated, info in env.step(0), envs.step([0]):
            assert (info["uncertainty"], truncated) == (expected, expected > limit)


@pytest.mark.parametrize("kind", KINDS)
def test_a_state_that_is_assigned_is_the_models_state_however_much_it_has_learned(kind):
    model, pairs = real_steps(kind)
    learn(model, (step._replace(frame=step.frame.T.reshape(Catch.SHAPE)) for _, step in pairs[:30]))
    model.state = state = pairs[3][0]
    assert (model.state, hash(model.state)) == (state, hash(state))
    assert state != pairs[4][0]


def test_many_samples_are_single_ones_in_turn():
    model, (rng, twin) = catcher("default"), (np.random.default_rng(0) for _ in range(2))
    assert np.array_equal(model.sample(1, rng, count=5), [model.sample(1, twin) for _ in range(5)])
    with pytest.raises(ValueError, match="count"):
        model.sample(1, rng, count=10**9)


def test_the_game_has_keys_and_ales_frame_numbers():
    env = make_atari("pong", minimal_actions=True)
    keys = env.get_keys_to_action()
    assert env.action_names[keys[ord(" "), ord("d")]] == "RIGHTFIRE"
    assert set(keys.values()) == {1, 2, 3, 4, 5}
    for _ in range(2):
        env.reset()
        info = env.step(0)[4]
    assert (info["episode_frame_number"], info["frame_number"]) == (4, 8)
