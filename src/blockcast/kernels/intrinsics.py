"""The machine operations that numba has no spelling for, in portable LLVM.

A *lane* is one of the 16 pixels in a row of a block. All 16 are worked on at once, as are the 16
float32 in a *row* of a table.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba_intrinsic

_INT32 = ir.IntType(32)
LANES = 16
_ROW = ir.VectorType(ir.FloatType(), LANES)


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
def lowest_one(typing_context: Any, bits: Any) -> Any:
    """Its position, or 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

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
def add_matching_taps(
    typing_context: Any, sums: Any, first: Any, pixels: Any, origin: Any,
    offsets: Any, scales: Any, start: Any, stop: Any, like: Any,
) -> Any:  # fmt: skip
    """Likewise: sums[first + x] += scales[tap] if that pixel equals pixels[like + x]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, first, pixels, origin, offsets, scales, start, stop, like = _data(
            context, builder, signature, arguments
        )
        target, wanted = (
            builder.gep(sums, [first]),
            _load_lanes(builder, builder.gep(pixels, [like]), 8),
        )
        total = cgutils.alloca_once_value(builder, _load_lanes(builder, target, 32))
        with cgutils.for_range(builder, stop, start) as loop:
            offset = builder.add(origin, builder.load(builder.gep(offsets, [loop.index])))
            window = _load_lanes(builder, builder.gep(pixels, [offset]), 8)
            scale = _spread(builder, builder.load(builder.gep(scales, [loop.index])))
            old, equal = builder.load(total), builder.icmp_unsigned("==", window, wanted)
            builder.store(builder.select(equal, builder.add(old, scale), old), total)
        _store_lanes(builder, builder.load(total), target)

    index = types.intp
    return types.void(sums, index, pixels, index, offsets, scales, index, index, index), generate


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
def tally_lanes(
    typing_context: Any, tallies: Any, first: Any, values: Any, i: Any,
    limits: Any, j: Any, only_equal: Any,
) -> Any:  # fmt: skip
    """For each lane x: tallies[first + x] += values[i + x] <= limits[j + x], or else ==.

    The tallies have 16 bits, and the others are signed bytes.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        tallies, first, values, i, limits, j, only_equal = _data(
            context, builder, signature, arguments
        )
        pair = [_load_lanes(builder, builder.gep(*at), 8) for at in ((values, [i]), (limits, [j]))]
        tests = (builder.icmp_signed(test, *pair) for test in ("==", "<="))
        passes, target = builder.select(only_equal, *tests), builder.gep(tallies, [first])
        old = _load_lanes(builder, target, 16)
        _store_lanes(builder, builder.add(old, builder.zext(passes, old.type)), target)

    index = types.intp
    return types.void(tallies, index, values, index, limits, index, types.boolean), generate


@intrinsic
def differing_lanes(typing_context: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """A mask with bit x set where the bytes left[i + x] and right[j + x] differ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, i, right, j = _data(context, builder, signature, arguments)
        first = _load_lanes(builder, builder.gep(left, [i]), 8)
        second = _load_lanes(builder, builder.gep(right, [j]), 8)
        mask = builder.bitcast(builder.icmp_unsigned("!=", first, second), ir.IntType(LANES))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(left, types.intp, right, types.intp), generate


@intrinsic
def word_at(typing_context: Any, pixels: Any, origin: Any) -> Any:
    """The 8 bytes from pixels[origin] on, with the first in the low bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pixels, origin = _data(context, builder, signature, arguments)
        pointer = builder.bitcast(builder.gep(pixels, [origin]), ir.IntType(64).as_pointer())
        return builder.load(pointer, align=1)

    return types.uint64(pixels, types.intp), generate


@intrinsic
def copy_lanes(typing_context: Any, target: Any, i: Any, source: Any, j: Any) -> Any:
    """Copy the 16 bytes at source[j] to target[i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, i, source, j = _data(context, builder, signature, arguments)
        lanes = _load_lanes(builder, builder.gep(source, [j]), 8)
        _store_lanes(builder, lanes, builder.gep(target, [i]))

    return types.void(target, types.intp, source, types.intp), generate


@intrinsic
def copy_bytes(typing_context: Any, target: Any, source: Any, count: Any) -> Any:
    """The first `count`, between contiguous arrays of any shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.raw_memcpy(builder, *_data(context, builder, signature, arguments), 1)

    return types.void(target, source, types.intp), generate


@intrinsic
def lanes_equal_to(typing_context: Any, pixels: Any, origin: Any, colour: Any) -> Any:
    """A mask with bit x set where pixels[origin + x] == colour."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pixels, origin, colour = _data(context, builder, signature, arguments)
        window = _load_lanes(builder, builder.gep(pixels, [origin]), 8)
        equal = builder.icmp_unsigned("==", window, _spread(builder, colour))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(pixels, types.intp, types.uint8), generate


@intrinsic
def words_equal_to(typing_context: Any, words: Any, origin: Any, value: Any) -> Any:
    """Likewise, for 16 words of 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, origin, value = _data(context, builder, signature, arguments)
        window = _load_lanes(builder, builder.gep(words, [origin]), 32)
        equal = builder.icmp_unsigned("==", window, _spread(builder, value))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(words, types.intp, types.int32), generate


@intrinsic
def fill_lanes(typing_context: Any, pixels: Any, origin: Any, mask: Any, colour: Any) -> Any:
    """Set pixels[origin + x] to the colour wherever bit x of the mask is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pixels, origin, mask, colour = _data(context, builder, signature, arguments)
        target = builder.gep(pixels, [origin])
        chosen = builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))
        lanes = builder.select(chosen, _spread(builder, colour), _load_lanes(builder, target, 8))
        _store_lanes(builder, lanes, target)

    return types.void(pixels, types.intp, types.uint16, types.uint8), generate


@intrinsic
def blend_lanes(typing_context: Any, target: Any, i: Any, mask: Any, source: Any, j: Any) -> Any:
    """Set target[i + x] to source[j + x] wherever bit x of the mask is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, i, mask, source, j = _data(context, builder, signature, arguments)
        place, new = builder.gep(target, [i]), _load_lanes(builder, builder.gep(source, [j]), 8)
        chosen = builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))
        _store_lanes(builder, builder.select(chosen, new, _load_lanes(builder, place, 8)), place)

    return types.void(target, types.intp, types.uint16, source, types.intp), generate


@intrinsic
def clear_row(typing_context: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        table, row = _data(context, builder, signature, arguments)
        builder.store(_ROW(None), _row_at(builder, table, row), align=4)

    return types.void(table, types.intp), generate


@intrinsic
def add_scaled_row(
    typing_context: Any, target: Any, i: Any, source: Any, j: Any, scale: Any
) -> Any:
    """target[i] += scale * source[j]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, i, source, j, scale = _data(context, builder, signature, arguments)
        pointer, added = _row_at(builder, target, i), _row_at(builder, source, j)
        product = builder.fmul(builder.load(added, align=4), _spread(builder, scale))
        builder.store(builder.fadd(builder.load(pointer, align=4), product), pointer, align=4)

    return types.void(target, types.intp, source, types.intp, types.float32), generate


@intrinsic
def rectify_row(typing_context: Any, table: Any, row: Any) -> Any:
    """The sum of a row's positive numbers, with the odd columns negated.

    The row is replaced by that sum's gradient.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_at(builder, *_data(context, builder, signature, arguments))
        units, signs = builder.load(pointer, align=4), _ROW([1.0, -1.0] * (LANES // 2))
        slopes = builder.select(builder.fcmp_ordered(">", units, _ROW(None)), signs, _ROW(None))
        builder.store(slopes, pointer, align=4)
        terms = builder.fmul(units, slopes)
        for half in (8, 4, 2, 1):  # a fixed order, so that every machine rounds alike
            order = ir.VectorType(_INT32, LANES)([lane ^ half for lane in range(LANES)])
            terms = builder.fadd(terms, builder.shuffle_vector(terms, terms, order))
        return builder.extract_element(terms, _INT32(0))

    return types.float32(table, types.intp), generate


def _row_at(builder: Any, table: Any, row: Any) -> Any:
    first = builder.gep(table, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, _ROW.as_pointer())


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
    lanes = ir.VectorType(ir.IntType(bits), LANES)
    return builder.load(builder.bitcast(pointer, lanes.as_pointer()), align=1)


def _store_lanes(builder: Any, lanes: Any, pointer: Any) -> None:
    builder.store(lanes, builder.bitcast(pointer, lanes.type.as_pointer()), align=1)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first_lane = ir.Constant(ir.VectorType(_INT32, LANES), None)
    return builder.shuffle_vector(
        builder.insert_element(empty, value, _INT32(0)), empty, first_lane
    )
