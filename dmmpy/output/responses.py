"""Impulse responses as rows and as text."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.output.tables import aligned, in_lines
from dmmpy.output.tidy import Row, Table, with_units
from dmmpy.output.units import Units
from dmmpy.output.wording import ORDINARY

COLUMNS = ["regime", "shock", "series", "step", "mean", "q05", "q50", "q95", "variance_share"]
MOST_REGIMES_SHOWN, MOST_ROWS_SHOWN = 4, 25


class Impulses(NamedTuple):
    """Figures are (regime, shock, series, step, 5), with the last five of COLUMNS."""

    held: Floats
    switching: Floats  # by the regime in which the shock comes
    regimes_last: bool  # if each period draws some anew, as with outliers, holding one means little
    regimes: list[str]  # in words
    shocks: list[str]
    series: list[str]
    shock_titles: list[str]
    units: list[Units]  # of the series, cumulated where they were differenced
    titles: list[str]  # of the series, in the units of the figures
    note: str
    is_transformed: bool
    warnings: list[str]

    @property
    def horizon(self) -> int:
        return self.held.shape[3] - 1

    @property
    def shown(self) -> Floats:
        return self.held if self.regimes_last else self.switching

    def of(self, shocks: Sequence[str], series: Sequence[str]) -> "Impulses":
        """Return the responses of these series to these shocks, in that order."""
        j, i = list(map(self.shocks.index, shocks)), list(map(self.series.index, series))
        return self._replace(
            held=self.held[:, j][:, :, i],
            switching=self.switching[:, j][:, :, i],
            shocks=list(shocks),
            series=list(series),
            shock_titles=[self.shock_titles[place] for place in j],
            units=[self.units[place] for place in i],
            titles=[self.titles[place] for place in i],
        )

    def in_readers_units(self) -> "Impulses":
        """Return the responses of logarithms in per cent."""
        held, switching, titles = self.held.copy(), self.switching.copy(), []
        for i, units in enumerate(self.units):
            for figures in (held, switching):
                change = units.change(figures[:, :, i, :, :4])
                figures[:, :, i, :, :4] = change.values
            titles.append(change.title)
        return self._replace(held=held, switching=switching, titles=titles)

    def briefly(self, regimes: Sequence[int]) -> list[str]:
        """Return the regimes' titles, without the states that they share."""
        states = [self.regimes[regime].split(", ") for regime in regimes]
        shared = set.intersection(*map(set, states))
        return [
            ", ".join(state for state in parts if state not in shared) or ORDINARY * (len(states) > 1)
            for parts in states
        ]


def distinct_regimes(figures: Floats) -> list[int]:
    """Return the regimes, along the first axis, whose mean responses no earlier one has."""
    means = figures[..., 0].reshape(len(figures), -1)
    return sorted(np.unique(means, axis=0, return_index=True)[1].tolist())


def response_table(impulses: Impulses) -> Table:
    table, titles = (COLUMNS, _response_rows(impulses)), dict(zip(impulses.series, impulses.titles, strict=True))
    return with_units(table, titles) if impulses.is_transformed else table


def _response_rows(impulses: Impulses) -> Iterator[Row]:
    cases = {str(regime): figures for regime, figures in enumerate(impulses.held, 1)}
    if len(impulses.regimes) > 1:
        cases |= {f"from {regime}": figures for regime, figures in enumerate(impulses.switching, 1)}
    for case, figures in cases.items():
        for shock, series, step in np.ndindex(figures.shape[:-1]):
            mean, low, median, high, share = figures[shock, series, step].tolist()
            is_wild = high > low and not low <= mean <= high  # a few explosive draws decide it
            names = impulses.shocks[shock], impulses.series[series]
            yield [case, *names, step, "" if is_wild else mean, low, median, high, share]


def responses_text(impulses: Impulses) -> str:
    impulses = impulses.in_readers_units()
    regimes = distinct_regimes(impulses.shown)
    sections = [in_lines(f"Median responses to a shock of one standard deviation, by step. {impulses.note}")]
    for regime, title in zip(regimes[:MOST_REGIMES_SHOWN], impulses.briefly(regimes), strict=False):
        table = _table(impulses, impulses.shown[regime])
        heading = f"While {title} lasts" if impulses.regimes_last else f"If the shock comes with: {title}"
        sections.append(f"{heading}\n{table}" if title else table)
    if len(regimes) > MOST_REGIMES_SHOWN:
        sections.append(f"The file has {len(regimes) - MOST_REGIMES_SHOWN} more regimes.")
    if impulses.regimes_last and not np.allclose(impulses.held, impulses.switching, atol=0, equal_nan=True):
        sections.append("The file also has the responses and shares when the regime may switch.")
    return "\n\n".join(sections)


def _table(impulses: Impulses, figures: Floats) -> str:
    last = impulses.horizon
    steps = sorted({step for step in (0, 1, 4, last // 2, last) if step <= last})
    rows = []
    for shock, series in np.ndindex(figures.shape[:2]):
        mean, low, median, high, share = figures[shock, series].T
        if mean.any():
            *medians, lowest, highest = _alike([*median[steps], low[-1], high[-1]])
            names = [impulses.shock_titles[shock], impulses.titles[series]]
            rows.append([*names, *medians, f"{lowest} to {highest}", percentage(share[-1])])
    header = ["shock", "series", *map(str, steps), f"90% band at {last}", "variance share"]
    text = aligned([header, *rows[:MOST_ROWS_SHOWN]], "  ", left=2)
    return (
        f"{text}\n  and {len(rows) - MOST_ROWS_SHOWN} more, which --shock and --series choose"
        if len(rows) > MOST_ROWS_SHOWN
        else text
    )


def _alike(values: Sequence[float]) -> list[str]:
    """Format values with the decimals that give the largest three digits, so a response that has died out is 0."""
    largest = max(map(abs, values))
    if not 1e-6 < largest < 1e9:
        return [f"{value:.3g}" for value in values]
    decimals = max(0, 2 - math.floor(math.log10(largest)))
    return [f"{value:z.{decimals}f}" for value in values]


def percentage(share: float) -> str:
    return f"{share:.0%}" if math.isfinite(share) else "-"
