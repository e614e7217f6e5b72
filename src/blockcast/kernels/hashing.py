"""Hashes. Stored: every saved model depends on all of this file."""

import numpy as np

from blockcast.kernels.compiled import Array, Hash, kernel, signed

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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


def odd_constants(count: int) -> Array:
    """Unrelated odd multipliers, the same on every machine."""
    values = np.arange(1, count + 1, dtype=np.uint64) * GOLDEN
    return np.asarray(scramble.py_func(values) | np.uint64(1))  # type: ignore[attr-defined]
