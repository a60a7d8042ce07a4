"""One series over the periods after its sample: its forecasts, and how what then happened compares with them."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.posterior.forecasting.forecasts import forecast_figures, quantiles_of

CLIPPED = 0.002  # the share of the draws at each end that is pulled in, so that none of them decides a mean


class Effect(NamedTuple):
    """What was observed less what was expected, summed over some periods. The bands hold 90%."""

    start: str
    end: str
    observed: float
    expected: float
    total: float
    total_q05: float
    total_q95: float
    percent: float  # of what was expected; NaN unless that is clearly positive
    percent_q05: float
    percent_q95: float
    tail_probability: float  # two-sided: of a sum so far from the expected one, if nothing had changed

    @property
    def shows(self) -> bool:
        return self.total_q05 > 0 or self.total_q95 < 0


class Projection(NamedTuple):
    """All is in the data file's units. The sums leave out the periods that were not observed."""

    labels: list[str]  # of the sample and the periods after it
    season: int  # the shortest that the labels show, or 1
    past: Floats  # (T,)
    observed: Floats  # (horizon,), NaN where unknown
    figures: Floats  # (horizon, 5): the forecasts' mean, sd, 5%, 50% and 95%
    expected: Floats  # (horizon,): their mean, which is never blank
    sums: Floats  # (horizon, 2): the 5% and 95% of the forecasts' sum so far
    tail_probability: float  # of the sum of all that was observed

    @classmethod
    def of(cls, series: Series, name: str, observed: Floats, draws: Floats) -> "Projection":
        """`draws` (draws, horizon) are paths, so their sums have the right spread."""
        is_seen = np.isfinite(observed)
        expected = np.clip(draws, *np.quantile(draws, [CLIPPED, 1 - CLIPPED], axis=0)).mean(axis=0)
        sums, total = np.cumsum(np.where(is_seen, draws, 0), axis=1), observed[is_seen].sum()
        beyond = min((sums[:, -1] <= total).sum(), (sums[:, -1] >= total).sum())
        tail = min(1.0, 2 * (beyond + 1) / (len(draws) + 1))
        season = max(1, round(min(series.seasons, default=1)))
        figures, past = forecast_figures({name: draws})[name], series.in_file_units()[name]
        return cls(series.labels, season, past, observed, figures, expected, quantiles_of(sums)[::2].T, tail)

    @property
    def times(self) -> list[str]:
        return self.labels[len(self.past) :]

    def effects(self) -> Floats:
        """Return by period the observed value, and the expected one, the effect and its total, each with its band."""
        observed, band = self.observed[:, None], self.figures[:, [2, 4]]
        effect = observed - np.column_stack((self.expected, band[:, ::-1]))
        totals = np.nancumsum(effect[:, 0]), np.nancumsum(observed, axis=0) - self.sums[:, ::-1]
        return np.column_stack((observed, self.expected, band, effect, *totals))

    def effect(self) -> Effect:
        observed, (total, low, high) = float(np.nansum(self.observed)), self.effects()[-1, -3:].tolist()
        percents = [100 * each / (observed - each) if observed > high else np.nan for each in (total, low, high)]
        figures = observed, observed - total, total, low, high, *percents, self.tail_probability
        return Effect._make((self.times[0], self.times[-1], *figures))
