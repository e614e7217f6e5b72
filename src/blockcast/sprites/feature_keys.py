"""Hashing a tag and four numbers to a feature. Stored: saved weights depend on all of this file."""

import numpy as np

from blockcast.checks import check_room
from blockcast.kernels.compiled import Array, kernel, signed
from blockcast.kernels.hashing import GOLDEN, bucket, scramble
from blockcast.sprites.world.scene import MAX_SHAPES

FEATURES = 1 << 19
# The tag and the last three numbers are packed into one word, from these bits up.
_SECOND_BIT, _THIRD_BIT, _FOURTH_BIT = 8, 28, 44
FIRST_WIDE_TAG = 1 << _SECOND_BIT - 1

_SCALE = np.searchsorted([2, 4, 6, 9, 12, 16, 21, 28, 38, 52, 72, 100], np.arange(128), "right")


def check_packing(max_side: int) -> None:
    check_room("shapes", MAX_SHAPES, 1 << _THIRD_BIT - _SECOND_BIT)
    check_room("pixels a side", max_side, 1 << _FOURTH_BIT - _THIRD_BIT - 1)


@kernel
def coarse(distance: int) -> int:
    """A distance on a scale that coarsens as it grows."""
    level = signed(_SCALE[min(abs(distance), len(_SCALE) - 1)])
    return level if distance >= 0 else -level


@kernel
def add(out: Array, count: int, tag: int, a: int, b: int, c: int, d: int) -> int:
    """Append a feature to the `count` in `out`, and return the new count."""
    small = signed(tag) + (signed(b) << _SECOND_BIT)
    small += (signed(c) << _THIRD_BIT) + (signed(d) << _FOURTH_BIT)
    out[np.uint64(count)] = bucket(scramble(np.uint64(a) * GOLDEN + np.uint64(small)), FEATURES)
    return count + 1
