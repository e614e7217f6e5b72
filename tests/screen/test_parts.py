"""The kernels that read the screen, each beside a version that slices whole frames."""

import itertools

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.screen import blocks, motion, pixel_contexts
from blockcast.screen import history as histories
from blockcast.screen.history import INCOMING, NOW, PREVIOUS
from blockcast.screen.presets import DEFAULT
from blockcast.screen.variables import compile_variables, read_variables
from blockcast.trees.tree import NO_SYMBOL
from tests.helpers import crop, play


@entry_kernel
def read_frame(history, terms, action, values):
    histories.begin_frame(history, action)
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            read_variables(history, terms, row, column, values[row - 1, column - 1])
            block_hash = histories.incoming_hash(history, row, column)
            histories.place_block(history, row, column, block_hash)
    histories.end_frame(history, True)


@entry_kernel
def hash_row(contexts, history, origin, moved):
    pixel_contexts.hash_row(contexts, history, origin, moved, 0, len(contexts.table))


@entry_kernel
def follow_motion(state, history, corner, offsets):
    offsets[0] = motion.begin_block(state, history, corner)
    for y in range(16):
        offsets[y + 1] = motion.finish_row(state, history, corner + y * history.stride, offsets[y])


@entry_kernel
def find_or_add(table, history, block_hash):
    found = blocks.find_symbol(table, block_hash)
    symbol = blocks.add_block(table, history, 1, 1, block_hash) if found == NO_SYMBOL else found
    blocks.count_use(table, symbol)
    return found, symbol


def assert_same_partition(hashes, meanings):
    """Two hashes are equal exactly when the things that they stand for are."""
    assert (
        len(set(hashes)) == len(set(meanings)) == len(set(zip(hashes, meanings, strict=True))) > 1
    )


def slow_variables(steps, time, row, column):
    def block(when, down=0, across=0):
        y, x = 16 * (row + down), 16 * (column + across)
        inside = 0 <= y < 48 and 0 <= x < 64
        return steps[max(when, 0)].frame[y : y + 16, x : x + 16] if inside else np.zeros((0, 0))

    def change(place):
        before, after = (block(t, place[0] - row, place[1] - column) for t in (time - 1, time))
        return None if np.array_equal(before, after) else (place, before.tobytes(), after.tobytes())

    finished = [place for place in np.ndindex(3, 4) if place < (row, column)]
    changes = tuple(filter(None, map(change, finished)))
    last = next((t for t in range(time - 1, 0, -1) if (block(t) != block(t - 1)).any()), 0)
    previous = steps[time - 1].frame
    return {
        "previous": block(time - 1).tobytes(),
        "earlier@SW": block(time - 2, 1, -1).tobytes(),
        "now@N now@W": (block(time, -1, 0).tobytes(), block(time, 0, -1).tobytes()),
        "now@E": block(time - 1, 0, 1).tobytes(),  # not finished, so still the previous frame's
        "now.bottom@N": block(time, -1, 0)[-4:].tobytes(),
        "now.right@W": block(time, 0, -1)[:, -4:].tobytes(),
        "previous.top@S": block(time - 1, 1, 0)[:4].tobytes(),
        "previous.left@E": block(time - 1, 0, 1)[:, :4].tobytes(),
        "position action": (row, column, steps[time].action),
        "last_action": steps[time - 1].action,
        "clock%8": time % 8,
        "actions%65536": (steps[time - 1].action, steps[max(time - 2, 0)].action),
        "changed%8": tuple(bool((block(t) != block(t - 1)).any()) for t in range(time - 3, time)),
        "age": time - 1 - last,
        "replaced": block(last - 1).tobytes() if last else None,
        "strip": previous[16 * row : 16 * row + 16].tobytes(),
        "stack": previous[:, 16 * column : 16 * column + 16].tobytes(),
        "change": changes[-1:],
        "changes": changes,
    }


def test_variables_tell_apart_what_they_name_and_nothing_else():
    steps = crop(play("seaquest", 400)[:100], 40, 48, 48, 64)
    names = list(slow_variables(steps, 1, 0, 0))
    history = histories.make_history(48, 64)
    terms, values = compile_variables(names, history), np.zeros((3, 4, len(names)), np.uint64)
    history.screen(INCOMING)[:] = steps[0].frame
    histories.start_episode(history)
    hashes, meanings = [], []
    for time, step in enumerate(steps[1:], start=1):
        history.screen(INCOMING)[:] = step.frame
        read_frame(history, terms, step.action, values)
        hashes += values.reshape(12, -1).tolist()
        meanings += [slow_variables(steps, time, *place) for place in np.ndindex(3, 4)]
    for index, name in enumerate(names):
        assert_same_partition([row[index] for row in hashes], [row[name] for row in meanings])


@pytest.mark.parametrize("term", ["tomorrow", "previous@X", "clock%3"])
def test_unknown_variables_are_refused(term):
    with pytest.raises(ValueError, match=term):
        compile_variables([term], histories.make_history(16, 16))


def test_pixel_keys_tell_apart_what_their_windows_show_and_nothing_else():
    history, configs = histories.make_history(48, 48), DEFAULT.mixture.pixels.contexts
    contexts = pixel_contexts.make_pixel_contexts(configs, history)
    history.pixels[:INCOMING] = np.random.default_rng(0).random(history.pixels[:3].shape) < 0.01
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
            parts.append(history.pixels[planes[plane], rows, columns].tobytes())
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


def test_the_block_table_matches_a_dict_and_keeps_what_is_used_often():
    rng = np.random.default_rng(0)
    history, table = histories.make_history(16, 16), blocks.make_block_table(20_000)
    hashes, holders = rng.integers(2**64, size=256, dtype=np.uint64), {}
    for index in range(5000):
        colour = int(rng.integers(256)) if index % 4 else 0
        history.screen(INCOMING)[:] = colour
        found, symbol = find_or_add(table, history, hashes[colour])
        assert found == next((s for s, held in holders.items() if held == colour), NO_SYMBOL)
        assert found != NO_SYMBOL or colour or index == 0
        assert (table.pixels[symbol] == colour).all()
        holders[symbol] = colour
    assert table.sizes["filled"][0]
