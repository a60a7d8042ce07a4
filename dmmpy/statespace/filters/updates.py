"""What the filter did with each observation. Given that, a smoother or other data need no covariance any more."""

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.statespace.filters.kalman import Scratch
from dmmpy.statespace.filters.system import System


class Updates(Record):
    """An observation did  mean += gain error.  The entries of a missing one stay zero."""

    gain: Floats  # (T, ny, n)
    error: Floats  # (T, ny)
    precision: Floats  # (T, ny): 1 / the error's variance; 0 if the update was diffuse or the prediction exact
    pivot: Ints  # (T, ny): the direction that a diffuse update fixed, else -1
    last_diffuse: Ints  # (1,): the last period with such an update, or -1. After it `pivot` is not kept up.
    loadings: Floats  # (nonstationary, nonstationary), by pivot
    leverage: Floats  # (nonstationary, n), by pivot: the covariance of the error with the updated state


def new_updates(system: System, periods: int) -> Updates:
    (ny, n), d = system.H.shape, system.nonstationary
    return Updates(
        gain=np.zeros((periods, ny, n)),
        error=np.zeros((periods, ny)),
        precision=np.zeros((periods, ny)),
        pivot=np.full((periods, ny), -1),
        last_diffuse=np.full(1, -1),
        loadings=np.zeros((d, d)),
        leverage=np.zeros((d, n)),
    )


@kernel
def note_update(updates: Updates, t: int, i: int, error: float, variance: float, pivot: int, scratch: Scratch) -> None:
    """Write down what `kalman.update` has just returned, and left in `scratch`."""
    precision = 1 / variance if pivot < 0 and variance > 0 else 0.0
    updates.error[t, i], updates.precision[t, i], updates.pivot[t, i] = error, precision, pivot
    for j in range(scratch.gain.size):
        updates.gain[t, i, j] = scratch.spread[j] * precision if pivot < 0 else scratch.gain[j]
    if pivot >= 0:
        updates.last_diffuse[0] = t
        for j in range(scratch.gain.size):
            updates.leverage[pivot, j] = scratch.spread[j] - variance * scratch.gain[j]
        for k in range(scratch.loadings.size):
            updates.loadings[pivot, k] = scratch.loadings[k]


@kernel
def standardised_squares(updates: Updates, first: int) -> float:
    """Return the sum of error^2 / variance, from this period on."""
    squares = 0.0
    for t in range(first, updates.error.shape[0]):
        for i in range(updates.error.shape[1]):
            squares += updates.error[t, i] * updates.error[t, i] * updates.precision[t, i]
    return squares
