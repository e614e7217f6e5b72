"""Long dreams of real games, which a frozen or a noisy one would fail."""

import functools
import itertools

import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel
from blockcast.kernels.compiled import entry_kernel
from blockcast.mixing.count_mixer import OPTION
from blockcast.sprites.dynamics import choosing
from blockcast_agents import random_play
from blockcast_envs import DreamEnv, learn, make_atari

LEFT, RIGHT = 3, 2


@functools.cache
def breakout():
    steps = list(random_play(make_atari("breakout", minimal_actions=True), 6000))
    model = SpriteModel((210, 160), 4)
    return model, learn(model, steps, 40), steps


def test_after_a_hundred_steps_the_paddle_still_crosses_the_screen_both_ways():
    (model, starts, _), rng, crossed = breakout(), np.random.default_rng(0), []
    for state in starts:
        places = []
        for actions in rng.integers(4, size=100), [RIGHT] * 12, [LEFT] * 12:
            state = model.rollout(state, [actions], rng, coherent=True).last_state(0)
            places += [thing.box[0] for thing in model.objects(state) if thing.is_avatar] or [80]
        crossed.append(places[1] > 120 and places[2] < 30)
    assert np.mean(crossed) > 0.8


def test_a_long_dream_moves_and_pays_as_the_game_does_and_breaks_bricks():
    (model, starts, steps), rng = breakout(), np.random.default_rng(0)
    env, rewards, motion, broken = DreamEnv(model, starts=starts), [], [], []
    for seed in range(40):
        frames = [env.reset(seed=seed)[0]]
        for action in rng.integers(4, size=150):
            frame, reward, *_ = env.step(action)
            frames.append(frame)
            rewards.append(reward != 0)
        motion += [np.sum(a != b) for a, b in itertools.pairwise(frames[50:])]
        broken.append(np.sum(frames[-1][57:93] == 0) > np.sum(frames[0][57:93] == 0) + 30)
    real = [np.sum(a.frame != b.frame) for a, b in itertools.pairwise(steps) if not b.start]
    assert 0.5 < np.mean(motion) / np.mean(real) < 2
    assert 0.3 < np.mean(rewards) / np.mean([step.reward != 0 for step in steps]) < 3
    assert sum(broken) > 5


def dodging(death, rng):
    """Yields frames, actions and ends. Touching the hazard starts a death of many random shapes."""
    while True:
        x, hazard, dying, action = 20, int(rng.integers(50, 90)), 0, None
        for time in range(150):
            frame = np.zeros((40, 120), np.uint8)
            frame[14 + time % 2 : 24 + time % 2, hazard : hazard + 6] = 9 * (not dying)
            frame[15:25, x : x + 8] = 11 if dying and death == "colour" else 7
            frame[15:25, x + 8 : x + 14] = 7 * (dying and death == "burst")
            if dying:
                frame[16 + rng.integers(8), x + 1 + rng.integers(6)] = 0
            yield frame, action, dying == 4
            if dying == 4:
                break
            action = int(rng.integers(3)) if not action or rng.random() < 0.3 else action
            x = x if dying else max(x + 3 * (0, -1, 1)[action], 5)
            dying += dying > 0 or x + 8 > hazard


@pytest.mark.parametrize("death", ["colour", "burst"])
def test_running_into_a_hazard_ends_a_dream_and_keeping_away_does_not(death):
    model, rng, starts = SpriteModel((40, 120), 3), np.random.default_rng(0), []
    for frame, action, ended in itertools.islice(dodging(death, rng), 20_000):
        model.reset(frame) if action is None else model.update(action, frame, 0.0, ended)
        places = [thing.box[0] for thing in model.objects(model.state)]
        starts += [model.state] * (len(places) == 2 and 20 < abs(places[0] - places[1]) < 26)

    def ends(state, action):
        for _ in range(14):
            state, _, ended = model.imagine(state, action, rng, coherent=True)
            if ended:
                return True
        return False

    towards, away = (np.mean([ends(state, way) for state in starts[-100:]]) for way in (2, 1))
    assert towards > 0.85
    assert away < 0.05


def test_what_mostly_outlasts_its_episode_is_not_taken_away_for_its_age():
    model, rng, player = SpriteModel((40, 160), 3), np.random.default_rng(0), 80
    for lifetime in [20] * 12 + [140] * 20:
        for time, action in enumerate(rng.integers(3, size=min(lifetime + 10, 140))):
            frame = np.zeros((40, 160), np.uint8)
            player = np.clip(player + 4 * (action - 1), 0, 150)
            frame[30:36, player : player + 6] = 9
            frame[8:12, time : time + 3] = 7 * (time < lifetime)
            model.update(action, frame) if time else model.reset(frame)
            if time == 80:
                state = model.state
    dreams = model.rollout(state, np.ones((20, 10), int), rng, coherent=True)
    boxes = [thing.box for row in range(20) for thing in model.objects(dreams.last_state(row))]
    assert boxes.count((90, 8, 3, 4)) > 15


def test_plans_share_their_luck_and_repeats_do_not():
    model, starts, _ = breakout()
    plans = np.ones((6, 60), int)  # serves come from several places
    plans[3:, -1] = 0

    def balls(seed):
        batch = model.rollout(starts[-1], plans, np.random.default_rng(seed), coherent=True)
        return [batch.end_chances[row, :-1].tobytes() for row in range(6)]

    assert balls(0)[:3] == balls(0)[3:] != balls(1)[3:]
    assert len(set(balls(0))) > 1


@pytest.mark.parametrize("form", ["rgb", "grayscale"])
def test_other_forms_of_frame_show_the_same_objects(form):
    def boxes(obs_type):
        env = make_atari("pong", obs_type=obs_type)
        model = ScreenModel(env.observation_space.shape, 18, memory="20MB")
        state = learn(model, random_play(env, 400))[-1]
        dreamt = model.rollout(state, [[2] * 5], coherent=True).last_state(0)
        assert model.render(dreamt).shape == env.observation_space.shape
        return {thing.box for thing in model.objects(state)}

    assert boxes(form) == boxes("palette") != set()


@entry_kernel
def draw_many(options, tail, resting, counts):
    for luck in range(20_000):
        counts[choosing.draw_option(options, np.uint64(luck), tail, resting)] += 1


@pytest.mark.parametrize(
    ("tail", "resting", "kept"),
    [(0.0, choosing.NOT_RESTING, 4), (0.04, choosing.NOT_RESTING, 2), (0.04, 0, 3)],
)
def test_draws_follow_the_chances_that_the_tail_leaves(tail, resting, kept):
    options, counts = np.zeros(4, OPTION), np.zeros(4)
    options["value"], options["probability"] = range(4), [0.77, 0.2, 0.025, 0.005]
    draw_many(options, tail, resting, counts)
    chances = options["probability"] * (np.arange(4) < kept)
    assert counts / counts.sum() == pytest.approx(chances / chances.sum(), rel=0.25)
