"""The abilities that the patch layer of format 3 adds to that of format 2."""

import dataclasses

import numpy as np
import pytest

from blockcast import ScreenModel, SpriteModel
from tests.helpers import GOLDEN, patch_config
from tests.legacy.test_patches import patch_model, sprites_of

pytestmark = pytest.mark.old_files

SHAPE = (90, 200)


def layer_alone(config=None):
    config = config or ScreenModel.load(GOLDEN / "default-v3.model")._config.sprites
    return SpriteModel(SHAPE, 1, config=config)


def dreams_truly(model, frame):
    for time in [*range(101)] * 5:
        model.update(0, frame(time)) if time else model.reset(frame(0))
    states = (model.rollout(model.state, [[0] * steps]).last_state(0) for steps in range(1, 8))
    return all(np.array_equal(model.render(s), frame(time)) for time, s in enumerate(states, 101))


def over_dots(time):
    pixels = np.zeros(SHAPE, np.uint8)
    pixels[41, ::3] = 3
    pixels[40:44, time : time + 8] = 7
    return pixels


def crowd(time):
    pixels = np.zeros(SHAPE, np.uint8)
    pixels[2:82:10, time : time + 80 : 10] = 7
    return pixels


@pytest.mark.parametrize("frame", [over_dots, crowd])
def test_it_foresees_what_the_plain_layer_cannot(frame):
    assert dreams_truly(layer_alone(), frame)
    assert not dreams_truly(patch_model(SHAPE, 1), frame)


def test_a_sprite_that_flickers_keeps_its_track_and_is_dreamed_to_flicker():
    def frame(time, left):
        pixels = np.zeros(SHAPE, np.uint8)
        pixels[40:44, left + 3 * time : left + 3 * time + 4] = 7 * (time % 2 == 0)
        return pixels

    def is_dreamed(model):
        for left, steps in [*((left, 30) for left in range(20)), (70, 10)]:
            for time in range(steps + 1):
                model.update(0, frame(time, left)) if time else model.reset(frame(0, left))
        states = [model.rollout(model.state, [[0] * steps]).last_state(0) for steps in range(1, 7)]
        return np.array_equal([*map(model.render, states)], [frame(t, 70) for t in range(11, 17)])

    assert is_dreamed(layer_alone())
    assert not is_dreamed(patch_model(SHAPE, 1))


def test_the_colours_of_one_thing_move_as_one_in_samples():
    def is_whole(model):
        rng, x = np.random.default_rng(0), 100
        for time in range(800):
            frame, x = np.zeros(SHAPE, np.uint8), x + rng.integers(-1, 2)
            frame[40:43, x : x + 6] = [[3], [5], [7]]
            model.update(0, frame) if time else model.reset(frame)
        batch = model.rollout(model.state, np.zeros((100, 3), int), rng)
        return [len(set(sprites_of(batch.last_state(plan))["x"])) == 1 for plan in range(100)]

    assert np.mean(is_whole(layer_alone())) > 0.6 > 0.2 > np.mean(is_whole(patch_model(SHAPE, 1)))


@pytest.mark.parametrize("change", [{"max_sprites": 1000}, {"dx": ("next_dy",)}, {"dy": ("mass",)}])
def test_bad_configs_are_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        layer_alone(dataclasses.replace(patch_config(), **change))


def test_wide_features_count_a_character_of_two_colours_once():
    def count(wide, feet_at):
        model = SpriteModel(SHAPE, 1, config=patch_config(), wide_features=wide)
        for time in range(6):
            frame = np.zeros(SHAPE, np.uint8)
            frame[12:18, 2 + 2 * time : 8 + 2 * time] = 10
            frame[feet_at, 2 + 2 * time : 8 + 2 * time] = 20
            model.update(0, frame) if time else model.reset(frame)
        return len(model.features(model.state))

    no_feet, joined, apart = [], [18, 19], [24, 25]
    assert count(True, no_feet) == count(True, joined) < count(True, apart)
    assert count(False, no_feet) < count(False, joined) == count(False, apart)
