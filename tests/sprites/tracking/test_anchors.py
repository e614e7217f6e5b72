import collections
import math

import numpy as np
import pytest

from blockcast.kernels.arrays import settings_of
from blockcast.kernels.compiled import entry_kernel
from blockcast.sprites.tracking import anchors
from blockcast.sprites.tracking.config import TrackerConfig
from blockcast.sprites.world.shapes import make_shapes
from blockcast.sprites.world.state import MOVE, OBJECT
from tests.sprites.tracking.test_scenes import to_and_fro, watch

OLD, NEW = 1, 2
RULES = TrackerConfig()


def test_an_arm_that_shoots_out_does_not_move_its_object():
    def draw(frame, time):
        x, reach = 30 + 3 * to_and_fro(time, 35), np.random.default_rng(time).choice([0, 6, 12])
        frame[20:32, x : x + 8], frame[24:27, x - reach : x] = 7, 7

    def speeds(**rules):
        return {abs(thing.velocity[0]) for [thing] in watch(draw, 400, **rules)[1][-100:]}

    assert speeds() == {3}
    assert speeds(final_sightings=0) != {3}


@entry_kernel
def count_and_revise(learned, rules, shapes, things, history, found, shape):
    for move in history:
        anchors.count_move(learned, things[0], 0, move)
    anchors.revise_anchor(learned, rules[0], shapes, things[0], 0, found[0], shape, True)


def slow_scores(size, anchor, other_size, other_anchor, move_if, history):
    """Of each place along a solid box that has been seen once."""
    scores, counts = [], collections.Counter(history.tolist())
    for place in range(size + 1):
        before, after = place - other_anchor, size - place - (other_size - other_anchor)
        overhang = min(abs(before), abs(after), 2) * (before * after < 0)
        charge = RULES.overhang_bits * overhang + RULES.off_centre_bits * abs(place - size / 2)
        credit = math.log2(1 + counts[move_if(place)] / (2 + 0.01 * len(history)))
        credit += RULES.steady_bits * (move_if(place) == -1)
        scores.append(0.98 * (place == anchor) - charge + credit)
    return scores


@pytest.mark.parametrize("shape", [OLD, NEW])
@pytest.mark.parametrize("seed", range(10))
def test_anchors_are_scored_as_by_a_slow_version(seed, shape):
    rng, shapes, learned = np.random.default_rng(seed), make_shapes(8), anchors.make_anchors()
    for number in OLD, NEW:
        entry, (width, height) = shapes.entries[number], rng.integers(3, 12, 2)
        entry["width"], entry["height"], entry["first_row"] = width, height, 12 * number
        entry["anchor_x"], entry["anchor_y"] = rng.integers([width + 1, height + 1])
        entry["sightings"], shapes.rows[12 * number :][:height] = 1, (1 << width) - 1
    things, found, history = np.zeros(1, OBJECT), np.zeros(1, MOVE), np.zeros(40, MOVE)
    things["shape"] = things["usual_shape"] = OLD
    things["trail_x"] = things["trail_y"] = int.from_bytes(np.int8([-3, 1]))
    found["shape"], (found["dx"], found["dy"]) = NEW, rng.integers(-3, 4, 2)
    history["dx"], history["dy"] = rng.integers(-2, 3, (2, len(history)))
    own, other = shapes.entries[[shape, OLD + NEW - shape]].copy()
    count_and_revise(learned, settings_of(RULES), shapes, things, history, found, shape)
    for axis, (size, anchor, move) in enumerate(
        [("width", "anchor_x", "dx"), ("height", "anchor_y", "dy")]
    ):
        corner, fixed, way = int(found[move][0]), int(other[anchor]), 1 if shape == NEW else -1
        expected = slow_scores(
            int(own[size]), own[anchor], int(other[size]), fixed,
            lambda place, corner=corner, fixed=fixed, way=way: corner + way * (place - fixed),
            history[move],
        )  # fmt: skip
        assert learned.scores[shape, axis, : len(expected)] == pytest.approx(expected, abs=1e-4)
        assert expected[shapes.entries[shape][anchor]] == pytest.approx(max(expected))
