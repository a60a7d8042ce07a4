"""The fit with one regime, from which defaults take their scale and chains their start."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.regression.model import Form


def filled(y: Floats) -> Floats:
    """Return y with straight lines across the gaps, and zero where a whole series is missing."""
    seen, periods = np.isfinite(y), np.arange(len(y))
    columns = (
        np.interp(periods, periods[s], v[s]) if s.any() else 0.0 * periods for v, s in zip(y.T, seen.T, strict=True)
    )
    return np.column_stack(list(columns))


def regress(form: Form, y: Floats, z: Floats, beta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """w, x, B and beta by least squares, in one regime, for a y without gaps."""
    periods, depth, rank, beta = len(y), form.depth, form.rank, beta.copy()
    if form.free_beta:
        beta[rank:] = -np.linalg.lstsq(y[:, rank:] - y[:, rank:].mean(axis=0), y[:, :rank])[0]
    w = np.diff(y, axis=0, prepend=y[:1]) if rank else y
    lagged = [w[depth - lag : periods - lag] for lag in range(1, form.lags + 1)]
    relations = [y[depth - 1 : -1] @ beta] if rank else []
    x = np.hstack((np.ones((periods - depth, int(form.intercept))), *lagged, z[depth:periods], *relations))
    sizes = np.sqrt((x**2).mean(axis=0)) + 1e-300
    return w[depth:], x, np.linalg.lstsq(x / sizes, w[depth:])[0].T / sizes, beta
