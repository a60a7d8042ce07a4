"""Algebra on small square matrices, a row at a time. Long rows use SIMD, and skip a row whose factor is zero."""

from typing import Any

import numpy as np
from numba.core import types

from dmmpy.arrays import Flags, Floats, Indices
from dmmpy.jit.kernels import inlined, kernel, lowered_by, vectorised
from dmmpy.jit.matrices import lower_product, matrix_product
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.records import Record
from dmmpy.jit.symbols import REAL, Symbol, equal, transposed, where

LANES, REGISTERS = 4, 4  # of a stretch of a row
LONG_ROW = 8  # SIMD is faster from this many elements up
DENSE_SHARE = 0.4  # of a matrix's entries: with more, a dense product is faster than following the nonzero ones


class SparseMatrix(Record):
    """A square matrix, and where it may be nonzero: row i in columns[starts[i] : starts[i + 1]]."""

    values: Floats  # (n, n)
    starts: Indices
    columns: Indices


def sparse_matrix(values: Floats, nonzero: Flags) -> SparseMatrix:
    starts = np.append(0, np.cumsum(nonzero.sum(axis=1)))
    return SparseMatrix(values, starts.astype(np.uint32), np.nonzero(nonzero)[1].astype(np.uint32))


@vectorised
def copy_matrix(source: Floats, target: Floats) -> None:
    old, new = source.reshape(source.size), target.reshape(source.size)
    for i in range(old.size):
        new[i] = old[i]


@vectorised
def add_matrix(total: Floats, term: Floats) -> None:
    sums, terms = total.reshape(total.size), term.reshape(term.size)
    for i in range(sums.size):
        sums[i] += terms[i]


@inlined
def combine_rows(matrix: Floats, weights: Floats, out: Floats) -> None:
    """out = weights' matrix, over the first rows if the weights are fewer."""
    if out.size >= LONG_ROW:
        _combine_long_rows(matrix, weights, out)
        return
    for j in range(out.size):
        total = 0.0
        for i in range(weights.size):
            total += weights[i] * matrix[i, j]
        out[j] = total


@inlined
def add_outer(matrix: Floats, factor: float, vector: Floats) -> None:
    """matrix += factor vector vector', for a symmetric matrix."""
    if vector.size >= LONG_ROW:
        _add_long_outer(matrix, factor, vector)
        return
    for i in range(vector.size):
        weight = factor * vector[i]
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = matrix[i, j] + weight * vector[j]


@inlined
def row_dot(A: SparseMatrix, i: int, vector: Floats) -> float:
    """Return element i of A vector."""
    total = 0.0
    for entry in range(A.starts[i], A.starts[i + 1]):
        total += A.values[i, A.columns[entry]] * vector[A.columns[entry]]
    return total


@kernel
def sparse_sandwich(A: SparseMatrix, inner: Floats, out: Floats, scratch: Floats) -> None:
    """out = A inner A', for a symmetric `inner`, which may be `out`. `scratch` is (2, n, n)."""
    n, product, turned = out.shape[0], scratch[0], scratch[1]
    if n < LANES:
        for i in range(n):
            for j in range(n):
                product[i, j] = row_dot(A, i, inner[j])
        for i in range(n):
            for j in range(i + 1):
                out[i, j] = out[j, i] = row_dot(A, j, product[i])
    elif A.columns.size > DENSE_SHARE * n * n:
        matrix_product(A.values, inner, product, 0, n)
        _transpose(product, turned)
        lower_product(A.values, turned, out)
        for i in range(n):
            for j in range(i):
                out[j, i] = out[i, j]
    else:
        _sparse_product(A.values, A.starts, A.columns, inner, product)
        _transpose(product, turned)
        _sparse_product(A.values, A.starts, A.columns, turned, out)


@vectorised
def _add_long_outer(matrix: Floats, factor: float, vector: Floats) -> None:
    for i in range(vector.size):
        weight = factor * vector[i]
        if weight != 0:
            for j in range(vector.size):
                matrix[i, j] += weight * vector[j]


# These are written in LLVM code, so that their sums stay in registers. Their rows have at least LANES elements.
# At the end of a row the registers overlap those before, rather than be short.


def _arrays(context: Any, builder: Any, signature: Any, values: Any) -> tuple[list[Memory], list[Symbol]]:
    """Return the arguments as flat memory, and the length of the last axis of each."""
    arrays = [
        context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args, values, strict=True)
    ]
    memories = [Memory(builder, array.data, array.data.type.pointee, ()) for array in arrays]
    return memories, [Symbol(builder, builder.extract_value(a.shape, a.shape.type.count - 1)) for a in arrays]


def _within(begin: Symbol, size: Symbol) -> Symbol:
    return where(begin < size - LANES, begin, size - LANES)


def _write_combination(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (matrix, weights, out), (_, rows, size) = _arrays(context, builder, signature, values)
    program = Program(builder)
    with program.loop(0, size, LANES * REGISTERS) as first:
        begins = [_within(first + LANES * register, size) for register in range(REGISTERS)]
        sums = [program.variable(0.0, REAL, LANES) for _ in begins]
        with program.loop(0, rows) as i, program.when(~equal(weights[i], 0.0), likely=None):
            for begin, total in zip(begins, sums, strict=True):
                total.set(total.get() + weights[i] * matrix.lanes(i * size + begin, LANES))
        for begin, total in zip(begins, sums, strict=True):
            out[begin] = total.get()
    return context.get_dummy_value()


@lowered_by(_write_combination, types.none)
def _combine_long_rows(matrix: Floats, weights: Floats, out: Floats) -> None:
    used = weights != 0
    out[:] = weights[used] @ matrix[: weights.size][used]


def _write_sparse_product(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (left, starts, columns, right, out), (size, *_) = _arrays(context, builder, signature, values)
    program = Program(builder)
    with program.loop(0, size, LANES * REGISTERS) as first:
        begins = [_within(first + LANES * register, size) for register in range(REGISTERS)]
        with program.loop(0, size) as i:
            sums = [program.variable(0.0, REAL, LANES) for _ in begins]
            with program.loop(starts[i], starts[i + 1]) as entry:
                k = columns[entry]
                weight = left[i * size + k]
                for begin, total in zip(begins, sums, strict=True):
                    total.set(total.get() + weight * right.lanes(k * size + begin, LANES))
            for begin, total in zip(begins, sums, strict=True):
                out[i * size + begin] = total.get()
    return context.get_dummy_value()


@lowered_by(_write_sparse_product, types.none)
def _sparse_product(left: Floats, starts: Indices, columns: Indices, right: Floats, out: Floats) -> None:
    out[:] = left @ right


def _write_transposition(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Transpose by tiles of 4 x 4."""
    (matrix, out), (size, _) = _arrays(context, builder, signature, values)
    program = Program(builder)
    with program.loop(0, size, LANES) as top, program.loop(0, size, LANES) as left:
        i, j = _within(top, size), _within(left, size)
        tile = [matrix.lanes((i + row) * size + j, LANES) for row in range(LANES)]
        for row, vector in enumerate(transposed(tile, builder)):
            out[(j + row) * size + i] = vector
    return context.get_dummy_value()


@lowered_by(_write_transposition, types.none)
def _transpose(matrix: Floats, out: Floats) -> None:
    out[:] = matrix.T
