"""The table of sprites' shapes. Nothing is ever removed from it, so old states stay valid."""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array, entry_kernel, kernel, large_kernel
from blockcast.kernels.hashing import bucket
from blockcast.kernels.structs import Struct
from blockcast.legacy.pieces import Cutter, row_mask

MAX_SHAPES = 1 << 18  # Stored
NO_SHAPE, SAME_SHAPE = 0, 1  # predictions, which no real shape is numbered as
_MEAN_HEIGHT = 32

SHAPE = fields(
    hash=np.uint64,
    next=np.uint32,  # in the bucket's chain
    first_row=np.uint32,
    colour=np.uint32,
    width=np.uint16,
    height=np.uint16,
)
SIZES = fields(shapes=np.int64, rows=np.int64, filled=np.int64)


class Shapes(Struct):
    sizes: Array
    chains: Array
    entries: Array
    rows: Array  # a bit for each pixel

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield "chains", self.chains
        yield "entries", used_part(self.entries, self.sizes["shapes"][0])
        yield "rows", used_part(self.rows, self.sizes["rows"][0])


def make_shapes(capacity: int) -> Shapes:
    capacity = min(capacity, MAX_SHAPES)
    return Shapes(
        sizes=record(SIZES, shapes=SAME_SHAPE + 1),
        chains=np.zeros(capacity, np.uint32),
        entries=np.zeros(capacity, SHAPE),
        rows=np.zeros(capacity * _MEAN_HEIGHT, np.int64),
    )


@kernel
def known_shape(shapes: Shapes, shape: int) -> int:
    """Two contexts can share a slot, so a predicted shape may be none at all."""
    return shape if 0 <= shape < shapes.sizes[0].shapes else NO_SHAPE


@large_kernel
def find_or_add(shapes: Shapes, cutter: Cutter, pieces: Array, index: int, adding: bool) -> int:
    """The number of a piece's shape, or NO_SHAPE if it is new and cannot be added."""
    piece, sizes = pieces[index], shapes.sizes[0]
    home = bucket(piece.hash, len(shapes.chains))
    shape = int(shapes.chains[home])
    while shape != NO_SHAPE and shapes.entries[shape].hash != piece.hash:
        shape = shapes.entries[shape].next
    if shape != NO_SHAPE or not adding:
        return shape
    if sizes.shapes == len(shapes.entries) or sizes.rows + piece.height > len(shapes.rows):
        sizes.filled = 1
        return NO_SHAPE
    shape, entry = sizes.shapes, shapes.entries[sizes.shapes]
    entry.hash, entry.next, entry.first_row = piece.hash, shapes.chains[home], sizes.rows
    entry.colour, entry.width, entry.height = piece.colour, piece.width, piece.height
    for which in range(piece.first_run, cutter.row_starts[piece.y + piece.height]):
        run = cutter.runs[which]
        if run.piece == index:
            shapes.rows[sizes.rows + run.y - piece.y] |= row_mask(run, piece)
    shapes.chains[home] = shape
    sizes.shapes, sizes.rows = shape + 1, sizes.rows + piece.height
    return int(shape)


@entry_kernel
def paint(shapes: Shapes, scene: Array, frame: Array) -> None:
    for index in range(len(scene) - 1, 0, -1):
        sprite = scene[index]
        if sprite.hidden:
            continue
        shape = shapes.entries[sprite.shape]
        for y in range(max(sprite.y, 0), min(sprite.y + shape.height, frame.shape[0])):
            for x in range(max(sprite.x, 0), min(sprite.x + sprite.width, frame.shape[1])):
                if shapes.rows[shape.first_row + y - sprite.y] >> (x - sprite.x) & 1:
                    frame[y, x] = sprite.colour
