"""The random numbers that kernels draw, from a SplitMix64 generator whose state is one uint64."""

import numpy as np

from blockcast.kernels.compiled import Array, kernel
from blockcast.kernels.hashing import GOLDEN, scramble

LIKELIEST = np.zeros(0, np.uint64)  # in place of a generator: take the likeliest choice


@kernel
def uniform(generator: Array) -> float:
    """The next number in [0, 1). Stored: compressed files replay these numbers."""
    generator[0] += GOLDEN
    return float(scramble(generator[0]) >> np.uint64(11)) * 2.0**-53


def generator_from(rng: np.random.Generator) -> Array:
    if not isinstance(rng, np.random.Generator):
        raise TypeError(f"rng must come from numpy.random.default_rng(), not be {rng!r}")
    return rng.integers(2**64, size=1, dtype=np.uint64)
