import os

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel, kernel


@kernel
def element(array, index):
    return array[index]


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="for make test-bounds")
def test_bounds_checks_reach_inlined_kernels():
    with pytest.raises(IndexError):
        entry_kernel(lambda array: element(array, 3))(np.zeros(8)[:3])
