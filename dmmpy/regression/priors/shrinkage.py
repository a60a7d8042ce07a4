"""The default prior of the coefficients: regimes are alike, unless the data insist.

A regime that the data leave empty is drawn from the prior, and the forecasts enter it now and then. So the prior is put
on u = U B[i], the coefficients of the regressors once centred and made orthogonal. Each element of u then moves the
fitted values in a way of its own, and its variance can say by how much: about the size of an error.

A real regime may lie much further off. So the prior is a mixture of widths, each with four times the variance and a
quarter of the weight of the one before. Its tails yield to the data, and each width adds the same to the forecasts'
variance. The widest is that of `scales_of`.
"""

import math
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.regression.model import Form
from dmmpy.regression.priors.scales import PriorScales

STEP, MOST_WIDTHS = 4.0, 24
# The narrowest variances, in units of the errors' variance in one regime.
OF_LEVEL, OF_LAGS, OF_EXOG = 4.0, 0.5, 2.0
# A prior that is centred on the fit counts the data twice, so it is at least this many standard errors wide. That is
# too wide to keep many later lags tame, so they are shrunk to zero unless their t-value reaches CLEAR.
LEAST_WIDTH, CLEAR = 5.0, 4.0
COLLINEAR = 1e-10  # the share of a regressor's variance that is left of it


class NormalMixture(NamedTuple):
    """A prior on B in which, given a width, the elements of U B[i] are independent normals."""

    centring: Floats  # (regressors, regressors): U
    levels: Floats  # (ny,): the mean of y[t-1], by which the first row of U follows an estimated beta; or zero
    mean: Floats  # (ny, regressors)
    variance: Floats  # (widths, ny, regressors)
    pull: Floats  # (2, regressors): see `RegressionPrior`

    @property
    def weights(self) -> Floats:
        weights = STEP ** -np.arange(len(self.variance))
        return weights / weights.sum()


def independent(mean: Floats, variance: Floats) -> NormalMixture:
    ny, regressors = mean.shape
    return NormalMixture(np.eye(regressors), np.zeros(ny), mean, variance[None], np.zeros((2, regressors)))


def shrunk(form: Form, scales: PriorScales, given: NormalMixture, default: Flags, tightness: float) -> NormalMixture:
    """Return `given` with its `default` columns replaced. `tightness` divides the narrowest variances of the slopes."""
    w, x, spread = scales.w, scales.x, scales.w.var(axis=0)
    centring, mean, widest = given.centring.copy(), given.mean.copy(), given.variance[0].copy()
    narrowest, lag = widest.copy(), _lag_of_columns(form)
    slopes = np.arange(int(form.intercept), form.regressors)
    slopes = slopes[np.argsort(lag[slopes], kind="stable")]
    limited = slopes[(default & form.switching)[slopes]]

    fit = _orthogonal_fit(form, w, x[:, limited], lag[limited] > 1)
    centring[np.ix_(limited, limited)], mean[:, limited] = fit.centring, fit.coefficients
    factor = OF_LAGS / (form.ny * lag**2)
    factor[form.blocks["exog"]] = OF_EXOG
    factors = np.maximum(factor[limited], (fit.coefficients != 0) * LEAST_WIDTH**2 / len(w)) / tightness
    with np.errstate(divide="ignore"):
        narrowest[:, limited] = np.minimum(widest[:, limited], factors * fit.unexplained[:, None] / fit.variances)

    levels = given.levels
    if form.intercept and default[0]:
        level = x.mean(axis=0)
        mean[:, 0], widest[:, 0] = w.mean(axis=0), 4 * spread
        if form.switching[0]:
            centring[0] = level
            narrowest[:, 0] = OF_LEVEL * _orthogonal_fit(form, w, x[:, slopes], lag[slopes] > 1).unexplained
        else:  # what is common to the regimes cannot be centred on what switches, so it makes room for that
            centring[0] = np.where(form.switching, 0.0, level)
            apart = level - centring[0]
            mean[:, 0] -= np.linalg.solve(centring, mean.T).T @ apart
            narrowest[:, 0] = widest[:, 0] = widest[:, 0] + widest @ apart**2
        if form.intercept_takes_up_alpha:
            levels = scales.levels
        else:
            narrowest[:, 0] = widest[:, 0] = widest[:, 0] + scales.beta_slack

    count = min(MOST_WIDTHS, 1 + math.ceil(math.log((widest / narrowest).max(initial=1), STEP) - 1e-6))
    variance = np.minimum(widest, narrowest * STEP ** np.arange(count)[:, None, None])
    return NormalMixture(centring, levels, mean, variance, given.pull)


def _lag_of_columns(form: Form) -> Floats:
    """1 for all but the later lags."""
    lag = np.ones(form.regressors)
    lag[form.blocks["coef"]] = np.repeat(np.arange(1, form.lags + 1), form.ny)
    return lag


class _Fit(NamedTuple):
    centring: Floats  # (columns, columns)
    variances: Floats  # (columns,): of each regressor, net of those before it
    coefficients: Floats  # (ny, columns): of those net regressors
    unexplained: Floats  # (ny,): the variance that they leave


def _orthogonal_fit(form: Form, w: Floats, x: Floats, doubted: Flags) -> _Fit:
    """Regress w on x by Gram-Schmidt elimination. A `doubted` coefficient is zero unless it is clear."""
    (periods, size), both = x.shape, np.hstack((x, w))
    if form.intercept:
        both = np.where(np.ptp(both, axis=0) > 0, both - both.mean(axis=0), 0.0)
    moments = both.T @ both / periods
    before = np.diag(moments).copy()
    rows, variances = np.eye(size, len(moments)), np.zeros(size)
    for j in range(size):
        if moments[j, j] > COLLINEAR * before[j]:
            variances[j], rows[j, j:] = moments[j, j], moments[j, j:] / moments[j, j]
            moments[j:, j:] -= np.outer(moments[j:, j], rows[j, j:])
    coefficients, residual = rows[:, size:].T, np.diag(moments)[size:, None]
    explained = coefficients**2 * variances
    kept = ~doubted | (periods * explained > CLEAR**2 * residual)
    if periods <= 2 * (size + 1):  # so short a sample fits itself
        kept[:] = False
    unexplained = np.maximum(before[size:] - (kept * explained).sum(axis=1), COLLINEAR * before[size:])
    return _Fit(rows[:, :size], variances, kept * coefficients, unexplained)
