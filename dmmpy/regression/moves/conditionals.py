"""The Gibbs steps for the parameters other than the coefficients, given a path of regimes."""

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel, vectorised
from dmmpy.jit.scalars import exp, log, log1p
from dmmpy.priors.table import pair_of
from dmmpy.regression.algebra import draw_inverse_wishart
from dmmpy.regression.likelihood import student_constant, sum_products
from dmmpy.regression.model import KAPPA, ZETA
from dmmpy.regression.priors.density import coefficient_variance, draw_scale, log_dof_prior
from dmmpy.regression.state import Model, Parameters, Work, covariances, sharing_covariance


@kernel
def sum_by_regime(model: Model, now: Parameters, work: Work) -> None:
    for k in range(now.regimes.size[0]):
        work.count[k] = _select(work.path, k, work.weight, work.rows[0])
        for t in range(min(model.sample.given, work.path.size)):
            work.count[k] -= work.path[t] == k
        sum_products(model, work, k, work.rows[0])


@vectorised
def _select(path: Indices, k: int, weight: Floats, selected: Floats) -> int:
    count = 0
    for t in range(path.size):
        selected[t] = weight[t] * (path[t] == k)
        count += path[t] == k
    return count


@kernel
def draw_covariances(rng: Generator, model: Model, now: Parameters, work: Work, relax: bool) -> None:
    """Draw each covariance from the n periods of the regimes that share it, given how often its prior scale is halved:

    cov ~ inverse Wishart(scale + sum of weight[t] e[t] e[t]', dof + n)
    """
    (_, ny, regressors), columns, prior = now.B.shape, model.sample.x.shape[0], model.prior
    scale = work.square[0]
    for owner in range(covariances(model, now)):
        members, dof = sharing_covariance(model, now, owner), prior.wishart_dof
        draw_scale(rng, model, now, work, work.whiten[owner], scale)
        for k in members:
            dof += work.count[k]
            for i in range(ny):
                for j in range(ny):
                    scale[i, j] += work.cross[k, columns + i, columns + j]
            for j in range(regressors):
                if prior.conjugate and (model.switching[j] or k == owner):  # the coefficient is one more observation
                    dof += 1
                    for i in range(ny):
                        multiple = coefficient_variance(model, now, 0, k, i, j) / now.root[k, i, i] ** 2
                        scale[i, i] += (now.B[k, i, j] - prior.mean[i, j]) ** 2 / multiple
        draw_inverse_wishart(rng, scale, dof, model.diagonal, now.root[owner], work.square[1], relax)
        for k in members:
            for i in range(ny):
                for j in range(ny):
                    now.root[k, i, j] = now.root[owner, i, j]


@kernel
def draw_hyperparameters(rng: Generator, model: Model, now: Parameters) -> None:
    """Kappa and zeta of Castellano and Scaccia (2007), for one series with m intercepts and c variances.

    1 / kappa ~ gamma((nu + m) / 2, rate (s + sum of (intercept - mean)^2 / (variance cov)) / 2)
    zeta      ~ gamma(shape + c dof / 2, rate + sum of scale / (2 cov))
    """
    prior, size = model.prior, now.regimes.size[0]
    if model.places.hyper[KAPPA] >= 0:
        s, nu = pair_of(prior.scalars, KAPPA)
        shape, rate = nu / 2, s / 2
        for k in range(size if model.switching[0] else 1):
            shape += 0.5
            rate += 0.5 * ((now.B[k, 0, 0] - prior.mean[0, 0]) / now.root[k, 0, 0]) ** 2 / prior.variance[0, 0, 0]
        now.hyper[KAPPA] = rate / rng.standard_gamma(shape)
    if model.places.hyper[ZETA] >= 0:
        shape, rate = pair_of(prior.scalars, ZETA)
        for k in range(covariances(model, now)):
            shape += prior.wishart_dof / 2
            rate += prior.scale[0, 0] / 2 / now.root[k, 0, 0] ** 2
        now.hyper[ZETA] = rng.standard_gamma(shape) / rate


@kernel
def draw_dof(rng: Generator, model: Model, now: Parameters, work: Work) -> None:
    """Draw the degrees of freedom by Metropolis steps on the logarithm, with the weights integrated out."""
    least = model.prior.least_dof
    for owner in range(covariances(model, now)):
        log_density = _log_dof_posterior(model, now, work, owner, now.dof[owner])
        for step in (1.0, 0.25):
            proposal = least + (now.dof[owner] - least) * exp(step * rng.standard_normal())
            proposed = _log_dof_posterior(model, now, work, owner, proposal)
            if log(1 - rng.random()) < proposed - log_density:
                log_density = proposed
                for k in sharing_covariance(model, now, owner):
                    now.dof[k] = proposal


@kernel
def _log_dof_posterior(model: Model, now: Parameters, work: Work, owner: int, dof: float) -> float:
    ny, total = now.B.shape[1], log_dof_prior(model, dof) + log(dof - model.prior.least_dof)
    constant = student_constant(dof, ny)
    for t in range(model.sample.given, work.path.size):
        if work.path[t] == owner or not model.cov_switches:
            total += constant - (dof + ny) / 2 * log1p(work.distance[work.path[t], t] / dof)
    return total


@kernel
def draw_weights(rng: Generator, model: Model, now: Parameters, work: Work) -> None:
    """A Student error is N(0, cov / weight). Given it, weight ~ gamma((dof + ny) / 2, rate (dof + distance) / 2)."""
    for t in range(model.sample.given, work.path.size):
        k = work.path[t]
        shape = (now.dof[k] + now.B.shape[1]) / 2
        work.weight[t] = 2 * rng.standard_gamma(shape) / (now.dof[k] + work.distance[k, t])
