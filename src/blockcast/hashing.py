"""Hashes, and the random numbers that kernels draw. Saved models depend on these constants."""

import numpy as np

from blockcast.compiled import Array, Hash, kernel, signed

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
NO_STREAM = np.zeros(0, np.uint64)  # asks a kernel for the likeliest choice, not a random one


@kernel
def scramble(value: Hash) -> Hash:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014): a bijection that mixes every bit."""
    value = np.uint64(value)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def combine(first: Hash, second: Hash) -> Hash:
    return scramble(np.uint64(first) * GOLDEN + np.uint64(second))


@kernel
def bucket(key: Hash, size: int) -> int:
    """Map a hash's top 32 bits onto range(size), keeping their order."""
    return signed(((key >> np.uint64(32)) * np.uint64(size)) >> np.uint64(32))


@kernel
def uniform(stream: Array) -> float:
    """The next number in [0, 1) from a stream whose state is one uint64."""
    stream[0] += GOLDEN
    return float(scramble(stream[0]) >> np.uint64(11)) * 2.0**-53


def stream_from(rng: np.random.Generator) -> Array:
    if not isinstance(rng, np.random.Generator):
        raise TypeError(f"rng must come from numpy.random.default_rng(), not be {rng!r}")
    return rng.integers(2**64, size=1, dtype=np.uint64)


def odd_constants(count: int) -> Array:
    """Unrelated odd multipliers, the same on every machine."""
    values = np.arange(1, count + 1, dtype=np.uint64) * GOLDEN
    return np.asarray(scramble.py_func(values) | np.uint64(1))  # type: ignore[attr-defined]
