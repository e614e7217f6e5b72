"""A binary arithmetic coder, with 64 bits of range and probabilities of 32 bits."""

from typing import NamedTuple

import numpy as np

from blockcast.kernels.arrays import fields, record
from blockcast.kernels.compiled import Array, kernel

_ALL = np.uint64(2**64 - 1)
_HALF_MASK = np.uint64(2**32 - 1)
_BYTE, _HALF, _TOP = np.uint64(8), np.uint64(32), np.uint64(56)

STATE = fields(low=np.uint64, high=np.uint64, window=np.uint64, position=np.int64)


class Coder(NamedTuple):
    decoding: bool
    state: Array
    coded: Array  # bytes past its end are dropped when encoding, and zero when decoding


def make_encoder(room: int) -> Coder:
    return Coder(False, record(STATE, high=_ALL), np.zeros(room, np.uint8))


def make_decoder(coded: bytes) -> Coder:
    window = int.from_bytes(coded[:8].ljust(8, b"\0"))
    state = record(STATE, high=_ALL, window=window, position=8)
    return Coder(True, state, np.frombuffer(coded, np.uint8).copy())


def finish(encoder: Coder) -> bytes | None:
    """The coded bytes, or None if they did not fit."""
    state = encoder.state[0]
    if state["position"] >= len(encoder.coded):
        return None
    # The ends of the range differ in their top byte, so the higher one's, then zeros, is inside.
    return encoder.coded[: state["position"]].tobytes() + bytes([int(state["high"]) >> 56])


@kernel
def code_bit(coder: Coder, chance_of_one: float, bit: int) -> int:
    """Encode `bit` and return it, or ignore it and return the bit decoded."""
    state = coder.state[0]
    scaled = np.uint64(min(max(chance_of_one * 2.0**32, 1.0), 2.0**32 - 1.0))
    width = state.high - state.low
    middle = state.low + (width >> _HALF) * scaled + ((width & _HALF_MASK) * scaled >> _HALF)
    if coder.decoding:
        bit = 1 if state.window <= middle else 0
    if bit:
        state.high = middle
    else:
        state.low = middle + np.uint64(1)
    while (state.low ^ state.high) >> _TOP == 0:
        state.window <<= _BYTE
        if state.position < len(coder.coded):
            if coder.decoding:
                state.window |= np.uint64(coder.coded[state.position])
            else:
                coder.coded[state.position] = state.low >> _TOP
        state.position += 1
        state.low <<= _BYTE
        state.high = state.high << _BYTE | np.uint64(255)
    return bit
