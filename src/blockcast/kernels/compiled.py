"""How kernels are compiled and cached.

Kernels never allocate, so they run without numba's reference counting, which would otherwise cost
an atomic operation for every array handed to a helper.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from blockcast.kernels.cache import KernelCache
from blockcast.kernels.pipeline import ENTRY_OPTIONS, HELPER_OPTIONS, share_signatures

Array = NDArray[Any]
Record = Any  # one element of a structured array: assigning to its fields writes through
Hash = Any  # a uint64

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """A compiled helper, inlined into its callers."""
    return _helper(function, forceinline=True)


def large_kernel(function: _Function) -> _Function:
    """A compiled helper that does enough work to be worth a real call."""
    return _helper(function, forceinline=False)


def view_kernel(function: _Function) -> _Function:
    """A helper that returns part of an array, which is only allowed if it is never a real call."""
    return cast(_Function, numba.njit(inline="always", **ENTRY_OPTIONS)(function))


def entry_kernel(function: _Function) -> _Function:
    """A kernel that Python calls: compiled on first use, and cached on disk where possible."""
    dispatcher = numba.njit(nogil=True, **ENTRY_OPTIONS)(function)
    if Path(function.__code__.co_filename).is_file():
        dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)


def hot_kernel(function: _Function) -> _Function:
    """An entry kernel whose arguments always have the types of its first call.

    It spares each call the work of finding their types.
    """
    dispatcher: Any = entry_kernel(function)
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    vars(call)["dispatcher"] = dispatcher
    return cast(_Function, call)


def _helper(function: _Function, forceinline: bool) -> _Function:
    compiled = numba.njit(forceinline=forceinline, **HELPER_OPTIONS)(function)
    return cast(_Function, share_signatures(compiled))


@kernel
def span(start: int, stop: int) -> range:
    """A range of unsigned numbers, which spares each array access the test for a negative index."""
    return range(np.uint64(start), np.uint64(stop))


@kernel
def signed(number: Any) -> int:
    """As an int64. numba's `int` keeps a number unsigned, and uint64 with int64 makes a float."""
    return np.int64(number)  # type: ignore[return-value]
