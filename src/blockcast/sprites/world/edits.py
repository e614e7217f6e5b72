"""The table of *edits*: changes that the scenery has made, such as a brick that broke.

An edit is a box on the screen with its pixels before and after. It can only happen again where the
scenery shows what it did before, so a dream never holds half a brick or a garbled digit.
"""

import numpy as np

from blockcast.kernels.arrays import Contents, fields, record, used_part
from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.kernels.hashing import GOLDEN, bucket, combine
from blockcast.kernels.structs import Struct

NO_EDIT = 0
WHOLE_SCENERY = 1  # stands for the changes that the table cannot hold, and no dream draws it
MAX_EDITS = 100_000  # Stored
# Stored.
_MEAN_AREA = 64
_LARGE = 512  # pixels. Such edits seldom recur, so they wait for a second sight

BOX = fields(x=np.int16, y=np.int16, width=np.int16, height=np.int16)
EDIT = fields(
    hash=np.uint64,
    look=np.uint32,  # a hash of the pixels alone, which all pellets share
    next=np.uint32,  # in the bucket's chain
    first_pixel=np.uint32,
    x=np.int16,
    y=np.int16,
    width=np.int16,
    height=np.int16,
    occasions=np.uint16,  # a bit for each that it has happened on
    unused=np.uint16,  # which keeps the layout of version 4
)
SIZES = fields(edits=np.int64, pixels=np.int64)


class Edits(Struct):
    sizes: Array
    chains: Array
    entries: Array
    before: Array
    after: Array
    glimpsed: Array  # the hashes of large or doubtful edits seen once

    def contents(self) -> Contents:
        yield "sizes", self.sizes
        yield "chains", self.chains
        yield "entries", used_part(self.entries, self.sizes["edits"][0])
        for name, pixels in ("before", self.before), ("after", self.after):
            yield name, used_part(pixels.view(np.uint32), -(-self.sizes["pixels"][0] // 4))
        yield "glimpsed", self.glimpsed


def make_edits(capacity: int, most_pixels: int) -> Edits:
    glimpses, capacity = capacity // 4, min(capacity, MAX_EDITS)
    pixels = min(capacity * _MEAN_AREA, most_pixels // 4 * 4)  # files hold whole words
    return Edits(
        sizes=record(SIZES, edits=WHOLE_SCENERY + 1),
        chains=np.zeros(capacity, np.uint32),
        entries=np.zeros(capacity, EDIT),
        before=np.zeros(pixels, np.uint8),
        after=np.zeros(pixels, np.uint8),
        glimpsed=np.zeros(glimpses, np.uint32),
    )


@large_kernel
def find_edit(
    edits: Edits, box: Record, before: Array, after: Array, adding: bool, is_doubtful: bool
) -> int:
    """The edit that turns one scenery into the other within a box, or else NO_EDIT."""
    look = combine(box.width, box.height)
    for y in range(box.y, box.y + box.height):
        for x in span(box.x, box.x + box.width):
            look = look * GOLDEN + np.uint64(before[y, x]) * np.uint64(257) + np.uint64(after[y, x])
    whole = combine(look, signed(box.x) << 16 | box.y)
    home = bucket(whole, len(edits.chains))
    edit = signed(edits.chains[home])
    while edit != NO_EDIT and edits.entries[edit].hash != whole:
        edit = signed(edits.entries[edit].next)
    sizes, area = edits.sizes[0], signed(box.width) * box.height
    has_room = sizes.edits < len(edits.entries) and sizes.pixels + area <= len(edits.after)
    if edit != NO_EDIT or not (adding and has_room):
        return edit
    place = bucket(whole, len(edits.glimpsed))
    if (is_doubtful or area > _LARGE) and edits.glimpsed[place] != np.uint32(whole):
        edits.glimpsed[place] = whole
        return NO_EDIT
    edit, entry = signed(sizes.edits), edits.entries[sizes.edits]
    entry.hash, entry.look, entry.first_pixel = whole, combine(look, 0), sizes.pixels
    entry.x, entry.y, entry.width, entry.height = box.x, box.y, box.width, box.height
    entry.next, edits.chains[home] = edits.chains[home], edit
    for y in range(box.y, box.y + box.height):
        for x in range(box.x, box.x + box.width):
            edits.before[sizes.pixels], edits.after[sizes.pixels] = before[y, x], after[y, x]
            sizes.pixels += 1
    sizes.edits += 1
    return edit


@large_kernel
def fits(edits: Edits, edit: int, scenery: Array) -> bool:
    entry = edits.entries[edit]
    for y in range(entry.height):
        line, wrong = scenery[entry.y + y, entry.x :], False
        before = edits.before[entry.first_pixel + y * entry.width :]
        for x in span(0, entry.width):
            wrong |= line[x] != before[x]
        if wrong:
            return False
    return True


@kernel
def paint_edit(edits: Edits, entry: Record, scenery: Array) -> None:
    for y in range(entry.height):
        line = scenery[entry.y + y, entry.x :]
        after = edits.after[entry.first_pixel + y * entry.width :]
        for x in span(0, entry.width):
            line[x] = after[x]
