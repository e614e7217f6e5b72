"""The pixel model's contexts and its motion estimate, beside slow versions."""

import dataclasses
import itertools

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.screen.frames import history as histories
from blockcast.screen.frames.history import INCOMING, NOW, PREVIOUS
from blockcast.screen.pixels import contexts as pixel_contexts
from blockcast.screen.pixels import motion
from blockcast.screen.pixels.config import PixelContext
from blockcast.screen.presets import DEFAULT
from tests.helpers import play
from tests.screen.frames.test_variables_and_blocks import assert_same_partition


@entry_kernel
def hash_row(contexts, history, origin, moved):
    pixel_contexts.hash_row(contexts, history, origin, moved, 0, len(contexts.table))


@entry_kernel
def follow_motion(state, history, corner, offsets):
    offsets[0] = motion.begin_block(state, history, corner)
    for y in range(16):
        offsets[y + 1] = motion.finish_row(state, history, corner + y * history.stride, offsets[y])


def test_pixel_keys_tell_apart_what_their_windows_show_and_nothing_else():
    history, configs = histories.make_history(48, 48), DEFAULT.mixture.pixels.contexts
    contexts = pixel_contexts.make_pixel_contexts(configs, history)
    rng, shape = np.random.default_rng(0), history.pixels[:INCOMING].shape
    history.pixels[:INCOMING] = (rng.random(shape) < 0.01) * rng.integers(1, 3, shape)
    planes = {"now": 0, "previous": 1, "earlier": 2, "moved": 1, "column": 4, "row": 5}
    planes["forecast"] = histories.FORECAST
    history.pixels[histories.FORECAST] = history.pixels[PREVIOUS, ::-1]

    def seen(config, y, x):
        parts = [] if config.extends is None else [seen(configs[config.extends], y, x)]
        for plane, top, bottom, left, right in config.windows:
            down, across = (y + 2, x - 3) if plane == "moved" else (y, x)
            rows, columns = (
                slice(down + top, down + bottom + 1),
                slice(across + left, across + right + 1),
            )
            window = history.pixels[planes[plane], rows, columns]
            if config.like:
                window = window == history.pixels[NOW, y + config.like[0], x + config.like[1]]
            parts.append(window.tobytes())
        return b"".join(parts)

    keys, places = [], list(itertools.product(range(16, 64), range(16, 64, 16)))
    for y, x in places:
        hash_row(contexts, history, y * history.stride + x, 2 * history.stride - 3)
        keys.append(contexts.keys.reshape(-1, 16).copy())
    for config, own in zip(configs, np.hstack(keys), strict=True):
        meanings = [seen(config, y, x + lane) for y, x in places for lane in range(16)]
        assert_same_partition(own.tolist(), meanings)


def test_a_window_may_not_show_the_pixel_itself():
    with pytest.raises(ValueError, match="own future"):
        pixel_contexts.window_offsets(("now", -1, 0, -1, 0), histories.make_history(16, 16))


@pytest.mark.parametrize("like", [(0, 0), (0, 1), (1, -1)])
def test_a_colour_blind_context_is_like_an_earlier_pixel(like):
    with pytest.raises(ValueError, match=r"own future|earlier pixel"):
        pixel_contexts.make_pixel_contexts(
            [PixelContext(like=like)], histories.make_history(16, 16)
        )


def test_a_gate_refuses_colour_blind_contexts():
    pixels = DEFAULT.mixture.pixels
    with pytest.raises(ValueError, match="colour-blind"):
        dataclasses.replace(pixels, contexts=pixels.contexts[::-1])


def slow_motion(now, previous, top, left, only_edges):
    """The displacement before each row of the block, and after the last."""
    moves = list(itertools.product(range(-8, 8), repeat=2))
    moves.sort(key=lambda move: move[0] ** 2 + move[1] ** 2 + 4 * (0 not in move))
    votes = dict.fromkeys(moves, 0)

    def vote(rows, columns, weight):
        changed = [at for at in itertools.product(rows, columns) if now[at] != previous[at]]
        changed = [(y, x) for y, x in changed if not only_edges or now[y, x] != now[y, x - 1]]
        for (y, x), (down, across) in itertools.product(changed, moves):
            votes[down, across] += weight * int(previous[y + down, x + across] == now[y, x])
        return changed

    vote(range(top, top + 16), range(left - 8, left), 8)
    vote(range(top - 6, top), range(left, left + 16), 8)
    best = [max(votes, key=votes.get)]
    for y in range(top, top + 16):
        if vote([y], range(left, left + 16), 16):
            best.append(max(votes, key=votes.get))
            votes = {move: count - count // 4 for move, count in votes.items()}
        else:
            best.append(best[-1])
    return best


@pytest.mark.parametrize("only_edges", [False, True])
def test_motion_matches_a_count_of_votes_on_real_frames(only_edges):
    before, after = (step.frame for step in play("boxing", 600)[300:302])
    history, offsets = histories.make_history(*after.shape), np.zeros(17, np.int64)
    history.screen(PREVIOUS)[:], history.screen(NOW)[:] = before, after
    for top, left in itertools.product(range(16, 208, 16), range(32, 160, 16)):
        follow_motion(
            motion.make_motion(history, only_edges), history, top * history.stride + left, offsets
        )
        expected = slow_motion(history.pixels[NOW], history.pixels[PREVIOUS], top, left, only_edges)
        assert offsets.tolist() == [down * history.stride + across for down, across in expected]


def test_motion_finds_a_scrolling_picture():
    history, offsets = histories.make_history(48, 48), np.zeros(17, np.int64)
    history.pixels[PREVIOUS] = np.random.default_rng(0).integers(4, size=(80, 80))
    history.pixels[NOW] = np.roll(history.pixels[PREVIOUS], (3, -5), (0, 1))
    follow_motion(motion.make_motion(history, True), history, 32 * history.stride + 32, offsets)
    assert set(offsets) == {-3 * history.stride + 5}
