"""Pointers for the innermost loops. Uncompiled, a pointer is a slice, and its bounds are checked.

A slice of an array is seven words, and each index into it is tested for being negative. A pointer
is one word, with no test and no bounds, so its loops are shorter and compile sooner.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from oddstree.engine.trees.jit import Function, compiled_from

Pointer = Any


def _compiled_as(typer: Any, emit: Any) -> Callable[[Function], Function]:
    """`typer` gives the result's type from those of the arguments, and `emit` writes the code."""

    def register(function: Function) -> Function:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return compiled_from(typer, emit)(function)

    return register


def _type_at(values: Any, start: Any) -> Any:
    is_contiguous = getattr(values, "layout", "C") == "C"
    return types.CPointer(values.dtype) if is_contiguous else None


def _emit_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (first, start), (values, kind) = arguments, signature.args
    if isinstance(values, types.Array):
        first = context.make_array(values)(context, builder, first).data
    return builder.gep(first, [context.cast(builder, start, kind, types.intp)])


@_compiled_as(_type_at, _emit_at)
def at(values: Any, start: int) -> Pointer:
    """Of a pointer or a contiguous array. It keeps no array alive, and takes no negative index."""
    return values[start:]


def _emit_bytes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@_compiled_as(lambda pointer: types.CPointer(types.uint8), _emit_bytes)
def as_bytes(pointer: Pointer) -> Pointer:
    return pointer.view(np.uint8)


def _type_scratch(like: Any, length: Any) -> Any:
    return types.CPointer(like.dtype) if isinstance(length, types.IntegerLiteral) else None


def _emit_scratch(context: Any, builder: Any, signature: Any, _: Any) -> Any:
    like, length = signature.args
    with builder.goto_entry_block():
        count = context.get_constant(types.intp, length.literal_value)
        return builder.alloca(context.get_data_type(like.dtype), count)


@_compiled_as(_type_scratch, _emit_scratch)
def scratch(like: Any, length: int) -> Pointer:
    """Room on the stack for a constant number of values such as the array or tuple `like` has."""
    return np.empty(length, np.asarray(like).dtype)


def _type_array(pointer: Any, shape: Any) -> Any:
    return types.Array(pointer.dtype, getattr(shape, "count", 1), "C")


def _emit_array(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (data, shape), kind = arguments, signature.return_type
    extents = [shape]
    if kind.ndim > 1:
        extents = [builder.extract_value(shape, axis) for axis in range(kind.ndim)]
    size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    strides = [context.get_constant(types.intp, size)]
    for extent in reversed(extents[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=extents, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


@_compiled_as(_type_array, _emit_array)
def as_array(pointer: Pointer, shape: Any) -> Any:
    """`numba.carray`, which itself cannot be called from code that counts no references."""
    return pointer[: np.prod(shape)].reshape(shape)
