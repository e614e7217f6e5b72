import os

import numpy as np
import pytest

from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, entry_kernel, kernel
from blockcast.kernels.structs import Struct


@kernel
def element(array, index):
    return array[index]


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="for make test-bounds")
def test_bounds_checks_reach_inlined_kernels():
    with pytest.raises(IndexError):
        entry_kernel(lambda array: element(array, 3))(np.zeros(8)[:3])


class Holder(Struct):
    array: Array


@entry_kernel
def held_element(holder, index):
    return holder.array[index]


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="for make test-bounds")
def test_bounds_checks_reach_callbacks():
    with pytest.raises(IndexError):
        entry_kernel(lambda back: call(back, 3))(Callback(held_element, Holder(np.zeros(8)[:3])))
