"""The camera's shifts are read from the frame, so the loss must pay for them."""

import copy
import functools

import numpy as np
import pytest

from blockcast import ScreenModel
from blockcast.sprites.world.camera import ACROSS, DOWN, MOST_SHIFT
from tests.screen.coders.test_honesty import assert_samples_match_losses
from tests.screen.forecast.test_forecast import by_log_loss, by_update
from tests.toy_games import ScrollingWorld

AXES = pytest.mark.parametrize("axis", [ACROSS, DOWN])


@functools.cache
def taught(axis):
    """On a world whose speed is chance, to the model."""
    world = ScrollingWorld(axis)
    model = world.teach(ScreenModel((64, 64), 1, memory="20MB"), 2000)
    assert model._layer.catalogue.camera.count[0]
    return model, world


def total_probability(model, world, score):
    return sum(2 ** -score(model, world.frame(by)) for by in range(-MOST_SHIFT, MOST_SHIFT + 1))


@AXES
@pytest.mark.parametrize("score", [by_log_loss, by_update])
def test_the_shifts_of_a_world_sum_to_at_most_one(axis, score):
    assert 0.7 < total_probability(*taught(axis), score) <= 1 + 1e-9


@AXES
def test_that_sum_catches_a_shift_that_is_not_paid_for(axis):
    def unpaid(model, frame):
        return model.log_loss(0, frame) - model._coder.forecast.preface.bits.sum()

    assert total_probability(*taught(axis), unpaid) > 2


@AXES
def test_samples_draw_the_shifts_as_losses_charge_for_them(axis):
    model, world = taught(axis)
    counts = assert_samples_match_losses(model, 0, 1500, covering=0.7)
    assert all(counts[world.frame(speed).tobytes()] > 200 for speed in world.SPEEDS)


@AXES
def test_a_scroll_costs_about_the_entropy_of_its_speed(axis):
    model, world = copy.deepcopy(taught(axis))
    actions = np.random.default_rng(1).integers(len(world.SPEEDS), size=500)
    losses = [model.update(0, world.step(action)) for action in actions]
    assert 0.98 < np.mean(losses) / np.log2(len(world.SPEEDS)) < 1.2
    assert model.block_losses.sum() == pytest.approx(losses[-1])


def test_a_chain_of_true_samples_follows_its_own_scroll():
    model, world = taught(DOWN)
    frames = {world.frame(shift).tobytes() for shift in range(90)}
    state, rng, whole = model.state, np.random.default_rng(0), 0
    for _ in range(20):
        state = model.imagine(state, 0, rng)[0]
        whole += model.render(state).tobytes() in frames
    assert whole >= 18
    assert model._open(state).world.scrolls["position"][0] > (
        model._layer.world.scrolls["position"][0] + 10
    )
