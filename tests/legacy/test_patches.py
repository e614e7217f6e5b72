"""The patch layer, which older files and configs hold."""

import numpy as np
import pytest
from scipy import ndimage

from blockcast import SpriteModel
from blockcast.kernels.compiled import entry_kernel
from blockcast.legacy import pieces, shapes, survey
from blockcast.legacy.scene import SPRITE
from blockcast.legacy.tracking import NEW
from blockcast.sprites.world import scene
from blockcast_agents import random_play
from tests.helpers import learn, patch_config, play
from tests.toy_games import Catch

pytestmark = pytest.mark.old_files


def sprites_of(state):
    return np.frombuffer(state._scene, SPRITE)[1:]


def slow_pieces(frame):
    """Box, colour and area of each small patch unlike the last large one in reading order."""
    patches, small = np.zeros(frame.shape, int), {}
    for colour in np.unique(frame):
        labels, _ = ndimage.label(frame == colour, np.ones((3, 3)))
        for label, (down, across) in enumerate(ndimage.find_objects(labels), start=1):
            height, width, mask = (
                down.stop - down.start,
                across.stop - across.start,
                labels == label,
            )
            fits = width <= pieces.MAX_WIDTH and height <= pieces.MAX_HEIGHT
            if fits and 2 * width * height <= frame.size:
                patches[mask] = 1
                box = down.start, across.start, height, width
                small[mask.argmax()] = (*box, colour, mask.sum())
    large = np.flatnonzero(patches == 0)
    under = {at: frame.flat[large[large < at].max(initial=0)] for at in small}
    return [small[at] for at in sorted(small) if small[at][4] != under[at]]


def blobs(rng, shape):
    return rng.choice(np.array([0, 0, 0, 3, 255], np.uint8), shape)


def patch_model(shape, actions):
    return SpriteModel(shape, actions, config=patch_config())


def test_pieces_match_a_librarys_connected_components():
    rng = np.random.default_rng(0)
    frames = [blobs(rng, shape) for shape in ((1, 1), (1, 40), (33, 1), (20, 16), (31, 53))]
    for frame in [*frames, *(play(game, 100)[-1].frame for game in ("qbert", "seaquest"))]:
        model = patch_model(frame.shape, 1)
        model.reset(frame)
        found = model._layer.tracker.pieces[NEW, : model._layer.tracker.sizes["pieces"][NEW]]
        assert found[["y", "x", "height", "width", "colour", "area"]].tolist() == slow_pieces(frame)


@pytest.mark.parametrize("shape", [(1, 1), (5, 3, 1), (70, 90), (200, 201)])
def test_noise_is_rendered_exactly_and_imagined_within_bounds(shape):
    model, rng = patch_model(shape, 2), np.random.default_rng(0)
    model.reset(blobs(rng, shape))
    for _ in range(15):
        frame = blobs(rng, shape)
        model.update(1, frame)
        assert np.array_equal(model.render(model.state), frame)
        last = model.rollout(model.state, np.ones((2, 20), int), rng).last_state(1)
        assert len(sprites_of(last)) < patch_config().max_sprites
        assert set(np.unique(model.render(last))) <= {0, 3, 255}


def test_when_the_shapes_run_out_new_ones_are_scenery(monkeypatch):
    monkeypatch.setattr(shapes, "MAX_SHAPES", 8)
    model = patch_model((210, 160), 18)
    for step in play("boxing", 600)[:60]:
        learn(model, [step])
        assert np.array_equal(model.render(model.state), step.frame)
    assert model.memory_filled


def test_tracks_have_true_velocities_and_the_avatar_is_what_actions_move():
    model, env = patch_model(Catch.SHAPE, 3), Catch()
    learn(model, random_play(env, 500))
    model.reset(env.reset(seed=0)[0])
    for action, speed in ((1, -8), (0, 0), (2, 8)):
        model.observe(action, env.step(action)[0])
        ball, paddle = sprites_of(model.state)[["vx", "vy", "role"]].tolist()
        assert (ball, paddle) == ((0, 4, scene.BYSTANDER), (speed, 0, scene.AVATAR))


def test_motion_carries_over_to_places_never_seen():
    def frame(x, y):
        pixels = np.zeros((120, 120), np.uint8)
        pixels[y : y + 3, x : x + 3] = 9
        return pixels

    model = patch_model((120, 120), 2)
    for x, y in ((0, 0), (50, 70)):
        model.reset(frame(x, y))
        for time in range(1, 6):
            model.update(0, frame(x + 3 * time, y + 2 * time))
    last = model.rollout(model.state, [[0] * 10]).last_state(0)
    assert np.array_equal(model.render(last), frame(95, 100))


@entry_kernel
def survey_scene(found, sprites):
    survey.survey_scene(found, sprites)


def slow_survey(sprites, slot):
    """A sprite's neighbour and leader."""

    def gap(other):
        a, b = sprites[slot], sprites[other]
        return sum(
            max(int(b[at]) - a[at] - a[size], int(a[at]) - b[at] - b[size], 0)
            for at, size in (("x", "width"), ("y", "height"))
        )

    def remoteness(other):
        return -1 if sprites[other]["role"] == scene.AVATAR and gap(other) <= 12 else gap(other)

    def habit(other):
        sprite = sprites[other]
        return sprite["trail_x"] & 0xFFFF, sprite["trail_y"] & 0xFFFF, sprite["hidden"]

    visible = [at for at in range(1, len(sprites)) if at != slot and not sprites[at]["hidden"]]
    alike = [at for at in range(max(slot - 16, 1), slot) if habit(at) == habit(slot)]
    return min(visible, key=remoteness, default=slot), min(alike[::-1], key=gap, default=0)


def test_a_survey_matches_a_search_from_each_sprite():
    rng, found = np.random.default_rng(0), survey.make_survey(40, has_leaders=True)
    ranges = {"x": 160, "y": 210, "width": 30, "height": 30, "role": 3, "trail_x": 3, "hidden": 2}
    for count in [2, 3, 8, 9, 40, *rng.integers(2, 40, 15)]:
        sprites = np.zeros(count, SPRITE)
        for field, limit in ranges.items():
            sprites[field] = rng.integers(limit, size=count)
        survey_scene(found, sprites)
        for slot in range(1, count):
            assert (found.neighbours[slot], found.leaders[slot]) == slow_survey(sprites, slot)


def test_it_refuses_what_needs_objects():
    model = patch_model((8, 8), 2)
    model.reset(np.zeros((8, 8), np.uint8))
    with pytest.raises(ValueError, match="objects needs an object layer"):
        model.objects(model.state)
    with pytest.raises(ValueError, match="coherent=True needs an object layer"):
        model.imagine(model.state, 0, np.random.default_rng(0), coherent=True)
