"""Products, powers and solutions with small square matrices, for which BLAS would cost more to call.

Products are taken in tiles that stay in vector registers.
"""

from typing import Any

from llvmlite import ir
from numba.core import types

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel, lowered_by
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.symbols import REAL, WHOLE, Symbol, in_lanes, shaped, where

LEAST_PIVOT = 1e-15  # beside its diagonal entry; below this, rounding has taken all its digits
ROWS, COLUMNS = 6, 8  # of a tile
MOST_SQUARINGS = 33  # to a size of one half, which roots that lie 1e-10 inside the unit circle reach


def _write_product(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    program, first, stop = Program(builder), Symbol(builder, values[3]), Symbol(builder, values[4])
    arrays = [context.make_array(signature.args[i])(context, builder, values[i]) for i in range(3)]
    left, right, out = (Memory(builder, array.data, REAL, ()) for array in arrays)
    stride = Symbol(builder, builder.extract_value(arrays[0].shape, 1))
    lower = Symbol(builder, values[5])
    with program.loop(first, stop, COLUMNS) as j, program.loop(where(lower, j, first), stop, ROWS) as i:
        inside = in_lanes(builder, range(COLUMNS), WHOLE) < stop - j
        rows = [where(i + row < stop, i + row, i) * stride for row in range(ROWS)]
        sums = [program.variable(0.0, REAL, COLUMNS) for _ in rows]
        with program.loop(first, stop) as k:
            across = Symbol(builder, _masked("load", right.at(k * stride + j), inside))
            for row, total in zip(rows, sums, strict=True):
                total.set(total.get() + left[row + k] * across)
        for row, total in zip(rows, sums, strict=True):
            _masked("store", out.at(row + j), inside, total.get().value)
    return context.get_dummy_value()


def _masked(action: str, pointer: Any, mask: Symbol, *stored: Any) -> Any:
    builder, vector = mask.builder, shaped(REAL, mask.width)
    arguments = [*stored, builder.bitcast(pointer, vector.as_pointer()), ir.IntType(32)(8), mask.value]
    arguments += [] if stored else [ir.Constant(vector, None)]
    name = f"llvm.masked.{action}.v{mask.width}f64.p0"
    prototype = ir.FunctionType(ir.VoidType() if stored else vector, [argument.type for argument in arguments])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, prototype, name), arguments)


@lowered_by(_write_product, types.none)
def _product(left: Floats, right: Floats, out: Floats, first: int, stop: int, lower: bool) -> None:
    block = slice(first, stop), slice(first, stop)
    out[block] = left[block] @ right[block]


@kernel
def matrix_product(left: Floats, right: Floats, out: Floats, first: int, stop: int) -> None:
    """out = left right, in the block first:stop of matrices of one shape. `out` must be neither of the others."""
    _product(left, right, out, first, stop, False)


@kernel
def lower_product(left: Floats, right: Floats, out: Floats) -> None:
    """Multiply two whole matrices. Only the lower triangle of `out` is sure to be right."""
    _product(left, right, out, 0, out.shape[0], True)


@kernel
def sandwich(outer: Floats, inner: Floats, out: Floats, first: int, stop: int, scratch: Floats) -> None:
    """out = outer inner outer', in the block first:stop, for a symmetric `inner`. That may be `out` itself."""
    matrix_product(outer, inner, scratch, first, stop)
    for i in range(first, stop):
        for j in range(first, i):
            scratch[i, j], scratch[j, i] = scratch[j, i], scratch[i, j]
    matrix_product(outer, scratch, out, first, stop)


@kernel
def square_in_place(matrix: Floats, first: int, stop: int, scratch: Floats) -> float:
    """Square the block first:stop, and return the summed sizes of its entries."""
    size = 0.0
    matrix_product(matrix, matrix, scratch, first, stop)
    for i in range(first, stop):
        for j in range(first, stop):
            matrix[i, j] = scratch[i, j]
            size += abs(scratch[i, j])
    return size


@kernel
def is_stable(matrix: Floats, first: int, stop: int, scratch: Floats) -> bool:
    """Whether the roots of the block first:stop lie inside the unit circle. The block is used up."""
    for _ in range(MOST_SQUARINGS):
        if square_in_place(matrix, first, stop, scratch) < 0.5:
            return True
        trace = 0.0
        for i in range(first, stop):
            trace += matrix[i, i]
        if not abs(trace) < 2 * (stop - first):  # the sum of the roots' powers
            return False
    return False


@kernel
def solve(system: Floats, size: int, values: Floats) -> None:
    """Overwrite `values` with the solution, by Gauss-Jordan elimination with row pivoting."""
    for c in range(size):
        pivot = c
        for i in range(c, size):
            pivot = i if abs(system[i, c]) > abs(system[pivot, c]) else pivot
        values[c], values[pivot] = values[pivot], values[c]
        for j in range(size):
            system[c, j], system[pivot, j] = system[pivot, j], system[c, j]
        for i in range(size):
            factor = system[i, c] / system[c, c] if i != c else 0.0
            values[i] -= factor * values[c]
            for j in range(size):
                system[i, j] -= factor * system[c, j]
    for c in range(size):
        values[c] /= system[c, c]


@kernel
def cholesky(matrix: Floats) -> None:
    """Replace the lower triangle of a matrix by its Cholesky factor."""
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            left = matrix[i, j]
            for c in range(j):
                left -= matrix[i, c] * matrix[j, c]
            matrix[i, j] = left / matrix[j, j] if j < i else sqrt(max(left, LEAST_PIVOT * abs(matrix[i, i])))


@kernel
def solve_lower(lower: Floats, size: int, values: Floats) -> None:
    """Overwrite `values` with the solution of lower x = values."""
    for i in range(size):
        for j in range(i):
            values[i] -= lower[i, j] * values[j]
        values[i] /= lower[i, i]


@kernel
def solve_transposed(lower: Floats, size: int, values: Floats) -> None:
    """Overwrite `values` with the solution of lower' x = values."""
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            values[i] -= lower[j, i] * values[j]
        values[i] /= lower[i, i]
