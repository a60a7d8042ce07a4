"""The Gibbs steps for the impact matrix and the shocks' variances, given the path and the coefficients.

With E[k] the residuals' sums of products in regime k's n[k] periods, d[k, j] the precisions and a[j] A's rows,

    log p = (dof - ny + T) log |det A| + sum over j of (sum over k of n[k] log d[k, j] - a[j]' H[j] a[j]) / 2
    H[j]  = S + sum over k of d[k, j] E[k]

    1. each row of A, given the others (Waggoner and Zha 2003)
    2. each shock's precisions, together with the length of its row
    3. the angle between each two shocks. A row must stay nearly orthogonal to the others, so step 1 alone would turn
       shocks with like variances only slowly.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import cholesky, solve_lower, solve_transposed
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log, sqrt
from dmmpy.jit.vectors import accumulate, dot, rescale
from dmmpy.regression.algebra import copy_matrix, invert, turn_rows, turn_symmetric
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.priors.density import draw_scale
from dmmpy.regression.state import Model, Parameters, Work
from dmmpy.regression.structural.prior import set_roots

ROUNDS = 2


class Structure(Record):
    A: Floats  # (shocks, shocks)
    scale: Floats  # S
    squares: Floats  # (k, shocks, shocks): E
    turned: Floats  # like `squares`: A E A', the sums of products of the shocks


def new_structure(model: RegressionModel) -> Structure:
    shocks = model.form.ny * model.form.structural
    return Structure(*np.zeros((2, shocks, shocks)), *np.zeros((2, model.size, shocks, shocks)))


@kernel
def draw_structure(rng: Generator, model: Model, now: Parameters, work: Work, structure: Structure) -> None:
    (size, ny), first, spare = now.variance.shape, model.sample.x.shape[0], work.square[0]
    for k in range(size):
        for i in range(ny):
            for j in range(ny):
                structure.squares[k, i, j] = work.cross[k, first + i, first + j]
    copy_matrix(now.impact, spare)
    invert(spare, structure.A)
    draw_scale(rng, model, now, work, structure.A, structure.scale)
    for _ in range(ROUNDS):
        for j in range(ny):
            _draw_row(rng, model, now, work, structure, j)
        for j in range(ny):
            _draw_precisions(rng, model, now, work, structure, j)
        _draw_angles(rng, now, work, structure)
        copy_matrix(structure.A, spare)
        invert(spare, now.impact)
    set_roots(now)


@kernel
def _draw_row(rng: Generator, model: Model, now: Parameters, work: Work, structure: Structure, j: int) -> None:
    """det A is in proportion to a[j]' impact[:, j]. With H[j] = L L', the vector L' a[j] is therefore standard normal,
    except along u = L^-1 impact[:, j], where its square is chi-square with dof - ny + T + 1 degrees of freedom.
    """
    (size, ny), L, row = now.variance.shape, work.square[0], structure.A[j]
    dof, u = model.prior.wishart_dof - ny + 1, work.vector[0, :ny]
    copy_matrix(structure.scale, L)
    for k in range(size):
        dof += work.count[k]
        for i in range(ny):
            accumulate(L[i], 1 / now.variance[k, j], structure.squares[k, i])
    cholesky(L)
    for i in range(ny):
        u[i], row[i] = now.impact[i, j], rng.standard_normal()
    solve_lower(L, ny, u)
    rescale(u, 1 / sqrt(dot(u, u)))
    accumulate(row, sqrt(2 * rng.standard_gamma(dof / 2)) - dot(row, u), u)
    solve_transposed(L, ny, row)

    overlap = work.vector[1, :ny]  # of the new row with each column of `impact`, which stays the inverse of A
    for other in range(ny):
        overlap[other] = 0.0
        for i in range(ny):
            overlap[other] += row[i] * now.impact[i, other]
    for i in range(ny):
        own = now.impact[i, j] / overlap[j]
        accumulate(now.impact[i], -own, overlap)
        now.impact[i, j] = own


@kernel
def _draw_precisions(rng: Generator, model: Model, now: Parameters, work: Work, structure: Structure, j: int) -> None:
    """Stretch the row by c, and let g[k] = c^2 d[k, j], so that c^2 is the mean of g. For K regimes, g has the density

        mean(g)^(dof / 2 - K)  times the product of  g[k]^(n[k] / 2) exp(-g[k] a' (E[k] + S / K) a / 2)

    The gamma laws are proposed, and the first factor decides.
    """
    size, row, total = now.variance.shape[0], structure.A[j], 0.0
    of_prior = _quadratic(structure.scale, row, row) / size
    for k in range(size):
        total += 1 / now.variance[k, j]
    for k in range(size):
        rate = (_quadratic(structure.squares[k], row, row) + of_prior) / 2
        proposal = rng.standard_gamma(1 + work.count[k] / 2) / rate
        proposed_total = total + proposal - 1 / now.variance[k, j]
        if log(1 - rng.random()) < (model.prior.wishart_dof / 2 - size) * log(proposed_total / total):
            now.variance[k, j], total = 1 / proposal, proposed_total
    for k in range(size):
        now.variance[k, j] *= total / size
    rescale(row, sqrt(total / size))


@kernel
def _quadratic(matrix: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * dot(matrix[i], right)
    return total


@kernel
def _draw_angles(rng: Generator, now: Parameters, work: Work, structure: Structure) -> None:
    """Turning rows a and b by an angle leaves the prior as it is. With M = A E[k] A', the log likelihood changes as

    -(1 / 2) sum over k of (d[k, a] - d[k, b]) ((M[a, a] - M[b, b]) / 2 cos(2 angle) + M[a, b] sin(2 angle))
    """
    (size, ny), A, product = now.variance.shape, structure.A, work.vector[0, : now.variance.shape[1]]
    for k in range(size):
        for a in range(ny):
            for i in range(ny):
                product[i] = dot(structure.squares[k, i], A[a])
            for b in range(ny):
                structure.turned[k, a, b] = dot(product, A[b])
    for a in range(ny):
        for b in range(a):
            of_cosine = of_sine = 0.0
            for k in range(size):
                M, gap = structure.turned[k], 1 / now.variance[k, a] - 1 / now.variance[k, b]
                of_cosine -= gap * (M[a, a] - M[b, b]) / 4
                of_sine -= gap * M[a, b] / 2
            angle = _slice_on_circle(rng, of_cosine, of_sine) / 2
            cosine, sine = math.cos(angle), math.sin(angle)
            turn_rows(A, a, b, cosine, sine)
            for k in range(size):
                turn_symmetric(structure.turned[k], a, b, cosine, sine)


@kernel
def _slice_on_circle(rng: Generator, of_cosine: float, of_sine: float) -> float:
    """Move from x = 0 by a slice of exp(of_cosine cos x + of_sine sin x), which is an arc about its peak."""
    level, height = of_cosine + log(1 - rng.random()), math.hypot(of_cosine, of_sine)
    half_arc = math.pi if level <= -height else math.acos(level / height)
    return math.atan2(of_sine, of_cosine) + half_arc * (2 * rng.random() - 1)
