"""The scenery: what lies around the avatar, and how much there is of each colour."""

import math

import numpy as np

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed, span
from blockcast.sprites.feature_keys import add
from blockcast.sprites.features import tags
from blockcast.sprites.features.routes import centre_of
from blockcast.sprites.world.scene import colours_in

# Stored.
_TILE_WIDTH, _TILE_HEIGHT, _TILES_ASIDE = 10, 14, 2
_STRIDE = 2  # pixels between those that are read
_MOST_COLOURS = 18

MOST_SCENERY_FEATURES = (2 * _TILES_ASIDE + 1) ** 2 + 2 * _MOST_COLOURS


@large_kernel
def describe_tiles(scenery: Array, avatar: Record, out: Array, count: int) -> int:
    """The set of colours in each tile of a grid that moves with the avatar."""
    x, y = centre_of(avatar)
    for row in range(-_TILES_ASIDE, _TILES_ASIDE + 1):
        for column in range(-_TILES_ASIDE, _TILES_ASIDE + 1):
            left = x + _TILE_WIDTH * column - _TILE_WIDTH // 2
            top = y + _TILE_HEIGHT * row - _TILE_HEIGHT // 2
            seen = colours_in(scenery, left, top, _TILE_WIDTH, _TILE_HEIGHT)
            count = add(out, count, tags.TILE, seen, column, row, 0)
    return count


@large_kernel
def describe_amounts(scenery: Array, row: int, amounts: Array, out: Array, count: int) -> int:
    """They tell of progress: an igloo's blocks, or the air that is left. `row` is the avatar's."""
    count_colours(scenery, amounts)
    end = count + 2 * _MOST_COLOURS
    for colour, amount in enumerate(amounts):
        if amount and count < end:
            side = signed(_STRIDE * math.sqrt(amount))  # of a square of that area
            count = add(out, count, tags.AMOUNT, colour, side, 0, 0)
            count = add(out, count, tags.AMOUNT_AND_ROW, colour, side >> 1, row, 0)
    return count


@kernel
def count_colours(scenery: Array, amounts: Array) -> None:
    """By runs, since adding to one count for each pixel would wait on memory."""
    amounts[:] = 0
    for y in range(0, scenery.shape[0], _STRIDE):
        colour, run = scenery[y, 0], 0
        for sample in span(0, (scenery.shape[1] + _STRIDE - 1) // _STRIDE):
            pixel = scenery[np.uint64(y), sample * np.uint64(_STRIDE)]
            if pixel != colour:
                amounts[colour] += run
                colour, run = pixel, 0
            run += 1
        amounts[colour] += run
