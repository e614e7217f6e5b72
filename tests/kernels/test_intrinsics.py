"""Machine operations, beside numpy."""

import numpy as np
import pytest

from blockcast.kernels.compiled import entry_kernel
from blockcast.kernels.intrinsics import LANES, copy_bytes, tally_lanes


@entry_kernel
def tally(tallies, values, limits, only_equal):
    tally_lanes(tallies, 1, values, 2, limits, 3, only_equal)


@entry_kernel
def copy(target, source, count):
    copy_bytes(target, source, count)


@pytest.mark.parametrize("test", [np.equal, np.less_equal])
def test_lanes_are_tallied_as_signed_bytes(test):
    values, limits = np.random.default_rng(0).choice(np.int8([-128, -1, 0, 127]), (2, 2 * LANES))
    tallies, expected = np.full((2, 2 * LANES), 255, np.uint16)
    tally(tallies, values, limits, test is np.equal)
    expected[1:][:LANES] += test(values[2:][:LANES], limits[3:][:LANES])
    assert tallies.tolist() == expected.tolist()


def test_bytes_are_copied_between_any_shapes_and_types():
    source, target = np.arange(1, 7, dtype=np.int32).reshape(2, 3), np.zeros(24, np.uint8)
    copy(target, source, 17)
    assert target.tobytes() == source.tobytes()[:17].ljust(24, b"\0")
