"""Where the avatar has walked, as a graph of small squares. In a maze, near is not always close."""

import numpy as np

from blockcast.kernels.arrays import Contents
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.structs import Struct

# Stored.
SQUARE = 4  # pixels a side
RIGHT, LEFT, DOWN, UP, HERE, NO_WAY = range(6)  # how a route begins
UNREACHED = 255  # in place of a route's length, in squares
LEAST_CROSSINGS = 2  # since a single one may be the tracker's mistake
_MOST_CROSSINGS = 255
_LONGEST_STRIDE = 12  # pixels. A longer move is a new life, or a tunnel
_MOST_SEARCHED, _LONGEST_ROUTE = 700, 200  # squares


class Routes(Struct):
    """Squares are numbered row by row, with a border that nothing reaches."""

    crossings: Array  # out of each square, by way
    rows: int
    columns: int
    # From the avatar to each square.
    lengths: Array
    ways: Array
    queue: Array

    def contents(self) -> Contents:
        yield "crossings", self.crossings


def make_routes(height: int, width: int) -> Routes:
    rows, columns = -(-height // SQUARE) + 2, -(-width // SQUARE) + 2
    lengths, ways = np.zeros((2, rows * columns), np.uint8)
    crossings, queue = np.zeros((rows * columns, HERE), np.uint8), np.zeros(len(ways), np.int32)
    return Routes(crossings, rows, columns, lengths, ways, queue)


@kernel
def centre_of(box: Record) -> tuple[int, int]:
    return signed(box.x + box.width // 2), signed(box.y + box.height // 2)


@kernel
def _square_at(routes: Routes, x: int, y: int) -> int:
    row = min(max(y // SQUARE + 1, 1), routes.rows - 2)
    return row * routes.columns + min(max(x // SQUARE + 1, 1), routes.columns - 2)


@kernel
def _next_square(routes: Routes, square: int, way: int) -> int:
    return square + (1, -1, routes.columns, -routes.columns)[way]


@large_kernel
def learn_route(routes: Routes, avatar: Record) -> None:
    """Count its last move, in both directions."""
    was_hidden = avatar.blinks & 3 or avatar.age < 2
    if was_hidden or max(abs(avatar.vx), abs(avatar.vy)) > _LONGEST_STRIDE:
        return
    x, y = centre_of(avatar)
    square, end = _square_at(routes, x - avatar.vx, y - avatar.vy), _square_at(routes, x, y)
    while square != end:
        across = end % routes.columns - square % routes.columns
        down = end // routes.columns - square // routes.columns
        way = RIGHT + (across < 0) if abs(across) >= abs(down) else DOWN + (down < 0)
        _count_crossing(routes, square, way)
        square = _next_square(routes, square, way)
        _count_crossing(routes, square, way ^ 1)


@kernel
def _count_crossing(routes: Routes, square: int, way: int) -> None:
    routes.crossings[square, way] += routes.crossings[square, way] < _MOST_CROSSINGS


@large_kernel
def search_routes(routes: Routes, x: int, y: int) -> None:
    """Breadth first. A way is that of the second square, since the first may only line up."""
    lengths, ways, queue = routes.lengths, routes.ways, routes.queue
    queue[0] = start = _square_at(routes, x, y)
    lengths[:] = UNREACHED
    lengths[start], ways[start], head, tail = 0, HERE, 0, 1
    while head < tail < _MOST_SEARCHED:
        square, head = np.uint64(queue[head]), head + 1
        for way in range(HERE if lengths[square] < _LONGEST_ROUTE else 0):
            beyond = _next_square(routes, signed(square), way)
            is_open = routes.crossings[square, way] >= LEAST_CROSSINGS
            if is_open and 0 <= beyond < len(lengths) and lengths[beyond] == UNREACHED:
                lengths[beyond] = lengths[square] + 1
                ways[beyond] = way if lengths[square] <= 1 else ways[square]
                queue[tail], tail = beyond, tail + 1


@kernel
def route_to(routes: Routes, x: int, y: int) -> tuple[int, int]:
    """Its length and way, in the last search. It may end with one square that was never walked."""
    square = _square_at(routes, x, y)
    length, way = signed(routes.lengths[square]), signed(routes.ways[square])
    for side in range(HERE if length == UNREACHED else 0):
        beside = _next_square(routes, square, side)
        if routes.lengths[beside] + 1 < length:
            length, way = signed(routes.lengths[beside]) + 1, signed(routes.ways[beside])
    return length, way if length < UNREACHED else NO_WAY
