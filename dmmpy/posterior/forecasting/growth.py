"""Forecasts as growth in per cent, on the period before and on the year before, draw by draw."""

import re
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.posterior.forecasting.forecasts import draws_since_known, quantiles_of
from dmmpy.posterior.tallies.tally import Tally

MOST_AT_ZERO = 0.025  # the share of a forecast's draws that may be zero or less
NAMED_AS_RATE = re.compile(r"rate(?![a-z])|^log|^ln_|percent|growth|inflation|share", re.IGNORECASE)


def grows(series: Series, name: str) -> bool:
    """Whether a series is a level, and not a rate, whose growth in per cent would mislead.

    Beside series in logarithms, or beside one that is ever zero or less, a plain series is taken for a rate.
    """
    logged = [each for each, transform in series.transforms.items() if "log" in transform.steps]
    if logged or NAMED_AS_RATE.search(name) or (name in series.paces and series.paces[name].how == "growth"):
        return name in logged
    return all(np.nanmin(values, initial=1) > 0 for values in series.in_file_units().values())


def growth_rates(values: Floats, periods_a_year: int) -> Floats:
    """Return the growth (2, ..., periods) of values in a series' own periods. It is NaN where it cannot be had."""
    rates = np.full((2, *values.shape), np.nan)
    with np.errstate(all="ignore"):
        for rate, back in zip(rates, (1, periods_a_year), strict=True):
            if 0 < back < values.shape[-1]:
                rate[..., back:] = 100 * (values[..., back:] / values[..., :-back] - 1)
    return rates


def forecast_growth(tallies: Sequence[Tally], series: Series) -> dict[str, Floats]:
    """Return each level's (nf, 2, 3) quantiles of growth, on the period and on the year."""
    found, periods = {}, len(series.y)
    for name in (name for name in series.y_names if series.horizon and grows(series, name)):
        transform, draws = series.transforms.get(name), draws_since_known(tallies, series, name)
        if draws is None or (transform and not transform.can_be_undone):
            continue
        first, year = periods - series.reach(name), series.periods_a_year(name)
        before, after = (series.own_rows(name, rows) for rows in (np.arange(first), np.arange(first, len(series.z))))
        drawn = (transform.undone_since_known(draws) if transform else draws)[:, after - first]
        if not len(after) or np.mean(drawn <= 0, axis=0).max() > MOST_AT_ZERO:
            continue
        known = series.in_file_units()[name][before[-max(1, year) :]]
        rates = growth_rates(np.hstack((np.tile(known, (len(drawn), 1)), drawn)), year)[:, :, len(known) :]
        found[name] = np.full((series.horizon, 2, 3), np.nan)
        with np.errstate(all="ignore"):
            found[name][after[after >= periods] - periods] = quantiles_of(rates.swapaxes(0, 1)).T[after >= periods]
    return found
