"""The sprite layer's forecast: it saves bits, and never sees what it predicts."""

import copy
import dataclasses
import functools

import numpy as np
import pytest

from blockcast import PRESETS, ScreenModel
from blockcast.kernels.compiled import entry_kernel
from blockcast.screen.forecast import weighing
from blockcast.screen.forecast.hypotheses import ONE_COLOUR
from blockcast.screen.frames.history import NOW, SCENERY, make_history
from tests.screen.coders.test_honesty import assert_samples_match_losses

SHAPE = (40, 40)
# Two colours that move as one, over a corner where four blocks meet.
THING = np.array([[1, 1, 1, 1], [1, 0, 0, 1], [2, 2, 2, 2], [0, 2, 2, 0]], np.uint8)
MOVES = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1)]


def scene(top, left, shape=SHAPE):
    frame = np.zeros(shape, np.uint8)
    frame[top : top + 4, left : left + 4] = THING
    return frame


class PeekingModel(ScreenModel):
    """Its sprite layer has seen each frame before the frame is scored."""

    def _score(self, action, frame, learning):
        self._layer.world.scenery[:], self._layer.world.status["objects"] = frame, 1
        return super()._score(action, frame, learning)


@functools.cache
def wanderer(kind=ScreenModel):
    """A model that has seen the thing move at random, so that it has many hypotheses."""
    model, rng, place = kind(SHAPE, 1, memory="10MB"), np.random.default_rng(0), (14, 14)
    model.reset(scene(*place))
    for _ in range(2000):
        place = np.clip(np.add(place, MOVES[rng.integers(9)]), 2, 34)
        model.update(0, scene(*place))
    for place in (14, 13), (13, 14), (14, 14):
        model.observe(0, scene(*place))
    return model


def total_probability(model, score):
    return sum(2 ** -score(model, scene(14 + down, 14 + across)) for down, across in MOVES)


def by_log_loss(model, frame):
    return model.log_loss(0, frame)


def by_update(model, frame):
    return copy.deepcopy(model).update(0, frame)


@pytest.mark.parametrize("score", [by_log_loss, by_update])
def test_the_moves_of_a_sprite_sum_to_at_most_one(score):
    assert 0.5 < total_probability(wanderer(), score) <= 1 + 1e-9


def test_that_sum_catches_a_forecast_that_peeks():
    assert total_probability(wanderer(PeekingModel), by_log_loss) > 5


def test_samples_follow_the_revised_forecast_as_losses_do():
    assert len(assert_samples_match_losses(wanderer(), 0, 3000, covering=0.6)) >= len(MOVES)


def test_a_wandering_thing_never_costs_less_than_its_entropy():
    model, rng, place = ScreenModel((200, 200), 1), np.random.default_rng(0), (100, 100)
    model.reset(scene(*place, (200, 200)))
    excess = []
    for _ in range(1500):
        place = np.add(place, MOVES[rng.integers(9)])
        excess.append(model.update(0, scene(*place, (200, 200))) - np.log2(9))
    assert np.cumsum(excess).min() > -20
    assert -20 < sum(excess[500:]) < 0.35 * 1000 * np.log2(9)


def test_a_thing_is_forecast_where_it_has_never_been():
    model = ScreenModel((100, 300), 1)
    model.reset(scene(0, 0, (100, 300)))
    for time in range(1, 90):
        frame = scene(time, 3 * time, (100, 300))
        dream = model.render(model.imagine(model.state, 0, None)[0])
        model.update(0, frame)
    assert np.array_equal(dream, frame)


def test_a_sprite_layer_needs_a_mixture():
    with pytest.raises(ValueError, match="needs a mixture"):
        dataclasses.replace(PRESETS["default"], mixture=None)


@entry_kernel
def paint_and_weigh(state, history, row, column):
    weighing.gather_things(state, row, column)
    weighing.paint_candidate(state, history, row, column, 0)
    return weighing.evidence_for(state, state.entries[2, 0], history, row, column, 0, 16)


def test_painting_and_evidence_match_whole_frames():
    rng, history = np.random.default_rng(0), make_history(37, 41)
    for _ in range(50):
        height, width = rng.integers(1, 49, size=2)
        top, left = rng.integers(-20, 40, size=2)
        mask = rng.random((height, width)) < 0.6
        state = weighing.make_weighing(
            4, mask @ (1 << np.arange(width)), np.zeros(0, np.uint8), history
        )
        state.covers[:], state.things["count"] = 1 << 2, 1
        for name, value in {
            "x": left,
            "y": top,
            "width": width,
            "height": height,
            "colour": 2,
            "first_pixel": ONE_COLOUR,
        }.items():
            state.entries[name] = value
        canvas = np.zeros((150, 150), bool)
        canvas[top + 20 :, left + 20 :][:height, :width] = mask
        covered = canvas[20:57, 20:61]
        now, scenery = history.screen(NOW), history.screen(SCENERY)
        now[:], scenery[:] = rng.integers(3, size=(2, 37, 41))

        found = [paint_and_weigh(state, history, r + 1, c + 1) for r, c in np.ndindex(3, 3)]
        assert np.array_equal(history.screen(weighing.FORECAST), np.where(covered, 2, scenery))
        hits, misses, others = (
            np.sum(covered & where)
            for where in (
                (now == 2) & (now != scenery),
                (now != 2) & (now == scenery),
                (now != 2) & (now != scenery),
            )
        )
        evidence = weighing._HIT * hits + weighing._MISS * misses + weighing._COVERED * others
        assert np.sum(found, axis=0).tolist() == [evidence, misses]
