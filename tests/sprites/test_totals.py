"""Scores and clocks: whole digits, and the ends that a total brings about."""

import itertools

import numpy as np
import pytest

from blockcast import PRESETS, SpriteModel
from scripts.config_changes import changed

SHAPE = (32, 64)
DIGITS = ["111101101101111", "111001111100111", "111001111001111", "111100111001111"]


def scoreboard(score):
    frame = np.zeros(SHAPE, np.uint8)
    digit = np.array([*DIGITS[score % len(DIGITS)]], np.uint8).reshape(5, 3)
    frame[4:19, 20:29] = 9 * digit.repeat(3, 0).repeat(3, 1)
    return frame


def dream(model, steps, seed):
    state, rng = model.state, np.random.default_rng(seed)
    for _ in range(steps):
        state, reward, ended = model.imagine(state, 0, rng, coherent=True)
        yield state, reward, ended


def garbled_frames(**rules):
    config = changed(PRESETS["default"].sprites, **{f"tracker__{k}": v for k, v in rules.items()})
    model, rng, score = SpriteModel(SHAPE, 1, config=config), np.random.default_rng(0), 0
    model.reset(scoreboard(0))
    for changes in rng.random(6000) < 0.01:
        score += changes
        model.update(0, scoreboard(score))
    frames = {model.render(state).tobytes() for state, _, _ in dream(model, 3000, 0)}
    assert len(frames) > 1
    return len(frames - {scoreboard(score).tobytes() for score in range(len(DIGITS))})


def test_a_dream_shows_only_whole_digits():
    assert garbled_frames() == 0
    assert garbled_frames(glyph_side=0) > 0


def taught(is_over, episodes=6):
    """On a blank screen, so that only the totals can tell when an episode ends."""
    model, rng, blank = SpriteModel(SHAPE, 1), np.random.default_rng(0), np.zeros(SHAPE, np.uint8)
    for episode in range(episodes):
        model.reset(blank)
        total = 0.0
        for time in itertools.count(1):
            total += (reward := -float(rng.random() < 0.3))
            model.update(0, blank, reward, ended := is_over(episode, time, total))
            if ended:
                break
    model.reset(blank)
    return model


def times_of_sure_ends(model):
    """The step at which each of some dreams first gives an end a high chance."""
    found = set()
    for seed in range(5):
        steps = model.rollout(model.state, [[0] * 500], np.random.default_rng(seed))
        is_sure = steps.end_chances[0] > 0.85
        found.add(int(is_sure.argmax()) + 1 if is_sure.any() else None)
    return found


def test_a_dream_ends_when_the_time_is_up():
    assert times_of_sure_ends(taught(lambda _, time, __: time == 300)) == {300}


def test_a_dream_ends_at_the_score_that_ends_the_game():
    model, finals = taught(lambda _, __, total: total == -40, episodes=30), []
    for seed in range(9):
        steps = list(dream(model, 600, seed))
        totals = np.cumsum([reward for _, reward, _ in steps])
        finals.append(next(total for total, step in zip(totals, steps, strict=True) if step[2]))
    assert min(finals) == np.median(finals) == -40


@pytest.mark.parametrize("lengths", [(300, 300), (300, 300, 300, 400), (300,) * 3 + (100,) * 5])
def test_no_limit_is_taken_from_a_few_episodes_or_one_that_was_passed(lengths):
    model = taught(lambda episode, time, _: time == lengths[episode], len(lengths))
    assert times_of_sure_ends(model) == {None}


def test_an_edit_that_has_stopped_is_not_asked_about_until_it_happens_again():
    model = SpriteModel(SHAPE, 1)

    def candidates_after(scores):
        for score in scores:
            model.update(0, scoreboard(score))
        return model._layer.dynamics.scenery.sizes["candidates"][0]

    model.reset(scoreboard(0))
    assert candidates_after([0] * 200 + [1] * 200 + [0] * 50) == 1
    assert candidates_after([0] * 1000) == 0
    assert candidates_after([1] * 50 + [0] * 2) == 1
