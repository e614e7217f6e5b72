"""The Sparse Adaptive Dirichlet estimator (Hutter, 2013)."""

import math

from blockcast.kernels.compiled import kernel
from blockcast.kernels.intrinsics import bits_to_float, float_to_bits

_LN2 = math.log(2.0)


@kernel
def sad_shares(total: float, distinct: float) -> tuple[float, float]:
    """The probability of one count, 1/(n+β), and of the escape, β/(n+β).

    β = m / (2 ln((n+1)/m)) for n symbols seen, m of them distinct. With n = 0, pass m = 1.
    """
    twice_log = 2.0 * log_ratio(total + 1.0, distinct)
    scale = 1.0 / (total * twice_log + distinct)
    return twice_log * scale, distinct * scale


@kernel
def log_ratio(above: float, below: float) -> float:
    """ln(above/below) to nine digits, without the call that would stall a loop over many nodes."""
    # Doubling `below` until the ratio is near 1 leaves a short series for 2 artanh(z).
    doublings = (float_to_bits(above) - float_to_bits(below) + (1 << 51)) >> 52
    near = bits_to_float(float_to_bits(below) + (doublings << 52))
    z = (above - near) / (above + near)
    z2 = z * z
    z4 = z2 * z2
    series = (2 + z2 * (2 / 3)) + z4 * ((2 / 5 + z2 * (2 / 7)) + z4 * (2 / 9 + z2 * (2 / 11)))
    return float(doublings * _LN2 + z * series)
