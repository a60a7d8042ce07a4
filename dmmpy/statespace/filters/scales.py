"""The random scales of shocks. Each multiplies some columns of z, which in turn multiply entries of G or R."""

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.vectors import exp_in_lanes
from dmmpy.statespace.laws import Laws

MOST_LOG_VARIANCE = 600.0


class ShockScales(Record):
    """The scales are those of the stochastic volatilities, and then that of Student noise."""

    log_variances: Floats  # (scales, T)
    columns: Ints  # of z
    acting: Ints  # (columns, 2): the scales that multiply each, or -1
    unscaled: Floats  # (columns, T): their values in the model
    scratch: Floats  # (T,)


def count_scales(laws: Laws) -> int:
    return len(laws.volatilities) + bool(laws.student)


def new_shock_scales(laws: Laws, z: Floats, log_variances: Floats) -> ShockScales:
    by_scale = [each.columns for each in laws.volatilities] + ([(laws.student.column,)] if laws.student else [])
    columns = sorted({column for listed in by_scale for column in listed})
    acting = [[*(k for k, listed in enumerate(by_scale) if column in listed), -1][:2] for column in columns]
    periods = log_variances.shape[1]
    tables = np.array(columns, dtype=np.int64), np.array(acting, dtype=np.int64).reshape(-1, 2)
    return ShockScales(log_variances, *tables, z[:periods, columns].T.copy(), np.zeros(periods))


@entry
@vectorised
def write_scales(scales: ShockScales, z: Floats, first: int, stop: int) -> None:
    """Bring z up to date in these periods."""
    for k in range(scales.columns.size):
        one, other = scales.log_variances[scales.acting[k, 0]], scales.log_variances[scales.acting[k, 1]]
        share = 1.0 if scales.acting[k, 1] >= 0 else 0.0
        for t in range(first, stop):
            log_variance = min(one[t] + share * other[t], MOST_LOG_VARIANCE)
            scales.scratch[t] = scales.unscaled[k, t] * exp_in_lanes(0.5 * log_variance)
        for t in range(first, stop):
            z[t, scales.columns[k]] = scales.scratch[t]
