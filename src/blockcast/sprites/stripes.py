"""*Stripes*: rows of scenery that change colour as a whole, since the console draws by lines."""

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, Record, kernel, signed, span
from blockcast.kernels.hashing import bucket, combine

_EXTENTS = 1 << 14  # Stored

EXTENT = fields(start=np.uint16, stop=np.uint16)


def make_extents() -> Array:
    """How far across the screen each change of a row has reached."""
    return np.zeros(_EXTENTS, EXTENT)


@kernel
def colour_of_row(pixels: Array, y: int) -> int:
    """The commonest of three."""
    line, width = pixels[y], pixels.shape[1]
    return signed(
        line[width // 4] if line[width // 4] == line[3 * width // 4] else line[width // 2]
    )


@kernel
def extent_of(extents: Array, y: int, old: int, new: int) -> Record:
    return extents[bucket(combine(y, old << 8 | new), len(extents))]


@kernel
def paint_stripe(extent: Record, line: Array, old: int, new: int) -> None:
    for x in span(extent.start, min(extent.stop, len(line))):
        line[x] = new if line[x] == old else line[x]
