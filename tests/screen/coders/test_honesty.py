"""The default preset's loss is a code length."""

import copy
import itertools
import math
from collections import Counter

import numpy as np
import pytest

from blockcast import ScreenModel
from tests.helpers import PRESETS, crop, learn, play


def every_frame(shape, colours):
    pixels = itertools.product(colours, repeat=math.prod(shape))
    return np.array(list(pixels), np.uint8).reshape(-1, *shape)


def wander(model, count, colours, rng):
    """Teach a source that mostly stands still, sometimes shifts, and sometimes changes a pixel."""
    frame = rng.choice(colours, model.frame_shape).astype(np.uint8)
    model.reset(frame)
    for _ in range(count):
        action = rng.integers(model.num_actions)
        frame = np.roll(frame, action * (rng.random() < 0.8))
        if rng.random() < 0.2:
            frame.flat[rng.integers(frame.size)] = rng.choice(colours)
        model.update(action, frame)


@pytest.mark.parametrize(
    ("shape", "learned", "colours", "memory"),
    [
        ((1, 2), 0, range(256), "20MB"),
        ((1, 2), 400, range(256), "20MB"),
        ((2, 1), 30_000, range(256), "1MB"),
    ],
)
def test_all_possible_frames_sum_to_at_most_one(shape, learned, colours, memory):
    model = ScreenModel(shape, 2, memory=memory)
    wander(model, learned, [0, 7, 200] if learned < 1000 else colours, np.random.default_rng(0))
    assert model.memory_filled == (memory == "1MB")
    total = sum(2 ** -model.log_loss(1, frame) for frame in every_frame(shape, colours))
    assert 0.5 < total <= 1 + 1e-9


@pytest.mark.parametrize("shape", [(1, 17), (17, 1), (4, 4)])
def test_no_block_or_pixel_sees_its_own_future(shape):
    """Two colours are enough to expose a leak: it would push their frames alone past one."""
    model = ScreenModel(shape, 2, memory="20MB")
    wander(model, 3000, [0, 1], np.random.default_rng(1))
    total = sum(2 ** -model.log_loss(1, frame) for frame in every_frame(shape, [0, 1]))
    assert 0.7 < total <= 1 + 1e-9


@pytest.mark.parametrize("estimator", ["sparse_dirichlet", "budget_sad", "kt"])
def test_other_estimators_keep_the_loss_honest(estimator):
    model = ScreenModel((3, 3), 2, memory="1MB", estimator=estimator)
    wander(model, 20_000, [0, 1], np.random.default_rng(1))
    total = sum(2 ** -model.log_loss(1, frame) for frame in every_frame((3, 3), [0, 1]))
    assert 0.7 < total <= 1 + 1e-9
    assert_samples_match_losses(model, 1, 3000, covering=0.5)


@pytest.mark.parametrize(("shape", "colours"), [((2, 3), [0, 1]), ((2, 2), [0, 1, 2])])
def test_the_losses_of_update_sum_to_at_most_one_too(shape, colours):
    model = ScreenModel(shape, 2, memory="1MB")
    wander(model, 2000, colours, np.random.default_rng(2))
    frames = every_frame(shape, colours)
    assert 0.7 < sum(2 ** -copy.deepcopy(model).update(1, frame) for frame in frames) <= 1 + 1e-9


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("method", ["log_loss", "update"])
def test_a_blocks_loss_ignores_the_blocks_after_it(preset, method):
    *past, last = play("seaquest", 400)
    model = ScreenModel(preset=preset, memory="100MB")
    learn(model, past)

    def block_losses(frame):
        twin = copy.deepcopy(model)
        getattr(twin, method)(last.action, frame)
        return twin.block_losses.ravel()

    real = block_losses(last.frame)
    for first_changed in (1, 35, 64, 107):
        row, column = divmod(first_changed, 10)
        frame = last.frame.copy()
        frame[16 * row : 16 * row + 16, 16 * column :] += 1
        frame[16 * row + 16 :] += 1
        losses = block_losses(frame)
        assert np.array_equal(losses[:first_changed], real[:first_changed])
        assert losses[first_changed:].sum() > real[first_changed:].sum() + 100


def assert_samples_match_losses(model, action, draws, covering):
    rng = np.random.default_rng(0)
    counts = Counter(model.sample(action, rng).tobytes() for _ in range(draws))
    scored = 0.0
    for data, count in counts.items():
        frame = np.frombuffer(data, np.uint8).reshape(model.frame_shape)
        expected = draws * 2 ** -model.log_loss(action, frame)
        assert count > expected - 4.5 * math.sqrt(expected)
        scored += expected
    assert scored > covering * draws
    return counts


@pytest.mark.parametrize("shape", [(2, 2), (1, 18), (18, 2)])
@pytest.mark.parametrize("learned", [60, 3000])
def test_no_frame_is_drawn_less_often_than_its_loss_claims(shape, learned):
    model = ScreenModel(shape, 2, memory="20MB")
    wander(model, learned, [0, 1], np.random.default_rng(3))
    assert len(assert_samples_match_losses(model, 1, 6000, covering=0.2)) > 3


def test_samples_match_losses_on_a_real_game():
    steps = crop(play("boxing", 600), 40, 24, 48, 40)
    model = ScreenModel((48, 40), 18, memory="100MB")
    # On a second visit, a few frames hold enough probability to be counted.
    learn(model, steps + steps[:300])
    assert_samples_match_losses(model, steps[300].action, 1500, covering=0.2)


def test_new_rgb_colours_are_paid_for_and_can_be_drawn():
    model = ScreenModel((1, 1, 3), 1, memory="2MB")
    black = np.zeros((1, 1, 3), np.uint8)
    model.reset(black)
    rng = np.random.default_rng(0)
    for colour in rng.integers(256, size=(100, 1, 1, 3), dtype=np.uint8):
        model.update(0, colour)
    losses = {model.log_loss(0, black + np.uint8([1, 2, blue])) for blue in range(5)}
    assert len(losses) == 1
    new_share = 2 ** (24 - losses.pop())  # all 2²⁴ colours together
    drawn = Counter(model.sample(0, rng).tobytes() for _ in range(4000))
    assert 0 < new_share < sum(count == 1 for count in drawn.values()) / 4000


def test_sample_invents_blocks_like_those_it_saw():
    rng = np.random.default_rng(0)
    frames = rng.choice(np.uint8([3, 9]), (200, 16, 16))
    model = ScreenModel((16, 16), 1, memory="20MB")
    model.reset(frames[0])
    for frame in frames:
        model.update(0, frame)
    drawn = np.array([model.sample(0, rng) for _ in range(50)])
    assert len({frame.tobytes() for frame in drawn} - {frame.tobytes() for frame in frames}) > 45
    assert np.isin(drawn, [3, 9]).mean() > 0.99


def flicker(chance):
    def source(rng):
        frame = np.zeros((32, 32), np.uint8)
        frame[20, 5] = lit = rng.random() < chance
        return frame, -math.log2(chance if lit else 1 - chance)

    return source


def noise(colours, side):
    def source(rng):
        frame = np.zeros((32, 32), np.uint8)
        frame[16 : 16 + side, :side] = rng.integers(colours, size=(side, side))
        return frame, side * side * math.log2(colours)

    return source


@pytest.mark.parametrize(
    ("source", "count", "slack"),
    [
        (flicker(0.001), 100_000, 0.25),
        (flicker(0.02), 20_000, 0.10),
        (flicker(0.5), 6_000, 0.05),
        (noise(2, 3), 10_000, 0.05),
        (noise(2, 16), 1_000, 0.05),
        (noise(16, 16), 1_000, 0.05),
        (noise(256, 16), 600, 0.02),
    ],
    ids=["rare", "flicker", "coin", "3x3 bits", "block of bits", "16 colours", "pure noise"],
)
def test_the_loss_comes_near_the_entropy_and_never_beats_it(source, count, slack):
    rng = np.random.default_rng(0)
    model = ScreenModel((32, 32), 1, memory="100MB")
    model.reset(source(rng)[0])
    losses, ideal = np.zeros(count), np.zeros(count)
    for index in range(count):
        frame, ideal[index] = source(rng)
        losses[index] = model.update(0, frame)
    assert np.isfinite(losses).all()
    # A true code beats the source's own by 20 bits with a chance below one in a million.
    assert np.cumsum(losses - ideal).min() > -20
    late = slice(count // 2, None)
    assert -20 < (losses - ideal)[late].sum() < slack * ideal[late].sum()
