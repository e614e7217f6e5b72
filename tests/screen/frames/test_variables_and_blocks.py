"""The kernels that read the screen, each beside a version that slices whole frames."""

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.screen.frames import blocks
from blockcast.screen.frames import history as histories
from blockcast.screen.frames.history import INCOMING
from blockcast.screen.frames.variables import compile_variables, read_variables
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
