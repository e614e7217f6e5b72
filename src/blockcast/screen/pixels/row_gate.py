"""One decision for a whole row of a block's pixels, which spares the pixel model the plain rows.

The prediction is the row of the copy that has erred least in this block. Its case tells which other
copies agree, and how they have done. After a miss, the first wrong pixel is equally likely to be
any, and the pixel model takes over from there.
"""

from blockcast.kernels.compiled import Array, kernel, signed
from blockcast.kernels.hashing import bucket, scramble
from blockcast.kernels.intrinsics import differing_lanes
from blockcast.mixing.gate import Gate, GateConfig, make_gate
from blockcast.screen.frames.history import BLOCK, EARLIER, PREVIOUS, History
from blockcast.screen.pixels.config import PixelConfig

# Stored: these, and all that makes a case.
_CASES = 1 << 14
_LEFT_LANES = 0xF000  # the four pixels before the row
_INNER_LANES = 0xFFFE  # left of a guessed block lies whatever was last guessed there
_ROWS_BELOW = 2


def make_row_gate(config: PixelConfig) -> Gate:
    is_on = config.row_miss_rate > 0
    if is_on and not config.copies:
        raise ValueError("a gate for rows needs a copy to predict them")
    if is_on and any(plane == "now" and down >= 0 for plane, down, _ in config.copies):
        raise ValueError('with a gate for rows, a copy from "now" must come from a row above')
    return make_gate(GateConfig(contexts=0, miss_rate=config.row_miss_rate), 0, _CASES * is_on)


@kernel
def consult_row_gate(copies: Array, history: History, origin: int, moved: int) -> tuple[int, int]:
    """Where the predicted row is, and the case. Follows `compare_copies`."""
    pixels, best = history.flat_pixels, copies[0]
    for copy in copies:
        if copy.errors < best.errors:
            best = copy
    source = origin + best.offset + best.moves * moved
    pattern = min(best.errors, 2)
    for copy in copies:
        other = origin + copy.offset + copy.moves * moved
        differs = differing_lanes(pixels, source, pixels, other) != 0
        pattern = 4 * pattern + 2 * differs + (copy.wrong_above != 0)
    previous = origin + PREVIOUS * history.plane_size
    earlier = origin + EARLIER * history.plane_size
    stirred = 0
    for down in range(_ROWS_BELOW + 1):
        below = down * history.stride
        stirred |= differing_lanes(pixels, previous + below, pixels, earlier + below)
    for lanes in (
        stirred,
        differing_lanes(pixels, source, pixels, source - 1) & _INNER_LANES,
        differing_lanes(pixels, source, pixels, origin - history.stride),
        differing_lanes(pixels, previous - BLOCK, pixels, origin - BLOCK) & _LEFT_LANES,
    ):
        pattern = 2 * pattern + (lanes != 0)
    return signed(source), bucket(scramble(pattern), _CASES)
