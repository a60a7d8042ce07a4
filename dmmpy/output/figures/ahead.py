"""The figures of impulse responses, of a history and of a scenario."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dmmpy.output.figures.forecasts import Fan, draw_fan
from dmmpy.output.figures.layout import Panels
from dmmpy.output.figures.parts import BLUE, COLOURS, ORANGE, Chart, band, dated, first_few, time_panels, zero_line
from dmmpy.output.figures.time_axis import ROUND
from dmmpy.output.history import Contributions
from dmmpy.output.responses import Impulses, distinct_regimes
from dmmpy.output.scenarios import Outlook
from dmmpy.output.wording import left_out, with_article
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.spec.identification import OTHER

MOST_RESPONSES, MOST_REGIMES = 64, 4
SHOCK_COLOURS = (BLUE, *COLOURS[:-1], "#e3b505", "#3bb6c4")
VISIBLE = 0.02  # a gap between two lines, as a share of their size


def responses_chart(impulses: Impulses) -> Chart:
    """A panel for each shock and each series that it moves."""
    figures = impulses.in_readers_units()
    pairs = [pair for pair in np.ndindex(figures.shown.shape[1:3]) if figures.shown[:, *pair, :, 0].any()] or [(0, 0)]
    pairs, more = first_few(pairs, "responses", "--shock and --series choose which are drawn", MOST_RESPONSES)
    figure = Panels(
        len(pairs),
        min(len(pairs), 4 if len(pairs) > 6 else 2 if len(pairs) == 4 else 3),
        1.9 if len(pairs) < 3 else 1.0,
    )
    colours, is_dashed, hidden = dict[str, str](), False, 0
    for axes, (shock, i) in zip(figure.panels, pairs, strict=True):
        distinct = distinct_regimes(figures.shown[:, shock, i])
        regimes = [regime for regime in distinct if figures.shown[regime, shock, i, :, 0].any()]
        hidden = max(hidden, len(regimes) - MOST_REGIMES)
        is_alike = len(distinct) == 1 or (len(regimes) == 1 and not figures.regimes_last)
        for regime in regimes[:MOST_REGIMES]:
            label = "" if is_alike else f" {figures.regimes[regime]}"
            colour = colours.setdefault(label, SHOCK_COLOURS[len(colours) % len(SHOCK_COLOURS)])
            is_dashed |= _draw_response(axes, figures, (regime, shock, i), colour, label)
        zero_line(axes)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=ROUND, integer=True))
        axes.set_title(f"{figures.shock_titles[shock]} shock \u2192 " * (len(figures.shocks) > 1) + figures.titles[i])

    cause = with_article(f"{figures.shock_titles[0]} shock") if len(figures.shocks) == 1 else "a shock"
    caption = [f"Responses to {cause} of one standard deviation, by periods since: the median and the 90% band."]
    caption += ["Each regime is held throughout."] * (figures.regimes_last and any(colours))
    caption += ["For the dashed lines it holds when the shock comes, and may then switch."] * is_dashed
    caption += [impulses.note, more, left_out(hidden, "regimes", "they are in .responses.csv")]
    return Chart("responses", " ".join(caption), figure)


def _draw_response(axes: Axes, impulses: Impulses, case: tuple[int, int, int], colour: str, label: str) -> bool:
    """Return whether switching makes a difference that shows."""
    steps, (_, low, median, high, _) = np.arange(impulses.horizon + 1), impulses.shown[case].T
    band(axes, steps, low, median, high, colour, label)
    switching = impulses.switching[case][:, 2]
    if is_dashed := bool(abs(switching - median).max() > VISIBLE * abs(median).max()):
        axes.plot(steps, switching, "--", color=colour, linewidth=1)
    return is_dashed


def history_chart(history: Contributions) -> Chart:
    """Stack the shocks' mean contributions: those above zero upwards, and the others downwards."""
    places, more = first_few(range(len(history.series)), "series")
    periods, means = len(history.figures), history.figures[:, :, :-1, 0]
    sizes = np.linalg.norm(means, axis=0)
    ranked = np.argsort(-(sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).max(axis=0), kind="stable")
    named = [
        j for j in sorted(ranked[: len(SHOCK_COLOURS)].tolist()) if history.shocks[j] != OTHER and sizes[:, j].any()
    ]
    rest = [j for j in range(means.shape[2]) if j not in named]
    figure = time_panels(len(places))
    for i, axes in zip(places, figure.panels, strict=True):
        shares, title = history.in_readers_units(i)
        layers = [
            (history.shock_titles[j], shares[:, j], colour) for j, colour in zip(named, SHOCK_COLOURS, strict=False)
        ]
        layers += [(OTHER, shares[:, rest].sum(axis=1), "#c8c8c8")] * bool(sizes[:, rest].any())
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
        zero_line(axes)
        dated(axes, history.labels, title, (0, periods - 1))
    caption = "What each shock has added, on average. The line is their sum: the series less its baseline."
    return Chart("history", f"{caption} {history.note} {more}", figure)


def scenario_chart(outlook: Outlook, shown: Sequence[str] = ()) -> Chart:
    series, (names, more) = outlook.series, first_few(shown or outlook.names, "series")
    figure = time_panels(len(names))
    for axes, name in zip(figure.panels, names, strict=True):
        (title, given, free), past = outlook.shown(name), series.y[:, series.y_names.index(name)]
        if name in series.transforms and name in outlook.conditional.originals:
            past = series.transforms[name].original
        draw_fan(axes, Fan(title, past, free, name in series.paces), outlook.labels, " unconditional")
        ahead = np.flatnonzero(has_figures(given))
        low, middle, high = given[ahead, 2:].T
        band(axes, len(series.y) + ahead, low, middle, high, ORANGE, " given the scenario")
    return Chart("scenario", f"Forecasts with and without the scenario: the median and the 90% band. {more}", figure)
