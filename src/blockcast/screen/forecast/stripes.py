"""Carrying a row's new colour on from the finished blocks, so that objects are forecast over it."""

from blockcast.kernels.compiled import Array, kernel, signed, span
from blockcast.screen.frames.history import BLOCK, NOW, SCENERY, History
from blockcast.sprites.world.repaints import colour_of_row, count_colour, extent_of


@kernel
def continue_stripes(
    history: History, scenery: Array, extents: Array, row: int, column: int
) -> None:
    """In this block of the plane SCENERY. Only the pixels to its left are read from NOW."""
    left, top = (column - 1) * BLOCK, (row - 1) * BLOCK
    for y in range(top, min(top + BLOCK, history.height) * (left > 0)):
        seen = history.pixels[NOW, BLOCK + y, BLOCK : BLOCK + left]
        old, new = colour_of_row(scenery, y), signed(seen[left - 1])
        new = new if seen[left // 2] == new else signed(seen[min(left // 4 + BLOCK // 2, left - 1)])
        first = (BLOCK + y) * history.stride + BLOCK
        if new != old and 2 * count_colour(history.flat_pixels, first, left, new) >= left:
            extent, line = (
                extent_of(extents, y, old, new),
                history.pixels[SCENERY, BLOCK + y, BLOCK:],
            )
            for x in span(max(left, signed(extent.start)), min(left + BLOCK, signed(extent.stop))):
                line[x] = new if line[x] == old else line[x]
