"""The gates for still blocks, rows and sprites: they engage, and the loss stays a code length."""

import dataclasses

import numpy as np
import pytest

from blockcast import PRESETS, ScreenModel
from blockcast.screen.coders.cascade import _bits_of_hit
from tests.helpers import learn, play
from tests.screen.coders.test_honesty import assert_samples_match_losses, every_frame, wander


def with_options(config=PRESETS["default"], pixels=None, **options):
    pixels = dataclasses.replace(config.mixture.pixels, **pixels or {})
    mixture = dataclasses.replace(config.mixture, pixels=pixels, **options)
    return dataclasses.replace(config, mixture=mixture)


def settled_cases(gate):
    misses, trials = gate.records["misses"], gate.records["trials"]
    return np.flatnonzero(misses + gate.margin < gate.limit[0] * trials)


def total_probability(model):
    frames = every_frame(model.frame_shape, [0, 1])
    return sum(2 ** -model.log_loss(0, frame) for frame in frames)


def test_a_still_block_costs_what_its_own_place_has_counted():
    config = with_options(PRESETS["fast"], still_miss_rate=0.2, usual_bits=0.0)
    model = ScreenModel((16, 48), 1, config, memory="20MB")
    frame, misses, trials, age = np.zeros((16, 48), np.uint8), 0, 0, 0
    model.reset(frame)
    for changes in np.random.default_rng(0).random(600) < 0.05:
        frame[3, 40] ^= changes
        model.update(0, frame)
        if age >= 4 and misses + 1 < 0.2 * trials and trials > 100:
            chance = (misses + 0.5) / trials
            if changes:
                assert model.block_losses[0, 2] > -np.log2(chance)
            else:
                assert model.block_losses[0, 2] == pytest.approx(-np.log2(1 - chance))
        misses, trials = misses + (changes and age >= 4), trials + (age >= 4)
        age = 0 if changes else age + 1
    assert misses > 10


def test_a_loose_gate_for_still_blocks_is_honest():
    model = ScreenModel((2, 3), 1, with_options(still_miss_rate=0.9), memory="20MB")
    wander(model, 2000, [0, 1], np.random.default_rng(0))
    for _ in range(10):
        model.update(0, model.render(model.state))
    assert len(settled_cases(model._coder.still_gate))
    assert 0.7 < total_probability(model) <= 1 + 1e-9
    assert len(assert_samples_match_losses(model, 0, 4000, covering=0.7)) > 3


def test_a_loose_gate_for_rows_is_honest():
    """Most frames are new, so that the pixel model has the weight."""
    config = with_options(pixels_below=2.0, pixels={"row_miss_rate": 0.9})
    model, rng = ScreenModel((4, 3), 1, config, memory="20MB"), np.random.default_rng(0)
    frame = np.zeros((4, 3), np.uint8)
    model.reset(frame)
    for _ in range(600):
        frame = frame ^ (rng.random(frame.shape) < 0.15)
        model.update(0, frame)
    assert len(settled_cases(model._coder.pixels.row_gate)) > 10
    assert 0.7 < total_probability(model) <= 1 + 1e-9
    assert_samples_match_losses(model, 0, 6000, covering=0.5)


@pytest.mark.parametrize(("usual_bits", "is_wider"), [(0.01, True), (100.0, False)])
def test_gates_follow_the_recent_loss_and_stay_honest(usual_bits, is_wider):
    model = ScreenModel((2, 3), 1, with_options(usual_bits=usual_bits), memory="20MB")
    wander(model, 3000, [0, 1], np.random.default_rng(0))
    for gate in model._coder.still_gate, model._coder.gate, model._coder.pixels.gate:
        assert (
            gate.limit[0] > 5 * gate.miss_rate if is_wider else gate.limit[0] < gate.miss_rate / 2
        )
    assert 0.7 < total_probability(model) <= 1 + 1e-9
    assert len(assert_samples_match_losses(model, 0, 4000, covering=0.7)) > 3


def test_places_that_share_a_case_pay_for_their_own_misses():
    def late_bits(calibrates):
        gate = dataclasses.replace(PRESETS["fast"].mixture.gate, miss_rate=0.5)
        options = {"calibrates": calibrates, "still_miss_rate": 0.0, "usual_bits": 0.0}
        config = with_options(
            PRESETS["fast"], contexts=("action", "last_action"), gate=gate, **options
        )
        model, frame = (
            ScreenModel((16, 160), 1, config, memory="20MB"),
            np.zeros((16, 160), np.uint8),
        )
        model.reset(frame)
        bits = []
        for frame[3, -1] in np.random.default_rng(0).random(4000) < 0.05:
            model.update(0, frame)
            bits.append(model.block_losses.ravel())
        return np.mean(bits[2000:], axis=0)

    apart, pooled = late_bits(True), late_bits(False)
    entropy = -0.05 * np.log2(0.05) - 0.95 * np.log2(0.95)
    assert apart[:-1].sum() < pooled[:-1].sum() / 5
    assert 0.85 * entropy < apart.sum() < 1.15 * entropy < pooled.sum()


def test_the_gates_settle_cases_of_a_real_game_and_are_saved(tmp_path):
    steps, model = play("seaquest", 1500), ScreenModel(memory="100MB")
    learn(model, steps[:1400])
    model.save(tmp_path / "model")
    twin = ScreenModel.load(tmp_path / "model")
    coder = twin._coder
    for gate in (coder.still_gate, coder.pixels.row_gate):
        assert len(settled_cases(gate))
    assert learn(twin, steps[1400:]) == learn(model, steps[1400:])


@pytest.mark.parametrize(("preset", "game"), [("default", "boxing"), ("fast", "seaquest")])
def test_no_loss_depends_on_what_was_asked_before(preset, game):
    steps, rng = play(game, 600), np.random.default_rng(0)
    model, twin = (ScreenModel(preset=preset, memory="100MB") for _ in range(2))
    assert learn(model, steps[:550]) == learn(twin, steps[:550])
    for step in steps[550:]:
        twin.log_loss(0, np.roll(step.frame, 3))
        twin.sample(1, rng)
        assert learn(twin, [step]) == learn(model, [step])


@pytest.mark.parametrize(
    ("row_miss_rate", "copies", "cause"),
    [
        (0.01, (), "needs a copy"),
        (0.01, (("now", 0, -1),), "from a row above"),
        (0.0, (("now", 0, 0),), "own future"),
        (0.0, (("now", 1, 0),), "own future"),
        (0.0, (("now", 1, -2),), "own future"),
    ],
)
def test_copies_that_would_see_the_answer_are_refused(row_miss_rate, copies, cause):
    config = with_options(pixels={"row_miss_rate": row_miss_rate, "copies": copies})
    with pytest.raises(ValueError, match=cause):
        ScreenModel(preset=config, memory="20MB")


def test_a_pixel_model_that_gives_up_only_overstates_a_loss_and_by_little():
    share, steps = 0.3, play("seaquest", 260)
    model = ScreenModel(preset=with_options(least_pixel_share=share), memory="20MB")
    learn(model, steps[:200])
    hasty, excesses = model._coder, []
    for step in steps[200:]:
        losses = []
        for model._coder in hasty.replace(least_pixel_share=0.0), hasty:
            model.log_loss(step.action, step.frame)
            losses.append(model.block_losses)
        excesses.append(losses[1] - losses[0])
        model.observe(step.action, step.frame)
    assert np.min(excesses) > -1e-9
    assert 0 < np.mean(np.array(excesses)[np.array(excesses) > 1e-9]) < np.log2(1 + share)


@pytest.mark.parametrize("miss", [1e-9, 1e-4, 0.002, 0.0021, 0.5])
def test_a_hit_costs_its_logarithm(miss):
    assert _bits_of_hit.py_func(miss) == pytest.approx(-np.log1p(-miss) / np.log(2), rel=1e-13)
