"""*Repaints*: changes to much of the scenery at once, each of which is one event.

A *recolouring* gives rows a new colour for an old one, as in a flash: the console draws by lines,
from a few colour registers. A *cut* leads to another room, whose scenery is remembered.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import bucket, combine
from blockcast.kernels.intrinsics import LANES, count_ones, differing_lanes, lanes_equal_to
from blockcast.kernels.structs import Struct

# Stored.
NO_REPAINT, RECOLOURING, CUT = range(3)
UNLISTED = 0  # stands for a recolouring or a room that the tables lack
BLANKED = 8  # pixels at the start of a row, which the console may leave black
_EXTENTS = 1 << 14
_MOST_RECOLOURINGS, _MOST_ROOMS = 4096, 128
_CUT_ROW = 0.125  # of a row's pixels: more than a score or a clock changes
_MISFITS, _MANY_ROWS = (0.1, 0.4), 64  # shares of the rows of a recolouring, and of a flash
_LEAST_SIGHTINGS = 3  # of one that a dream may draw

STRIPE = fields(old=np.uint8, new=np.uint8)  # of one row. It changes nothing if they are equal
EXTENT = fields(start=np.uint16, stop=np.uint16)
_RECOLOURING = fields(hash=np.uint32, sightings=np.uint32)
_SIZES = fields(recolourings=np.int64, rooms=np.int64)


class Repaints(Struct):
    sizes: Array
    extents: Array  # hashed: how far across the screen each stripe has reached
    recolourings: Array
    stripes: Array  # by recolouring and row
    rooms: Array  # the scenery of each, flat

    def contents(self) -> Contents:
        yield from (("sizes", self.sizes), ("recolourings", self.recolourings))
        yield "stripes", used_part(self.stripes, self.sizes["recolourings"][0])
        yield "rooms", used_part(self.rooms, self.sizes["rooms"][0])


def make_repaints(height: int, flat_size: int, memory: int) -> Repaints:
    rows = height + height % 2  # files hold whole words
    recolourings = min(memory // (rows * STRIPE.itemsize), _MOST_RECOLOURINGS) + 1
    return Repaints(
        sizes=record(_SIZES, recolourings=UNLISTED + 1, rooms=UNLISTED + 1),
        extents=np.zeros(_EXTENTS, EXTENT),
        recolourings=np.zeros(recolourings, _RECOLOURING),
        stripes=np.zeros((recolourings, rows), STRIPE),
        rooms=np.zeros((min(memory // flat_size, _MOST_ROOMS) + 1, flat_size), np.uint8),
    )


@kernel
def has_repaints(repaints: Repaints) -> bool:
    """Whether it lists any recolouring, or a second room."""
    return bool(
        repaints.sizes[0].recolourings > UNLISTED + 1 or repaints.sizes[0].rooms > UNLISTED + 2
    )


@kernel
def extent_of(extents: Array, y: int, old: int, new: int) -> Record:
    return extents[bucket(combine(y, signed(old) << 8 | new), len(extents))]


@kernel
def paint_stripe(extent: Record, line: Array, old: int, new: int) -> None:
    for x in span(extent.start, min(extent.stop, len(line))):
        line[x] = new if line[x] == old else line[x]


@kernel
def colour_of_row(pixels: Array, y: int) -> int:
    """The commonest of three."""
    line, width = pixels[y], pixels.shape[1]
    is_pair = line[width // 4] == line[3 * width // 4]
    return signed(line[width // 4 if is_pair else width // 2])


@large_kernel
def is_possible(repaints: Repaints, kind: int, number: int, scenery: Array, width: int) -> bool:
    """Whether it is listed, and the flat scenery has the colours that it would replace."""
    sizes, rows, fitting = repaints.sizes[0], 0, 0
    if not UNLISTED < number < (sizes.rooms if kind == CUT else sizes.recolourings):
        return False
    for y, stripe in enumerate(repaints.stripes[number * (kind != CUT)]):
        if stripe.old != stripe.new and extent_of(repaints.extents, y, stripe.old, stripe.new).stop:
            rows += 1
            fitting += count_colour(scenery, y * width, width, stripe.old) > BLANKED
    is_known = kind == CUT or repaints.recolourings[number].sightings >= _LEAST_SIGHTINGS
    return bool(is_known and rows - fitting <= _MISFITS[signed(rows >= _MANY_ROWS)] * rows)


@large_kernel
def paint_room(room: Array, scenery: Array, height: int, width: int) -> None:
    """From the first row that differs much to the last, so that the score stays. Both are flat."""
    top, bottom = height, 0
    for y in range(height):
        if count_differences(room, scenery, y * width, width) >= _CUT_ROW * width:
            top, bottom = min(top, y), y + 1
    for at in span(top * width, bottom * width):
        scenery[at] = room[at]


@large_kernel
def count_differences(one: Array, other: Array, first: int, length: int) -> int:
    count = 0
    for at in range(first, first + length, LANES):
        lanes = (1 << min(LANES, first + length - at)) - 1
        count += count_ones(differing_lanes(one, at, other, at) & lanes)
    return count


@large_kernel
def count_colour(pixels: Array, first: int, length: int, colour: int) -> int:
    count = 0
    for at in range(first, first + length, LANES):
        lanes = (1 << min(LANES, first + length - at)) - 1
        count += count_ones(lanes_equal_to(pixels, at, colour) & lanes)
    return count
