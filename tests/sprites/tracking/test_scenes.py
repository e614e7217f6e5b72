"""Small drawn scenes, one for each way in which a tracker fails on real games.

Where a threshold turns a rule off, the scene is also shown to fail without it.
"""

import numpy as np
import pytest

from blockcast import PRESETS, SpriteModel
from blockcast.sprites.world import shapes
from scripts.config_changes import changed

SHAPE = (64, 160)


def watch(draw, steps, **rules):
    """The model, and the objects of each frame."""
    config = changed(PRESETS["default"].sprites, **{f"tracker__{k}": v for k, v in rules.items()})
    model, seen = SpriteModel(SHAPE, 1, config=config), []
    model.reset(np.zeros(SHAPE, np.uint8))
    for time in range(steps):
        draw(frame := np.zeros(SHAPE, np.uint8), time)
        model.update(0, frame)
        assert np.array_equal(model.render(model.state), frame)
        seen.append(model.objects(model.state))
    return model, seen


def to_and_fro(time, length):
    return abs(time % (2 * length) - length)


def counts(seen):
    return {len(objects) for objects in seen}


def test_a_stack_of_colours_stays_one_object_though_each_colour_has_travelled_far():
    def draw(frame, time):
        x, other = 10 + 2 * to_and_fro(time, 60), 140 - 2 * to_and_fro(time, 50)
        frame[10:16, x : x + 8] = np.arange(20, 26)[:, None]
        frame[30:36, other : other + 8] = np.arange(20, 26)[[0, 2, 4, 1, 3, 5], None]

    assert counts(watch(draw, 700)[1][-100:]) == {2}


def test_an_object_that_never_repeats_a_shape_lasts_until_the_table_is_nearly_full(monkeypatch):
    def draw(frame, time):
        x = 10 + 2 * to_and_fro(time, 60)
        frame[20:28, x : x + 8] = 7
        frame[22:26, x + 1 : x + 7] = 7 * np.random.default_rng(time).integers(2, size=(4, 6))

    monkeypatch.setattr(shapes, "MAX_SHAPES", 256)
    seen = watch(draw, 230)[1]
    assert len({tuple(thing.id for thing in objects) for objects in seen[20:]}) == 1
    assert counts(seen[20:]) == {1}


def test_objects_that_are_mostly_alone_stay_two_when_they_touch():
    def draw(frame, time):
        x = 20 + 2 * to_and_fro(time, 50)
        frame[20:30, x : x + 8], frame[26:36, 140 - x : 148 - x] = 7, 9

    assert counts(watch(draw, 300)[1][-100:]) == {2}


def test_pellets_that_flicker_are_scenery_though_a_traveller_has_their_colour():
    def draw(frame, time):
        frame[8:56:8, 4::16] = 7 * (np.random.default_rng(time).random((6, 10)) < 0.7)
        x = 10 + 2 * to_and_fro(time, 60)
        frame[58:63, x : x + 8] = 7

    assert counts(watch(draw, 300)[1][-50:]) == {1}
    assert min(counts(watch(draw, 300, speck_area=0)[1][-50:])) > 10


def test_specks_leave_room_for_a_larger_newcomer():
    def draw(frame, time):
        for row in range(2, 50, 5):
            frame[row, (time + row) % 16 :: 16] = 5
        frame[56:62, time : time + 8] = 7 * (time >= 20)

    def has_newcomer(**rules):
        return any(each.box[2:] == (8, 6) for each in watch(draw, 22, **rules)[1][-2])

    assert has_newcomer()
    assert not has_newcomer(speck_area=0)


def test_characters_that_share_their_colours_are_split_where_they_touch():
    def draw(frame, time):
        x = 40 + 2 * min(time, 15) - 2 * max(time - 18, 0)
        for left, coat in (x, 7), (148 - x, 8):
            frame[20:24, left + 1 : left + 7], frame[24:40, left : left + 8] = 9, coat

    seen = watch(draw, 30)[1][8:]
    assert counts(seen) == {2}
    assert len({each.id for objects in seen for each in objects}) == 2
    assert {each.box[2:] for objects in seen for each in objects} == {(8, 20)}


def maze(frame, colour):
    frame[8:] = np.where(np.arange(SHAPE[1]) % 12 < 8, 3, colour)


def test_a_flash_between_walls_is_no_objects_and_a_dream_comes_out_of_it_whole():
    def draw(frame, time):
        maze(frame, {5: 40, 6: 50}.get(time % 20, 0))

    model, seen = watch(draw, 400)
    assert counts(seen[30:]) == {0}
    state, dreamt, frames = model.state, [], np.zeros((20, *SHAPE), np.uint8)
    for time, frame in enumerate(frames):
        draw(frame, time)
        state = model.imagine(state, 0, None)[0]
        assert np.array_equal(model.render(state), frame)
    for seed in range(200):
        state = model.imagine(state, 0, np.random.default_rng(seed), coherent=True)[0]
        dreamt.append(model.render(state).tobytes())
    assert set(dreamt) == {frame.tobytes() for frame in frames}
    assert dreamt.count(frames[0].tobytes()) > 150


@pytest.mark.parametrize(("dark_steps", "is_dreamt"), [(1, False), (2, True)])
def test_a_dream_darkens_the_screen_only_if_play_has_gone_on_from_that(dark_steps, is_dreamt):
    model, (lit, dark) = SpriteModel(SHAPE, 1), np.zeros((2, *SHAPE), np.uint8)
    maze(lit, 40)
    maze(dark, 0)
    for _ in range(40):
        model.reset(lit)
        for frame in [lit] * 5 + [dark] * dark_steps:
            model.update(0, frame)
    model.reset(lit)
    dreamt = model.render(model.rollout(model.state, [[0] * 6]).last_state(0))
    assert np.array_equal(dreamt, dark if is_dreamt else lit)


@pytest.mark.parametrize(("cut_share", "is_right"), [(0.04, True), (1, False)])
def test_a_dream_walks_into_the_next_room(cut_share, is_right):
    rooms = np.random.default_rng(0).integers(1, 4, (3, 5, 20), np.uint8).repeat(8, 1).repeat(8, 2)

    def draw(frame, time):
        x = 4 + 6 * (time % 24)
        frame[:40], frame[50:60, x : x + 6] = rooms[time // 24 % 3], 7

    model, _ = watch(draw, 1000, cut_share=cut_share)
    dreamt = model.render(model.rollout(model.state, [[0] * 40]).last_state(0))
    draw(frame := np.zeros(SHAPE, np.uint8), 1039)
    assert np.array_equal(dreamt, frame) == is_right
