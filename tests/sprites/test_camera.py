"""The camera: its kernels beside slow versions, and worlds that scroll in dreams."""

import functools

import numpy as np
import pytest

from blockcast import SpriteModel
from blockcast.kernels.arrays import record
from blockcast.kernels.compiled import entry_kernel
from blockcast.sprites.tracking import shifts
from blockcast.sprites.world import camera as cameras
from blockcast.sprites.world.camera import ACROSS, DOWN, MOST_SHIFT, SCROLL_BAND
from tests.helpers import learn, play
from tests.toy_games import ScrollingWorld

HEIGHT, WIDTH = 70, 53


@entry_kernel
def scroll(camera, bands, shift, lines, pixels):
    cameras.scroll_band(camera, bands[0], shift, lines, pixels, WIDTH)
    first, step = cameras.locate_line(bands[0], shift, 0, WIDTH)
    length = cameras.length_of_line(bands[0])
    return cameras.hash_line(camera, pixels, first, step, length)


@entry_kernel
def compare(now, before, bands, shift, errors):
    frames = shifts.FramePair(now, before, WIDTH)
    found = shifts.find_shift(frames, bands[0], errors)
    for y in range(bands[0].top, bands[0].bottom):
        errors[y] = shifts.count_errors(frames, bands[0], y, shift)
    return found


def lines_of(pixels, axis):
    """A view of the band's lines."""
    inside = pixels[: HEIGHT * WIDTH].reshape(HEIGHT, WIDTH)[3:68, 2:52]
    return inside if axis == DOWN else inside.T


@pytest.mark.parametrize("axis", [ACROSS, DOWN])
@pytest.mark.parametrize("shift", [-MOST_SHIFT, -3, 1, 7, MOST_SHIFT])
def test_a_band_scrolls_as_slices_do_and_its_shift_is_found(axis, shift):
    rng, camera = np.random.default_rng(0), cameras.make_camera(HEIGHT, WIDTH, 1000)
    bands = record(SCROLL_BAND, top=3, bottom=68, left=2, right=52, axis=axis)
    camera.pixels[:] = rng.integers(256, size=camera.pixels.shape)
    before, lines = rng.integers(256, size=HEIGHT * WIDTH + 16, dtype=np.uint8), np.arange(16) % 5
    now, expected = before.copy(), before.copy()
    edge_hash = scroll(camera, bands, shift, lines, now)
    view = lines_of(expected, axis)[:: np.sign(shift)]
    for line in lines[: abs(shift)]:
        view[1:] = view[:-1].copy()
        view[0] = camera.pixels[line, : view.shape[1]] if line else view[1]
    assert np.array_equal(now, expected)
    assert edge_hash == int(view.shape[1] + view[0] @ camera.scales[: view.shape[1]]) % 2**32

    errors, moved = np.zeros(HEIGHT, np.int64), before.copy()
    assert compare(now, before, bands, shift, errors) == shift
    view = lines_of(moved, axis)[:: np.sign(shift)]
    view[abs(shift) :] = view[: -abs(shift)].copy()
    wrong = (now != moved)[: HEIGHT * WIDTH].reshape(HEIGHT, WIDTH).sum(axis=1)
    assert np.array_equal(errors[3:68], wrong[3:68])
    assert compare(before, before, bands, shift, errors) == 0
    assert compare(rng.permutation(before), before, bands, shift, errors) == 0


@functools.cache
def taught(axis):
    world = ScrollingWorld(axis)
    model = SpriteModel(world.frame().shape, len(world.SPEEDS))
    return world.teach(model, 1500), world


@pytest.mark.parametrize("axis", [ACROSS, DOWN])
def test_a_dream_scrolls_by_the_action_through_the_world_that_went_by(axis):
    model, world = taught(axis)
    state, rng, frames = model.state, np.random.default_rng(1), []
    for action in rng.integers(len(world.SPEEDS), size=100):
        state = model.imagine(state, action, rng, coherent=True)[0]
        frames.append(np.array_equal(model.render(state), world.step(action)))
        assert not model.objects(state)
    assert all(frames)


def test_bands_across_keep_their_own_speeds():
    bands = taught(ACROSS)[0]._layer.catalogue.camera.bands[["top", "bottom", "axis"]]
    assert bands[:3].tolist() == [(8, 30, ACROSS), (30, 56, ACROSS), (0, 0, ACROSS)]


def strips_of(scenery):
    """Of the part where both games' worlds have lately entered."""
    return [scenery[y : y + 6].tobytes() for y in range(44, 56)]


@pytest.mark.parametrize("game", ["riverraid", "crazy_climber"])
def test_a_real_game_scrolls_in_dreams_and_stays_whole(game):
    steps, model, rng = play(game, 8000), SpriteModel(), np.random.default_rng(0)
    seen, travelled, real, known = set(), [], [], []
    for step in steps[:6000]:
        learn(model, [step])
        seen.update(strips_of(model._layer.world.scenery))
    for first in range(6000, 8000, 100):
        state = model.state
        start = model._open(state).world.scrolls["position"][0]
        for step in steps[first : first + 30]:
            state = model.imagine(state, step.action or 0, rng, coherent=True)[0]
        world = model._open(state).world
        dreamt = world.scrolls["position"][0] - start
        known += [strip in seen for strip in strips_of(world.scenery)]
        learn(model, steps[first : first + 30])
        if not any(step.start for step in steps[first : first + 30]):
            travelled.append(dreamt)
            real.append(model._layer.world.scrolls["position"][0] - start)
        learn(model, steps[first + 30 : first + 100])
    assert np.median(real) > 5
    assert 0.5 < np.mean(travelled) / np.mean(real) < 2
    assert np.mean(known) > 0.9


@pytest.mark.parametrize("axis", [ACROSS, DOWN])
def test_a_player_whom_the_camera_follows_is_the_avatar_though_it_never_moves(axis):
    class FollowedPlayer(ScrollingWorld):
        def frame(self):
            frame = super().frame()
            frame[38:46, 28:34] = 9
            return frame

    world = FollowedPlayer(axis)
    model = world.teach(SpriteModel(world.frame().shape, len(world.SPEEDS)), 1000)
    avatars = [thing.box for thing in model.objects(model.state) if thing.is_avatar]
    assert avatars == [(28, 38, 6, 8)]
