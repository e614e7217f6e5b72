"""The machine operations that numba has no spelling for, in portable LLVM.

A *lane* is one of the 16 pixels in a row of a block. All 16 are worked on at once.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba_intrinsic

_INT32 = ir.IntType(32)
_LANES = 16


@intrinsic
def float_to_bits(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def bits_to_float(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@intrinsic
def count_ones(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = _data(context, builder, signature, arguments)[0]
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], function_type)
        for_reading, keep_in_all_caches, as_data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [pointer, for_reading, keep_in_all_caches, as_data])

    return types.void(array, types.intp), generate


@intrinsic
def add_scaled_taps(
    typing_context: Any, sums: Any, first: Any, pixels: Any, origin: Any,
    offsets: Any, scales: Any, start: Any, stop: Any,
) -> Any:  # fmt: skip
    """For each lane x, and each tap in start:stop, in wrapping 32-bit arithmetic:

    sums[first + x] += pixels[origin + offsets[tap] + x] * scales[tap]
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, first, pixels, origin, offsets, scales, start, stop = _data(
            context, builder, signature, arguments
        )
        target = builder.gep(sums, [first])
        total = cgutils.alloca_once_value(builder, _load_lanes(builder, target, 32))
        with cgutils.for_range(builder, stop, start) as loop:
            offset = builder.add(origin, builder.load(builder.gep(offsets, [loop.index])))
            window = _load_lanes(builder, builder.gep(pixels, [offset]), 8)
            scale = _spread(builder, builder.load(builder.gep(scales, [loop.index])))
            product = builder.mul(builder.zext(window, scale.type), scale)
            builder.store(builder.add(builder.load(total), product), total)
        _store_lanes(builder, builder.load(total), target)

    index = types.intp
    return types.void(sums, index, pixels, index, offsets, scales, index, index), generate


@intrinsic
def add_where_equal(
    typing_context: Any, sums: Any, first: Any, pixels: Any, origin: Any, colour: Any, amount: Any
) -> Any:
    """For each lane x: sums[first + x] += amount if pixels[origin + x] == colour. 32-bit sums."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, first, pixels, origin, colour, amount = _data(context, builder, signature, arguments)
        window = _load_lanes(builder, builder.gep(pixels, [origin]), 8)
        equal = builder.icmp_unsigned("==", window, _spread(builder, colour))
        target = builder.gep(sums, [first])
        old = _load_lanes(builder, target, 32)
        new = builder.add(old, _spread(builder, amount))
        _store_lanes(builder, builder.select(equal, new, old), target)

    return types.void(sums, types.intp, pixels, types.intp, types.uint8, types.int32), generate


@intrinsic
def differing_lanes(typing_context: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """A mask with bit x set where the bytes left[i + x] and right[j + x] differ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, i, right, j = _data(context, builder, signature, arguments)
        first = _load_lanes(builder, builder.gep(left, [i]), 8)
        second = _load_lanes(builder, builder.gep(right, [j]), 8)
        mask = builder.bitcast(builder.icmp_unsigned("!=", first, second), ir.IntType(_LANES))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(left, types.intp, right, types.intp), generate


@intrinsic
def copy_lanes(typing_context: Any, target: Any, i: Any, source: Any, j: Any) -> Any:
    """Copy the 16 bytes at source[j] to target[i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, i, source, j = _data(context, builder, signature, arguments)
        lanes = _load_lanes(builder, builder.gep(source, [j]), 8)
        _store_lanes(builder, lanes, builder.gep(target, [i]))

    return types.void(target, types.intp, source, types.intp), generate


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _data(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each array replaced by a pointer to its first element."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _load_lanes(builder: Any, pointer: Any, bits: int) -> Any:
    lanes = ir.VectorType(ir.IntType(bits), _LANES)
    return builder.load(builder.bitcast(pointer, lanes.as_pointer()), align=1)


def _store_lanes(builder: Any, lanes: Any, pointer: Any) -> None:
    builder.store(lanes, builder.bitcast(pointer, lanes.type.as_pointer()), align=1)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, _LANES), None)
    first_lane = ir.Constant(ir.VectorType(_INT32, _LANES), None)
    return builder.shuffle_vector(
        builder.insert_element(empty, value, _INT32(0)), empty, first_lane
    )
