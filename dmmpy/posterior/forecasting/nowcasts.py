"""The values of slow series that are not yet published, up to the period that the data have reached."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.posterior.forecasting.forecasts import draws_since_known, forecast_figures
from dmmpy.posterior.tallies.tally import Tally


class Nowcast(NamedTuple):
    """Figures are the mean, sd, 5%, 50% and 95%."""

    series: str
    period: str  # like 2016Q4
    time: str  # the label of its last row
    periods_a_year: int
    figures: Floats  # in the data file's units
    growth: Floats  # in per cent on the period before. NaN unless the file has levels above zero.


def nowcasts_of(tallies: Sequence[Tally], series: Series) -> list[Nowcast]:
    """A series has one for its first period without a value, and for each later one that the data have begun."""
    found = []
    for name in series.paces:
        transform, draws = series.transforms.get(name), draws_since_known(tallies, series, name)
        if draws is None or (transform and not transform.can_be_undone):
            continue
        pace, first, known = series.pace(name), len(series.y) - series.reach(name), series.in_file_units()[name]
        rows = first + np.flatnonzero(pace.ends[first : first + draws.shape[1]])
        values = (transform.undone_since_known(draws) if transform else draws)[:, rows - first]
        has_levels = (pace.how != "growth" or bool(transform and "diff" in transform.steps)) and np.nanmin(
            known, initial=1
        ) > 0
        before = np.column_stack((np.full(len(values), known[first - 1] if has_levels else np.nan), values[:, :-1]))
        growth = 100 * (values / before[:, : len(rows)] - 1) if has_levels else np.full(values.shape, np.nan)
        figures = forecast_figures({"values": values, "growth": growth})
        for number, row in enumerate(rows.tolist()):
            if number == 0 or row - pace.length[row] + 1 < series.periods_in_files:
                when = pace.name_of(row), series.labels[row], 12 // pace.months
                found.append(Nowcast(name, *when, figures["values"][number], figures["growth"][number]))
    return found
