"""The figures of impulse responses and of a scenario."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dmmpy.output.figures.findings import Fan, draw_fan
from dmmpy.output.figures.parts import (
    BLUE,
    COLOURS,
    GREY,
    MOST_PANELS,
    ORANGE,
    ROUND,
    Chart,
    band,
    dated,
    grid,
    legend,
    wrapped,
)
from dmmpy.output.history import Contributions
from dmmpy.output.responses import Impulses, distinct_regimes
from dmmpy.output.scenarios import Outlook
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.spec.identification import OTHER

MOST_SERIES, MOST_SHOCKS, MOST_SHOCKS_TO_ONE, MOST_REGIMES = 4, 4, 12, 4
SHOCK_COLOURS = (BLUE, *COLOURS[:-1], "#e3b505", "#3bb6c4")
VISIBLE = 0.02  # a gap between two lines, as a share of their size


def responses_chart(impulses: Impulses) -> Chart:
    """A row for each series, and a column for each shock that moves any."""
    series = range(min(len(impulses.series), MOST_SERIES))
    shocks = [shock for shock in range(len(impulses.shocks)) if impulses.shown[:, shock, ..., 0].any()] or [0]
    shocks = shocks[: MOST_SHOCKS if len(series) > 1 else MOST_SHOCKS_TO_ONE]
    across = len(shocks) if len(series) > 1 else min(3, len(shocks))
    pairs = [(shock, i) for i in series for shock in shocks]
    figure, panels = grid(len(pairs), across, 2.0)
    explained, is_dashed = list[int](), False
    for axes, (shock, i) in zip(panels, pairs, strict=True):
        regimes = distinct_regimes(impulses.shown[:, shock, i])[:MOST_REGIMES]
        is_dashed |= _draw_responses(axes, impulses, regimes, shock, i)
        axes.set_title(wrapped(f"{impulses.titles[i]} after {_a_shock(impulses, shock)}", across), size=8)
        if len(regimes) > 1 and regimes != explained:
            lines = [line for line in axes.lines if line.get_label() == "regime"]
            axes.legend(lines, impulses.briefly(regimes), frameon=False, fontsize=7)
            explained = regimes

    caption = ["Responses to a shock of one standard deviation, by periods since: the median and the 90% band."]
    if impulses.regimes_last and explained:
        caption.append("Each regime is held throughout.")
    if is_dashed:
        caption.append("For the dashed lines it holds when the shock comes, and may then switch.")
    return Chart("responses", " ".join([*caption, impulses.note]).strip(), figure)


def _a_shock(impulses: Impulses, shock: int) -> str:
    name = impulses.shocks[shock]
    return f"a shock to {name}" if name in impulses.series else f"the {name.removesuffix('_shock')} shock"


def _draw_responses(axes: Axes, impulses: Impulses, regimes: list[int], shock: int, series: int) -> bool:
    """Whether switching makes a difference that shows."""
    steps, is_dashed = np.arange(impulses.horizon + 1), False
    for regime, colour in zip(regimes, (BLUE, *COLOURS), strict=False):
        _, low, median, high, _ = impulses.shown[regime, shock, series].T
        band(axes, steps, low, median, high, colour, "regime")
        switching = impulses.switching[regime, shock, series, :, 2]
        if abs(switching - median).max() > VISIBLE * abs(median).max():
            axes.plot(steps, switching, "--", color=colour, linewidth=1)
            is_dashed = True
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=ROUND, integer=True))
    return is_dashed


def history_chart(history: Contributions) -> Chart:
    """Stack the shocks' mean contributions: those above zero upwards, and the others downwards."""
    count, periods = len(history.series), len(history.figures)
    means = history.figures[:, :, :-1, 0]
    sizes = np.linalg.norm(means, axis=0)
    ranked = np.argsort(-(sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).max(axis=0), kind="stable")
    named = [
        j for j in sorted(ranked[: len(SHOCK_COLOURS)].tolist()) if history.shocks[j] != OTHER and sizes[:, j].any()
    ]
    rest = [j for j in range(means.shape[2]) if j not in named]
    figure, panels = grid(count, 1, 2.3)
    for i, axes in enumerate(panels):
        layers = [(history.shocks[j], means[:, i, j], colour) for j, colour in zip(named, SHOCK_COLOURS, strict=False)]
        layers += [(OTHER, means[:, i, rest].sum(axis=1), "#c8c8c8")] * bool(sizes[:, rest].any())
        above, below = np.zeros((2, periods))
        for name, values, colour in layers:
            base = np.where(values > 0, above, below)
            edges = np.arange(periods + 1) - 0.5
            start, end = (np.append(level, level[-1]) for level in (base, base + values))
            axes.fill_between(
                edges, start, end, step="post", color=colour, linewidth=0, label=f" {name}", rasterized=True
            )
            above, below = above + values.clip(min=0), below + values.clip(max=0)
        axes.plot(above + below, color="#222222", linewidth=0.8)
        axes.axhline(0, color=GREY, linewidth=0.5)
        dated(axes, history.labels, history.titles[i], (0, periods - 1))
    legend(panels[0])
    caption = "What each shock has added, on average. The line is their sum: the series less its baseline."
    return Chart("history", f"{caption} {history.note}".strip(), figure)


def scenario_chart(outlook: Outlook) -> Chart:
    series, names = outlook.series, outlook.names[:MOST_PANELS]
    figure, panels = grid(len(names), 1, 2.1)
    for axes, name in zip(panels, names, strict=True):
        (title, given, free), past = outlook.shown(name), series.y[:, series.y_names.index(name)]
        if name in series.transforms and name in outlook.conditional.originals:
            past = series.transforms[name].original
        draw_fan(axes, Fan(title, past, free, name in series.paces), outlook.labels, " unconditional")
        ahead = np.flatnonzero(has_figures(given))
        low, middle, high = given[ahead, 2:].T
        band(axes, len(series.y) + ahead, low, middle, high, ORANGE, " given the scenario")
    legend(panels[0])
    return Chart("scenario", "Forecasts with and without the scenario: the median and the 90% band.", figure)
