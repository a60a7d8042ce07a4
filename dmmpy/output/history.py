"""A historical decomposition as rows and as text."""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import counted
from dmmpy.output.tables import aligned, figure, in_lines
from dmmpy.output.tidy import Table
from dmmpy.output.units import Units

COLUMNS = ["time", "series", "shock", "mean", "q05", "q95"]
MOST_ROWS_SHOWN, FEWEST_SHOCKS_SHOWN = 40, 2


class Contributions(NamedTuple):
    figures: Floats  # (T, series, shock, 3), with the last three of COLUMNS. The last shock is the baseline.
    labels: list[str]
    series: list[str]
    units: list[Units]
    shocks: list[str]
    shock_titles: list[str]
    note: str
    warnings: list[str]

    def of(self, series: list[str]) -> "Contributions":
        places = list(map(self.series.index, series))
        return self._replace(figures=self.figures[:, places], series=series, units=[self.units[i] for i in places])

    def in_readers_units(self, series: int) -> tuple[Floats, str]:
        """Return the shocks' mean contributions (T, shocks) and a title. Per cent are 100 logarithms, which add up."""
        units, means = self.units[series], self.figures[:, series, :-1, 0]
        return means * (100 / units.log_scale if units.log_scale else 1.0), units.change(means[:0]).title

    def by_size(self, series: int) -> list[int]:
        """Return the shocks, without the baseline, from the one that has moved this series most."""
        return np.argsort(-np.linalg.norm(self.figures[:, series, :-1, 0], axis=0), kind="stable").tolist()


def history_table(history: Contributions) -> Table:
    rows = (
        [history.labels[t], history.series[i], history.shocks[j], *history.figures[t, i, j].tolist()]
        for t, i, j in np.ndindex(history.figures.shape[:3])
    )
    return COLUMNS, rows


def history_text(history: Contributions) -> str:
    """Give each series' largest contributions in the last period, and when each was at its largest."""
    shocks, last = len(history.shocks) - 1, history.labels[len(history.figures) - 1]
    shown = min(shocks, max(FEWEST_SHOCKS_SHOWN, MOST_ROWS_SHOWN // len(history.series) - 1))
    rows = [["series", "shock", f"in {last}", "90% band", "largest", "in"]]
    for i, title in enumerate(units.title for units in history.units):
        for place, j in enumerate([shocks, *history.by_size(i)[:shown]]):
            (mean, low, high), path = history.figures[-1, i, j], history.figures[:, i, j, 0]
            peak = int(abs(path).argmax())
            largest = [figure(path[peak]), history.labels[peak]] if place else ["", ""]
            rows.append(
                [
                    "" if place else title,
                    history.shock_titles[j],
                    figure(mean),
                    f"{figure(low)} to {figure(high)}",
                    *largest,
                ]
            )
    about = "What each shock has added to each series, on average. The baseline is the series without any shock."
    more = f"\nThe file has {counted(shocks - shown, 'smaller shock')} more for each series." if shown < shocks else ""
    return f"{in_lines(f'{about} {history.note}')}\n\n{aligned(rows, left=2)}{more}"
