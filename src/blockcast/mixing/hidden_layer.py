"""A small hidden layer, which lets a mixer weigh each input in the light of the others.

Every feature has a vector. A choice sums those of its inputs and of the *selectors*, which describe
the situation as the contexts that select PAQ's weight sets do. The sum is rectified, and half of
its units count for the choice and half against. Summing sparse vectors makes this cheap, as in NNUE
(Nasu, 2018).
"""

import numpy as np

from blockcast.kernels.arrays import aligned_zeros
from blockcast.kernels.compiled import Array, kernel, signed
from blockcast.kernels.hashing import GOLDEN, bucket, odd_constants
from blockcast.kernels.intrinsics import LANES, add_scaled_row, clear_row, rectify_row
from blockcast.kernels.structs import Struct

# Stored: a vector is zero until it is first trained, and then starts as one of these.
_STARTS, _START_SCALE = 1024, 0.15


class HiddenLayer(Struct):
    vectors: Array  # by feature; none if the mixer is linear
    starts: Array
    units: Array  # scratch: a row for each choice, and a last one for the selectors


def make_hidden_layer(features: int, choices: int) -> HiddenLayer:
    starts = odd_constants(_STARTS * LANES).view(np.int64) * (_START_SCALE / 2.0**63)
    return HiddenLayer(
        vectors=aligned_zeros(features, LANES),
        starts=starts.astype(np.float32).reshape(_STARTS, LANES),
        units=aligned_zeros(choices + 1, LANES),
    )


@kernel
def shared_row(layer: HiddenLayer) -> int:
    return len(layer.units) - 1


@kernel
def add_feature(layer: HiddenLayer, row: int, feature: int) -> None:
    add_scaled_row(layer.units, signed(row), layer.vectors, signed(feature), np.float32(1))


@kernel
def hidden_score(layer: HiddenLayer, choice: int) -> float:
    """Leaves the score's gradient in the choice's row."""
    add_scaled_row(layer.units, signed(choice), layer.units, shared_row(layer), np.float32(1))
    return float(rectify_row(layer.units, signed(choice)))


@kernel
def train_vector(layer: HiddenLayer, feature: int, is_new: bool, row: int, step: float) -> None:
    if is_new:  # equal units would stay equal
        start = bucket(np.uint64(feature) * GOLDEN, _STARTS)
        clear_row(layer.vectors, signed(feature))
        add_scaled_row(layer.vectors, signed(feature), layer.starts, start, np.float32(1))
    add_scaled_row(layer.vectors, signed(feature), layer.units, signed(row), np.float32(step))
