"""Weak default priors, scaled to the data, so that a change of units only rescales the posterior."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.regression.least_squares import filled, regress
from dmmpy.regression.model import Form


class PriorScales(NamedTuple):
    mean: Floats  # (ny, regressors)
    variance: Floats  # (ny, regressors)
    noise: Floats  # (ny,): about the variance of the errors
    beta: Floats  # (ny, rank): by least squares where it is free
    beta_variance: Floats  # (ny, rank)
    midrange: float  # of the first series
    range: float
    w: Floats  # (periods, ny); without observations, no rows
    x: Floats  # (periods, regressors)
    fit: Floats  # (ny, regressors): B by least squares
    levels: Floats  # (ny,): the mean of y[t-1]
    beta_slack: Floats  # (ny,): the variance that doubt about a free beta adds to the intercepts


def scales_of(form: Form, y: Floats, z: Floats, beta: Floats, names: list[str]) -> PriorScales:
    """Measure the data for the default priors.

    Without observations, as for a simulation, the series count as standardised.
    """
    if np.isnan(y).all():
        shape = form.ny, form.regressors
        variance = np.full(shape, 0.1 / max(1, form.lags * form.ny))
        variance[:, form.blocks["intercept"]] = 4.0
        unseen = y[:0], np.zeros((0, form.regressors)), np.zeros(shape), np.zeros(form.ny), np.zeros(form.ny)
        return PriorScales(np.zeros(shape), variance, np.ones(form.ny), beta, np.ones_like(beta), 0.0, 6.0, *unseen)
    y = filled(y)
    w, x, B, beta = regress(form, y, z, beta)
    spread = w.var(axis=0)
    if not (spread > 0).all():
        name = names[int(np.argmin(spread))]
        raise InputError(f"'{name}' does not vary, so there is nothing to model. Remove it.", ("dataset", "y"))
    residuals = w - x @ B.T
    noise = np.minimum(residuals.var(axis=0), (np.diff(residuals, axis=0) ** 2).mean(axis=0) / 2)
    noise = np.where((noise > 1e-12 * spread) & (len(w) > 2 * form.regressors), noise, spread)
    size = np.where(x.std(axis=0) > 1e-12 * abs(x).max(axis=0), x.var(axis=0), (x**2).mean(axis=0))
    mean, variance = np.zeros_like(B), spread[:, None] / np.where(size > 0, size, 1.0)
    variance[:, form.blocks["coef"]] /= np.repeat(np.arange(1, form.lags + 1), form.ny)
    variance[:, form.blocks["exog"]] *= 4
    if form.intercept:  # wide enough for whatever level the slopes imply
        mean[:, 0], variance[:, 0] = w.mean(axis=0), 4 * spread + variance[:, 1:] @ x[:, 1:].mean(axis=0) ** 2
    of_levels, levels = y.var(axis=0), y[form.depth - 1 : -1].mean(axis=0) if form.rank else np.zeros(form.ny)
    beta_variance = 4 * of_levels[: form.rank] / of_levels[:, None]
    # Five standard errors of beta, times the mean of the levels that it multiplies.
    far = (y.mean(axis=0) ** 2 / of_levels)[form.rank :].sum() if form.free_beta else 0.0
    midrange, slack = (w.max() + w.min()) / 2, 25 * far * noise / len(w)
    return PriorScales(mean, variance, noise, beta, beta_variance, midrange, float(np.ptp(w)), w, x, B, levels, slack)
