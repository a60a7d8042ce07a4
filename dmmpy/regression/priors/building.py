"""A regression's prior: what the model file gives, and defaults scaled to the data for the rest."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.errors import InputError, Key
from dmmpy.priors.families import Fixed, Gamma, InverseGamma
from dmmpy.priors.prior import Prior
from dmmpy.priors.table import tabulate
from dmmpy.regression.model import Form, RegressionPrior, Stability
from dmmpy.regression.priors.minnesota import minnesota, own_means, tightness_priors
from dmmpy.regression.priors.scales import PriorScales
from dmmpy.regression.priors.shrinkage import NormalMixture, independent, shrunk
from dmmpy.regression.priors.stability import limit_on, no_limit
from dmmpy.regression.priors.ties import least_scale
from dmmpy.spec.regression import Kappa, RegressionPriors, Zeta

LARGEST_SCALE = 4.0  # of cov, over the variance of the errors: with the default dof, its prior is centred on that
MOST_HALVINGS = 60
TRUSTED_PERIODS = 5  # for each regressor, before least squares may widen the limit on the roots


class Widening(NamedTuple):
    """Factors on a prior, whether given or default."""

    variance: float = 1.0  # of the coefficients
    scale: float = 1.0  # of cov


def scaled_to_data(priors: RegressionPriors, form: Form) -> tuple[str, ...]:
    """The keys of `prior` that take some number from the data."""
    names = [name for name in form.blocks if form.has(name) and _given(priors, name, "var") is None]
    if priors.form == "hierarchical":
        names = [name for name in names if name != "intercept"]
        names += ["zeta"] * (isinstance(priors.zeta, Zeta) and priors.zeta.h is None)
    elif priors.cov.scale is None:
        names.append("cov")
    if form.intercept and priors.intercept.mean is None and "intercept" not in names:
        names.insert(0, "intercept")
    return tuple(names + ["beta"] * (form.free_beta and priors.beta.var is None))


def build_prior(
    priors: RegressionPriors,
    form: Form,
    scales: PriorScales,
    y: Floats,
    names: list[str],
    widening: Widening,
    tightness: float,
) -> RegressionPrior:
    """Build the prior. `tightness` divides the default's narrowest variances, and `names` are those of dataset.y."""
    ny, hierarchical = form.ny, priors.form == "hierarchical"
    revised = priors.defaults > 1 and len(scales.w) > 0
    (normal, default), stability = _as_given(priors, form, scales), no_limit(form)
    if keys := priors.coef.minnesota:
        own = own_means(keys, form, scales, names)
        normal = minnesota(keys, own, form, scales, normal, form.intercept and bool(default[0]))
    elif revised and priors.form == "independent":
        normal = shrunk(form, scales, normal, default, tightness)
        stability = _stability(form, scales, normal, default)
    side = 1 if form.diagonal else ny
    dof = priors.cov.dof or (2 * priors.eta if hierarchical else side + 3.0)
    if dof <= side - 1:
        raise InputError(
            f"an inverse Wishart of {ny} series needs dof above {ny - 1}. Raise it.", ("prior", "cov", "dof")
        )
    scale = _scale(priors.cov.scale, np.full(1, 2.0) if hierarchical else scales.noise, form.diagonal)
    halvings = np.zeros(ny, dtype=np.int64)
    if revised and priors.cov.scale is None and not hierarchical:
        scale, halvings = LARGEST_SCALE * scale, _most_halvings(form, scales.noise, y)
    scale = widening.scale * scale
    beta, beta_variance = scales.beta.copy(), scales.beta_variance
    if form.free_beta:
        beta[form.rank :] = _shaped(priors.beta.mean or 0.0, (ny - form.rank, form.rank), ("prior", "beta", "mean"))
        if priors.beta.var is not None or not revised:
            common = priors.beta.var or beta_variance[form.rank :].max()
            beta_variance = np.full_like(beta, _shaped(common, (), ("prior", "beta", "var")))
    return RegressionPrior(
        centring=normal.centring,
        uncentring=np.linalg.inv(normal.centring).astype(float),
        levels=normal.levels,
        beta_fit=scales.beta,
        mean=normal.mean,
        variance=widening.variance * normal.variance,
        weight=normal.weights,
        pull=normal.pull,
        error_sd=np.sqrt(scales.noise),
        stability=stability,
        conjugate=int(priors.form != "independent"),
        scale=scale,
        most_halvings=halvings,
        log_det_scale=float(np.linalg.slogdet(scale)[1]),
        wishart_dof=float(dof),
        beta_mean=beta,
        beta_variance=beta_variance,
        least_dof=float(priors.dof.min),
        scalars=tabulate(scalar_priors(priors, scales)),
    )


def scalar_priors(priors: RegressionPriors, scales: PriorScales) -> tuple[Prior, ...]:
    """Return the priors of the hyperparameters, and of EXCESS_DOF."""
    kappa, zeta = (priors.kappa, priors.zeta) if priors.form == "hierarchical" else (1.0, 1.0)
    return (
        InverseGamma("kappa", 2 * kappa.r, 2 * kappa.q) if isinstance(kappa, Kappa) else Fixed.at("kappa", kappa),
        Gamma("zeta", zeta.f, zeta.h or 10 / scales.range**2) if isinstance(zeta, Zeta) else Fixed.at("zeta", zeta),
        *tightness_priors(priors.coef.minnesota),
        Gamma("dof", priors.dof.shape, priors.dof.rate),
    )


def _given(priors: RegressionPriors, block: str, field: str) -> Any:
    """A single number for `coef` serves the other slopes too."""
    given, shared = getattr(getattr(priors, block), field), getattr(priors.coef, field)
    return shared if given is None and block != "intercept" and not isinstance(shared, list) else given


def _as_given(priors: RegressionPriors, form: Form, scales: PriorScales) -> tuple[NormalMixture, Flags]:
    """Independent normals, wide where the file gives none. Also the columns of B of which it says nothing."""
    mean, variance, default = scales.mean.copy(), scales.variance.copy(), np.ones(form.regressors, dtype=bool)
    if priors.form != "independent":
        variance /= scales.noise[:, None]
    if priors.form == "hierarchical":
        mean[0, 0], variance[0, 0] = scales.midrange, 1.0
    for name in filter(form.has, form.blocks):
        for field, matrix in (("mean", mean), ("var", variance)):
            if (given := _given(priors, name, field)) is not None:
                view = form.by_block(name, matrix)
                view[...], default[form.blocks[name]] = _shaped(given, view.shape, ("prior", name, field)), False
    return independent(mean, variance), default


def _stability(form: Form, scales: PriorScales, normal: NormalMixture, default: Flags) -> Stability:
    """Return the limit on the roots.

    It binds only default dynamics that switch: the data decide those that all regimes share.
    """
    limited = np.zeros(form.regressors, dtype=bool)
    limited[form.blocks["coef"]] = limited[form.blocks["alpha"]] = True
    limited &= default & form.switching
    if not limited.any():
        return no_limit(form)
    typical = [np.where(limited, np.linalg.solve(normal.centring, normal.mean.T).T, scales.fit)]
    if len(scales.w) >= TRUSTED_PERIODS * form.regressors:
        typical.append(scales.fit)
    return limit_on(form, limited, scales.beta, np.sqrt(scales.noise), typical)


def following_beta(prior: RegressionPrior, form: Form) -> RegressionPrior:
    """Return the prior with its limit on the roots taken at each draw's beta, if that is estimated and matters."""
    if not (form.free_beta and prior.stability.loading[form.blocks["alpha"]].any()):
        return prior
    return replace(prior, stability=replace(prior.stability, beta=prior.beta_fit))


def _most_halvings(form: Form, noise: Floats, y: Floats) -> Ints:
    w = np.diff(y, axis=0) if form.rank else y
    least = np.array([least_scale(series, min(form.lags, 2)) for series in w.T])
    largest = LARGEST_SCALE * noise
    return np.log2(largest / np.clip(least, largest / 2**MOST_HALVINGS, largest)).astype(np.int64)


def _scale(given: Any, default: Floats, diagonal: bool) -> Floats:
    key, ny = ("prior", "cov", "scale"), len(default)
    values = default if given is None else as_array(given, key)
    scale = _shaped(values, (ny, ny), key) if values.ndim > 1 else np.diag(_shaped(values, (ny,), key))
    if (scale != scale.T).any() or (np.diag(scale) <= 0).any() or (diagonal and np.triu(scale, 1).any()):
        raise InputError(f"the scale must be {'diagonal' if diagonal else 'symmetric'} and positive. Mend it.", key)
    if np.linalg.eigvalsh(scale / np.sqrt(np.outer(np.diag(scale), np.diag(scale))))[0] <= 0:
        raise InputError("the scale must be positive definite. Make its correlations smaller.", key)
    return scale


def as_array(given: Any, key: Key) -> Floats:
    try:
        return np.array(given, dtype=float)
    except ValueError:
        raise InputError("its lists differ in length. Make them equal.", key) from None


def _shaped(given: Any, shape: tuple[int, ...], key: Key) -> Floats:
    """Broadcast one number, or an array that may leave out leading axes, to this shape."""
    values = as_array(given, key)
    if values.shape != shape[len(shape) - values.ndim :]:
        raise InputError(f"it has shape {values.shape}. Give one number, or lists of shape {shape}.", key)
    return np.broadcast_to(values, shape).copy()
