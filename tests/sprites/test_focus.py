"""Rollouts that attend to a few objects."""

import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel
from blockcast.sprites.dynamics.focus import MOST_IN_FOCUS
from blockcast_agents import random_play
from tests.helpers import learn, patch_config, play, stored
from tests.toy_games import Catch


def test_with_few_objects_a_focused_rollout_is_the_likeliest():
    model, env = SpriteModel(Catch.SHAPE, 3), Catch()
    learn(model, random_play(env, 2000))
    model.reset(env.reset(seed=0)[0])
    plans = np.random.default_rng(0).integers(3, size=(20, 12))
    whole, focused = (model.rollout(model.state, plans, focused=each) for each in (False, True))
    assert whole.rewards.max() > 0.5
    assert np.array_equal(focused.rewards, whole.rewards)
    assert np.array_equal(focused.end_chances, whole.end_chances)
    for plan in range(len(plans)):
        assert model.objects(focused.last_state(plan)) == model.objects(whole.last_state(plan))


def test_objects_far_from_the_avatar_carry_on_where_the_near_ones_turn():
    shape, lanes, rng = (130, 100), 9, np.random.default_rng(0)
    model, player = SpriteModel(shape, 3), 50
    for time, action in enumerate(rng.integers(3, size=799).tolist()):
        player = min(max(player + (0, -2, 2)[action], 30), 70)
        frame, x = np.zeros(shape, np.uint8), 40 + 3 * abs(time % 20 - 10)
        frame[2:8, player : player + 6] = 7
        for lane in range(lanes):
            frame[20 + 12 * lane : 24 + 12 * lane, x : x + 4] = 20 + lane
        model.update(action, frame) if time else model.reset(frame)

    def speeds(focused):
        last = model.rollout(model.state, [[0] * 4], focused=focused).last_state(0)
        return [each.velocity[0] for each in sorted(model.objects(last), key=lambda it: it.box[1])]

    near = MOST_IN_FOCUS - 1
    assert speeds(False) == [0] + [-3] * lanes
    assert speeds(True) == [0] + [-3] * near + [3] * (lanes - near)


def test_the_avatar_still_eats_and_the_model_is_left_as_it_was():
    model, steps = SpriteModel(), play("ms_pacman", 4000)
    learn(model, steps)
    learn(model, steps[:70])
    before, plans = stored(model), np.c_[2:6].repeat(12, axis=1)
    whole, focused = (model.rollout(model.state, plans, focused=each) for each in (False, True))
    assert whole.reward_signs.sum() > 2
    assert focused.reward_signs.sum(1) == pytest.approx(whole.reward_signs.sum(1), abs=1)
    assert stored(model) == before


@pytest.mark.parametrize(
    ("make", "rng", "cause"),
    [
        (SpriteModel, np.random.default_rng(0), "no rng"),
        (lambda *sizes: SpriteModel(*sizes, config=patch_config()), None, "object layer"),
        (lambda *sizes: ScreenModel(*sizes, "fast", memory="10MB"), None, "object layer"),
    ],
)
def test_focus_is_refused_where_it_cannot_be_given(make, rng, cause):
    model = make((32, 32), 2)
    model.reset(np.zeros((32, 32), np.uint8))
    with pytest.raises(ValueError, match=cause):
        model.rollout(model.state, [[0]], rng, focused=True)
