"""Compiled code gets a named tuple as one pointer to a row of words, from which it reads a field when it needs it.

numba itself would pass each array in the tuple as five words or more, to every helper, and most of its compiling would
go into that. An array is its address, shape and strides; a record is its address; any other tuple lies in line.
The arrays own nothing, so no reference is counted. Whoever packs a tuple keeps it alive.
"""

import functools
import hashlib
import struct
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from mfcg.compiling.views import WORD, View, as_array


class BundleType(types.Type):
    def __init__(self, tuple_class: type, fields: dict[str, Any]) -> None:
        self.tuple_class, self.fields = tuple_class, fields
        super().__init__(f"{tuple_class.__name__}_{hashlib.sha256(str(fields).encode()).hexdigest()[:16]}")


@register_model(BundleType)
class RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def is_bundle(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


def type_of(value: Any) -> Any:
    if is_bundle(value):
        return BundleType(type(value), {name: type_of(item) for name, item in value._asdict().items()})
    return value.numba_type if hasattr(value, "numba_type") else numba.typeof(value)


def pack(bundle: tuple[Any, ...]) -> Any:
    return np.array(list(_words(bundle)), np.uint64)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for item in value:
            yield from _words(item)
    elif isinstance(value, np.ndarray):
        yield from (number % 2**64 for number in (value.ctypes.data, *value.shape, *value.strides))
    elif isinstance(value, np.void):
        yield np.frombuffer(value, np.uint8).ctypes.data
    elif isinstance(value, float | np.floating):
        yield from struct.unpack("Q", struct.pack("d", value))
    elif hasattr(value, "words"):
        yield from value.words
    else:
        yield int(value or 0) % 2**64


def _length(kind: Any) -> int:
    if isinstance(kind, BundleType | types.BaseTuple):
        return sum(map(_length, kind.fields.values() if isinstance(kind, BundleType) else kind))
    return 1 + 2 * kind.ndim if isinstance(kind, types.Array) else getattr(kind, "words", 1)


@infer_getattr
class _Fields(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return bundle.fields.get(name)


@lower_getattr_generic(BundleType)
def _read_field(context: Any, builder: Any, bundle: BundleType, row: Any, name: str) -> Any:
    return _read(context, builder, bundle.fields[name], row, _start_of(bundle, name))


def field_view(context: Any, builder: Any, bundle: BundleType, row: Any, name: str) -> View:
    return _view(context, builder, bundle.fields[name], row, _start_of(bundle, name))


@functools.cache
def _start_of(bundle: BundleType, name: str) -> int:
    return sum(map(_length, list(bundle.fields.values())[: list(bundle.fields).index(name)]))


def _word(builder: Any, row: Any, at: int) -> Any:
    loaded = builder.load(builder.gep(row, [WORD(at)], inbounds=True))
    # No store changes the row, so the optimiser may keep it in registers.
    loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


def _read(context: Any, builder: Any, kind: Any, row: Any, at: int) -> Any:
    if isinstance(context.data_model_manager[kind], RowModel):
        return builder.gep(row, [WORD(at)], inbounds=True)
    if isinstance(kind, types.BaseTuple):
        starts = np.cumsum([at, *map(_length, kind)]).tolist()
        items = [_read(context, builder, item, row, start) for item, start in zip(kind, starts, strict=False)]
        return context.make_tuple(builder, kind, items)
    if isinstance(kind, types.Array):
        return as_array(context, builder, _view(context, builder, kind, row, at))
    if kind == types.none:
        return context.get_dummy_value()
    word = _word(builder, row, at)
    if isinstance(kind, types.Record):
        return builder.inttoptr(word, context.get_value_type(kind))
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(word, ir.DoubleType()), types.float64, kind)
    return context.cast(builder, word, types.int64, kind)


def _view(context: Any, builder: Any, kind: Any, row: Any, at: int) -> View:
    return View(
        kind,
        builder.inttoptr(_word(builder, row, at), context.get_data_type(kind.dtype).as_pointer()),
        lambda axis: _word(builder, row, at + 1 + axis),
        lambda axis: _word(builder, row, at + 1 + kind.ndim + axis),
    )
