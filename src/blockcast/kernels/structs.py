"""Bundles of arrays that reach a kernel as one pointer.

numba passes a tuple field by field, so a whole model would be a thousand arguments to every helper.
A `Struct` is laid out once, as 64-bit words, and a kernel loads only the fields that it reads.
"""

import dataclasses
import functools
import hashlib
from typing import Any, Self, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from blockcast.kernels.intrinsics import intrinsic

WORD = ir.IntType(64)
_WORD_BYTES = 8


@dataclass_transform(frozen_default=True)
class Struct:
    """A frozen dataclass of arrays, numbers and other structs. Only arrays' contents change."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self._fields() | changes)

    def __getstate__(self) -> dict[str, Any]:
        """Without the addresses, which a copy does not share."""
        return self._fields()

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]

    @functools.cached_property
    def _numba_type_(self) -> "StructType":
        fields, offset = {}, 0
        for name, value in self._fields().items():
            kind = value._numba_type_ if isinstance(value, Struct) else numba.typeof(value)
            fields[name] = kind, offset
            offset += _size_of(kind)
        return StructType(type(self).__name__, fields, offset)

    @functools.cached_property
    def _words(self) -> Any:
        values = self._fields().values()
        return np.array([word for value in values for word in _words_of(value)], np.int64)

    @functools.cached_property
    def address(self) -> int:
        """Of the words, which last as long as the struct."""
        return int(self._words.ctypes.data)


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[Any, int]], size: int) -> None:
        self.fields, self.size = fields, size
        # numba tells types apart by name, also in its cache.
        layout = hashlib.sha256(repr(fields).encode()).hexdigest()[:12]
        super().__init__(f"{name}_{layout}")


def _size_of(kind: Any) -> int:
    if isinstance(kind, StructType):
        return kind.size
    if isinstance(kind, types.Array):
        return 1 + 2 * int(kind.ndim)
    if kind not in (types.int64, types.float64, types.boolean):
        raise TypeError(f"a struct holds arrays, ints, floats, bools and structs, not {kind}")
    return 1


def _words_of(value: Any) -> list[int]:
    if isinstance(value, Struct):
        return list(value._words)
    if isinstance(value, np.ndarray):
        return [value.ctypes.data, *value.shape, *value.strides]
    return [int(np.float64(value).view(np.int64) if isinstance(value, float) else value)]


register_model(StructType)(models.OpaqueModel)


@unbox(StructType)  # type: ignore[untyped-decorator]
def _unbox(kind: StructType, struct: Any, unboxing: Any) -> Any:
    python = unboxing.pyapi
    address = python.object_getattr_string(struct, "address")
    pointer = cgutils.alloca_once_value(unboxing.builder, cgutils.voidptr_t(None))
    failed = cgutils.is_null(unboxing.builder, address)
    with unboxing.builder.if_then(unboxing.builder.not_(failed)):
        unboxing.builder.store(python.long_as_voidptr(address), pointer)
        python.decref(address)
    return NativeValue(unboxing.builder.load(pointer), is_error=failed)


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields[name][0] if name in struct.fields else None


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _load_field(context: Any, builder: Any, struct: StructType, pointer: Any, name: str) -> Any:
    kind, offset = struct.fields[name]
    if isinstance(kind, StructType):
        return builder.gep(pointer, [WORD(_WORD_BYTES * offset)], inbounds=True)
    if not isinstance(kind, types.Array):
        word = load_word(
            builder, pointer, offset, ir.DoubleType() if kind == types.float64 else WORD
        )
        return builder.trunc(word, ir.IntType(1)) if kind == types.boolean else word
    item = context.get_data_type(kind.dtype)
    sizes = [
        load_word(builder, pointer, offset + index, WORD) for index in range(1, _size_of(kind))
    ]
    return _array(
        context, builder, kind, load_word(builder, pointer, offset, item.as_pointer()), sizes
    )


@intrinsic
def words_at(typing_context: Any, address: Any, count: Any) -> Any:
    """The memory at an address, as an array of uint32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.inttoptr(arguments[0], ir.IntType(32).as_pointer())
        return _array(context, builder, signature.return_type, data, [arguments[1], WORD(4)])

    return types.uint32[::1](types.int64, types.int64), generate


def _array(context: Any, builder: Any, kind: Any, data: Any, sizes: list[Any]) -> Any:
    """`sizes` are the shape and then the strides."""
    model = context.data_model_manager[kind]
    array = model.get_value_type()(None)
    for part, value in {
        "data": data,
        "shape": cgutils.pack_array(builder, sizes[: kind.ndim]),
        "strides": cgutils.pack_array(builder, sizes[kind.ndim :]),
        "nitems": functools.reduce(builder.mul, sizes[: kind.ndim]),
        "itemsize": WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype))),
    }.items():
        array = model.set(builder, array, value, part)
    return array


def load_word(builder: Any, pointer: Any, offset: int, llvm_type: Any) -> Any:
    """Marked as never changing, or LLVM would load it again after every store."""
    place = builder.gep(pointer, [WORD(_WORD_BYTES * offset)], inbounds=True)
    word = builder.load(builder.bitcast(place, llvm_type.as_pointer()))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word
