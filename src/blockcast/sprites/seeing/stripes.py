"""Finding the rows of scenery that have changed colour."""

from blockcast.kernels.compiled import Array, large_kernel, signed, span
from blockcast.sprites.stripes import colour_of_row, extent_of
from blockcast.sprites.world import UNCHANGED, Events, World

_LEAST_SHARE, _LEAST_PIXELS = 0.45, 49  # Stored: of a row. No object is as wide


@large_kernel
def find_stripes(frame: Array, world: World, extents: Array, events: Events, adding: bool) -> None:
    scenery, width = world.scenery, frame.shape[1]
    for y in range(len(frame)):
        old, new = colour_of_row(scenery, y), colour_of_row(frame, y)
        events.stripes[y], start, stop, count = UNCHANGED, width, 0, 0
        for x in span(0, width if old != new else 0):
            if scenery[y, x] == old and frame[y, x] == new:
                start, stop, count = min(start, signed(x)), signed(x) + 1, count + 1
        if count >= max(_LEAST_SHARE * width, _LEAST_PIXELS):
            extent = extent_of(extents, y, old, new)
            if adding:
                extent.start = min(start, signed(extent.start)) if extent.stop else start
                extent.stop = max(stop, signed(extent.stop))
            events.stripes[y] = new if extent.stop else UNCHANGED
