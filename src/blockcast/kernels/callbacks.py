"""Calls from one entry kernel to another, by address.

Neither is compiled into the other, so each is compiled once, and the caller is the same machine
code whatever it calls.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils

from blockcast.kernels.intrinsics import intrinsic
from blockcast.kernels.structs import Struct, StructType, load_word

_FUNCTION, _STATE = range(2)  # a callback's words


class Callback(Struct):
    """An entry kernel with its first argument. It takes ints for the rest, and is compiled late."""

    function: Callable[..., Any] | None
    state: Struct | None

    _numba_type_ = StructType("Callback", {}, 2)

    def run(self, *numbers: int) -> Any:
        """From Python."""
        assert self.function is not None
        return self.function(self.state, *numbers)

    def compile(self) -> int:
        """Only this kernel, and none that it calls back. Returns its address."""
        dispatcher: Any = getattr(self.function, "dispatcher", self.function)
        others = len(inspect.signature(dispatcher.py_func).parameters) - 1
        return _address_of(dispatcher, (numba.typeof(self.state), *[types.int64] * others))

    @functools.cached_property
    def _words(self) -> Any:
        if self.function is None or self.state is None:
            return np.zeros(2, np.int64)
        return np.array([self.compile(), self.state.address], np.int64)


NO_CALLBACK = Callback(None, None)  # must never be called


@functools.cache
def _address_of(dispatcher: Any, signature: tuple[Any, ...]) -> int:
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call(typing_context: Any, callback: Any, *numbers: Any) -> Any:
    """Run a callback. The result is meaningless unless its kernel returns an int."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, [types.voidptr, *[types.int64] * len(numbers)]
        pointer = convention.get_function_type(types.int64, kinds).as_pointer()
        values = [load_word(builder, arguments[0], _STATE, cgutils.voidptr_t)]
        for kind, value in zip(numbers, cgutils.unpack_tuple(builder, arguments[1]), strict=True):
            values.append(context.cast(builder, value, kind, types.int64))
        function = load_word(builder, arguments[0], _FUNCTION, pointer)
        status, result = convention.call_function(builder, function, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):  # from a bounds check
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(callback, types.StarArgTuple.from_types(numbers)), generate
