"""Gathering a frame's foreground into *blobs*, each of which should be one object.

Runs of one colour that lie close make a *piece*. Pieces that touch are joined if one of them nearly
always touches that colour, as a character's face does its coat and a passing ghost does not.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.structs import Struct
from blockcast.sprites.scene import MAX_HEIGHT, MAX_WIDTH, gap
from blockcast.sprites.seeing.foreground import NONE, Foreground, find_root, group_runs, join

# Stored.
MOST_BLOBS = 256
_GAP = 3  # pixels that may lie between the runs of a piece
_ATTACHED = 0.7  # the share of its sightings in which a part touches the other colour
_INSEPARABLE = 0.95  # likewise, if both colours have objects of their own
_OWN_MOVES = 500  # that show a colour to have objects of its own
_LARGE = 48  # pixels. Large and small pieces of a colour are judged apart
_KINDS, _HUES = 1 << 10, 64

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
    colour=np.uint32,
)
_SIZES = fields(count=np.int64)


class Blobs(Struct):
    touchings: Array  # by kind: how often it touched each hue, and then its sightings
    # Scratch space.
    sizes: Array
    entries: Array
    rows: Array  # of each blob, a bit for each pixel

    def contents(self) -> Contents:
        yield "touchings", self.touchings


def make_blobs() -> Blobs:
    return Blobs(
        touchings=np.zeros((_KINDS, _HUES + 1), np.uint32),
        sizes=record(_SIZES),
        entries=np.zeros(MOST_BLOBS, BLOB),
        rows=np.zeros((MOST_BLOBS, MAX_HEIGHT), np.int64),
    )


@large_kernel
def find_blobs(blobs: Blobs, foreground: Foreground, moves: Array, learning: bool) -> None:
    """Each object's run gets its blob as its group. A blob that is too large has no width."""
    group_runs(foreground, True, _GAP)
    _measure_pieces(blobs, foreground)
    _join_parts(blobs, moves, learning)
    for blob in blobs.entries[: blobs.sizes[0].count]:
        blob.partner = NONE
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
def hue_of(colour: int) -> int:
    return bucket(combine(colour, 1), _HUES)


@kernel
def include(box: Record, left: int, top: int, right: int, bottom: int) -> None:
    """Grow a box, which has no width at first, to hold another."""
    if box.width:
        right, bottom = max(right, box.x + box.width), max(bottom, box.y + box.height)
        left, top = min(left, box.x), min(top, box.y)
    box.x, box.y, box.width, box.height = left, top, right - left, bottom - top


@kernel
def _measure_pieces(blobs: Blobs, foreground: Foreground) -> None:
    runs, pieces, count = foreground.runs, blobs.entries, 0
    for index in range(foreground.row_starts[-1]):
        run = runs[index]
        if not run.is_object:
            continue
        root = find_root(runs, index)
        if root == index and count < len(pieces):
            piece = pieces[count]
            piece.root, piece.colour, piece.colours = count, run.colour, 1 << hue_of(run.colour)
            piece.width = piece.area = piece.touches = 0
            run.group, count = count, count + 1
        run.group = runs[root].group
        run.is_object = run.group != NONE
        if run.is_object:
            include(pieces[run.group], run.start, run.y, run.stop, run.y + 1)
            pieces[run.group].area += run.stop - run.start
    for piece in pieces[:count]:
        piece.largest = piece.area
        piece.kind = combine(piece.colour, piece.area >= _LARGE)
        if piece.width > MAX_WIDTH or piece.height > MAX_HEIGHT:
            piece.width = 0
    blobs.sizes[0].count = count


@kernel
def _join_parts(blobs: Blobs, moves: Array, learning: bool) -> None:
    pieces = blobs.entries[: blobs.sizes[0].count]
    for index, piece in enumerate(pieces):
        for later in range(index + 1, len(pieces) if piece.width else 0):
            other = pieces[later]
            if other.y > piece.y + piece.height:
                break
            if other.width and other.colour != piece.colour and gap(piece, other) == 0:
                piece.touches |= other.colours
                other.touches |= piece.colours
                are_apart = min(moves[piece.colour, -1], moves[other.colour, -1]) >= _OWN_MOVES
                share = _INSEPARABLE if are_apart else _ATTACHED
                if _is_part(blobs, piece, other, share) or _is_part(blobs, other, piece, share):
                    join(pieces, index, later)
    for index, piece in enumerate(pieces):
        if learning and piece.width:
            counts = blobs.touchings[piece.kind % _KINDS]
            counts[_HUES] += 1
            for hue in range(_HUES if piece.touches else 0):
                counts[hue] += piece.touches >> hue & 1
        root = find_root(pieces, index)
        if root != index:
            absorb(pieces[root], piece)
    for piece in pieces:
        if piece.width > MAX_WIDTH or piece.height > MAX_HEIGHT:
            piece.width = 0


@kernel
def _is_part(blobs: Blobs, piece: Record, other: Record, share: float) -> bool:
    counts = blobs.touchings[piece.kind % _KINDS]
    return bool(signed(counts[hue_of(other.colour)]) > share * (counts[_HUES] + 2.0))


@kernel
def absorb(whole: Record, part: Record) -> None:
    include(whole, part.x, part.y, part.x + part.width, part.y + part.height)
    whole.area += part.area
    whole.colours |= part.colours
    if part.largest > whole.largest:
        whole.largest, whole.colour = part.largest, part.colour
    part.width = 0
