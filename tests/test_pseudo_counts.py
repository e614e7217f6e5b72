import copy
import math
import pickle
from collections import Counter, defaultdict

import numpy as np
import pytest

from blockcast import PseudoCounts, ScreenModel
from blockcast_envs.colours import atari_palette
from tests.helpers import GOLDEN, play


class SlowTree:
    def __init__(self):
        self.counts, self.stop, self.children = Counter(), 0.5, defaultdict(SlowTree)

    def chance(self, level, context, learning=False):
        total = self.counts.total()
        mixed = estimate = (self.counts[level] + 1 / 8) / (total + 1)
        if context:
            below = self.children[context[0]].chance(level, context[1:], learning)
            mixed = self.stop * estimate + (1 - self.stop) * below
            if learning:
                posterior, rate = self.stop * estimate / mixed, 1 / (total + 2)
                self.stop = (1 - rate) * posterior + rate * (1 - posterior)
        self.counts[level] += learning
        return mixed


def slow_log_chance(trees, levels, learning):
    padded, total = np.pad(levels, 1).tolist(), 0.0
    for y, x in np.ndindex(levels.shape):
        context = padded[y + 1][x], padded[y][x + 1], padded[y][x], padded[y][x + 2]
        total += math.log(trees[y, x].chance(padded[y + 1][x + 1], context, learning))
    return total


def test_a_plain_version_agrees_frame_by_frame():
    model, trees = PseudoCounts((210, 168)), defaultdict(SlowTree)
    for step in play("seaquest", 400)[:400:20]:
        frame = np.pad(step.frame, ((0, 0), (0, 8)))
        levels = (frame.reshape(42, 5, 42, 4).mean(axis=(1, 3)) // 32).astype(int)
        before, after = (slow_log_chance(trees, levels, learning) for learning in (True, False))
        count = (1 - math.exp(after)) * math.exp(before - after) / (1 - math.exp(before - after))
        expected = -before / math.log(2), after - before, count
        assert model.peek(frame) == model.update(frame) == pytest.approx(expected, rel=1e-6)


def test_with_one_pixel_and_no_context_it_follows_the_true_count():
    model, counts = PseudoCounts((1, 1), size=1, depth=0), Counter()
    for level in np.random.default_rng(0).choice(8, 500, p=np.arange(1, 9) / 36):
        novelty = model.update(np.full((1, 1), 32 * level, np.uint8))
        assert novelty.pseudo_count == pytest.approx(counts[level] + 1 / 8)
        counts[level] += 1


def test_noise_gives_no_nan_and_a_frame_that_gains_nothing_has_an_infinite_count():
    rng, model = np.random.default_rng(0), PseudoCounts((42, 42))
    assert not np.isnan(
        [model.update(f) for f in rng.integers(256, size=(30, 42, 42), dtype=np.uint8)]
    ).any()
    tiny, frame = PseudoCounts((1, 1), size=1, depth=0), np.zeros((1, 1), np.uint8)
    tiny.update(frame)
    tiny._trees.nodes["total"][1] = tiny._trees.nodes["counts"][1, 0] = 2.0**60
    assert tiny.update(frame)[1:] == (0, math.inf)


def test_indices_with_their_palette_count_as_their_rgb_does():
    palette = atari_palette(210)
    by_index, by_colour = PseudoCounts((210, 160), palette=palette), PseudoCounts((210, 160, 3))
    for step in play("pong", 120)[:20]:
        expected = by_colour.update(palette[step.frame])
        assert by_index.update(step.frame).bits == pytest.approx(expected.bits, rel=0.01)


def test_copies_carry_on_exactly(tmp_path):
    frames = [step.frame for step in play("pong", 120)]
    model = PseudoCounts((210, 160), palette=atari_palette(210), size=10)
    for frame in frames[:60]:
        model.update(frame)
    model.save(tmp_path / "model")
    twins = [PseudoCounts.load(path) for path in (tmp_path / "model", GOLDEN / "counts-v3.model")]
    twins += [pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    for frame in frames[60:]:
        assert [twin.update(frame) for twin in twins] == [pytest.approx(model.update(frame))] * 4
    with pytest.raises(ValueError, match="holds a PseudoCounts"):
        ScreenModel.load(tmp_path / "model")


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="shape"):
        PseudoCounts((4, 84, 84))
    with pytest.raises(ValueError, match="palette"):
        PseudoCounts((8, 8), palette=np.zeros((128, 3), np.uint8))
    with pytest.raises(TypeError, match="uint8"):
        PseudoCounts((8, 8)).update(np.zeros((8, 8)))
