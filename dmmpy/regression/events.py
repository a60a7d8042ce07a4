"""The size of a change of regime: the jump in each series' fitted value at that date, and in its errors' sd."""

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.family import MOST_MEASURED, Events
from dmmpy.regression.least_squares import filled, regress
from dmmpy.regression.model import RegressionModel, ThetaLayout


def measures_of(model: RegressionModel, series: list[str]) -> list[str]:
    parts = {"mean": model.form.switching.any(), "sd": "cov" in model.form.switches}
    return [f"{part} of {name}" for part, switches in parts.items() if switches for name in series[:MOST_MEASURED]]


def sizes_of(model: RegressionModel, layout: ThetaLayout, theta: Floats, events: Events) -> Floats:
    """Return the sizes (events, measures).

    Missing lags are interpolated. The periods before the first lags have no fitted value.
    """
    form, places, y, sizes = model.form, layout.places, filled(model.y), []

    def change(table: Ints, of: np.ufunc = np.positive) -> Floats:
        """Return the change at each event in the parameters at these places (k, ...)."""
        rows = events.draw.reshape(-1, *[1] * (table.ndim - 1))
        return of(theta[rows, table[events.new]]) - of(theta[rows, table[events.old]])

    if form.switching.any():
        x = regress(form, y, model.z, model.prior.beta_mean)[1][np.maximum(events.period - form.depth, 0)]
        if form.free_beta:
            beta = np.where(places.beta >= 0, theta[events.draw[:, None, None], places.beta], model.prior.beta_mean)
            x[:, form.blocks["alpha"]] = np.einsum("nj,njr->nr", y[events.period - 1], beta)
        x[events.period < form.depth] = np.nan
        sizes.append(np.einsum("nij,nj->ni", change(places.B[:, :MOST_MEASURED]), x))
    if "cov" in form.switches:
        sizes.append(change(np.diagonal(places.cov, axis1=1, axis2=2)[:, :MOST_MEASURED], np.sqrt))
    return np.hstack(sizes)
