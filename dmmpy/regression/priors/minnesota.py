"""The Minnesota prior (Litterman 1986): each series is about a random walk, or white noise, and far lags matter least.

With s[i]^2 the error variance of an autoregression of series i alone, the coefficients are independent:

    coef[l, i, j] ~ N(own[i] if l = 1 and j = i else 0,  (tightness s[i] / (l s[j]))^2)

The prior on the sums of coefficients (Doan, Litterman and Sims 1984) adds one observation for each series j, of a time
when it stood still at its first level:

    own[j] first[j] (sum over l of coef[l, i, j], less its mean) ~ N(0, (sum_tightness s[i])^2)

Both tightnesses have the gamma priors of Giannone, Lenza and Primiceri (2015). The scale is s, where theirs is cov, so
the prior is the same whatever switches.
"""

import math

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, listed, suggestion
from dmmpy.priors.families import Fixed, Gamma
from dmmpy.priors.prior import Prior
from dmmpy.regression.model import Form
from dmmpy.regression.priors.scales import PriorScales
from dmmpy.regression.priors.shrinkage import OF_LEVEL, NormalMixture
from dmmpy.spec.regression import CoefPrior, Minnesota, RegressionPriors

KEY = ("prior", "coef", "minnesota")
PERSISTENT = 0.8  # the autocorrelation from which a series is taken for a level


def tightness_priors(keys: Minnesota | None) -> tuple[Prior, Prior]:
    """Return the priors of TIGHTNESS and SUM_TIGHTNESS. One that is not used is fixed at 1."""
    lags, sums = (keys.tightness, keys.sum_of_coefficients) if keys else (1.0, False)
    return (
        _gamma("tightness", mode=0.2, sd=0.4) if lags is None else Fixed.at("tightness", lags),
        _gamma("sum_tightness", mode=1.0, sd=1.0) if sums is True else Fixed.at("sum_tightness", sums or 1.0),
    )


def _gamma(name: str, mode: float, sd: float) -> Gamma:
    rate = (mode + math.sqrt(mode**2 + 4 * sd**2)) / (2 * sd**2)
    return Gamma(name, 1 + mode * rate, rate)


def with_own_noise(form: Form, scales: PriorScales) -> PriorScales:
    """Take the size of the errors from each series' own autoregression. A large VAR's residuals are too small."""
    periods, noise = len(scales.w), scales.noise.copy()
    lags = min(form.lags, (periods - 2) // 3)
    for i, series in enumerate(scales.w.T if lags >= 0 else ()):
        own = scales.x[:, form.blocks["coef"]][:, i :: form.ny][:, :lags]
        centred, target = own - own.mean(axis=0), series - series.mean()
        residuals = target - centred @ np.linalg.lstsq(centred, target)[0]
        noise[i] = max(residuals @ residuals / (periods - lags - 1), 1e-12 * series.var()) or noise[i]
    return scales._replace(noise=noise)


def are_persistent(form: Form, scales: PriorScales) -> Floats:
    """Return 1 for each series that is much like its last value, and 0 for the others."""
    if len(scales.w) < 2:
        return np.zeros(form.ny)
    changes = scales.w - scales.x[:, form.blocks["coef"]][:, : form.ny]
    return 1.0 * (changes.var(axis=0) < 2 * (1 - PERSISTENT) * scales.w.var(axis=0))


def minnesota_advice(priors: RegressionPriors, form: Form, scales: PriorScales, names: list[str]) -> tuple[str, ...]:
    """Suggest the prior for a VAR in levels that has the default one."""
    if form.ny == 1 or not form.lags or form.rank or priors.coef != CoefPrior() or priors.form != "independent":
        return ()
    if not (levels := [name for name, own in zip(names, are_persistent(form, scales), strict=True) if own]):
        return ()
    return (
        f"This VAR has series in levels ({listed(levels)}), for which the default prior is not made. A Minnesota prior "
        "usually forecasts better, and gives narrower responses: write `prior: {coef: minnesota}`.",
    )


def own_means(keys: Minnesota, form: Form, scales: PriorScales, names: list[str]) -> Floats:
    """Return the prior mean of each series' first own lag. `names` are those of dataset.y."""
    own = are_persistent(form, scales)
    if isinstance(keys.own, dict):
        for name, value in keys.own.items():
            if name not in names:
                raise InputError(
                    f"'{name}' is not a series of dataset.y. {suggestion(name, names)}", (*KEY, "own", name)
                )
            own[names.index(name)] = value
    elif isinstance(keys.own, list) and len(keys.own) != form.ny:
        raise InputError(f"give one number, or {form.ny}: one for each series.", (*KEY, "own"))
    elif keys.own is not None:
        own[:] = keys.own
    return own


def minnesota(
    keys: Minnesota, own: Floats, form: Form, scales: PriorScales, given: NormalMixture, centres_intercept: bool
) -> NormalMixture:
    """Return `given` with the Minnesota prior for the lags."""
    centring, mean, variance = given.centring.copy(), given.mean.copy(), given.variance[0].copy()
    pull, levels, s2 = given.pull.copy(), given.levels, scales.noise
    columns = np.arange(form.regressors)[form.blocks["coef"]].reshape(form.lags, form.ny)  # by lag and series

    pull[0, columns] = 1.0
    mean[np.arange(form.ny), columns[0]] = own
    variance[:, columns] = s2[:, None, None] / (np.arange(1, form.lags + 1)[:, None] ** 2 * s2)

    if centres_intercept and len(scales.w):
        # The prior is on the fitted value at the regressors' means, so that the origin of the data does not matter.
        # A common intercept cannot be centred on coefficients that switch, and makes room for them instead.
        means = scales.x.mean(axis=0)
        centring[0] = np.where(form.switching & ~form.switching[0], 0.0, means)
        apart = means - centring[0]
        mean[:, 0], variance[:, 0] = scales.w.mean(axis=0) - mean @ apart, OF_LEVEL * s2 + variance @ apart**2
        if form.intercept_takes_up_alpha:
            levels = scales.levels
        else:
            variance[:, 0] += scales.beta_slack

    for j, lags in enumerate(columns.T if keys.sum_of_coefficients and len(scales.w) else ()):
        rows, variances = _sum_and_contrasts(variance[0, lags] / s2[0])
        centring[np.ix_(lags, lags)], mean[:, lags], variance[:, lags] = (
            rows,
            mean[:, lags] @ rows.T,
            np.outer(s2, variances),
        )
        pull[1, lags[0]] = variances[0] * (own[j] * scales.x[0, lags].mean()) ** 2
    return NormalMixture(centring, levels, mean, variance[None], pull)


def _sum_and_contrasts(variances: Floats) -> tuple[Floats, Floats]:
    """Map independent coefficients to their sum and to contrasts that are independent too. The determinant is 1 or -1.

    Return the map and the new variances. The observation on the sum then changes only the first of these.
    """
    sd, total = np.sqrt(variances), variances.sum()
    of_contrasts = np.exp((np.log(variances).sum() - np.log(total)) / max(1, len(sd) - 1))
    rows = np.sqrt(of_contrasts) * np.linalg.qr(sd[:, None], mode="complete")[0].T / sd
    rows[0] = 1.0
    return rows, np.array([total, *[of_contrasts] * (len(sd) - 1)])
