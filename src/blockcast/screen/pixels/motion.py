"""Estimating how the things in a block have moved, from pixels that are already known.

Each pixel that changed votes for every displacement at which the previous frame shows its colour.
The votes start from the finished blocks to the left and above, and fade as rows of the block come.
"""

import numpy as np

from blockcast.kernels.compiled import Array, kernel, large_kernel, span
from blockcast.kernels.intrinsics import add_where_equal, differing_lanes, lowest_one
from blockcast.kernels.structs import Struct
from blockcast.screen.frames.history import BLOCK, History

# Stored: the mixer's weights were learned with these.
REACH = 8  # displacements run from -REACH to REACH - 1 pixels, both ways
_SIDE = 2 * REACH
_RANK_BITS = 8  # a tally's low bits rank its displacement, so ties go to the shortest
_ROWS_ABOVE = 6
_ALL_LANES, _RIGHT_LANES = 0xFFFF, 0xFF00
_OUTSIDE_VOTE, _INSIDE_VOTE = 8, 16


class Motion(Struct):
    only_edges: bool  # a pixel votes only if it differs from the one to its left
    ranks: Array
    offsets: Array  # by rank: from a pixel to where it was, within the previous frame's plane
    tallies: Array


def make_motion(history: History, only_edges: bool) -> Motion:
    down, across = np.indices((_SIDE, _SIDE)).reshape(2, -1) - REACH
    far_to_near = np.argsort(down**2 + across**2 + 4 * (down * across != 0), kind="stable")[::-1]
    ranks = np.argsort(far_to_near).astype(np.int32)
    offsets = (down * history.stride + across)[far_to_near]
    return Motion(bool(only_edges), ranks, offsets, ranks.copy())


@large_kernel
def begin_block(motion: Motion, history: History, corner: int) -> int:
    """The likeliest offset for the block whose first pixel is at `corner`."""
    for index in span(0, _SIDE * _SIDE):
        motion.tallies[index] = motion.ranks[index]
    for y in range(BLOCK):
        _vote(motion, history, corner + y * history.stride - BLOCK, _RIGHT_LANES, _OUTSIDE_VOTE)
    for y in range(-_ROWS_ABOVE, 0):
        _vote(motion, history, corner + y * history.stride, _ALL_LANES, _OUTSIDE_VOTE)
    return _best_offset(motion)


@kernel
def finish_row(motion: Motion, history: History, origin: int, offset: int) -> int:
    """The likeliest offset, now that the row at `origin` is known."""
    if not _vote(motion, history, origin, _ALL_LANES, _INSIDE_VOTE):
        return offset
    best = _best_offset(motion)
    for index in span(0, _SIDE * _SIDE):
        quarter = motion.tallies[index] >> np.int32(_RANK_BITS + 2)
        motion.tallies[index] -= quarter << np.int32(_RANK_BITS)
    return best


@kernel
def _vote(motion: Motion, history: History, origin: int, lanes: int, weight: int) -> bool:
    pixels, before = history.flat_pixels, origin + history.plane_size
    changed = differing_lanes(pixels, origin, pixels, before) & lanes
    if motion.only_edges:
        changed &= differing_lanes(pixels, origin, pixels, origin - 1)
    if changed == 0:
        return False
    while changed:
        x, changed = lowest_one(changed), changed & changed - 1
        colour, corner = pixels[origin + x], before + x - REACH * (history.stride + 1)
        for down in range(_SIDE):
            row = corner + down * history.stride
            add_where_equal(motion.tallies, down * _SIDE, pixels, row, colour, weight << _RANK_BITS)
    return True


@kernel
def _best_offset(motion: Motion) -> int:
    best = np.int32(0)
    for index in span(0, _SIDE * _SIDE):
        best = max(best, motion.tallies[index])
    return int(motion.offsets[best & (1 << _RANK_BITS) - 1])
