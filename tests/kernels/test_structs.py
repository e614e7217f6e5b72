import copy
import pickle

import numpy as np
import pytest

from blockcast.kernels.arrays import fields
from blockcast.kernels.callbacks import Callback, call
from blockcast.kernels.compiled import Array, entry_kernel
from blockcast.kernels.structs import Struct


class Inner(Struct):
    scale: float
    table: Array


class Outer(Struct):
    doubles: bool
    inner: Inner
    offset: int
    records: Array


def make_outer(doubles=True):
    table = np.arange(60, dtype=np.int16).reshape(6, 10)[1:, ::3]
    return Outer(doubles, Inner(0.5, table), -7, np.zeros(5, fields(a=np.uint8, b=np.float64)))


@entry_kernel
def sum_rows(outer):
    table = outer.inner.table
    for row in range(len(table)):
        for cell in table[row]:
            outer.records[row].b += cell * outer.inner.scale * (1 + outer.doubles)
    return table.size + outer.offset


@pytest.mark.parametrize("doubles", [False, True])
def test_a_kernel_reads_and_writes_what_python_holds(doubles):
    outer = make_outer(doubles)
    assert sum_rows(outer) == 20 - 7
    assert np.array_equal(outer.records["b"], outer.inner.table.sum(axis=1) * (1 + doubles) / 2)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_does_not_point_at_the_original(duplicate):
    outer = make_outer()
    sum_rows(outer)
    once, twin = outer.records["b"].copy(), duplicate(outer)
    sum_rows(twin)
    assert np.array_equal(outer.records["b"], once)
    assert np.array_equal(twin.records["b"], 2 * once)


def test_a_field_that_a_kernel_cannot_hold_is_refused():
    with pytest.raises(TypeError, match="a struct holds"):
        _ = Inner("text", np.zeros(1))._numba_type_


@entry_kernel
def look_up(inner, row, column):
    return np.int64(inner.table[row, column])


@entry_kernel
def add_offset(outer, first, second):
    return outer.offset + first * second


@entry_kernel
def ask(callback):
    return call(callback, 2, True)


def test_one_compiled_caller_reaches_any_callback():
    outer = make_outer()
    assert ask(Callback(look_up, outer.inner)) == outer.inner.table[2, 1]
    assert ask(Callback(add_offset, outer)) == -5
    assert len(ask.signatures) == 1
