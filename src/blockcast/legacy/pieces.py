"""Cutting a frame into *pieces*: small connected patches of one colour.

Each row is read as runs of equal pixels, and runs that touch, even at a corner, are joined.
"""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import combine
from blockcast.kernels.intrinsics import differing_lanes, lowest_one
from blockcast.kernels.structs import Struct

MAX_PIECES = 1024  # Stored, like the two sizes
MAX_WIDTH, MAX_HEIGHT = 48, 64
NONE = -1
_LANES = 16

RUN = fields(
    root=np.int32,  # an earlier run of the same patch, or itself if it is the first
    piece=np.int32,
    y=np.int16,
    start=np.int16,
    stop=np.int16,
    colour=np.uint8,
    under=np.uint8,  # the colour of the nearest large patch on the left
    left=np.int16,  # of the whole patch, kept at its first run
    right=np.int16,
    bottom=np.int16,
    large=np.int16,
)
PIECE = fields(
    hash=np.uint64,  # of colour and outline
    x=np.int16,
    y=np.int16,
    width=np.uint8,
    height=np.uint8,
    colour=np.uint8,
    unused=np.uint8,  # saved arrays are whole words
    area=np.int32,
    first_run=np.int32,
    partner=np.int16,  # the same thing in the frame before or after
    slot=np.int16,  # in the scene
    control=np.float32,  # bits that the action tells about its moves
)


class Cutter(Struct):
    frame: Array
    padded: Array  # the same memory, flat, with one byte before it and a vector's worth after
    runs: Array
    row_starts: Array


def make_cutter(height: int, width: int) -> Cutter:
    padded = np.zeros(1 + height * width + _LANES, np.uint8)
    frame = padded[1:-_LANES].reshape(height, width)
    return Cutter(frame, padded, np.zeros(height * width, RUN), np.zeros(height + 1, np.int64))


@large_kernel
def cut(cutter: Cutter, pieces: Array) -> int:
    """Fill `pieces` in raster order, and count them."""
    _find_runs(cutter)
    _join_runs(cutter)
    _measure_patches(cutter)
    runs, count, under = cutter.runs, 0, cutter.frame[0, 0]
    for index in range(cutter.row_starts[-1]):
        run = runs[index]
        root = runs[run.root]
        if root.large:
            under = run.colour
        run.under, run.piece = under, root.piece
        # A patch of the colour behind it is a hole in some sprite.
        if run.root == index and run.colour != under and count < len(pieces):
            _start_piece(pieces[count], run, index)
            run.piece, count = count, count + 1
        if run.piece != NONE:
            piece = pieces[run.piece]
            piece.area += run.stop - run.start
            piece.hash += combine(run.y - root.y + 1, signed(row_mask(run, piece)))
    return count


@kernel
def row_mask(run: Record, piece: Record) -> int:
    return signed(((1 << run.stop - run.start) - 1) << run.start - piece.x)


@kernel
def _find_runs(cutter: Cutter) -> None:
    height, width = cutter.frame.shape
    runs, count = cutter.runs, 0
    for y in range(height):
        cutter.row_starts[y] = count
        for left in range(0, width, _LANES):
            at = 1 + y * width + left
            edges = differing_lanes(cutter.padded, at, cutter.padded, at - 1) | (left == 0)
            edges &= (1 << min(_LANES, width - left)) - 1
            while edges:
                x = left + lowest_one(edges)
                edges &= edges - 1
                if x:
                    runs[count - 1].stop = x
                run = runs[count]
                run.root, run.piece, run.colour = count, NONE, cutter.frame[y, x]
                run.y, run.start, run.stop = y, x, width
                count += 1
    cutter.row_starts[height] = count


@kernel
def _join_runs(cutter: Cutter) -> None:
    runs, starts = cutter.runs, cutter.row_starts
    for y in range(1, len(starts) - 1):
        first_above = starts[y - 1]
        if _repeats_row_above(cutter, y):
            for index in span(starts[y], starts[y + 1]):
                runs[index].root = runs[index - np.uint64(starts[y] - first_above)].root
            continue
        for index in range(starts[y], starts[y + 1]):
            while runs[first_above].stop < runs[index].start:
                first_above += 1
            above = first_above
            while above < starts[y] and runs[above].start <= runs[index].stop:
                if runs[above].colour == runs[index].colour:
                    one, other = _find_root(runs, above), _find_root(runs, index)
                    runs[max(one, other)].root = min(one, other)
                above += 1


@kernel
def _repeats_row_above(cutter: Cutter, y: int) -> bool:
    width, different = cutter.frame.shape[1], 0
    for left in range(0, width, _LANES):
        at = 1 + y * width + left
        lanes = differing_lanes(cutter.padded, at, cutter.padded, at - width)
        different |= lanes & (1 << min(_LANES, width - left)) - 1
    return different == 0


@kernel
def _find_root(runs: Array, index: int) -> int:
    while runs[index].root != index:
        runs[index].root = runs[runs[index].root].root
        index = runs[index].root
    return index


@kernel
def _measure_patches(cutter: Cutter) -> None:
    runs = cutter.runs
    for index in range(cutter.row_starts[-1]):
        run = runs[index]
        run.root = runs[run.root].root
        run.left, run.right = run.start, run.stop
        root = runs[run.root]
        root.left, root.right = min(root.left, run.start), max(root.right, run.stop)
        root.bottom = run.y + 1
        width, height = root.right - root.left, root.bottom - root.y
        root.large = (
            width > MAX_WIDTH or height > MAX_HEIGHT or 2 * width * height > cutter.frame.size
        )


@kernel
def _start_piece(piece: Record, root: Record, index: int) -> None:
    piece.x, piece.y, piece.colour, piece.first_run = root.left, root.y, root.colour, index
    piece.width, piece.height = root.right - root.left, root.bottom - root.y
    piece.hash, piece.area = combine(0, root.colour), 0
    piece.partner = piece.slot = NONE
