"""`state`, `imagine` and `render`, which all world models share."""

import copy
import dataclasses
import functools
import pickle

import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel
from blockcast_agents import random_play
from tests.helpers import PRESETS, crop, learn, play
from tests.toy_games import Catch

KINDS = (*PRESETS, "sprites")
SHAPE = (100, 90)


def make(kind, shape=SHAPE, actions=18, memory="20MB"):
    if kind == "sprites":
        return SpriteModel(shape, actions)
    return ScreenModel(shape, actions, kind, memory=memory)


def boxing():
    return crop(play("boxing", 600), 32, 16, *SHAPE)


def dream(model, state, seed, length=8):
    rng, seen = np.random.default_rng(seed), []
    for time in range(length):
        state, *outcome = model.imagine(state, time % model.num_actions, rng)
        seen.append((model.render(state).tobytes(), *outcome))
    return seen


@functools.cache
def catcher(kind):
    model = make(kind, Catch.SHAPE, 3)
    learn(model, random_play(Catch(), 10_000))
    return model


@pytest.mark.parametrize("kind", KINDS)
def test_imagining_changes_nothing_and_a_seed_repeats_it(kind):
    model = make(kind)
    learn(model, boxing()[:200])
    twin = copy.deepcopy(model)
    first = dream(model, model.state, seed=0)
    assert first != dream(model, model.state, seed=1)
    assert first == dream(model, model.state, seed=0) == dream(twin, twin.state, seed=0)
    untouched = copy.deepcopy(twin)
    assert learn(model, boxing()[200:260]) == learn(untouched, boxing()[200:260])
    assert dream(model, model.state, seed=2) == dream(untouched, untouched.state, seed=2)


@pytest.mark.parametrize("kind", KINDS)
def test_states_keep_their_frames_while_the_model_learns_and_forgets(kind):
    model, rng, kept = make(kind, memory="1MB"), np.random.default_rng(0), []
    for step in boxing()[:100]:
        learn(model, [step])
        imagined = model.imagine(model.state, 3, rng)[0]
        kept += [(model.state, step.frame), (imagined, model.render(imagined))]
    learn(model, boxing()[100:])
    assert model.memory_filled == (kind != "sprites")
    for state, frame in kept:
        assert np.array_equal(model.render(state), frame)


@pytest.mark.parametrize("preset", PRESETS)
def test_imagine_draws_what_sample_would_from_any_earlier_state(preset):
    model, rng = make(preset), np.random.default_rng
    learn(model, boxing()[:200])
    states, samples = [model.state], []
    for time in range(15):
        samples.append(model.sample(time, rng(time)))
        model.observe(time, samples[-1])
        states.append(model.state)
    model.reset(boxing()[0].frame)
    for time, sample in enumerate(samples):
        after = model.imagine(states[time], time, rng(time))[0]
        assert np.array_equal(model.render(after), sample)
        assert after == states[time + 1]


def test_an_imagined_rgb_frame_keeps_its_colours_when_the_palette_grows():
    model, rng = ScreenModel((8, 8, 3), 1, memory="1MB"), np.random.default_rng(0)
    model.reset(np.full((8, 8, 3), 7, np.uint8))
    states = [model.imagine(model.state, 0, rng)[0] for _ in range(10)]
    frames = [model.render(state) for state in states]
    for _ in range(3):
        model.update(0, rng.integers(256, size=(8, 8, 3), dtype=np.uint8))
    assert np.array_equal([model.render(state) for state in states], frames)


@pytest.mark.parametrize("kind", KINDS)
def test_a_learned_game_is_imagined_with_its_rewards_and_ends(kind):
    model, rng, right, rewards = catcher(kind), np.random.default_rng(0), [], set()
    env = Catch()
    for step in random_play(env, 600, seed=1):
        if step.start:
            model.reset(step.frame)
            continue
        state, *outcome = model.imagine(model.state, step.action, rng)
        if env.height == 8:
            rewards.add(outcome[0])
            same_frame = np.array_equal(model.render(state), step.frame)
            right.append(same_frame and outcome == [step.reward, step.terminated])
        model.observe(step.action, step.frame)
    assert rewards == {0, 1, 5}
    assert np.mean(right) > 0.8


@pytest.mark.parametrize("preset", PRESETS)
def test_the_outcome_of_a_real_frame_is_read_without_advancing(preset):
    model = catcher(preset)
    for step in random_play(Catch(), 300, seed=2):
        if step.start:
            model.reset(step.frame)
            continue
        before = model.state
        assert model.outcome(step.action, step.frame) == (step.reward, step.terminated)
        assert model.state == before
        model.observe(step.action, step.frame)


def test_an_end_is_read_on_time_although_the_screen_has_stopped():
    model, rng = make("paper", (16, 32), 1), np.random.default_rng(0)
    dark, lit, last_life = np.zeros((3, 16, 32), np.uint8)
    lit[0, 0] = last_life[0, 20] = 1
    for _ in range(200):
        model.reset(dark)
        frames = [lit] * rng.integers(1, 12) + [last_life] * 6
        truths, guesses = [False] * (len(frames) - 1) + [True], []
        for frame, ended in zip(frames, truths, strict=True):
            guesses.append(model.outcome(0, frame)[1])
            model.update(0, frame, 0.0, ended)
    assert guesses == truths


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_model_dreams_the_same_but_refuses_the_originals_states(kind):
    model = catcher(kind)
    model.reset(Catch().reset(seed=0)[0])
    twin = pickle.loads(pickle.dumps(model))
    assert dream(twin, twin.state, 0, 30) == dream(model, model.state, 0, 30)
    with pytest.raises(ValueError, match="another model"):
        twin.render(model.state)
    with pytest.raises(ValueError, match="another model"):
        twin.imagine(model.state, 0, np.random.default_rng(0))


@pytest.mark.parametrize("kind", KINDS)
def test_bad_input_is_refused(kind):
    model, rng = make(kind), np.random.default_rng(0)
    with pytest.raises(RuntimeError, match="reset"):
        _ = model.state
    model.reset(boxing()[0].frame)
    with pytest.raises(TypeError, match="state must come from"):
        model.imagine(boxing()[0].frame, 0, rng)
    with pytest.raises(ValueError, match="action"):
        model.imagine(model.state, 18, rng)
    with pytest.raises(TypeError, match="rng"):
        model.imagine(model.state, 0, 7)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.state._owner = None


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reward", [float("nan"), float("inf")])
def test_a_reward_that_is_no_number_counts_as_zero(kind, reward):
    model = make(kind)
    learn(model, [step._replace(reward=reward) for step in boxing()[:20]])
    assert {outcome[1] for outcome in dream(model, model.state, 0)} == {0}


def test_each_class_names_the_other_when_given_its_file(tmp_path):
    for model, other in ((make("sprites"), ScreenModel), (make("paper"), SpriteModel)):
        model.save(tmp_path / "model")
        with pytest.raises(ValueError, match=f"holds a {type(model).__name__}"):
            other.load(tmp_path / "model")
