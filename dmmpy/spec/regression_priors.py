"""From a regression's model file and data to its form, its prior and its sampler."""

from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, Key, counted
from dmmpy.regimes.processes import Process
from dmmpy.regression.model import Form, RegressionModel, RegressionPrior
from dmmpy.regression.scales import Scales, scales_of
from dmmpy.spec.dirichlet import dirichlet_rows
from dmmpy.spec.regression import SWITCHES, Kappa, RegressionFile, UnknownCount, Zeta
from dmmpy.spec.series import Series

MOST_COEFFICIENTS, MOST_CELLS = 5000, 1_000_000_000


def build_model(spec: RegressionFile, series: Series) -> RegressionModel:
    section, (periods, ny) = spec.regression, series.y.shape
    beta = _cointegrating_vectors(spec, ny)
    form = Form(
        ny=ny,
        nz=series.z.shape[1],
        intercept=section.intercept,
        lags=section.lags,
        rank=beta.shape[1],
        free_beta=bool(section.cointegration and section.cointegration.rank),
        switches=frozenset(block for name in section.switches for block in SWITCHES[name]),
        diagonal=section.diagonal or spec.prior.form != "independent",
        student=section.errors == "student",
        fixed_dof=section.dof,
    )
    size = section.regimes.max if isinstance(section.regimes, UnknownCount) else section.regimes
    _check_form(spec, form, size, periods)
    rows = dirichlet_rows(spec.prior.dirichlet, True, size, ("prior", "dirichlet"))
    k_prior = section.regimes.probabilities() if isinstance(section.regimes, UnknownCount) else None
    if k_prior is not None and isinstance(spec.prior.dirichlet, list):
        advice = "with an unknown number of regimes, give one number or {stay: 8, move: 1}."
        raise InputError(advice, ("prior", "dirichlet"))
    blocks = tuple(
        name for name in (*form.blocks, "cov") if name in form.switches and (name == "cov" or form.has(name))
    )
    prior = _prior(spec, form, scales_of(form, series.y, series.z, beta, series.y_names))
    given = max(form.depth, spec.dataset.condition)
    return RegressionModel(form, prior, Process("P", True, rows, blocks), k_prior, series.y, series.z, given)


def choose_sampler(spec: RegressionFile, model: RegressionModel) -> str:
    name, form, key = spec.mcmc.sampler, model.form, ("mcmc", "sampler")
    jumps = ("reversible-jump", "birth-death")
    if model.k_prior is None:
        if name in jumps:
            advice = "Write `regimes: {max: 5}`, or choose gibbs, single-move or nuts."
            raise InputError(f"{name} is for an unknown number of regimes. {advice}", key)
        return name or "gibbs"
    if spec.mcmc.marglik:
        raise InputError(
            "a marginal likelihood needs a fixed number of regimes. Use `dmmpy compare MODEL --regimes 1..5`.",
            ("mcmc", "marglik"),
        )
    splittable = form.ny == 1 and not form.student and set(model.process.switches) <= {"intercept", "cov"}
    if name == "reversible-jump" and not splittable:
        raise InputError(
            "reversible-jump is for one series with normal errors, in which only the intercept and the variance "
            "switch. Use birth-death.",
            key,
        )
    if name not in (None, *jumps):
        raise InputError(f"{name} needs a fixed number of regimes. Use reversible-jump or birth-death.", key)
    return name or jumps[not splittable]


def _cointegrating_vectors(spec: RegressionFile, ny: int) -> Floats:
    """(ny, rank). Those to be estimated begin with an identity matrix."""
    section, key = spec.regression.cointegration, ("regression", "cointegration")
    if section is None:
        return np.zeros((ny, 0))
    if section.rank is not None:
        if section.rank >= ny:
            raise InputError(f"the rank must be below the number of series, {ny}. Lower it.", key)
        return np.eye(ny, section.rank)
    vectors = np.atleast_2d(_array(section.vector, key))
    if vectors.shape[1:] != (ny,) or np.linalg.matrix_rank(vectors) < len(vectors):
        raise InputError(f"each vector needs {ny} numbers, one a series, and none may follow from the others.", key)
    return vectors.T.copy()


def _check_form(spec: RegressionFile, form: Form, size: int, periods: int) -> None:
    if periods <= form.depth:
        message = f"the lags use up all {counted(periods, 'period')}. Use fewer lags, or more data."
        raise InputError(message, ("regression", "lags"))
    if size > 1 and not (form.switching.any() or "cov" in form.switches):
        message = "nothing in this model switches. List intercept, coef or cov, or write `regimes: 1`."
        raise InputError(message, ("regression", "switches"))
    if spec.prior.form != "independent" and "cov" in form.switches and not form.switching.all():
        raise InputError(
            f"the {spec.prior.form} prior scales each coefficient by its regime's variance, so where cov switches "
            "all coefficients must. Add them to regression.switches, or use `form: independent`.",
            ("prior", "form"),
        )
    if spec.prior.form == "hierarchical" and not (form.ny == 1 and form.intercept):
        raise InputError(
            "the hierarchical prior is for one series with an intercept. Use conjugate.", ("prior", "form")
        )
    coefficients = form.ny * (form.regressors + form.ny) * size
    if coefficients > MOST_COEFFICIENTS or periods * (form.regressors + size * (form.ny + 5)) > MOST_CELLS:
        raise InputError(
            f"{coefficients:,} coefficients over {periods:,} periods are past the limits of {MOST_COEFFICIENTS:,} "
            "coefficients and 8 GB of work space. Use fewer series, lags or regimes.",
            ("regression",),
        )


def _prior(spec: RegressionFile, form: Form, scales: Scales) -> RegressionPrior:
    priors, ny, hierarchical = spec.prior, form.ny, spec.prior.form == "hierarchical"
    mean, variance = scales.mean.copy(), scales.variance.copy()
    if priors.form != "independent":
        variance /= scales.noise[:, None]
    if hierarchical:
        mean[0, 0], variance[0, 0] = scales.midrange, 1.0
    for name in filter(form.has, form.blocks):
        for field, matrix in (("mean", mean), ("var", variance)):
            given = getattr(getattr(priors, name), field)
            if given is None and name != "intercept" and not isinstance(getattr(priors.coef, field), list):
                given = getattr(priors.coef, field)
            if given is not None:
                view = form.by_block(name, matrix)
                view[...] = _shaped(given, view.shape, ("prior", name, field))
    side = 1 if form.diagonal else ny
    dof = priors.cov.dof or (2 * priors.eta if hierarchical else side + 3.0)
    if dof <= side - 1:
        raise InputError(
            f"an inverse Wishart of {ny} series needs dof above {ny - 1}. Raise it.", ("prior", "cov", "dof")
        )
    scale = _scale(priors.cov.scale, np.full(1, 2.0) if hierarchical else scales.noise, form.diagonal)
    hyper, kappa, zeta = np.array([[0.0, 1.0], [0.0, 1.0]]), priors.kappa, priors.zeta
    if hierarchical:
        hyper[0] = (kappa.q, kappa.r) if isinstance(kappa, Kappa) else (0, kappa)
        hyper[1] = (zeta.f, zeta.h or 10 / scales.range**2) if isinstance(zeta, Zeta) else (0, zeta)
    beta, beta_variance = scales.beta.copy(), scales.beta_variance
    if form.free_beta:
        beta[form.rank :] = _shaped(priors.beta.mean or 0.0, (ny - form.rank, form.rank), ("prior", "beta", "mean"))
        beta_variance = float(_shaped(priors.beta.var or beta_variance, (), ("prior", "beta", "var")))
    return RegressionPrior(
        mean=mean,
        variance=variance,
        conjugate=int(priors.form != "independent"),
        scale=scale,
        log_det_scale=float(np.linalg.slogdet(scale)[1]),
        wishart_dof=float(dof),
        beta_mean=beta,
        beta_variance=beta_variance,
        dof=np.array([priors.dof.min, priors.dof.shape, priors.dof.rate]),
        hyper=hyper,
    )


def _scale(given: Any, default: Floats, diagonal: bool) -> Floats:
    key, ny = ("prior", "cov", "scale"), len(default)
    values = default if given is None else _array(given, key)
    scale = _shaped(values, (ny, ny), key) if values.ndim > 1 else np.diag(_shaped(values, (ny,), key))
    if (scale != scale.T).any() or (np.diag(scale) <= 0).any() or (diagonal and np.triu(scale, 1).any()):
        raise InputError(f"the scale must be {'diagonal' if diagonal else 'symmetric'} and positive. Mend it.", key)
    if np.linalg.eigvalsh(scale / np.sqrt(np.outer(np.diag(scale), np.diag(scale))))[0] <= 0:
        raise InputError("the scale must be positive definite. Make its correlations smaller.", key)
    return scale


def _array(given: Any, key: Key) -> Floats:
    try:
        return np.array(given, dtype=float)
    except ValueError:
        raise InputError("its lists differ in length. Make them equal.", key) from None


def _shaped(given: Any, shape: tuple[int, ...], key: Key) -> Floats:
    """One number, or an array that may leave out leading axes."""
    values = _array(given, key)
    if values.shape != shape[len(shape) - values.ndim :]:
        raise InputError(f"it has shape {values.shape}. Give one number, or lists of shape {shape}.", key)
    return np.broadcast_to(values, shape).copy()
