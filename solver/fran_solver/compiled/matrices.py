"""Complex matrices in a flat array, and the linear algebra that kernels need on them.

In an array of complex numbers, `m[i, j]` is a number. In an array of reals it is lanes, so that one call works on
`WIDTH` matrices at once, and `m[i, j, lane]` is a number.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model, type_callable

from fran_solver.compiled.kernels import inline, inner
from fran_solver.compiled.lanes import (
    COMPLEX_LANES,
    WIDTH,
    Lanes,
    abs2,
    check_index,
    conj,
    fma,
    greater,
    real,
    split_parts,
)

Matrix = Any


class _MatrixType(types.Type):  # type: ignore[misc]
    def __init__(self, entry: Any, is_adjoint: bool) -> None:
        self.entry, self.is_adjoint = entry, is_adjoint
        super().__init__(f"{'adjoint' if is_adjoint else 'matrix'} of {entry}")


@register_model(_MatrixType)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _MatrixType) -> None:
        sizes = ["columns", "rows"] if kind.is_adjoint else ["rows", "columns"]
        members = [("data", types.CPointer(kind.entry)), *((name, types.int64) for name in sizes)]
        super().__init__(manager, kind, members)


make_attribute_wrapper(_MatrixType, "rows", "rows")
make_attribute_wrapper(_MatrixType, "columns", "columns")


@intrinsic  # type: ignore[untyped-decorator]
def matrix(_: Any, array: Any, start: Any, rows: Any, columns: Any) -> Any:
    """A view, row by row, from the entry `start` on. An array for lanes must be aligned."""
    kind = _MatrixType(COMPLEX_LANES if array.dtype == types.float64 else types.complex128, False)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        flat, first = context.make_array(array)(context, builder, values[0]), values[1]
        room = builder.udiv(flat.nitems, first.type(2 * WIDTH if kind.entry == COMPLEX_LANES else 1))
        for index in (first, builder.add(first, builder.mul(*values[2:]))):
            check_index(context, builder, index, builder.add(room, room.type(1)))
        data = builder.gep(builder.bitcast(flat.data, context.get_data_type(kind.entry).as_pointer()), [first])
        return cgutils.make_anonymous_struct(builder, [data, *values[2:]])

    return kind(array, types.int64, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def adjoint(_: Any, of: Any) -> Any:
    """A view of the conjugate transpose."""
    return _MatrixType(of.entry, not of.is_adjoint)(of), lambda _context, _builder, _signature, values: values[0]


def _entry_type(kind: Any, index: Any) -> Any:
    is_entry = isinstance(kind, _MatrixType) and isinstance(index, types.BaseTuple)
    return (kind.entry if len(index) == 2 else types.complex128) if is_entry else None


def _part_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data, rows, columns = cgutils.unpack_tuple(builder, values[0], 3)
    indices = zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True)
    i, j, *lane = (context.cast(builder, index, kind, types.int64) for index, kind in indices)
    i, j = (j, i) if signature.args[0].is_adjoint else (i, j)
    for index, size in zip((i, j, *lane), (rows, columns, i.type(WIDTH)), strict=False):
        check_index(context, builder, index, size)
    entry = builder.gep(data, [builder.add(builder.mul(i, columns), j)], inbounds=True)
    parts = [cgutils.gep_inbounds(builder, entry, 0, part) for part in range(2)]
    return [builder.gep(builder.bitcast(part, ir.DoubleType().as_pointer()), lane) for part in parts] if lane else parts


type_callable(operator.getitem)(lambda _: _entry_type)
type_callable(operator.setitem)(lambda _: lambda kind, index, value: _entry_type(kind, index) and types.none)


@lower_builtin(operator.getitem, _MatrixType, types.BaseTuple)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    re, im = map(builder.load, _part_addresses(context, builder, signature, values))
    return cgutils.make_anonymous_struct(builder, [re, builder.fneg(im) if signature.args[0].is_adjoint else im])


@lower_builtin(operator.setitem, _MatrixType, types.BaseTuple, types.Any)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any) -> None:
    at_real, at_imag = _part_addresses(context, builder, signature, values)
    re, im = split_parts(context, builder, values[2], signature.args[2], at_real.type.pointee != ir.DoubleType())
    im = ir.Constant(re.type, None) if im is None else im
    builder.store(re, at_real)
    builder.store(builder.fneg(im) if signature.args[0].is_adjoint else im, at_imag)


@intrinsic  # type: ignore[untyped-decorator]
def zero_of(_: Any, of: Any) -> Any:
    """0, as an entry of this matrix."""
    return of.entry(of), lambda context, *_: context.get_constant_null(of.entry)


@inline
def set_diagonal(out: Matrix, value: float) -> None:
    """And 0 everywhere else."""
    for i in range(out.rows):
        for j in range(out.columns):
            out[i, j] = value if i == j else 0.0


@inline
def scale(out: Matrix, factor: Any, a: Matrix) -> None:
    """out = factor × a."""
    for i in range(out.rows):
        for j in range(out.columns):
            out[i, j] = factor * a[i, j]


@inline
def trace(a: Matrix) -> Lanes:
    result = real(zero_of(a))
    for i in range(a.rows):
        result += real(a[i, i])
    return result


@inline
def row_power(a: Matrix, i: int) -> Lanes:
    result = real(zero_of(a))
    for j in range(a.columns):
        result += abs2(a[i, j])
    return result


@inline
def multiply_row(out: Matrix, a: Matrix, b: Matrix, i: int, columns: int, adds: bool) -> None:
    """At least the first columns of row i of `multiply`. Four sums at a time, since each waits for its last term."""
    zero, j = zero_of(out), 0
    while j < columns and j + 4 <= out.columns:
        s0, s1, s2, s3 = (out[i, j], out[i, j + 1], out[i, j + 2], out[i, j + 3]) if adds else (zero, zero, zero, zero)
        for m in range(a.columns):
            own = a[i, m]
            s0, s1 = fma(own, b[m, j], s0), fma(own, b[m, j + 1], s1)
            s2, s3 = fma(own, b[m, j + 2], s2), fma(own, b[m, j + 3], s3)
        out[i, j], out[i, j + 1], out[i, j + 2], out[i, j + 3] = s0, s1, s2, s3
        j += 4
    for rest in range(j, columns):
        s0 = out[i, rest] if adds else zero
        for m in range(a.columns):
            s0 = fma(a[i, m], b[m, rest], s0)
        out[i, rest] = s0


@inner
def multiply(out: Matrix, a: Matrix, b: Matrix, adds: bool) -> None:
    """out = a b, or out += a b."""
    for i in range(out.rows):
        multiply_row(out, a, b, i, out.columns, adds)


@inner
def gram(out: Matrix, x: Matrix) -> None:
    """The lower triangle of xᴴx."""
    for i in range(out.rows):
        multiply_row(out, adjoint(x), x, i, i + 1, False)


@inline
def factorise(factor: Matrix, a: Matrix, shift: Any) -> None:
    """L Lᴴ = a + shift × I, from the lower triangle of a ⪰ 0, which may be the factor. The diagonal holds 1/L_ii."""
    for j in range(a.rows):
        pivot = real(a[j, j])
        for m in range(j):
            pivot -= abs2(factor[j, m])
        pivot = shift + greater(pivot, 0.0)  # Only rounding can take it under 0.
        inverse = math.sqrt(pivot) * (1.0 / pivot)
        factor[j, j] = inverse
        for i in range(j + 1, a.rows):
            rest = a[i, j]
            for m in range(j):
                rest = fma(-factor[i, m], conj(factor[j, m]), rest)
            factor[i, j] = inverse * rest


@inline
def whiten(out: Matrix, x: Matrix, factor: Matrix) -> None:
    """out = x L⁻ᴴ, which may be x."""
    for j in range(x.columns):
        for i in range(x.rows):
            rest = x[i, j]
            for m in range(j):
                rest = fma(-out[i, m], conj(factor[j, m]), rest)
            out[i, j] = real(factor[j, j]) * rest


@inline
def unwhiten(out: Matrix, x: Matrix, factor: Matrix) -> None:
    """out = x L⁻¹, which may be x. After `whiten`, that makes x (L Lᴴ)⁻¹."""
    for j in range(x.columns - 1, -1, -1):
        for i in range(x.rows):
            rest = x[i, j]
            for m in range(j + 1, x.columns):
                rest = fma(-out[i, m], factor[m, j], rest)
            out[i, j] = real(factor[j, j]) * rest
