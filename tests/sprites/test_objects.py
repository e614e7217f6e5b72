"""What the object layer sees."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage

from blockcast import PRESETS, ScreenModel, SpriteModel
from blockcast.kernels.arrays import settings_of
from blockcast.kernels.compiled import entry_kernel
from blockcast.legacy.variables import Variables
from blockcast.sprites.config import ObjectConfig, SpriteConfig
from blockcast.sprites.dynamics.salience import clearance
from blockcast.sprites.tracking import foreground
from blockcast.sprites.tracking.config import TrackerConfig
from blockcast.sprites.world.state import make_world
from blockcast_envs import make_atari
from blockcast_envs.atari import ALL_ACTIONS
from tests.helpers import learn, play

SHAPE = (60, 200)


def watch(frames, actions=None):
    """The objects of each frame."""
    model, seen = SpriteModel(SHAPE, 2), []
    for time, frame in enumerate(frames):
        model.update(actions[time] if actions else 0, frame) if time else model.reset(frame)
        seen.append(model.objects(model.state))
    return seen


def blank():
    return np.zeros(SHAPE, np.uint8)


def test_a_character_of_two_colours_is_one_object_that_its_animation_does_not_move():
    def frame(time):
        pixels, x = blank(), 10 + 2 * time
        pixels[20:30, x : x + 6], pixels[17:20, x + 1 : x + 5] = 7, 9
        pixels[24:26, x - 5 * (time % 2) : x] = 7  # an arm
        return pixels

    seen = watch([blank(), *map(frame, range(80))])[-20:]
    assert {(len(things), things[0].id, things[0].velocity) for things in seen} == {
        (1, seen[0][0].id, (2, 0))
    }


def test_a_change_within_an_objects_box_is_no_move():
    def frame(time):
        pixels, x = blank(), 10 + 2 * time
        pixels[20, x : x + 12] = 7
        pixels[21:32, x + 3 + time % 3 : x + 7 + time % 3] = 7  # most of its outline sways
        return pixels

    seen = watch([blank(), *map(frame, range(80))])[-20:]
    assert {things[0].velocity for things in seen} == {(2, 0)}


def test_unlike_outlines_about_one_middle_make_no_move():
    def frame(time):
        pixels, x = blank(), 10 + 2 * time
        pixels[20:32, x] = 7
        if time % 2:  # a ring, which a stroke fits best at its side
            pixels[20:32, x - 5 : x + 6] = 7
            pixels[21:31, x - 4 : x + 5] = 0
        return pixels

    seen = watch([blank(), *map(frame, range(80))])[-20:]
    assert {things[0].velocity for things in seen} == {(2, 0)}


def test_an_object_keeps_its_identity_when_it_flickers_rests_or_meets_its_own_colour():
    def frame(time):
        pixels, x = blank(), 10 + 2 * min(time, 40) + 2 * max(time - 140, 0)
        pixels[34:36] = 7
        pixels[30:34, x : x + 4] = 7 * (time not in (20, 21))
        return pixels

    seen = watch(map(frame, range(160)))
    assert [len(things) for things in seen[19:23]] == [1, 0, 0, 1]
    assert len({thing.id for things in seen[5:] for thing in things}) == 1
    assert seen[-1][0].box == (128, 30, 4, 4)


def test_a_ball_is_told_from_the_paddle_that_it_touches():
    def frame(time):
        pixels, y = blank(), 47 - 3 * abs(time % 20 - 10)
        left = 54 + abs(time % 24 - 12)
        pixels[50:54, left : left + 20] = pixels[y : y + 3, 70:72] = 7
        return pixels

    assert {len(things) for things in watch([blank(), *map(frame, range(100))])[5:]} == {2}


def test_the_avatar_keeps_its_identity_across_lives():
    model, identities, lost = SpriteModel(), [], 0
    for step in play("seaquest", 1500):
        learn(model, [step])
        identities = [] if step.start else identities
        identities += [thing.id for thing in model.objects(model.state) if thing.is_avatar] or [
            None
        ]
        lost += identities[-2:-1] != [None] and identities[-1] is None
        assert len(set(identities) - {None}) <= 1
    assert lost > 3


def test_an_avatar_that_a_merged_frame_shows_twice_is_followed_to_its_later_place():
    rng, lanes, frames, actions = np.random.default_rng(0), [10], [blank()], [0]
    for _ in range(600):
        actions.append(int(rng.integers(2)) if 0 < lanes[-1] < 15 else int(lanes[-1] == 0))
        lanes.append(lanes[-1] + 2 * actions[-1] - 1)
        frames.append(blank())
        for lane in lanes[-2 if len(lanes) > 300 and rng.random() < 0.5 else -1 :]:
            frames[-1][20:30, 12 * lane : 12 * lane + 6] = 7
    seen = watch(frames, actions)[-200:]
    places = [[thing.box[0] for thing in things if thing.is_avatar] for things in seen]
    assert places == [[12 * lane] for lane in lanes[-200:]]


def test_a_passing_crowd_that_obeys_better_does_not_keep_the_player_from_being_the_avatar():
    rng, model = np.random.default_rng(0), SpriteModel(SHAPE, 2)
    player = crowd = 0
    for time in range(4040):
        action = int(rng.integers(2))
        way = 6 * action - 3
        player = np.clip(player + (way if rng.random() < 0.7 else -way), -60, 60)
        crowd = np.clip(crowd + way, -9, 9)
        frame = blank()
        frame[45:53, 100 + player : 108 + player] = 7
        for x in range(20, 180 if time % 500 > 470 else 0, 24):
            frame[10:16, x + crowd : x + crowd + 10] = 9
        model.update(action, frame) if time % 4030 else model.reset(frame)
    assert [thing.is_avatar for thing in model.objects(model.state)] == [True]


def test_actions_are_told_apart_by_the_ways_that_they_push_the_avatar():
    env = make_atari("boxing")
    model = SpriteModel(config=SpriteConfig(objects=ObjectConfig(knows_joystick=False)))
    learn(model, play("boxing", 4000))
    pushes = model._layer.dynamics.questions.effects.pushes
    for name, (across, down, _) in zip(env.action_names, pushes, strict=False):
        for push, back, forth in (across, "LEFT", "RIGHT"), (down, "UP", "DOWN"):
            assert np.sign(push) * (abs(push) >= 6) == (forth in name) - (back in name)


def test_the_full_set_of_actions_is_known_from_the_start_and_stays_so():
    def pushes(model):
        return np.sign(model._layer.dynamics.questions.effects.pushes[:18]).tolist()

    expected = [
        [
            ("RIGHT" in name) - ("LEFT" in name),
            ("DOWN" in name) - ("UP" in name),
            2 * ("FIRE" in name) - 1,
        ]
        for name in ALL_ACTIONS
    ]
    model = SpriteModel()
    assert pushes(model) == expected
    learn(model, play("pong", 500))  # whose paddle goes up for RIGHT
    assert pushes(model) == expected
    assert not np.any(pushes(SpriteModel(num_actions=17)))


def test_a_meeting_that_something_comes_of_is_more_salient_than_one_that_passes():
    shot, diver, shark = 7, 9, 11
    model = SpriteModel(SHAPE, 2)
    model.reset(blank())
    for time in range(900):
        pixels, phase = blank(), time % 30
        pixels[20:30, 40 + phase : 46 + phase] = diver * (phase < 25)
        pixels[20:30, 140 - phase : 146 - phase] = shark * (phase < 12)
        pixels[24:26, 10 * phase : 10 * phase + 8 * (phase < 12)] = shot
        model.update(0, pixels)
    salience = model._layer.dynamics.questions.pairs["salience"]
    assert salience[shot, shark] > 4 * max(salience[shot, diver], 1)


def test_runs_are_grouped_as_a_librarys_connected_components():
    @entry_kernel
    def group(seen, rules, world, moves):
        foreground.find_runs(seen, rules[0], world, moves)
        seen.runs["is_object"][:] = 0
        foreground.group_runs(seen, False, 0)
        for index in range(seen.row_starts[-1]):
            seen.runs[index].group = foreground.find_root(seen.runs, index)

    rng, rules = np.random.default_rng(0), settings_of(TrackerConfig())
    for shape in (1, 1), (1, 40), (33, 1), (31, 53):
        seen, found = foreground.make_foreground(*shape), np.full(shape, -1)
        seen.frame[:] = rng.choice([0, 0, 0, 3, 255], shape)
        group(seen, rules, make_world(*shape, 4), np.zeros((256, 8), np.uint32))
        for run in seen.runs[: seen.row_starts[-1]]:
            found[run["y"], run["start"] : run["stop"]] = run["group"]
        labels, count = ndimage.label(seen.frame, np.ones((3, 3)))
        assert np.array_equal(found >= 0, labels > 0)
        assert len({*zip(found[labels > 0], labels[labels > 0], strict=True)}) == count
        assert len(set(found[labels > 0])) == count


@entry_kernel
def measure_clearance(start, move, size, other):
    return clearance(start, move, size, other)


def test_clearance_is_the_least_gap_on_the_way():
    for start, move, size, other in np.random.default_rng(0).integers(-20, 20, (200, 4)).tolist():
        size, other = abs(size) + 1, abs(other) + 1
        places = range(start + min(move, 0), start + max(move, 0) + 1)
        least = min(max(place - size, -place - other) for place in places)
        found = measure_clearance(start, move, size, other)
        assert found == least if least >= 0 else found < 0


def test_the_presets_layer_takes_the_variables_and_fields_of_released_configs():
    contexts = tuple(name for name in Variables._fields)
    sprites = dataclasses.replace(PRESETS["default"].sprites, child_at=contexts, resting_steps=20)
    config = dataclasses.replace(PRESETS["default"], sprites=sprites)
    assert np.isfinite(learn(ScreenModel(preset=config, memory="10MB"), play("pong", 30))).all()


@pytest.mark.parametrize("context", ["mass", "x/3", "x%5"])
def test_a_bad_context_is_refused(context):
    with pytest.raises(ValueError, match=context):
        SpriteModel(config=dataclasses.replace(PRESETS["default"].sprites, dx=(context,)))
