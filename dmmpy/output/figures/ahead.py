"""The figures of impulse responses and of a scenario."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from dmmpy.output.figures.findings import draw_fan
from dmmpy.output.figures.parts import (
    BLUE,
    COLOURS,
    GREY,
    MOST_PANELS,
    ORANGE,
    ROUND,
    Chart,
    band,
    grid,
    legend,
    wrapped,
)
from dmmpy.output.responses import Impulses
from dmmpy.output.scenarios import Outlook

MOST_SERIES, MOST_SHOCKS, MOST_REGIMES = 4, 4, 3


def responses_chart(impulses: Impulses) -> Chart:
    """Each panel has the regimes that differ in it. Shocks that move nothing are left out."""
    held, steps = impulses.figures[: len(impulses.regimes)], np.arange(impulses.figures.shape[3])
    shocks = [shock for shock in range(held.shape[1]) if held[:, shock, ..., 0].any()] or [0]
    series = range(min(held.shape[2], MOST_SERIES))
    pairs = [(shock, i) for i in series for shock in shocks[: MOST_SHOCKS * (MOST_SERIES if len(series) == 1 else 1)]]
    across = min(len(shocks), MOST_SHOCKS if len(series) > 1 else 3)
    figure, panels = grid(len(pairs), across, 2.0)
    distinct = [regime for regime in impulses.distinct_regimes() if regime == 0 or len(series) > 1 or len(shocks) == 1]
    for axes, (shock, i) in zip(panels, pairs, strict=True):
        own = np.unique(held[:, shock, i, :, 0], axis=0, return_index=True)[1]
        shown = sorted(own.tolist() if len(distinct) == 1 else distinct)[:MOST_REGIMES]
        for regime, colour in zip(shown, (BLUE, *COLOURS), strict=False):
            _, low, middle, high, _ = held[regime, shock, i].T
            band(axes, steps, low, middle, high, colour, impulses.regimes[regime])
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.set_title(wrapped(f"{impulses.titles[i]} after a shock to {impulses.shocks[shock]}", across), size=8)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=ROUND, integer=True))
        if len(shown) > 1 and (len(distinct) == 1 or axes is panels[0]):
            axes.legend(
                axes.lines[: -1 : 1 + (len(steps) == 1)], _briefly(impulses.regimes, shown), frameon=False, fontsize=7
            )
    lasting = ", while a regime lasts" * (len(impulses.regimes) > 1)
    caption = f"Responses to a shock of one standard deviation, by periods since{lasting}: the median and the 90% band."
    return Chart("responses", f"{caption} {impulses.note}".strip(), figure)


def _briefly(regimes: list[str], shown: list[int]) -> list[str]:
    """Without the states that they share."""
    states = [regimes[regime].split(", ") for regime in shown]
    return [", ".join(state for state in own if not all(state in other for other in states)) for own in states]


def scenario_chart(outlook: Outlook) -> Chart:
    series, names = outlook.series, list(outlook.conditional.forecasts)[:MOST_PANELS]
    figure, panels = grid(len(names), 1, 2.1)
    for i, (axes, name) in enumerate(zip(panels, names, strict=True)):
        title, given, free = outlook.shown(name)
        is_undone = name in series.transforms and name in outlook.conditional.originals
        draw_fan(
            axes,
            title,
            series.transforms[name].original if is_undone else series.y[:, i],
            free,
            outlook.labels,
            " unconditional",
        )
        low, middle, high = given[:, 2:].T
        band(axes, len(series.y) + np.arange(len(given)), low, middle, high, ORANGE, " given the scenario")
    legend(panels[0])
    return Chart("scenario", "Forecasts with and without the scenario: the median and the 90% band.", figure)
