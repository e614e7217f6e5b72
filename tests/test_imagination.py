"""`state`, `imagine` and `render`, which all world models share."""

import copy
import dataclasses
import functools
import pickle

import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel
from blockcast.kernels.random import generator_from
from blockcast_agents import random_play
from tests.helpers import PRESETS, crop, learn, play
from tests.toy_games import Catch

KINDS = (*PRESETS, "fast", "sprites")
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
def test_a_copy_dreams_the_same_and_a_strangers_states_are_refused(kind):
    model = catcher(kind)
    model.reset(Catch().reset(seed=0)[0])
    twin = pickle.loads(pickle.dumps(model))
    assert dream(twin, twin.state, 0, 30) == dream(model, model.state, 0, 30)
    assert dream(twin, model.state, 0, 30) == dream(model, twin.state, 0, 30)
    stranger = make(kind, Catch.SHAPE, 3)
    stranger.reset(model.render(model.state))
    with pytest.raises(ValueError, match="another model"):
        stranger.render(model.state)
    with pytest.raises(ValueError, match="another model"):
        stranger.imagine(model.state, 0, np.random.default_rng(0))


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


@pytest.mark.parametrize("kind", KINDS)
def test_the_likeliest_dream_of_a_learned_game_is_the_game(kind):
    model, env, right = catcher(kind), Catch(), []
    for seed in range(20):
        model.reset(env.reset(seed=seed)[0])
        state = model.state
        for action in np.random.default_rng(seed).integers(3, size=8):
            state, *outcome = model.imagine(state, action, None)
            frame, *truth = env.step(action)[:3]
        right.append(np.array_equal(model.render(state), frame) and outcome == truth)
    assert np.mean(right) > (0.9 if kind in ("default", "sprites") else 0.5)


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize("kind", [*PRESETS, "fast"])
def test_a_screen_models_batch_equals_single_steps_and_changes_nothing(kind, seed, monkeypatch):
    model = make(kind)
    learn(model, boxing()[:300])
    before, plans = pickle.dumps(model), np.random.default_rng(0).integers(18, size=(5, 4))
    options = {}
    if model.num_features:
        options["weights"] = np.random.default_rng(1).random(model.num_features, np.float32)
        options["policy"] = np.random.default_rng(2).random((model.num_features, 18), np.float32)
        plans[:, 2] = -1
    batch = model.rollout(model.state, plans, seed and np.random.default_rng(seed), **options)

    # A call takes one number from `rng`, so the single steps share the generator that it seeds.
    generator = model._dreamer._generator
    generator[:] = generator_from(np.random.default_rng(seed))
    monkeypatch.setattr("blockcast.rollouts.generator_from", lambda rng: generator)
    for row, plan in enumerate(plans):
        state = model.state
        for time, action in enumerate(plan):
            if action < 0:
                action = options["policy"][model.features(state)].sum(axis=0).argmax()
            alone = model.rollout(state, [[action]], seed and np.random.default_rng())
            state = alone.last_state(0)
            assert batch.actions[row, time] == action
            assert batch.rewards[row, time] == alone.rewards.item()
            assert batch.end_chances[row, time] == alone.end_chances.item()
            value = options["weights"][model.features(state)].sum() if options else 0
            assert batch.values[row, time] == pytest.approx(value, rel=1e-4)
        assert batch.last_state(row) == state
    assert len({batch.last_state(row) for row in range(len(plans))}) > 1
    assert pickle.dumps(model) == before


def test_a_likeliest_dream_can_go_on_by_sampling():
    model, env = catcher("default"), Catch()
    model.reset(env.reset(seed=3)[0])
    state = model.state
    for rng in (None, None, np.random.default_rng(0), np.random.default_rng(1), None):
        state, frame = model.imagine(state, 2, rng)[0], env.step(2)[0]
        assert np.array_equal(model.render(state), frame)


def test_a_dream_changes_the_scenery_and_keeps_the_sprite():
    def frame(time):
        pixels = np.zeros((48, 128), np.uint8)
        pixels[2:6, : 60 + 2 * time] = 4  # too wide for a sprite
        pixels[30:34, 4 * time : 4 * time + 5] = 8
        return pixels

    models = [make(kind, (48, 128), 1) for kind in ("default", "sprites")]
    for model in models:
        for time in [*range(25)] * 20 + [*range(5)]:
            model.update(0, frame(time)) if time else model.reset(frame(0))
        last = model.rollout(model.state, [[0] * 15]).last_state(0)
        assert np.array_equal(model.render(last), frame(19))


def test_batches_past_the_limits_are_refused():
    model = make("paper")
    model.reset(boxing()[0].frame)
    with pytest.raises(ValueError, match="1,000,000"):
        model.rollout(model.state, np.zeros((500_000, 3), int))
    with pytest.raises(ValueError, match="no features"):
        model.rollout(model.state, [[0]], weights=np.zeros(3, np.float32))
    with pytest.raises(ValueError, match="no features"):
        model.features(model.state)


def test_a_batch_in_pieces_keeps_the_last_states_that_fit(monkeypatch):
    model = make("sprites")
    learn(model, boxing()[:100])
    plans = np.random.default_rng(0).integers(18, size=(40, 3))
    whole = model.rollout(model.state, plans)
    monkeypatch.setattr("blockcast.rollouts._PLAIN_PIECES", 1)
    many = model.rollout(model.state, np.tile(plans, (60, 1)))
    assert np.array_equal(many.rewards, np.tile(whole.rewards, (60, 1)))
    assert all(many.last_state(plan) == whole.last_state(plan % 40) for plan in range(0, 2400, 7))
    monkeypatch.setattr("blockcast.rollouts._MOST_KEPT", 1)
    cut = model.rollout(model.state, np.tile(plans, (60, 1)))
    assert cut.last_state(3) == whole.last_state(3)
    with pytest.raises(ValueError, match="fitted in memory"):
        cut.last_state(-1)
