"""Algebra on small square matrices, a row at a time in vector lanes. A row whose factor is zero is skipped."""

from typing import Any

from numba.core import types

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel, lowered_by, vectorised
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.symbols import REAL, Symbol, equal, where

LANES, REGISTERS = 4, 4  # of a stretch of a row


@vectorised
def copy_matrix(source: Floats, target: Floats) -> None:
    old, new = source.reshape(source.size), target.reshape(source.size)
    for i in range(old.size):
        new[i] = old[i]


def _write_combination(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The sums stay in registers. The last ones overlap those before, rather than be short."""
    arrays = [context.make_array(signature.args[i])(context, builder, values[i]) for i in range(3)]
    matrix, weights, out = (Memory(builder, array.data, REAL, ()) for array in arrays)
    program, rows, size = Program(builder), Symbol(builder, arrays[1].nitems), Symbol(builder, arrays[2].nitems)
    with program.loop(0, size, LANES * REGISTERS) as first:
        begins = [first + LANES * register for register in range(REGISTERS)]
        begins = [where(begin < size - LANES, begin, size - LANES) for begin in begins]
        sums = [program.variable(0.0, REAL, LANES) for _ in begins]
        with program.loop(0, rows) as i, program.when(~equal(weights[i], 0.0), likely=None):
            for begin, total in zip(begins, sums, strict=True):
                total.set(total.get() + weights[i] * matrix.lanes(i * size + begin, LANES))
        for begin, total in zip(begins, sums, strict=True):
            out[begin] = total.get()
    return context.get_dummy_value()


@lowered_by(_write_combination, types.none)
def combine_rows(matrix: Floats, weights: Floats, out: Floats) -> None:
    """out = weights' matrix, over the first rows if the weights are fewer. A row has at least four elements."""
    used = weights != 0
    out[:] = weights[used] @ matrix[: weights.size][used]


@vectorised
def add_outer(matrix: Floats, factor: float, vector: Floats) -> None:
    """matrix += factor vector vector'."""
    for i in range(vector.size):
        weight = factor * vector[i]
        if weight != 0:
            for j in range(vector.size):
                matrix[i, j] += weight * vector[j]


@kernel
def sparse_sandwich(rows: Ints, columns: Ints, values: Floats, inner: Floats, out: Floats, scratch: Floats) -> None:
    """out = A inner A', for a symmetric `inner`, which may be `out`. A has these values at these rows and columns."""
    _sparse_product(rows, columns, values, inner, scratch)
    for i in range(scratch.shape[0]):
        for j in range(i):
            scratch[i, j], scratch[j, i] = scratch[j, i], scratch[i, j]
    _sparse_product(rows, columns, values, scratch, out)


@vectorised
def _sparse_product(rows: Ints, columns: Ints, values: Floats, matrix: Floats, out: Floats) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
    for entry in range(values.size):
        value, source, target = values[entry], matrix[columns[entry]], out[rows[entry]]
        for j in range(source.size):
            target[j] += value * source[j]
