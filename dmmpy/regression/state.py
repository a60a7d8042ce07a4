"""A switching regression as the kernels hold it."""

import numpy as np

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.matrices import cholesky
from dmmpy.jit.records import Record
from dmmpy.regimes.hmm.recursions import Hidden, new_hidden
from dmmpy.regimes.transitions import Regimes, new_regimes
from dmmpy.regression.least_squares import filled
from dmmpy.regression.model import EXCESS_DOF, Places, RegressionModel, RegressionPrior, ThetaLayout


class Parameters(Record):
    """Arrays by regime have room for the largest k. What does not switch is repeated in them."""

    B: Floats  # (k, ny, regressors)
    root: Floats  # (k, ny, ny): the lower Cholesky factor of cov
    dof: Floats  # (k,)
    beta: Floats  # (ny, rank)
    hyper: Floats  # (HYPERPARAMETERS,)
    impact: Floats  # (ny, shocks): of a structural model, whose `root` follows from this and `variance`
    variance: Floats  # (k, shocks)
    regimes: Regimes


class Observations(Record):
    """The data, with time along the last axis where loops run over it."""

    y: Floats  # (T + nf, ny), with the current draws where it is missing
    z: Floats  # (T + nf, nz)
    w: Floats  # (ny, T)
    x: Floats  # (regressors + levels, T); the lagged levels that a free beta multiplies come last
    gaps: Ints  # (missing, 2): the period and series
    level: Floats  # (2, ny): the mean and variance of y, the prior of a gap in the periods conditioned on
    given: int


class Model(Record):
    intercept: int
    lags: int
    depth: int
    rank: int
    student: int
    diagonal: int
    cov_switches: int
    theta_size: int
    switching: Flags  # (regressors,)
    prior: RegressionPrior
    places: Places
    sample: Observations


class Work(Record):
    hidden: Hidden
    residual: Floats  # (k, ny, T)
    distance: Floats  # (k, T): the residuals' squared length, in units of cov
    whiten: Floats  # (k, ny, ny): the inverse of `root`
    weight: Floats  # (T,): each period's precision, by which Student errors are normal
    cross: Floats  # (k, columns + ny, columns + ny): weighted sums of products of (x, residual)
    count: Floats  # (k,)
    rows: Floats  # (2, T)
    square: Floats  # (3, ny, ny)
    vector: Floats  # (2, columns + ny)
    path: Indices  # (T,)
    width: Ints  # (k,): of each regime's prior, drawn afresh in every sweep
    shares: Floats  # of the widths, or of the halvings of a scale
    slopes: Floats  # (regressors + ny * rank,): see `gap_slopes`
    trial: Floats  # (ny, regressors): a regime's B
    trial_beta: Floats  # (ny, rank)
    companion: Floats  # (2, size, size), for the limit on its roots


def new_parameters(model: RegressionModel) -> Parameters:
    form, k = model.form, model.size
    B, root = np.tile(model.prior.centre(), (k, 1, 1)), np.tile(np.eye(form.ny), (k, 1, 1))
    shocks = form.ny * form.structural
    impact, variance = np.eye(form.ny, shocks), np.ones((k, shocks))
    shape, rate = model.scalars[EXCESS_DOF].parameters.values()
    dof = np.full(k, form.fixed_dof or model.prior.least_dof + shape / rate)
    beta = model.prior.beta_mean.copy()
    return Parameters(B, root, dof, beta, model.usual_hyper, impact, variance, new_regimes([model.process]))


def new_model(model: RegressionModel, layout: ThetaLayout) -> Model:
    form, (periods, ny) = model.form, model.y.shape
    y, level = np.zeros((len(model.z), ny)), np.array([np.zeros(ny), np.ones(ny)])
    for i, series in enumerate(model.y.T):
        if (seen := series[np.isfinite(series)]).size:
            level[:, i] = seen.mean(), seen.var() or 1.0
    y[:periods] = filled(model.y)
    columns = form.regressors + (ny - form.rank) * form.free_beta
    gaps = np.ascontiguousarray(np.argwhere(np.isnan(model.y)))
    sample = Observations(y, model.z, np.zeros((ny, periods)), np.zeros((columns, periods)), gaps, level, model.given)
    return Model(
        intercept=int(form.intercept),
        lags=form.lags,
        depth=form.depth,
        rank=form.rank,
        student=int(form.student),
        diagonal=int(form.diagonal),
        cov_switches=int("cov" in form.switches),
        theta_size=len(layout.names),
        switching=form.switching,
        prior=model.prior,
        places=layout.places,
        sample=sample,
    )


def new_work(model: Model) -> Work:
    (k, ny, regressors), (columns, periods), prior = model.places.B.shape, model.sample.x.shape, model.prior
    size = prior.stability.base.shape[1]
    return Work(
        hidden=new_hidden(k, periods),
        residual=np.zeros((k, ny, periods)),
        distance=np.zeros((k, periods)),
        whiten=np.zeros((k, ny, ny)),
        weight=np.ones(periods),
        cross=np.zeros((k, columns + ny, columns + ny)),
        count=np.zeros(k),
        rows=np.zeros((2, periods)),
        square=np.zeros((3, ny, ny)),
        vector=np.zeros((2, columns + ny)),
        path=np.zeros(periods, dtype=np.uint32),
        width=np.zeros(k, dtype=np.int64),
        shares=np.zeros(max(len(prior.weight), int(prior.most_halvings.max()) + 1)),
        slopes=np.zeros(regressors + ny * model.rank),
        trial=np.zeros((ny, regressors)),
        trial_beta=np.zeros((ny, model.rank)),
        companion=np.zeros((2, size, size)),
    )


@inlined
def owns(model: Model, k: int, j: int) -> bool:
    """Whether column j of B counts in regime k's prior. A column that does not switch counts once, in the first."""
    return model.switching[j] or k == 0


@inlined
def covariances(model: Model, now: Parameters) -> int:
    """How many there are."""
    return now.regimes.size[0] if model.cov_switches else 1


@inlined
def sharing_covariance(model: Model, now: Parameters, owner: int) -> range:
    """The regimes that have this one."""
    return range(owner, owner + 1) if model.cov_switches else range(now.regimes.size[0])


@kernel
def copy_regime(source: Parameters, old: int, target: Parameters, new: int) -> None:
    target.dof[new] = source.dof[old]
    for i in range(source.B.shape[1]):
        for j in range(source.B.shape[2]):
            target.B[new, i, j] = source.B[old, i, j]
        for j in range(source.B.shape[1]):
            target.root[new, i, j] = source.root[old, i, j]


@kernel
def variance_of(root: Floats, i: int, j: int) -> float:
    total = 0.0
    for c in range(min(i, j) + 1):
        total += root[i, c] * root[j, c]
    return total


@kernel
def write_theta(places: Places, now: Parameters, theta: Floats) -> None:
    """Write the parameters into theta, with NaN for the regimes that this draw lacks."""
    for place in range(theta.size):
        theta[place] = np.nan
    for k in range(now.regimes.size[0]):
        if places.dof[k] >= 0:
            theta[places.dof[k]] = now.dof[k]
        for i in range(now.B.shape[1]):
            for j in range(now.B.shape[2]):
                theta[places.B[k, i, j]] = now.B[k, i, j]
            for j in range(i + 1):
                if places.cov[k, i, j] >= 0:
                    theta[places.cov[k, i, j]] = variance_of(now.root[k], i, j)
    for j in range(now.beta.shape[0]):
        for r in range(now.beta.shape[1]):
            if places.beta[j, r] >= 0:
                theta[places.beta[j, r]] = now.beta[j, r]
    for h in range(now.hyper.size):
        if places.hyper[h] >= 0:
            theta[places.hyper[h]] = now.hyper[h]
    for j in range(now.impact.shape[1]):
        for i in range(now.impact.shape[0]):
            theta[places.impact[i, j]] = now.impact[i, j]
        for k in range(now.regimes.size[0]):
            theta[places.variance[k, j]] = now.variance[k, j]


@kernel
def read_theta(places: Places, theta: Floats, now: Parameters) -> None:
    """The inverse of `write_theta`."""
    for k in range(now.regimes.size[0]):
        if places.dof[k] >= 0:
            now.dof[k] = theta[places.dof[k]]
        for i in range(now.B.shape[1]):
            for j in range(now.B.shape[2]):
                now.B[k, i, j] = theta[places.B[k, i, j]]
            for j in range(i + 1):
                now.root[k, i, j] = theta[places.cov[k, i, j]] if places.cov[k, i, j] >= 0 else 0.0
        cholesky(now.root[k])
    for j in range(now.beta.shape[0]):
        for r in range(now.beta.shape[1]):
            if places.beta[j, r] >= 0:
                now.beta[j, r] = theta[places.beta[j, r]]
    for h in range(now.hyper.size):
        if places.hyper[h] >= 0:
            now.hyper[h] = theta[places.hyper[h]]
    for j in range(now.impact.shape[1]):
        for i in range(now.impact.shape[0]):
            now.impact[i, j] = theta[places.impact[i, j]]
        for k in range(now.regimes.size[0]):
            now.variance[k, j] = theta[places.variance[k, j]]
