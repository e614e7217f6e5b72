"""The gate for well-predicted objects, and learning by turns: they save work, and bias nothing."""

import numpy as np
import pytest

from blockcast import PRESETS, ScreenModel, SpriteModel
from blockcast.mixing.count_table import MOST_COUNT
from blockcast.sprites.dynamics.object_gate import unpack_move
from scripts.config_changes import changed
from tests.screen.coders.test_honesty import assert_samples_match_losses

SHAPE, LAP, SIDE = (48, 96), 44, 4
TURNS = (-2, 0, 2)  # rows by which the runner may jump


def track(time, row=14, action=0):
    frame = np.zeros(SHAPE, np.uint8)
    left = 2 * (time % LAP)
    frame[row : row + SIDE, left : left + SIDE] = 5
    frame[42:46, 8 + 6 * action :][:, :SIDE] = 7  # the avatar, which is never gated
    return frame


def runner(miss_rate):
    """A model that has watched an object go across the screen, and now and then change rows."""
    config = changed(PRESETS["default"], sprites__objects__object_miss_rate=miss_rate)
    model, rng, row = ScreenModel(SHAPE, 2, config, memory="20MB"), np.random.default_rng(0), 14
    model.reset(track(0))
    for time in range(1, 50 * LAP):
        row = np.clip(row + rng.choice(TURNS, p=(0.06, 0.88, 0.06)), 10, 18)
        model.update(action := rng.integers(2), track(time, row, action))
    for time in range(20):
        model.observe(0, track(time))
    return model


def times_learned(model):
    return model._layer.dynamics.questions.sightings.sum()


def test_a_settled_object_has_one_hypothesis_teaches_less_and_pays_for_its_misses():
    gated, plain, listed = runner(0.3), runner(0.0), []
    for model in gated, plain:
        chances = [2 ** -model.log_loss(0, track(20, 14 + turn)) for turn in TURNS]
        assert 0.9 < sum(chances) <= 1 + 1e-9
        assert 0 < max(chances[0], chances[2]) < 0.15
        listed.append(model._forecaster.canvas.weighing.things["count"][4])  # of slot 2
    assert listed[0] == 1 < listed[1]
    assert times_learned(gated) < 0.7 * times_learned(plain)
    assert len(assert_samples_match_losses(gated, 0, 1500, covering=0.9)) > 1


@pytest.mark.parametrize("move", [(1, 0, 0), (2**18 - 1, -63, 63), (77, 5, -9)])
def test_a_move_is_unpacked(move):
    shape, dx, dy = move
    assert unpack_move.py_func(shape * 2**14 + (dx + 64) * 2**7 + dy + 64) == move


def lamps(lit):
    frame = np.zeros((40, 160), np.uint8)
    for index in np.flatnonzero(lit):
        frame[8 + 16 * (index // 10) :, 16 * (index % 10) :][:6, :6] = 9
    return frame


def watcher_of_lamps(rate, seed, **sampling):
    rng, lit = np.random.default_rng(seed), np.zeros(20, bool)
    settings = {f"objects__sampling__{name}": value for name, value in sampling.items()}
    model = SpriteModel((40, 160), 1, config=changed(PRESETS["default"].sprites, **settings))
    model.reset(lamps(lit))
    for _ in range(3000):
        lit ^= rng.random(len(lit)) < rate
        model.update(0, lamps(lit))
    return model


def times_counted(model):
    return (model._layer.dynamics.questions.table[:, 0] & MOST_COUNT).sum()


def dreamt_rate(model):
    state, shown, rng = model.state, [], np.random.default_rng(0)
    for _ in range(500):
        state = model.imagine(state, 0, rng)[0]
        shown.append(model.render(state)[8::16, ::16] != 0)
    return np.diff(shown, axis=0).mean()


def test_edits_that_take_turns_keep_their_rate_in_dreams():
    """On average. One model's rate can be half or twice the true one."""
    models = [watcher_of_lamps(0.02, seed) for seed in range(8)]
    assert times_counted(models[0]) < 0.7 * times_counted(watcher_of_lamps(0.02, 0, edits=1000))
    assert np.mean([dreamt_rate(model) for model in models]) == pytest.approx(0.02, rel=0.3)


def test_coherent_draws_consider_rare_edits_by_turns_and_keep_the_rate_of_true_samples():
    model = watcher_of_lamps(0.008, 0)
    lit, plans = model.render(model.state)[8::16, ::16], np.zeros((4000, 1), int)
    rates, doubts = {}, {}
    for coherent in True, False:
        rollout = model.rollout(model.state, plans, np.random.default_rng(0), coherent=coherent)
        frames = np.array([model.render(rollout.last_state(plan)) for plan in range(len(plans))])
        rates[coherent] = np.mean(frames[:, 8::16, ::16] != lit)
        doubts[coherent] = len(np.unique(rollout.uncertainty))
    assert rates[True] == pytest.approx(rates[False], rel=0.15)
    assert doubts[True] > 10 * doubts[False]  # since each draw asked about other edits
