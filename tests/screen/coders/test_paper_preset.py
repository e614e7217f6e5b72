import math

import numpy as np
import pytest

from blockcast import ScreenModel, SkipCTS
from blockcast.trees.plan import TreeConfig
from tests.helpers import crop, learn, play
from tests.trees.slow_tree import SlowTree


def cut(frame):
    padded = np.pad(frame, [(0, -side % 16) for side in frame.shape])
    return {
        (row, column): padded[16 * row : 16 * row + 16, 16 * column : 16 * column + 16].tobytes()
        for row in range(padded.shape[0] // 16)
        for column in range(padded.shape[1] // 16)
    }


class SlowPaperModel:
    def __init__(self, skips):
        self.tree = SlowTree(11, TreeConfig(skips=skips))

    def reset(self, frame):
        self.previous = self.earlier = cut(frame)

    def score(self, action, frame, learning):
        blocks, bits = cut(frame), 0.0
        for (row, column), block in blocks.items():
            sides, corners = (
                [self.previous.get((row + down, column + across)) for down, across in offsets]
                for offsets in (
                    [(-1, 0), (1, 0), (0, -1), (0, 1)],
                    [(-1, -1), (-1, 1), (1, -1), (1, 1)],
                )
            )
            own = [self.previous[row, column], self.earlier[row, column]]
            context = [*own, *sides, action, *corners]
            bits -= math.log2(self.tree.probability(context, block, 2**-32, learning))
        if learning:
            self.previous, self.earlier = blocks, self.previous
        return bits


@pytest.mark.parametrize(
    ("game", "skips", "window", "count"),
    [
        ("pong", 0, (0, 0, 210, 160), 120),
        ("seaquest", 0, (40, 30, 70, 75), 400),
        ("breakout", 1, (0, 0, 210, 160), 8),
        ("seaquest", 1, (40, 60, 40, 44), 120),
        ("freeway", 2, (150, 20, 30, 40), 40),
    ],
)
def test_losses_match_the_equations_frame_by_frame(game, skips, window, count):
    first, *rest = crop(play(game, count), *window)
    steps = [first, *rest[: count // 2], first, *rest[count // 2 :]]
    model = ScreenModel(first.frame.shape, 18, "paper", skips)
    slow = SlowPaperModel(skips)
    for index, step in enumerate(steps):
        if step.start:
            model.reset(step.frame)
            slow.reset(step.frame)
            continue
        if index % 4 == 0:
            expected = slow.score(step.action, step.frame, learning=False)
            assert model.log_loss(step.action, step.frame) == pytest.approx(expected, rel=1e-6)
        expected = slow.score(step.action, step.frame, learning=True)
        assert model.update(step.action, step.frame) == pytest.approx(expected, rel=1e-6)


def test_a_skip_helps_on_freeway():
    steps = play("freeway", 1500)
    none, one = (np.mean(learn(ScreenModel(preset="paper", skips=k), steps)[-500:]) for k in (0, 1))
    assert one < none


def test_samples_are_the_seen_blocks_in_proportion_to_their_probability():
    rng = np.random.default_rng(0)
    frames = [np.full((16, 16), colour, np.uint8) for colour in range(5)]
    model = ScreenModel((16, 16), 2, "paper")
    model.reset(frames[0])
    for colour in rng.choice(5, 40, p=[0.4, 0.3, 0.1, 0.1, 0.1]):
        model.update(colour % 2, frames[colour])
    chances = np.array([2 ** -model.log_loss(0, frame) for frame in frames])
    assert chances.sum() < 1
    counts = np.bincount([model.sample(0, rng)[0, 0] for _ in range(5000)], minlength=5)
    expected = 5000 * chances / chances.sum()
    assert (abs(counts - expected) < 4 * np.sqrt(expected) + 1).all()


def test_a_model_that_has_seen_nothing_repeats_the_frame_and_charges_32_bits_a_block():
    frame = play("pong", 8)[0].frame
    model = ScreenModel(preset="paper")
    model.reset(frame)
    assert np.array_equal(model.sample(0, np.random.default_rng(0)), frame)
    assert model.log_loss(0, frame) == pytest.approx(32 * 140)


@pytest.mark.parametrize("estimator", ["sparse_dirichlet", "budget_sad", "kt"])
def test_other_estimators_give_the_losses_of_the_general_tree(estimator):
    """Both charge about 2⁻³² of the escape for an unseen symbol."""
    frames = [step.frame for step in crop(play("boxing", 600), 48, 32, 16, 16)]
    model = ScreenModel((16, 16), 1, "paper", estimator=estimator)
    tree, symbols = SkipCTS(2**32, 11, estimator=estimator), {}
    model.reset(frames[0])
    previous = earlier = symbols.setdefault(frames[0].tobytes(), 0)
    for frame in frames:
        symbol = symbols.setdefault(frame.tobytes(), len(symbols))
        expected = tree.update(symbol, [previous, earlier] + [0] * 9)
        assert model.update(0, frame) == pytest.approx(expected, rel=1e-5)
        previous, earlier = symbol, previous
    assert len(symbols) > 20
