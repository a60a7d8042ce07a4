"""The prior of the impact matrix and the shocks' variances.

impact impact' has the prior of `cov`, and the rotation that is left is uniform. With that prior's scale S,

    p(A)  is in proportion to  |det A|^(dof - ny) exp(-trace(A S A') / 2)

Each shock's precisions, divided by the number of regimes, are uniform on the simplex. The shocks are independent in
that, so that nothing but the data can set their variances apart.
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.matrices import cholesky
from dmmpy.jit.scalars import exp, lgamma, log, sqrt
from dmmpy.jit.vectors import accumulate, dot, rescale
from dmmpy.priors.families import log_normal
from dmmpy.regression.algebra import invert
from dmmpy.regression.priors.density import log_inverse_wishart
from dmmpy.regression.state import Model, Parameters, Work

# On the working scale a shock's log precisions may all be shifted alike, which leaves the regimes exchangeable and
# unconstrained. Their mean has a normal density with this sd, which integrates to one.
SD_OF_SHIFT = 0.1


@kernel
def set_roots(now: Parameters) -> None:
    """Bring the Cholesky factor of each regime's cov up to date."""
    for k in range(now.regimes.size[0]):
        _set_root(now.impact, now.variance[k], now.root[k])


@kernel
def _set_root(impact: Floats, variance: Floats, root: Floats) -> None:
    for i in range(variance.size):
        for j in range(i + 1):
            root[i, j] = 0.0
            for shock in range(variance.size):
                root[i, j] += impact[i, shock] * variance[shock] * impact[j, shock]
    cholesky(root)


@kernel
def set_structure(model: Model, now: Parameters, work: Work, point: Floats) -> float:
    """Move to a point that has A in the place of `impact`, and log precisions in that of `variance`.

    Return the log prior density there.
    """
    (k, ny), places, spare = now.variance.shape, model.places, work.square[2]
    total = ny * lgamma(k)
    for j in range(ny):
        mean = shift = 0.0
        for regime in range(k):
            mean += exp(point[places.variance[regime, j]]) / k
            shift += point[places.variance[regime, j]] / k
        for regime in range(k):
            now.variance[regime, j] = mean / exp(point[places.variance[regime, j]])
            total -= log(k * now.variance[regime, j])
        total += log_normal(shift, SD_OF_SHIFT**2)
        for i in range(ny):
            spare[i, j] = point[places.impact[i, j]]

    # p(A) = p(impact impact') |det A|^-(2 ny + 1) Gamma_ny(ny / 2) / pi^(ny^2 / 2)
    total -= (2 * ny + 1) * invert(spare, now.impact) + ny * (ny + 1) / 4 * log(math.pi)
    ones = work.vector[0, :ny]
    for i in range(ny):
        total += lgamma((ny - i) / 2)
        ones[i] = 1.0
    _set_root(now.impact, ones, spare)
    set_roots(now)
    return total + log_inverse_wishart(model, now, work, spare)


@kernel
def draw_structure_from_prior(rng: Generator, now: Parameters, work: Work) -> None:
    """Take `root[0]` for a draw from the prior of `cov`, and turn it at random."""
    (k, ny), rotation = now.variance.shape, work.square[0]
    for j in range(ny):
        for i in range(ny):
            rotation[j, i] = rng.standard_normal()
        for earlier in range(j):
            accumulate(rotation[j], -dot(rotation[j], rotation[earlier]), rotation[earlier])
        rescale(rotation[j], 1 / sqrt(dot(rotation[j], rotation[j])))
        for i in range(ny):
            now.impact[i, j] = dot(now.root[0, i], rotation[j])
        mean = 0.0
        for regime in range(k):
            now.variance[regime, j] = 1 / rng.standard_gamma(1.0)
            mean += 1 / now.variance[regime, j] / k
        for regime in range(k):
            now.variance[regime, j] *= mean
    set_roots(now)
