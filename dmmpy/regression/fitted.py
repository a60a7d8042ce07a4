"""The fitted density of each series: the regimes' densities in their long-run shares, averaged over the sample."""

import numpy as np
from scipy import special

from dmmpy.arrays import Floats
from dmmpy.regression.least_squares import filled, regress
from dmmpy.regression.model import RegressionModel, ThetaLayout

GRID, MOST_DRAWS, MOST_PERIODS = 120, 200, 40


def fitted_densities(model: RegressionModel, layout: ThetaLayout, theta: Floats, psi: Floats, held: Floats) -> Floats:
    """Return (ny, GRID, 4): a value of w, and the mean, 5% and 95% of its density. Regimes that a draw lacks are NaN.

    A process that is not stationary has the shares `held`.
    """
    places, form, y = layout.places, model.form, filled(model.y)
    w, x, _, beta = regress(form, y, model.z, model.prior.beta_mean)
    periods = np.unique(np.linspace(0, len(x) - 1, MOST_PERIODS if form.regressors > form.intercept else 1).astype(int))
    x, margin = x[periods], 0.1 * np.ptp(w, axis=0)
    grid = np.linspace(w.min(axis=0) - margin, w.max(axis=0) + margin, GRID)[:, None]
    curves, stride = [], -(-len(theta) // MOST_DRAWS)
    for values, psi_row in zip(theta[::stride], psi[::stride], strict=True):
        curve = np.zeros((GRID, form.ny))
        if form.free_beta:
            x[:, form.blocks["alpha"]] = y[periods + form.depth - 1] @ np.where(
                places.beta >= 0, values[places.beta], beta
            )
        shares = model.process.long_run_shares(psi_row)
        for k, share in enumerate(held if shares is None else shares):
            variance = values[np.diag(places.cov[k])]
            squares = (grid - x @ values[places.B[k]].T) ** 2 / variance
            if form.student:
                dof = form.fixed_dof or values[places.dof[k]]
                bell = (1 + squares / dof) ** (-(dof + 1) / 2) / (np.sqrt(dof) * special.beta(dof / 2, 0.5))
            else:
                bell = np.exp(-squares / 2) / np.sqrt(2 * np.pi)
            curve += share * bell.mean(axis=1) / np.sqrt(variance)
        curves.append(curve)
    return np.stack((grid[:, 0], np.mean(curves, axis=0), *np.quantile(curves, [0.05, 0.95], axis=0))).T
