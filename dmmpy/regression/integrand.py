"""A switching regression as the marginal likelihood sees it. Missing observations are integrated like parameters."""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats, Indices, Ints
from dmmpy.family import LogEstimate
from dmmpy.jit.kernels import entry
from dmmpy.priors.families import log_normal
from dmmpy.regimes.hmm.recursions import viterbi
from dmmpy.regimes.transitions import set_parameters
from dmmpy.regression.likelihood import log_likelihood, refresh_periods
from dmmpy.regression.model import RegressionModel, ThetaLayout
from dmmpy.regression.priors.mass import log_mass_within
from dmmpy.regression.state import Model, Parameters, Work, new_model, new_parameters, new_work, read_theta
from dmmpy.regression.working import set_theta
from dmmpy.sampling import Pacer

FEWEST_PRIOR_DRAWS, MOST_PRIOR_DRAWS, MOST_PRODUCTS = 2000, 200_000, 1_000_000_000


def to_working(model: RegressionModel, layout: ThetaLayout, theta: Floats) -> Floats:
    places, working = layout.places, theta.copy()
    for table in places.cov:
        cov = np.where(table >= 0, theta[:, table], 0.0)
        root = np.linalg.cholesky(cov + np.tril(cov, -1).mT)
        working[:, table[table >= 0]] = root[:, table >= 0]
        working[:, np.diag(table)] = np.log(np.diagonal(root, axis1=1, axis2=2))
    for table, least in ((places.dof, model.prior.least_dof), (places.hyper, 0.0)):
        working[:, table[table >= 0]] = np.log(theta[:, table[table >= 0]] - least)
    return working


class RegressionIntegrand:
    def __init__(self, model: RegressionModel, compiled: Model | None = None) -> None:
        """Make the integrand, which may share the `compiled` model of a chain."""
        self.model, self.layout = model, ThetaLayout(model)
        self.free = np.ones(len(self.layout.names), dtype=bool)
        self.compiled, self.now = compiled or new_model(model, self.layout), new_parameters(model)
        self.work = new_work(self.compiled)

    def move(self, now: Parameters, work: Work, working: Floats, psi: Floats) -> None:
        """Put a chain's own parameters at one point, and leave its filter ready for a path."""
        _evaluate(self.compiled, now, work, self._with_levels(working[None], -1.0), psi[None].copy(), np.empty(1))

    def working(self, theta: Floats) -> Floats:
        return self._with_levels(to_working(self.model, self.layout, theta), 1.0)

    def _with_levels(self, points: Floats, sign: float) -> Floats:
        """Add alpha beta' mean(y) to the intercepts, or take it off. The Jacobian is one.

        Far from zero, intercept = level - alpha beta' mean(y) bends the posterior past any importance density's reach.
        """
        form, places = self.model.form, self.layout.places
        if not (form.free_beta and form.intercept_takes_up_alpha):
            return points
        beta = np.where(places.beta >= 0, points[:, places.beta], self.model.prior.beta_mean)
        alpha, moved = points[:, places.B[:, :, form.blocks["alpha"]]], points.copy()
        shifts = np.einsum("nkir,njr,j->nki", alpha, beta, self.compiled.sample.level[0])
        moved[:, places.B[:, :, 0]] = points[:, places.B[:, :, 0]] + sign * shifts
        return moved

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        return sweeps

    def log_density(self, rng: Generator | None, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        out = np.empty(len(working))
        points = np.ascontiguousarray(self._with_levels(working, -1.0))
        psi = np.ascontiguousarray(probabilities)
        for first, stop in Pacer(1, 1).spans(0, len(out)):
            _evaluate(self.compiled, self.now, self.work, points[first:stop], psi[first:stop], out[first:stop])
        return out

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        affordable = MOST_PRODUCTS // (1 + self.model.prior.stability.base.shape[1]) ** 3
        return log_mass_within(rng, self.model, min(max(affordable, FEWEST_PRIOR_DRAWS), MOST_PRIOR_DRAWS))

    def likeliest_path(self, par: Floats, missing: Floats) -> Indices:
        """Find the likeliest path by Viterbi's algorithm, at one row of `par` and values for the gaps."""
        theta, probabilities = np.split(par[None], [len(self.free)], axis=1)
        self.log_density(None, np.hstack((self.working(theta), missing[None])), probabilities, None)
        _decode(self.now, self.work)
        return self.work.path + 1


@entry
def _evaluate(model: Model, now: Parameters, work: Work, points: Floats, psi: Floats, out: Floats) -> None:
    """Fill `out` with log densities. A point is theta on its working scale, and then the missing observations."""
    sample = model.sample
    for row in range(out.size):
        out[row], missing = 0.0, points[row, points.shape[1] - sample.gaps.shape[0] :]
        for q in range(missing.size):
            t, j = sample.gaps[q, 0], sample.gaps[q, 1]
            sample.y[t, j] = missing[q]
            if t < sample.given:
                out[row] += log_normal(missing[q] - sample.level[0, j], sample.level[1, j])
        if row == 0 or missing.size > 0:
            refresh_periods(model, now.beta, 0, work.path.size, work.vector[0])
        out[row] += set_theta(model, now, work, points[row])
        set_parameters(now.regimes, psi[row])
        out[row] = out[row] + log_likelihood(model, now, work) if out[row] > -math.inf else -math.inf


def log_likelihoods(model: RegressionModel, par: Floats) -> Floats:
    """Return the log likelihood of data without gaps at each row of `par`, with the regimes summed out."""
    compiled, out = new_model(model, ThetaLayout(model)), np.empty(len(par))
    now, work = new_parameters(model), new_work(compiled)
    sizes, rows = (np.full(len(par), model.size), par) if model.k_prior is None else (par[:, 0], par[:, 1:])
    for first, stop in Pacer(1, 1).spans(0, len(par)):
        span = slice(first, stop)
        _filter_rows(compiled, now, work, sizes[span].astype(np.int64), np.ascontiguousarray(rows[span]), out[span])
    return out


@entry
def _filter_rows(model: Model, now: Parameters, work: Work, sizes: Ints, par: Floats, out: Floats) -> None:
    for row in range(out.size):
        now.regimes.size[0] = sizes[row]
        read_theta(model.places, par[row], now)
        set_parameters(now.regimes, par[row, model.theta_size :])
        if row == 0 or model.rank > 0:
            refresh_periods(model, now.beta, 0, work.path.size, work.vector[0])
        out[row] = log_likelihood(model, now, work)


@entry
def _decode(now: Parameters, work: Work) -> None:
    viterbi(work.hidden, now.regimes, work.path)
