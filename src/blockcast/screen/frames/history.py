"""The recent frames: as pixels, and as a grid of hashes from which contexts are read.

While a frame is coded, NOW holds its finished blocks and the previous frame everywhere else, so no
context can see a block before it is predicted.
"""

import numpy as np

from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, Hash, entry_kernel, kernel, large_kernel
from blockcast.kernels.hashing import GOLDEN, combine, scramble
from blockcast.kernels.intrinsics import copy_bytes, copy_lanes, differing_lanes
from blockcast.kernels.structs import Struct

# Stored: these sizes, the numbers of the planes and layers, and how blocks are hashed.
BLOCK = 16
EDGE = 4  # pixels in the strip along a block's side

# Planes of pixels. Each has a border of one block.
NOW, PREVIOUS, EARLIER, INCOMING, COLUMN, ROW, GUESS, ON_SCREEN = range(8)
SCENERY, FORECAST = range(8, 10)  # the sprite layer's. FORECAST is followed by its alternatives
ALTERNATIVES = 3
PLANES = FORECAST + 1 + ALTERNATIVES

# Layers of the grid. The first are the facets of a block at the times NOW, PREVIOUS and EARLIER.
WHOLE, TOP, BOTTOM, LEFT, RIGHT = range(5)
FACETS = 5
POSITION, AGE, REPLACED, STRIP, STACK = range(3 * FACETS, 3 * FACETS + 5)
SHARED = 3 * FACETS + 5  # this layer holds the values that all blocks share
ACTION, LAST_ACTION, CLOCK, CHANGE, CHANGES, ACTIONS = range(6)
# Shift registers, like ACTIONS, with the newest entry in the low bits.
REGISTERS = PAST, CHANGED, VERSIONS = range(SHARED + 1, SHARED + 4)
_REGISTER_BITS = np.uint64(8)  # of an entry, except in CHANGED
FORECAST_HASH, CONFIDENCE = range(SHARED + 4, SHARED + 6)  # of the frame in hand
MAX_AGE = 1023


class History(Struct):
    height: int
    width: int
    rows: int  # of blocks
    columns: int
    stride: int  # pixels from one row of a plane to the next
    plane_size: int
    pixels: Array  # (PLANES, padded height, padded width)
    words: Array  # the same memory, eight pixels at a time
    flat_pixels: Array
    grid: Array  # (layers, rows + 2, columns + 2)
    flat_grid: Array

    def contents(self) -> Contents:
        yield "pixels", self.pixels[:INCOMING]
        yield "grid", self.grid[: SHARED + 1]
        yield "registers", self.grid[PAST:FORECAST_HASH]

    def screen(self, plane: int) -> Array:
        """A view of a plane without its border and padding."""
        return self.pixels[plane, BLOCK : BLOCK + self.height, BLOCK : BLOCK + self.width]


def make_history(height: int, width: int) -> History:
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)
    pixels = np.zeros((PLANES, (rows + 2) * BLOCK, (columns + 2) * BLOCK), np.uint8)
    pixels[ROW], pixels[COLUMN] = np.indices(pixels.shape[1:]) % 256
    pixels[ON_SCREEN, BLOCK : BLOCK + height, BLOCK : BLOCK + width] = 1
    grid = np.zeros((CONFIDENCE + 1, rows + 2, columns + 2), np.uint64)
    grid[POSITION].flat = np.arange(grid[POSITION].size, dtype=np.uint64)
    return History(
        height=height,
        width=width,
        rows=rows,
        columns=columns,
        stride=pixels.shape[2],
        plane_size=pixels[0].size,
        pixels=pixels,
        words=pixels.view(np.uint64),
        flat_pixels=pixels.ravel(),
        grid=grid,
        flat_grid=grid.ravel(),
    )


@kernel
def block_corner(history: History, row: int, column: int) -> int:
    """Where a block's first pixel is in the plane NOW. Rows and columns of blocks count from 1."""
    return (row * history.stride + column) * BLOCK


@kernel
def block_size(history: History, row: int, column: int) -> tuple[int, int]:
    """The height and width of the part that is on the screen."""
    below, beyond = history.height - (row - 1) * BLOCK, history.width - (column - 1) * BLOCK
    return min(BLOCK, below), min(BLOCK, beyond)


@kernel
def shared_index(history: History, which: int) -> int:
    return SHARED * (history.rows + 2) * (history.columns + 2) + which


@kernel
def incoming_hash(history: History, row: int, column: int) -> Hash:
    return hash_block(history, INCOMING, row, column)


@kernel
def hash_block(history: History, plane: int, row: int, column: int) -> Hash:
    pixels, size, difference = history.flat_pixels, history.plane_size, 0
    for y in range(BLOCK):
        at = block_corner(history, row, column) + y * history.stride
        difference |= differing_lanes(pixels, at + plane * size, pixels, at + PREVIOUS * size)
    if difference == 0:
        return history.grid[PREVIOUS * FACETS, row, column]
    return _hash_rows(history, plane, row * BLOCK, BLOCK, column)


@kernel
def place_block(history: History, row: int, column: int, block_hash: Hash) -> None:
    """Show a finished block to the blocks after it."""
    old_hash = history.grid[PREVIOUS * FACETS, row, column]
    if block_hash != old_hash:
        _copy_incoming(history, row, column, block_hash)
        change = combine(combine(old_hash, history.grid[POSITION, row, column]), block_hash)
        history.flat_grid[shared_index(history, CHANGE)] = change
        history.flat_grid[shared_index(history, CHANGES)] += change


@kernel
def begin_frame(history: History, action: int) -> None:
    history.flat_grid[shared_index(history, ACTION)] = action


@large_kernel
def end_frame(history: History, advance: bool) -> None:
    """Make NOW the previous frame, or else forget it."""
    grid, shared = history.grid, history.flat_grid[shared_index(history, 0) :]
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            old_hash = grid[PREVIOUS * FACETS, row, column]
            changed = grid[NOW * FACETS, row, column] != old_hash
            if not advance:
                if changed:
                    _copy_block(history, row, column, PREVIOUS, NOW)
                continue
            if grid[EARLIER * FACETS, row, column] != old_hash:
                _copy_block(history, row, column, PREVIOUS, EARLIER)
            grid[PAST, row, column] = _shift_in(grid[PAST, row, column], grid[WHOLE, row, column])
            grid[CHANGED, row, column] = np.uint64(2) * grid[CHANGED, row, column] + np.uint64(
                changed
            )
            if changed:
                grid[VERSIONS, row, column] = _shift_in(grid[VERSIONS, row, column], old_hash)
                _copy_block(history, row, column, NOW, PREVIOUS)
                grid[REPLACED, row, column], grid[AGE, row, column] = old_hash, 0
            elif grid[AGE, row, column] < MAX_AGE:
                grid[AGE, row, column] += np.uint64(1)
    if advance:
        shared[LAST_ACTION] = shared[ACTION]
        shared[ACTIONS] = _shift_in(shared[ACTIONS], shared[ACTION])
        shared[CLOCK] += np.uint64(1)
        _summarise(history)
    shared[ACTION] = shared[CHANGE] = shared[CHANGES] = 0


@entry_kernel
def start_episode(history: History) -> None:
    """Make the incoming frame the whole past."""
    for which in range(ACTIONS + 1):
        history.flat_grid[shared_index(history, which)] = 0
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            _copy_incoming(
                history, row, column, _hash_rows(history, INCOMING, row * BLOCK, BLOCK, column)
            )
            for time in range(PREVIOUS, EARLIER + 1):
                _copy_block(history, row, column, NOW, time)
            history.grid[AGE, row, column] = history.grid[REPLACED, row, column] = 0
            for layer in range(PAST, FORECAST_HASH):
                history.grid[layer, row, column] = 0
    _summarise(history)


@entry_kernel
def observe_frame(history: History, action: int) -> None:
    begin_frame(history, action)
    for row in range(1, history.rows + 1):
        for column in range(1, history.columns + 1):
            place_block(history, row, column, incoming_hash(history, row, column))
    end_frame(history, True)


@kernel
def _shift_in(register: Hash, value: Hash) -> Hash:
    return register << _REGISTER_BITS | np.uint64(np.uint8(value))


@kernel
def _summarise(history: History) -> None:
    grid = history.grid
    for column in range(1, history.columns + 1):
        grid[STACK, 1, column] = 0
    for row in range(1, history.rows + 1):
        strip = np.uint64(0)
        for column in range(1, history.columns + 1):
            block_hash = grid[PREVIOUS * FACETS, row, column]
            strip = strip * GOLDEN + block_hash
            grid[STACK, 1, column] = grid[STACK, 1, column] * GOLDEN + block_hash
        for column in range(1, history.columns + 1):
            grid[STRIP, row, column] = strip
    for row in range(2, history.rows + 1):
        for column in range(1, history.columns + 1):
            grid[STACK, row, column] = grid[STACK, 1, column]


@kernel
def _hash_rows(history: History, plane: int, top: int, count: int, column: int) -> Hash:
    total = salt = np.uint64(0)
    for y in range(top, top + count):
        for x in range(2 * column, 2 * column + 2):
            salt += GOLDEN
            total += scramble(history.words[plane, y, x] + salt)
    return total


@large_kernel
def _copy_incoming(history: History, row: int, column: int, block_hash: Hash) -> None:
    words, top = history.words, row * BLOCK
    left_edge = right_edge = np.uint64(0)
    for y in range(top, top + BLOCK):
        left, right = words[INCOMING, y, 2 * column], words[INCOMING, y, 2 * column + 1]
        words[NOW, y, 2 * column], words[NOW, y, 2 * column + 1] = left, right
        left_edge = combine(left_edge, left << np.uint64(64 - 8 * EDGE))
        right_edge = combine(right_edge, right >> np.uint64(64 - 8 * EDGE))
    history.grid[WHOLE, row, column] = block_hash
    history.grid[TOP, row, column] = _hash_rows(history, INCOMING, top, EDGE, column)
    history.grid[BOTTOM, row, column] = _hash_rows(
        history, INCOMING, top + BLOCK - EDGE, EDGE, column
    )
    history.grid[LEFT, row, column] = left_edge + GOLDEN
    history.grid[RIGHT, row, column] = right_edge + GOLDEN


@kernel
def show_frame(history: History, plane: int, frame: Array) -> None:
    for y in range(history.height):
        copy_bytes(history.pixels[plane, BLOCK + y, BLOCK:], frame[y], history.width)


@kernel
def copy_pixels(history: History, row: int, column: int, source: int, target: int) -> None:
    """Of one block, from plane to plane."""
    pixels, size = history.flat_pixels, history.plane_size
    for y in range(BLOCK):
        origin = block_corner(history, row, column) + y * history.stride
        copy_lanes(pixels, origin + target * size, pixels, origin + source * size)


@kernel
def _copy_block(history: History, row: int, column: int, source: int, target: int) -> None:
    copy_pixels(history, row, column, source, target)
    grid = history.grid
    for facet in range(FACETS):
        grid[target * FACETS + facet, row, column] = grid[source * FACETS + facet, row, column]
