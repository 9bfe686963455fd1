"""A value type for kernels: four complex numbers in one vector, which LLVM maps to whatever registers the CPU has.

LLVM won't vectorise loops as short as an antenna array by itself. Nothing here checks bounds: an array that is
loaded or stored must be contiguous, and padded to a whole number of vectors.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES = 4

_VECTOR_BYTES = 16 * LANES
_DOUBLES = ir.VectorType(ir.DoubleType(), 2 * LANES)
_FLAGS = ("contract",)


def padded(size: int) -> int:
    return -(-size // LANES) * LANES


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """A contiguous copy whose vectors don't straddle cache lines, which makes a descent a tenth faster."""
    memory = np.empty(values.nbytes + _VECTOR_BYTES, np.uint8)
    skipped = -memory.ctypes.data % _VECTOR_BYTES
    copy = np.ndarray(values.shape, values.dtype, memory, skipped)
    copy[...] = values
    return copy


class _VectorType(types.Type):  # type: ignore[misc]
    pass


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, _DOUBLES)


register_model(_VectorType)(_VectorModel)
_vector = _VectorType("ComplexVector")
_row = types.Array(types.complex128, 1, "C")
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


@_operation
def zero(_: Any) -> Any:
    return _vector(), lambda context, builder, signature, args: ir.Constant(_DOUBLES, None)


@_operation
def load(_: Any, row: Any, at: Any) -> Any:
    """row[at : at + LANES]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, *args), align=8, typ=_DOUBLES)

    return _vector(_row, types.intp), emit


@_operation
def store(_: Any, row: Any, at: Any, vector: Any) -> Any:
    """row[at : at + LANES] = vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, args[0], args[1]), align=8)

    return types.void(_row, types.intp, _vector), emit


@_operation
def add_scaled(_: Any, total: Any, factor: Any, vector: Any) -> Any:
    """total + factor × vector, for a real factor."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_DOUBLES, None), args[1], ir.IntType(32)(0))
        spread = _shuffle(builder, first, [0] * _DOUBLES.count)
        return builder.fadd(args[0], builder.fmul(spread, args[2], flags=_FLAGS), flags=_FLAGS)

    return _vector(_vector, types.float64, _vector), emit


@_operation
def times_i(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = _shuffle(builder, args[0], [index ^ 1 for index in range(_DOUBLES.count)])
        return builder.fmul(swapped, ir.Constant(_DOUBLES, [-1.0, 1.0] * LANES), flags=_FLAGS)

    return _vector(_vector), emit


def _address(context: Any, builder: Any, row: Any, at: Any) -> Any:
    data = context.make_array(_row)(context, builder, row).data
    return builder.bitcast(builder.gep(data, [at]), _DOUBLES.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))
