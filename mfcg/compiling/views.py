"""An array in compiled code, as the few numbers that an access needs. numba would build all its fields each time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

WORD = ir.IntType(64)


class View(NamedTuple):
    """It owns nothing. `size` and `stride` take an axis, and emit their code where they are called."""

    kind: Any
    data: Any
    size: Callable[[int], Any]
    stride: Callable[[int], Any]


def view_of(context: Any, builder: Any, kind: Any, array: Any) -> View:
    position = context.data_model_manager[kind].get_field_position
    return View(
        kind,
        builder.extract_value(array, position("data")),
        lambda axis: builder.extract_value(array, [position("shape"), axis]),
        lambda axis: builder.extract_value(array, [position("strides"), axis]),
    )


def address(builder: Any, view: View, indices: Sequence[Any]) -> Any:
    """Of an entry or, with fewer indices, of the first entry under them. No index counts from the end."""
    data, last = view.data, view.kind.ndim - 1
    for axis, index in enumerate(indices):
        if axis == last and view.kind.layout == "C":
            data = builder.gep(data, [index], inbounds=True)
        else:
            offset = builder.mul(index, view.stride(axis), flags=["nsw"])
            moved = builder.gep(builder.bitcast(data, ir.IntType(8).as_pointer()), [offset], inbounds=True)
            data = builder.bitcast(moved, data.type)
    return data


def part(builder: Any, view: View, indices: Sequence[Any], kind: Any) -> View:
    taken = len(indices)
    return View(
        kind,
        address(builder, view, indices),
        lambda axis: view.size(taken + axis),
        lambda axis: view.stride(taken + axis),
    )


def as_array(context: Any, builder: Any, view: View) -> Any:
    """The array as numba passes it."""
    kind, count = view.kind, WORD(1)
    position, array = context.data_model_manager[kind].get_field_position, context.get_constant_null(kind)
    itemsize = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    for axis in range(kind.ndim):
        size, packed = view.size(axis), kind.layout == "C" and axis == kind.ndim - 1
        array = builder.insert_value(array, size, [position("shape"), axis])
        array = builder.insert_value(array, itemsize if packed else view.stride(axis), [position("strides"), axis])
        count = builder.mul(count, size) if axis else size
    for name, value in (("data", view.data), ("nitems", count), ("itemsize", itemsize)):
        array = builder.insert_value(array, value, position(name))
    return array
