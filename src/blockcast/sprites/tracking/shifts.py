"""How far a band has scrolled between two frames.

Both frames are flat, with a vector's worth after their last row.
"""

from typing import NamedTuple

from blockcast.kernels.compiled import Array, Record, kernel, large_kernel, signed
from blockcast.kernels.intrinsics import LANES, count_ones, differing_lanes
from blockcast.sprites.world.camera import DOWN, MOST_SHIFT

# Stored.
_VOTERS = 20  # changed rows that choose the shift
_MOST_LEFT = 0.8  # of the pixels that a shorter shift, or none, leaves wrong


class FramePair(NamedTuple):
    now: Array
    before: Array
    stride: int


@large_kernel
def find_shift(frames: FramePair, band: Record, voters: Array) -> int:
    """The shortest that explains most, or 0. `voters` is scratch space, for each row."""
    # Rows that enter would count against long shifts, and a repeating pattern would run backwards.
    margin = min(MOST_SHIFT, (band.bottom - band.top) // 4) if band.axis == DOWN else 0
    changed = rows = 0
    for y in range(band.top, band.bottom):
        voters[rows], errors = y, count_errors(frames, band, y, 0)
        changed += errors
        rows += errors > 0 and band.top + margin <= y < band.bottom - margin
    # An odd stride, since games double their rows, and half of them cannot tell two shifts apart.
    stride, best, least = rows // _VOTERS | 1, 0, changed + 1
    for attempt in range(2 * MOST_SHIFT + 1 if rows else 0):
        shift, errors = (attempt + 1) // 2 * (1 if attempt % 2 else -1), 0
        for voter in range(0, rows, stride):
            errors += count_errors(frames, band, signed(voters[voter]), shift)
            if errors >= least:
                break
        if errors < least:
            best, least = shift, int(_MOST_LEFT * errors)
    errors = 0
    for y in range(band.top, band.bottom if best else 0):
        errors += count_errors(frames, band, y, best)
    return best if errors < _MOST_LEFT * changed else 0


@large_kernel
def count_errors(frames: FramePair, band: Record, y: int, shift: int) -> int:
    """In one row, after a shift. What enters the band is compared with what was in its place."""
    left, right = y * frames.stride + band.left, y * frames.stride + band.right
    if band.axis == DOWN:
        is_inside = band.top <= y - shift < band.bottom
        return _count_differences(frames, left, right, is_inside * shift * frames.stride)
    start, stop = left + max(shift, 0), right + min(shift, 0)
    entering = _count_differences(frames, left, start, 0)
    entering += _count_differences(frames, stop, right, 0)
    return entering + _count_differences(frames, start, stop, shift)


@kernel
def _count_differences(frames: FramePair, start: int, stop: int, offset: int) -> int:
    count = 0
    for at in range(start, stop, LANES):
        lanes = differing_lanes(frames.now, at, frames.before, at - offset)
        count += count_ones(lanes & (1 << min(LANES, stop - at)) - 1)
    return count
