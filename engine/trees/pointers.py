"""Pointers for the innermost loops. Only compiled code can call these.

A slice of an array is seven words, and each index into it is tested for being negative. A pointer
is one word, with no test and no bounds, so its loops are shorter and compile sooner.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import np_cfarray

Pointer = Any


@intrinsic  # type: ignore[untyped-decorator]
def at(_: Any, values: Any, start: Any) -> Any:
    """Like `values[start:]`, of a pointer or a contiguous array. It keeps no array alive."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, offset = arguments
        if isinstance(values, types.Array):
            first = context.make_array(values)(context, builder, first).data
        return builder.gep(first, [offset])

    if isinstance(values, types.Array) and values.layout != "C":
        return None
    return types.CPointer(values.dtype)(values, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def as_bytes(_: Any, pointer: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], cgutils.voidptr_t)

    return types.CPointer(types.uint8)(pointer), emit


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def scratch(_: Any, like: Any, length: Any) -> Any:
    """Room on the stack for a constant number of values such as the array or tuple `like` has."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_data_type(like.dtype)
        with builder.goto_entry_block():
            return builder.alloca(kind, cgutils.intp_t(length.literal_value))

    return types.CPointer(like.dtype)(like, length), emit


@intrinsic  # type: ignore[untyped-decorator]
def as_array(_: Any, pointer: Any, shape: Any) -> Any:
    """`numba.carray`, which itself cannot be called from code that counts no references."""
    return types.Array(pointer.dtype, getattr(shape, "count", 1), "C")(pointer, shape), np_cfarray
