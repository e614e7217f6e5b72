"""Rewards and ends in dreams: at their true chances, once for each cause, and after a delay."""

import itertools

import numpy as np
import pytest

from blockcast import SpriteModel

SHAPE = (24, 64)


def ball_at(x, y=8):
    frame = np.zeros(SHAPE, np.uint8)
    frame[y : y + 4, x : x + 4] = 7
    return frame


def dream(model, state, steps, rng):
    for _ in range(steps):
        state, reward, ended = model.imagine(state, 0, rng, coherent=True)
        yield state, reward, ended


@pytest.mark.parametrize("coherent", [False, True])
def test_a_draw_pays_at_the_true_chance(coherent):
    model, rng, draws = SpriteModel(SHAPE, 1), np.random.default_rng(0), []
    model.reset(ball_at(0))
    for time in range(1, 10_001):
        draws.append(model.imagine(model.state, 0, rng, coherent=coherent)[1])
        chance = 0.7 if time % 10 == 5 else 0.05
        model.update(0, ball_at(5 * (time % 10)), float(rng.random() < chance))
    rates = np.reshape(draws, (-1, 10))[200:].mean(axis=0)
    assert rates[4] == pytest.approx(0.7, abs=0.06)
    assert np.delete(rates, 4).mean() == pytest.approx(0.05, abs=0.015)


def served_balls(rng):
    """A ball crosses and vanishes. It pays on one of the next two steps, and a new one comes."""
    model = SpriteModel(SHAPE, 1)
    model.reset(ball_at(0))
    for _ in range(300):
        for x in range(4, 44, 4):
            model.update(0, ball_at(x))
        last_seen, pays_at = model.state, rng.integers(2)
        for wait in range(12):
            model.update(0, np.zeros(SHAPE, np.uint8), float(wait == pays_at))
        model.update(0, ball_at(0))
    return model, last_seen


def test_a_reward_of_unsure_timing_comes_once():
    model, state = served_balls(rng := np.random.default_rng(0))
    totals = [sum(reward for _, reward, _ in dream(model, state, 8, rng)) for _ in range(100)]
    assert totals.count(1) > 90


def miss_ball(model, loss, lost_at, waits):
    for x in range(0, 44, 4):
        model.update(0, ball_at(x))
    for wait in range(waits):
        model.update(0, np.zeros(SHAPE, np.uint8), *(loss if wait == lost_at else ()))
    return model.state


@pytest.mark.parametrize("loss", [(-2.0, False), (0.0, True)])
def test_a_dream_that_has_skipped_a_loss_is_charged_once(loss):
    model, rng = SpriteModel(SHAPE, 1), np.random.default_rng(0)
    for balls in 200, 100:  # so that no dream outlasts the longest episode
        model.reset(ball_at(0))
        for _ in range(balls):
            miss_ball(model, loss, rng.integers(3), 24)

    def outcomes(state):
        return [step[1:] for step in dream(model, state, 8, rng) if any(step[1:])]

    charged = miss_ball(model, loss, 0, 4)
    assert outcomes(charged) == []
    miss_ball(model, loss, 0, 24)
    skipped = miss_ball(model, loss, None, 4)
    assert outcomes(skipped) == [loss]
    assert model.imagine(skipped, 0, None)[1:] == (0.0, False)
    model.state = skipped
    model.observe(0, np.zeros(SHAPE, np.uint8))  # which may have hidden the loss
    assert outcomes(model.state) == []


def dying_slowly(rng):
    """Yields frames, actions and ends. A ball hits the avatar, which then fades for 24 steps."""
    while True:
        x, action = 20, None
        for time in range(-int(rng.integers(20, 60)), 25):
            frame = ball_at(x + 8 - time, 14) if -30 < time < 0 else np.zeros(SHAPE, np.uint8)
            frame[10:20, x : x + 8] = 9
            frame[11:19, x + 1 : x + 7].flat[: max(time, 0)] = 0
            yield frame, action, time
            action = int(rng.integers(3))
            x = x if time >= 0 else int(np.clip(x + 2 * (action - 1), 0, 20))


def taught_to_die(steps):
    model, states = SpriteModel(SHAPE, 3), {}
    for frame, action, time in itertools.islice(dying_slowly(np.random.default_rng(0)), steps):
        model.reset(frame) if action is None else model.update(action, frame, 0.0, time == 24)
        states[time] = model.state
    return model, states


def test_a_dream_that_strays_from_a_death_ends_there():
    (model, states), rng = taught_to_die(8000), np.random.default_rng(0)
    assert [ended for _, _, ended in dream(model, states[5], 19, rng)] == [False] * 18 + [True]
    for is_dying in False, True:
        model.state = states[-40]
        model._layer.world.setting["is_dying"] = is_dying
        assert next(dream(model, model._capture(), 1, rng))[2] == is_dying


def test_only_a_coherent_draw_holds_to_a_death_of_unsure_length():
    model, rng, states = SpriteModel(SHAPE, 3), np.random.default_rng(0), {}
    for frame, action, time in itertools.islice(dying_slowly(np.random.default_rng(0)), 12_000):
        if action is None:
            model.reset(frame)
            last = rng.integers(4, 23)
        elif time <= last:
            model.update(action, frame, 0.0, bool(time == last))
            states[time] = model.state
    for draws in rng, None:
        model.imagine(states[1], 0, draws, coherent=draws is not None)
        assert model._layer_dreamer.layer.world.setting["is_dying"] == (draws is not None)


def test_episodes_that_are_left_unfinished_do_not_make_an_end_seem_near():
    model, rng = SpriteModel(SHAPE, 1), np.random.default_rng(0)
    for episode in range(400):
        model.reset(ball_at(0))
        for time in range(1, 11):
            model.update(0, ball_at(time), 0.0, episode % 10 == 0 and time == 10)
    model.reset(ball_at(0))
    model.imagine(model.state, 0, rng, coherent=True)
    assert model._layer.dynamics.outcomes.dying.delays.chances[0] > 0.7
