"""Small dense linear algebra, and normal draws from a sparse precision matrix."""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import LEAST_PIVOT, cholesky
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, sqrt
from dmmpy.jit.vectors import dot
from dmmpy.regimes.moves.overrelaxation import next_gamma, next_normal

JACOBI_SWEEPS, SLIGHT = 6, 0.003  # the second is a correlation that is left as it is


class JointNormal(Record):
    """The density exp(linear' x - x' Q x / 2). Row i of Q's lower triangle is stored from column first[i] on."""

    first: Ints
    precision: Floats
    linear: Floats


def new_normal(first: Ints) -> JointNormal:
    width = int((np.arange(len(first)) - first).max(initial=0)) + 1
    return JointNormal(np.ascontiguousarray(first, dtype=np.int64), np.zeros((len(first), width)), np.zeros(len(first)))


@kernel
def clear(normal: JointNormal) -> None:
    for i in range(normal.first.size):
        normal.linear[i] = 0.0
        for j in range(i - normal.first[i] + 1):
            normal.precision[i, j] = 0.0


@kernel
def add_square(normal: JointNormal, places: Ints, weights: Floats, gap: float, variance: float) -> None:
    """Multiply the density by exp(-(gap + weights' change[places])^2 / (2 variance))."""
    for a in range(places.size):
        q = places[a]
        if q < 0 or weights[a] == 0:
            continue
        normal.linear[q] -= weights[a] * gap / variance
        for b in range(places.size):
            if 0 <= places[b] <= q:
                normal.precision[q, places[b] - normal.first[q]] += weights[a] * weights[b] / variance


@kernel
def draw_normal(rng: Generator, normal: JointNormal) -> None:
    """Leave a draw in `linear`."""
    whiten(normal)
    for i in range(normal.linear.size):
        normal.linear[i] += rng.standard_normal()
    colour(normal, normal.linear, 0, normal.linear.size)


@kernel
def whiten(normal: JointNormal) -> None:
    """Replace Q by its Cholesky factor L, which keeps its zeros, and `linear` by the mean of L' x ~ N(., I)."""
    L, x, first = normal.precision, normal.linear, normal.first
    for i in range(x.size):
        for j in range(first[i], i + 1):
            entry, start = L[i, j - first[i]], max(first[i], first[j])
            left = entry - dot(L[i, start - first[i] : j - first[i]], L[j, start - first[j] : j - first[j]])
            if j < i:
                L[i, j - first[i]] = left / L[j, j - first[j]]
                x[i] -= L[i, j - first[i]] * x[j]
            else:
                L[i, i - first[i]] = sqrt(max(left, LEAST_PIVOT * entry))
                x[i] /= L[i, i - first[i]]


@kernel
def colour(normal: JointNormal, x: Floats, start: int, stop: int) -> None:
    """Turn L' x back into x, in place, for an x that is zero outside start:stop."""
    L, first = normal.precision, normal.first
    for i in range(stop - 1, start - 1, -1):
        x[i] /= L[i, i - first[i]]
        for j in range(first[i], i):
            x[j] -= L[i, j - first[i]] * x[i]


@kernel
def invert_lower(lower: Floats, inverse: Floats) -> None:
    for i in range(lower.shape[0]):
        inverse[i, i] = 1 / lower[i, i]
        for j in range(i):
            total = 0.0
            for c in range(j, i):
                total += lower[i, c] * inverse[c, j]
            inverse[i, j], inverse[j, i] = -total * inverse[i, i], 0.0


@kernel
def precision_from(whiten: Floats, precision: Floats) -> None:
    for i in range(whiten.shape[0]):
        for j in range(whiten.shape[0]):
            precision[i, j] = 0.0
            for c in range(max(i, j), whiten.shape[0]):
                precision[i, j] += whiten[c, i] * whiten[c, j]


@kernel
def draw_inverse_wishart(
    rng: Generator, scale: Floats, dof: float, diagonal: int, root: Floats, spare: Floats, relax: bool
) -> None:
    """Replace `root` by the Cholesky factor of a draw, by Bartlett's decomposition. `scale` (n, n) is used up.

    root = chol(scale) A^-1,   A lower triangular,   A[i, j] ~ N(0, 1),   A[i, i]^2 ~ chi-square(dof - n + i + 1)
    """
    n = scale.shape[0]
    if diagonal:
        for i in range(n):
            root[i, i] = sqrt(scale[i, i] / _chi_square(rng, dof, scale[i, i] / root[i, i] ** 2, relax))
        return
    cholesky(scale)
    invert_lower(root, spare)
    for i in range(n):
        for j in range(i + 1):
            old = 0.0  # the Bartlett variate behind the current root
            for c in range(j, i + 1):
                old += spare[i, c] * scale[c, j]
            root[i, j] = (
                next_normal(rng, old, relax) if j < i else sqrt(_chi_square(rng, dof - n + i + 1, old**2, relax))
            )
    invert_lower(root, spare)
    for i in range(n):
        for j in range(i + 1):
            root[i, j] = 0.0
            for c in range(j, i + 1):
                root[i, j] += scale[i, c] * spare[c, j]


@kernel
def _chi_square(rng: Generator, dof: float, current: float, relax: bool) -> float:
    return max(2 * next_gamma(rng, dof / 2, current / 2, relax), 1e-100)  # a very vague prior's draw would underflow


@kernel
def copy_matrix(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def invert(matrix: Floats, inverse: Floats) -> float:
    """Invert by Gauss-Jordan elimination with row pivoting, which uses the matrix up. Return log |determinant|."""
    n, log_volume = matrix.shape[0], 0.0
    set_identity(inverse)
    for c in range(n):
        pivot = c
        for i in range(c, n):
            pivot = i if abs(matrix[i, c]) > abs(matrix[pivot, c]) else pivot
        divisor = matrix[pivot, c]
        log_volume += log(abs(divisor))
        for j in range(n):
            matrix[pivot, j], matrix[c, j] = matrix[c, j], matrix[pivot, j] / divisor
            inverse[pivot, j], inverse[c, j] = inverse[c, j], inverse[pivot, j] / divisor
        for i in range(n):
            factor = matrix[i, c] if i != c else 0.0
            for j in range(n):
                matrix[i, j] -= factor * matrix[c, j]
                inverse[i, j] -= factor * inverse[c, j]
    return log_volume


@kernel
def set_identity(matrix: Floats) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 1.0 * (i == j)


@kernel
def turn_rows(matrix: Floats, a: int, b: int, cosine: float, sine: float) -> None:
    """Apply a Givens rotation to two rows."""
    for j in range(matrix.shape[1]):
        matrix[a, j], matrix[b, j] = (
            cosine * matrix[a, j] + sine * matrix[b, j],
            cosine * matrix[b, j] - sine * matrix[a, j],
        )


@kernel
def turn_symmetric(matrix: Floats, a: int, b: int, cosine: float, sine: float) -> None:
    """Apply a Givens rotation to two rows, and to the same two columns."""
    turn_rows(matrix, a, b, cosine, sine)
    for i in range(matrix.shape[0]):
        matrix[i, a], matrix[i, b] = (
            cosine * matrix[i, a] + sine * matrix[i, b],
            cosine * matrix[i, b] - sine * matrix[i, a],
        )


@kernel
def rough_eigenvectors(matrix: Floats, rows: Floats) -> None:
    """Fill `rows` with orthonormal vectors near the eigenvectors of a symmetric matrix, by Jacobi's rotations."""
    set_identity(rows)
    for _ in range(JACOBI_SWEEPS):
        for a in range(matrix.shape[0]):
            for b in range(a):
                if matrix[a, b] ** 2 > SLIGHT**2 * matrix[a, a] * matrix[b, b]:
                    gap = matrix[a, a] - matrix[b, b]
                    tangent = 2 * matrix[a, b] / (gap + math.copysign(sqrt(gap**2 + 4 * matrix[a, b] ** 2), gap))
                    cosine = 1 / sqrt(1 + tangent**2)
                    turn_symmetric(matrix, a, b, cosine, tangent * cosine)
                    turn_rows(rows, a, b, cosine, tangent * cosine)
