"""A switching regression as a linear system whose state is the last few y, with its errors parted by Cholesky."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.family import Linear
from dmmpy.regression.model import Places, RegressionModel


def linear_system(model: RegressionModel, places: Places, theta: Floats) -> Linear:
    """An error-correction model is written in levels:

    y[t] = y[t-1] + alpha beta' y[t-1] + sum over l of coef[l] (y[t-l] - y[t-l-1]) + ...
    """
    form, k, ny = model.form, model.size, model.form.ny
    nx, coefficients = ny * max(1, form.depth), theta[places.B]
    lower = np.where(places.cov >= 0, theta[places.cov], 0.0)
    a, B, F, R = (
        np.zeros((k, nx)),
        np.zeros((k, nx, form.nz)),
        np.tile(np.eye(nx, k=-ny), (k, 1, 1)),
        np.zeros((k, nx, ny)),
    )
    a[:, :ny] = coefficients[..., form.blocks["intercept"]].sum(axis=-1)
    B[:, :ny] = coefficients[..., form.blocks["exog"]]
    F[:, :ny, : ny * form.lags] = coefficients[..., form.blocks["coef"]]
    R[:, :ny] = np.linalg.cholesky(lower + np.tril(lower, -1).mT)
    if form.rank:
        beta = np.where(places.beta >= 0, theta[places.beta], model.prior.beta_mean)
        F[:, :ny, ny:] -= coefficients[..., form.blocks["coef"]]
        F[:, :ny, :ny] += np.eye(ny) + coefficients[..., form.blocks["alpha"]] @ beta.T
    dof = np.where(places.dof >= 0, theta[places.dof], form.fixed_dof or np.inf)
    H = np.tile(np.eye(ny, nx), (k, 1, 1))
    return Linear(np.zeros((k, ny, form.nz)), H, np.zeros((k, ny, ny)), a, B, F, R, dof)


def last_rows(model: RegressionModel, missing: Floats | None, count: int) -> Floats | None:
    """Return the last observations (draws, nx), the latest first.

    Return None if that takes draws of `missing` values.
    """
    depth = model.form.depth
    if not depth:
        return np.zeros((count, model.form.ny))
    recent, gaps = np.tile(model.y[-depth:], (count, 1, 1)), np.isnan(model.y[-depth:])
    if gaps.any():
        if missing is None:
            return None
        recent[:, gaps] = missing[:, -gaps.sum() :]
    return recent[:, ::-1].reshape(count, -1)


def lagged_rows(model: RegressionModel, y: Floats) -> Floats:
    """Return the state (draws, T, nx) in every period, as a view. Before the sample, y counts as zero."""
    depth, ny = max(1, model.form.depth), model.form.ny
    backwards = np.pad(y[:, ::-1], ((0, 0), (0, depth - 1), (0, 0))).reshape(len(y), -1)
    return np.lib.stride_tricks.sliding_window_view(backwards, depth * ny, axis=1)[:, ::ny][:, ::-1]
