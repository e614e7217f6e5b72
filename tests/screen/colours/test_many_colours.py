"""RGB frames that outgrow the palette."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from PIL import Image

from blockcast import ScreenModel
from blockcast_envs.colours import atari_palette
from tests.helpers import PRESETS, learn, play


def shrunk(game, steps):
    def shrink(frame):
        picture = Image.fromarray(atari_palette(len(frame))[frame])
        return np.array(picture.resize((64, 64), Image.Resampling.BILINEAR))

    return [step._replace(frame=shrink(step.frame)) for step in play(game, steps)]


@pytest.mark.parametrize("preset", PRESETS)
def test_shrunk_frames_are_learned_and_a_copy_carries_on(preset):
    steps, model = shrunk("seaquest", 300), ScreenModel((64, 64, 3), 18, preset, memory="20MB")
    assert len(np.unique(np.reshape([s.frame for s in steps[:200]], (-1, 3)), axis=0)) > 1000
    losses = learn(model, steps[:200])
    assert np.mean(losses[-50:]) < 64 * 64 * 24 / 50
    assert model.block_losses.sum() == pytest.approx(losses[-1])
    before = pickle.dumps(model)
    model.log_loss(0, steps[250].frame)
    model.sample(0, np.random.default_rng(0))
    assert pickle.dumps(model) == before
    assert learn(pickle.loads(before), steps[200:]) == learn(model, steps[200:])


@pytest.fixture(scope="module")
def crowded():
    """Two pixels that met many colours, and now keep to a few that are nearly the same."""
    rng, model = np.random.default_rng(0), ScreenModel((1, 2, 3), 1, memory="5MB")
    model.reset(np.zeros((1, 2, 3), np.uint8))
    for frame in rng.integers(256, size=(150, 1, 2, 3), dtype=np.uint8):
        model.update(0, frame)
    colours = [(90, 20, 200), (91, 20, 200), (90, 22, 200), (10, 240, 7)]
    frames = np.array(list(itertools.product(colours, repeat=2)), np.uint8)[:, None]
    for index in rng.integers(len(frames), size=3000):
        model.update(0, frames[index])
    return model, frames


def test_frames_with_the_same_indices_share_their_probability(crowded):
    model, frames = crowded
    assert 0.8 < sum(2 ** -model.log_loss(0, frame) for frame in frames) <= 1


def test_samples_come_as_often_as_the_loss_says(crowded):
    (model, frames), rng, draws = crowded, np.random.default_rng(0), 4000
    drawn = Counter(model.sample(0, rng).tobytes() for _ in range(draws))
    for frame in frames:
        expected = draws * 2 ** -model.log_loss(0, frame)
        assert abs(drawn[frame.tobytes()] - expected) < 4 * math.sqrt(expected) + 1


def test_noise_costs_at_least_its_entropy():
    noise = np.random.default_rng(0).integers(256, size=(12, 16, 16, 3), dtype=np.uint8)
    model = ScreenModel((16, 16, 3), 1, memory="5MB")
    model.reset(noise[0])
    assert min(model.update(0, frame) for frame in noise[1:]) > 16 * 16 * 24
