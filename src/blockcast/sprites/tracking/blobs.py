"""Gathering a frame's foreground into pieces, and those into *blobs*: one for each object."""

import numpy as np

from blockcast.kernels.arrays import fields, record
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel
from blockcast.kernels.hashing import combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.tracking.foreground import NONE, Foreground, find_root, group_runs
from blockcast.sprites.world.scene import MAX_HEIGHT, MAX_WIDTH, hue_of

# Stored.
MOST_BLOBS = 256
_GAP = 3  # pixels that may lie between the runs of a piece

BLOB = fields(
    hash=np.uint64,
    colours=np.int64,  # a bit for the hash of each
    touches=np.int64,  # likewise, of the pieces beside it
    root=np.int32,
    area=np.int32,
    largest=np.int32,  # the area of its largest piece, which gives the colour
    partner=np.int32,  # its slot in the last scene
    x=np.int32,
    y=np.int32,
    width=np.int32,  # 0 once it is part of another, or scenery
    height=np.int32,
    kind=np.uint32,
    by_zone=np.uint32,  # where its travels are counted
    by_size=np.uint32,
    is_scenery=np.uint32,
    has_changed=np.uint32,  # since the last frame
    colour=np.uint32,
)
_SIZES = fields(count=np.int64)


class Blobs(Struct):
    """Scratch space."""

    sizes: Array
    entries: Array
    rows: Array  # of each blob, a bit for each pixel


def make_blobs() -> Blobs:
    return Blobs(
        sizes=record(_SIZES),
        entries=np.zeros(MOST_BLOBS, BLOB),
        rows=np.zeros((MOST_BLOBS, MAX_HEIGHT), np.int64),
    )


@large_kernel
def merge_pieces(blobs: Blobs, foreground: Foreground) -> None:
    """Each object's run gets its blob as its group. A blob that is too large has no width."""
    pieces = blobs.entries[: blobs.sizes[0].count]
    for index, piece in enumerate(pieces):
        root, piece.partner = find_root(pieces, index), NONE
        if root != index and piece.width:
            absorb(pieces[root], piece)
    for piece in pieces:
        if piece.width > MAX_WIDTH or piece.height > MAX_HEIGHT:
            piece.width = 0
    draw_blobs(blobs, foreground)


@large_kernel
def draw_blobs(blobs: Blobs, foreground: Foreground) -> None:
    """Fill in each blob's rows and its hash, from the runs."""
    for index, blob in enumerate(blobs.entries[: blobs.sizes[0].count]):
        blob.hash = 0
        blobs.rows[index, : blob.height if blob.width else 0] = 0
    for run in foreground.runs[: foreground.row_starts[-1]]:
        run.group = find_root(blobs.entries, run.group) if run.is_object else NONE
        if run.is_object and blobs.entries[run.group].width:
            blob = blobs.entries[run.group]
            bits = ((1 << run.stop - run.start) - 1) << run.start - blob.x
            blobs.rows[run.group, run.y - blob.y] |= bits
            blob.hash += combine((run.y - blob.y + 1) * 256 + run.colour, bits)


@kernel
def include(box: Record, left: int, top: int, right: int, bottom: int) -> None:
    """Grow a box, which has no width at first, to hold another."""
    if box.width:
        right, bottom = max(right, box.x + box.width), max(bottom, box.y + box.height)
        left, top = min(left, box.x), min(top, box.y)
    box.x, box.y, box.width, box.height = left, top, right - left, bottom - top


@large_kernel
def find_pieces(blobs: Blobs, foreground: Foreground) -> None:
    group_runs(foreground, True, _GAP)
    width = foreground.frame.shape[1]
    runs, pieces, count = foreground.runs, blobs.entries, 0
    for index in range(foreground.row_starts[-1]):
        run = runs[index]
        if not run.is_object:
            continue
        root = find_root(runs, index)
        if root == index and count < len(pieces):
            piece = pieces[count]
            piece.root, piece.colour, piece.colours = count, run.colour, 1 << hue_of(run.colour)
            piece.width = piece.area = piece.touches = piece.has_changed = 0
            run.group, count = count, count + 1
        run.group = runs[root].group
        run.is_object = run.group != NONE
        if run.is_object:
            include(pieces[run.group], run.start, run.y, run.stop, run.y + 1)
            piece, before = pieces[run.group], foreground.last_frame[run.y * width :]
            piece.largest = piece.area = piece.area + run.stop - run.start
            piece.has_changed |= (
                before[run.start] != run.colour or before[run.stop - 1] != run.colour
            )
    blobs.sizes[0].count = count


@kernel
def absorb(whole: Record, part: Record) -> None:
    include(whole, part.x, part.y, part.x + part.width, part.y + part.height)
    whole.area += part.area
    whole.colours |= part.colours
    if part.largest > whole.largest:
        whole.largest, whole.colour = part.largest, part.colour
    part.width = 0
