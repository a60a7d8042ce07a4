"""Impulse responses as rows and as text."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.output.tables import aligned, figure
from dmmpy.output.tidy import Row

COLUMNS = ["regime", "shock", "series", "step", "mean", "q05", "q50", "q95", "variance_share"]
MOST_REGIMES_SHOWN, MOST_ROWS_SHOWN = 4, 25


class Impulses(NamedTuple):
    figures: Floats  # (cases, shock, series, step, 5), as in COLUMNS. The regimes held, and then each as the first.
    regimes: list[str]  # in words
    shocks: list[str]
    series: list[str]
    titles: list[str]  # of the series, cumulated where they were differenced
    note: str

    def cases(self) -> list[str]:
        held = [str(number) for number in range(1, len(self.regimes) + 1)]
        return [*held, *(f"from {number}" for number in held)][: len(self.figures)]

    def distinct_regimes(self) -> list[int]:
        """But for those whose responses an earlier one has."""
        held = self.figures[: len(self.regimes), ..., 0].reshape(len(self.regimes), -1)
        return sorted(np.unique(held, axis=0, return_index=True)[1].tolist())


def response_rows(impulses: Impulses) -> Iterator[Row]:
    cases = impulses.cases()
    for case, shock, series, step in np.ndindex(impulses.figures.shape[:-1]):
        figures = impulses.figures[case, shock, series, step].tolist()
        yield [cases[case], impulses.shocks[shock], impulses.series[series], step, *figures]


def responses_text(impulses: Impulses) -> str:
    last = impulses.figures.shape[3] - 1
    steps = sorted({step for step in (0, 1, 4, last // 2, last) if step <= last})
    sections = [f"Median responses to a shock of one standard deviation, by step. {impulses.note}".strip()]
    for regime in (distinct := impulses.distinct_regimes())[:MOST_REGIMES_SHOWN]:
        rows = [["shock", "series", *map(str, steps), f"90% band at {last}", "variance share"]]
        for shock, series in np.ndindex(impulses.figures.shape[1:3]):
            if (own := impulses.figures[regime, shock, series])[:, 0].any():
                medians, band = map(figure, own[steps, 2]), f"{figure(own[-1, 1])} to {figure(own[-1, 3])}"
                rows.append([impulses.shocks[shock], impulses.titles[series], *medians, band, f"{own[-1, 4]:.0%}"])
        heading = f"While {impulses.regimes[regime]} lasts\n" * (len(impulses.regimes) > 1)
        more = f"\n  and {len(rows) - 1 - MOST_ROWS_SHOWN} more" * (len(rows) > 1 + MOST_ROWS_SHOWN)
        sections.append(heading + aligned(rows[: 1 + MOST_ROWS_SHOWN], "  ", left=2) + more)
    if len(distinct) > MOST_REGIMES_SHOWN:
        sections.append(f"The table has {len(distinct) - MOST_REGIMES_SHOWN} more regimes.")
    return "\n\n".join(sections)
