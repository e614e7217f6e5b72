"""The table of objects' shapes. Nothing is ever removed from it, so old states stay valid."""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array, Hash, Record, kernel, large_kernel, signed
from blockcast.kernels.hashing import bucket
from blockcast.kernels.intrinsics import LANES, lowest_one
from blockcast.kernels.structs import Struct
from blockcast.sprites.world.scene import MAX_SHAPES, NO_SHAPE

# Stored.
OFTEN_SEEN = 6  # sightings that make a shape a pose
_MEAN_HEIGHT, _MEAN_AREA = 12, 128
# Past this share of the table, a shape must be seen twice, since most never recur. An object that
# has lasted is spared for longer: turned away, it would break into scenery and fragments.
_CHOOSY_PAST, _CHOOSY_PAST_IF_LASTING = 0.5, 0.95

SHAPE = fields(
    hash=np.uint64,
    colours=np.int64,  # a bit for the hash of each
    next=np.uint32,  # in the bucket's chain
    first_row=np.uint32,
    first_pixel=np.uint32,
    sightings=np.uint32,
    area=np.uint16,
    width=np.uint8,
    height=np.uint8,
    colour=np.uint16,  # the commonest
    anchor_x=np.uint8,  # from its corner to the point that animation does not move
    anchor_y=np.uint8,
    unused=np.float64,  # keeps the layout of version 4
)
SIZES = fields(shapes=np.int64, rows=np.int64, pixels=np.int64, filled=np.int64)


class Shapes(Struct):
    sizes: Array
    chains: Array
    entries: Array
    rows: Array  # a bit for each pixel that the shape has
    pixels: Array  # the colours of each shape's whole box
    glimpsed: Array  # the hashes of shapes that were turned away

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield from (("chains", self.chains), ("glimpsed", self.glimpsed))
        yield "entries", used_part(self.entries, self.sizes["shapes"][0])
        yield "rows", used_part(self.rows, self.sizes["rows"][0])
        yield "pixels", used_part(self.pixels.view(np.uint32), -(-self.sizes["pixels"][0] // 4))


def make_shapes(capacity: int) -> Shapes:
    capacity = min(capacity, MAX_SHAPES)
    return Shapes(
        sizes=record(SIZES, shapes=NO_SHAPE + 1, pixels=LANES),  # lanes may start left of a shape
        chains=np.zeros(capacity, np.uint32),
        entries=np.zeros(capacity, SHAPE),
        rows=np.zeros(capacity * _MEAN_HEIGHT, np.int64),
        pixels=np.zeros(capacity * _MEAN_AREA, np.uint8),
        glimpsed=np.zeros(capacity, np.uint32),
    )


@kernel
def known_shape(shapes: Shapes, shape: int) -> int:
    """Two contexts can share a slot, so a predicted shape may be none at all."""
    return shape if 0 <= shape < shapes.sizes[0].shapes else NO_SHAPE


@kernel
def find_shape(shapes: Shapes, shape_hash: Hash) -> int:
    shape = signed(shapes.chains[bucket(shape_hash, len(shapes.chains))])
    while shape != NO_SHAPE and shapes.entries[shape].hash != shape_hash:
        shape = signed(shapes.entries[shape].next)
    return shape


@large_kernel
def add_shape(shapes: Shapes, blob: Record, rows: Array, frame: Array, is_lasting: bool) -> int:
    """The new shape's number, or NO_SHAPE if it has no room. Its anchor is its middle."""
    sizes, width, height = shapes.sizes[0], signed(blob.width), signed(blob.height)
    if (
        sizes.shapes == len(shapes.entries)
        or sizes.rows + height > len(shapes.rows)
        or sizes.pixels + width * height + LANES > len(shapes.pixels)
    ):
        sizes.filled = 1
        return NO_SHAPE
    shape, home = signed(sizes.shapes), bucket(blob.hash, len(shapes.chains))
    share = max(
        shape / len(shapes.entries),
        sizes.rows / len(shapes.rows),
        sizes.pixels / len(shapes.pixels),
    )
    is_choosy = share > (_CHOOSY_PAST_IF_LASTING if is_lasting else _CHOOSY_PAST)
    if is_choosy and shapes.glimpsed[home] != np.uint32(blob.hash):
        shapes.glimpsed[home] = blob.hash
        return NO_SHAPE
    entry = shapes.entries[shape]
    entry.hash, entry.colours, entry.colour = blob.hash, blob.colours, blob.colour
    entry.width, entry.height, entry.area = width, height, blob.area
    entry.first_row, entry.first_pixel = sizes.rows, sizes.pixels
    entry.next, shapes.chains[home] = shapes.chains[home], shape
    entry.anchor_x, entry.anchor_y = width // 2, height // 2
    for y in range(height):
        shapes.rows[sizes.rows + y] = rows[y]
        for x in range(width):
            shapes.pixels[sizes.pixels + y * width + x] = frame[blob.y + y, blob.x + x]
    sizes.shapes += 1
    sizes.rows += height
    sizes.pixels += width * height
    return shape


@kernel
def centroid_of(shapes: Shapes, shape: Record) -> tuple[float, float]:
    """From its box's corner."""
    across = down = area = 0
    for y in range(shape.height):
        bits = shapes.rows[shape.first_row + y]
        while bits:
            across, down, area = across + signed(lowest_one(bits)), down + y, area + 1
            bits &= bits - 1
    return across / max(area, 1) + 0.5, down / max(area, 1) + 0.5


@large_kernel
def paint_objects(shapes: Shapes, scene: Array, frame: Array) -> None:
    """Earlier objects cover later ones."""
    for slot in range(len(scene) - 1, 0, -1):
        thing = scene[slot]
        shape = shapes.entries[thing.shape]
        height = 0 if thing.hidden else signed(shape.height)
        for y in range(max(-signed(thing.y), 0), min(height, frame.shape[0] - thing.y)):
            bits, first = shapes.rows[shape.first_row + y], shape.first_pixel + y * shape.width
            while bits:
                x, bits = lowest_one(bits), bits & bits - 1
                if 0 <= thing.x + x < frame.shape[1]:
                    frame[thing.y + y, thing.x + x] = shapes.pixels[first + x]
