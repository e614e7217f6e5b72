import functools

import numpy as np
import pytest

from blockcast import SpriteModel
from blockcast.sprites.config import SpriteConfig
from blockcast.sprites.world import shapes
from blockcast_agents import random_play
from blockcast_envs import make_atari
from tests.helpers import learn, play
from tests.toy_games import Catch


def blobs(rng, shape):
    return rng.choice(np.array([0, 0, 0, 3, 255], np.uint8), shape)


@functools.cache
def boxer():
    model = SpriteModel((210, 160), 18)
    learn(model, play("boxing", 600))
    return model


@pytest.mark.parametrize("shape", [(1, 1), (5, 3, 1), (70, 90), (200, 201)])
def test_noise_is_rendered_exactly_and_imagined_within_bounds(shape):
    model, rng = SpriteModel(shape, 2), np.random.default_rng(0)
    model.reset(blobs(rng, shape))
    for _ in range(15):
        frame = blobs(rng, shape)
        model.update(1, frame)
        assert np.array_equal(model.render(model.state), frame)
        last = model.rollout(model.state, np.ones((2, 20), int), rng).last_state(1)
        assert len(model.objects(last)) < SpriteConfig.max_sprites
        assert set(np.unique(model.render(last))) <= {0, 3, 255}


def test_when_the_shapes_run_out_new_ones_are_scenery(monkeypatch):
    monkeypatch.setattr(shapes, "MAX_SHAPES", 8)
    model = SpriteModel((210, 160), 18)
    for step in play("boxing", 600)[:60]:
        learn(model, [step])
        assert np.array_equal(model.render(model.state), step.frame)
    assert model.memory_filled


def test_tracks_have_true_velocities_and_the_avatar_is_what_actions_move():
    model, env = SpriteModel(Catch.SHAPE, 3), Catch()
    learn(model, random_play(env, 500))
    model.reset(env.reset(seed=0)[0])
    for action, speed in ((1, -8), (0, 0), (2, 8)):
        model.observe(action, env.step(action)[0])
        found = {thing.is_avatar: thing.velocity for thing in model.objects(model.state)}
        assert found == {False: (0, 4), True: (speed, 0)}


def test_motion_carries_over_to_places_never_seen():
    def frame(x, y):
        pixels = np.zeros((120, 120), np.uint8)
        pixels[y : y + 3, x : x + 3] = 9
        return pixels

    model = SpriteModel((120, 120), 2)
    for x, y in ((0, 0), (50, 70)):
        model.reset(frame(x, y))
        for time in range(1, 6):
            model.update(0, frame(x + 3 * time, y + 2 * time))
    last = model.rollout(model.state, [[0] * 10]).last_state(0)
    assert np.array_equal(model.render(last), frame(95, 100))


def test_a_batch_equals_single_steps_with_plain_sums():
    model, rng = boxer(), np.random.default_rng(0)
    weights = rng.normal(size=model.num_features).astype(np.float32)
    policy = rng.random((model.num_features, 18), np.float32)
    plans = rng.integers(-9, 18, size=(12, 6)).clip(-1)
    batch = model.rollout(model.state, plans, weights=weights, policy=policy)
    for row, plan in enumerate(plans):
        state = model.state
        for time, action in enumerate(plan):
            action = policy[model.features(state)].sum(axis=0).argmax() if action < 0 else action
            alone = model.rollout(state, [[action]])
            state = model.imagine(state, action, None)[0]
            assert batch.actions[row, time] == action
            assert batch.rewards[row, time] == alone.rewards.item()
            assert batch.end_chances[row, time] == alone.end_chances.item()
            value = weights[model.features(state)].sum()
            assert batch.values[row, time] == pytest.approx(value, abs=1e-4)
        assert batch.last_state(row) == state


def test_rollouts_take_arrays_in_any_layout():
    model, plans = boxer(), np.arange(12, dtype=np.uint8).reshape(3, 4)
    weights = np.broadcast_to(np.float32(1), model.num_features)
    odd = model.rollout(model.state, np.asfortranarray(plans), weights=weights)
    plain = model.rollout(model.state, plans.tolist(), weights=weights.copy())
    assert np.array_equal(odd.values, plain.values)


@pytest.mark.parametrize(
    ("plans", "options", "cause"),
    [
        ([0, 1], {}, "shape .plans, depth."),
        ([[0.5]], {}, "integers"),
        (np.zeros((0, 3), int), {}, "shape"),
        ([[18]], {}, "from 0 to 17"),
        ([[-1]], {}, "from 0 to 17"),
        (np.zeros((2000, 1000), np.uint8), {}, "1,000,000"),
        ([[0]], {"weights": np.zeros(5, np.float32)}, "weights must have shape"),
        ([[0]], {"policy": np.zeros((5, 18))}, "float32"),
    ],
)
def test_bad_rollouts_are_refused(plans, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        boxer().rollout(boxer().state, plans, **options)


@pytest.mark.parametrize(("shape", "cause"), [((8, 8, 3), "not RGB"), ((513, 8), "512")])
def test_frames_past_the_limits_are_refused(shape, cause):
    with pytest.raises(ValueError, match=cause):
        SpriteModel(shape, 2)


@pytest.mark.parametrize("game", ["crazy_climber", "riverraid", "battle_zone", "up_n_down"])
def test_every_real_state_renders_as_its_frame(game):
    model = SpriteModel()
    for step in random_play(make_atari(game), 1000):
        learn(model, [step])
        assert np.array_equal(model.render(model.state), step.frame)
