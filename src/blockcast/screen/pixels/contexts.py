"""The contexts of a pixel, hashed for a whole row of a block at once.

A *tap* is one pixel of a context, at a fixed offset. No tap of the plane "now" may lie at or after
the pixel in its own row, and the rows below it still show the previous frame.
"""

from collections.abc import Sequence

import numpy as np

from blockcast.kernels.arrays import fields
from blockcast.kernels.compiled import Array, kernel, span
from blockcast.kernels.hashing import combine, odd_constants
from blockcast.kernels.intrinsics import add_matching_taps, add_scaled_taps
from blockcast.kernels.structs import Struct
from blockcast.screen.frames.history import (
    BLOCK,
    COLUMN,
    FORECAST,
    GUESS,
    PREVIOUS,
    ROW,
    SCENERY,
    History,
)
from blockcast.screen.frames.variables import TIMES, compile_variables
from blockcast.screen.pixels.config import PixelContext, Window
from blockcast.screen.pixels.motion import REACH

_PLANES = TIMES | {"moved": PREVIOUS, "column": COLUMN, "row": ROW, "guess": GUESS}
_PLANES |= {"scenery": SCENERY, "forecast": FORECAST, "alternative": FORECAST + 1}

# A context's taps are first_tap:end_tap. Those from moved_tap on follow the estimated motion.
# `like` is an offset, or 0 for a context that sees colours.
CONTEXT = fields(
    first_tap=np.int64, moved_tap=np.int64, end_tap=np.int64, extends=np.int64, like=np.int64
)


class PixelContexts(Struct):
    table: Array
    tap_offsets: Array
    tap_scales: Array
    variables: Array
    # Scratch space. Sums and keys have a row of 16 lanes for each context.
    values: Array
    sums: Array
    keys: Array


def make_pixel_contexts(contexts: Sequence[PixelContext], history: History) -> PixelContexts:
    offsets: list[int] = []
    table = np.zeros(len(contexts), CONTEXT)
    for index, context in enumerate(contexts):
        if context.extends is not None and not 0 <= context.extends < index:
            raise ValueError(f"pixel context {index} can only extend an earlier one")
        bounds = [len(offsets)]
        for moves in (False, True):
            for window in context.windows:
                if (window[0] == "moved") == moves:
                    offsets += window_offsets(window, history)
            bounds.append(len(offsets))
        down, across = context.like or (0, 0)
        (like,) = (
            window_offsets(("now", down, down, across, across), history) if context.like else [0]
        )
        if like > 0:
            raise ValueError(f"pixel context {index} can only be like an earlier pixel")
        table[index] = (*bounds, -1 if context.extends is None else context.extends, like)
    return PixelContexts(
        table=table,
        tap_offsets=np.array(offsets, np.int64),
        tap_scales=odd_constants(len(offsets)).astype(np.uint32),
        variables=compile_variables([context.variable for context in contexts], history),
        values=np.zeros(len(contexts), np.uint64),
        sums=np.zeros(len(contexts) * BLOCK, np.uint32),
        keys=np.zeros(len(contexts) * BLOCK, np.uint32),
    )


def window_offsets(window: Window, history: History) -> list[int]:
    plane, top, bottom, left, right = window
    if plane not in _PLANES:
        raise ValueError(f"no plane is named {plane!r}; the planes are {', '.join(_PLANES)}")
    if plane == "now" and top <= 0 <= bottom and right >= 0:
        raise ValueError(f"the window {window} would show a pixel its own future")
    reach = {"moved": BLOCK - REACH - 1, "guess": 0, "alternative": 0}.get(plane, BLOCK - 1)
    if max(map(abs, window[1:])) > reach:
        raise ValueError(f"the window {window} reaches further than {reach} pixels")
    return [
        _PLANES[plane] * history.plane_size + y * history.stride + x
        for y in range(top, bottom + 1)
        for x in range(left, right + 1)
    ]


@kernel
def hash_row(
    contexts: PixelContexts, history: History, origin: int, moved: int, first: int, end: int
) -> None:
    """Fill in the keys of contexts first:end. Those before `first` must be done already."""
    sums, offsets, scales = contexts.sums, contexts.tap_offsets, contexts.tap_scales
    for index in span(first, end):
        context, row = contexts.table[index], index * np.uint64(BLOCK)
        seed = np.uint32(combine(index + np.uint64(1), contexts.values[index]))
        if context.extends < 0:
            for x in span(0, BLOCK):
                sums[row + x] = seed
        else:
            for x in span(0, BLOCK):
                sums[row + x] = sums[np.uint64(context.extends * BLOCK) + x] + seed
        pixels, middle = history.flat_pixels, context.moved_tap
        for at, start, stop in (
            (origin, context.first_tap, middle),
            (origin + moved, middle, context.end_tap),
        ):
            if context.like:
                like = origin + context.like
                add_matching_taps(sums, row, pixels, at, offsets, scales, start, stop, like)
            else:
                add_scaled_taps(sums, row, pixels, at, offsets, scales, start, stop)
    for lane in span(first * BLOCK, end * BLOCK):
        key = np.uint32(sums[lane] * np.uint32(0x9E3779B1))
        contexts.keys[lane] = key ^ key >> np.uint32(15)
