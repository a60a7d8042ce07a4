"""Algebra on small square matrices, a row at a time in vector lanes. A row whose factor is zero is skipped."""

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel, vectorised


@vectorised
def copy_matrix(source: Floats, target: Floats) -> None:
    old, new = source.reshape(source.size), target.reshape(source.size)
    for i in range(old.size):
        new[i] = old[i]


@vectorised
def combine_rows(matrix: Floats, weights: Floats, out: Floats) -> None:
    """out = weights' matrix, over the first rows if the weights are fewer."""
    for j in range(out.size):
        out[j] = 0.0
    for i in range(weights.size):
        weight = weights[i]
        if weight != 0:
            for j in range(out.size):
                out[j] += weight * matrix[i, j]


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
