"""The figures of the series themselves, with their regimes, their events, and what a regressor did to them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmmpy.arrays import Floats
from dmmpy.output.figures.parts import BLUE, COLOURS, DARK, GREY, Chart, Material, band, dated, first_few, time_panels
from dmmpy.output.latest import Effect, coefficient_quantiles
from dmmpy.output.units import Units
from dmmpy.output.wording import SPELLS, described, event_title, spells_of

LINES: dict[str, Any] = {"level": "solid", "slope": "dashed", "variance": "dotted"}  # other events get a ring
SEASONAL = ("seasonal", "holidays")
FEW = 150  # values, each of which then gets a dot


def series_chart(shown: Material) -> Iterator[Chart]:
    names, more = first_few(shown.shown, "series")
    figure, sentences, colours = time_panels(len(names)), list[str](), dict[str, str]()
    for axes, name in zip(figure.panels, names, strict=True):
        sentences += draw_series(axes, shown, name, colours)
    yield Chart("series", " ".join([*dict.fromkeys(sentences), more]), figure)


def draw_series(axes: Axes, shown: Material, name: str, colours: dict[str, str]) -> list[str]:
    """Draw a series in the reader's units, and return sentences on it. `colours` gains its kinds of events."""
    series, i = shown.series, shown.series.y_names.index(name)
    units, rows = Units.of(series, name), series.own_rows(name, np.arange(len(series.y)))
    level = units.level(series.y[:, i])
    values, title = level.values, level.title
    axes.plot(rows, values[rows], color=DARK, linewidth=0.7, marker="." if len(rows) < FEW else None, markersize=3)
    sentence = "The data."
    if found := _signal(shown, name):
        curves, sentence = units.level(found[0][:, rows]).values, f"The data, and in blue without {found[1]}."
        if len(curves) == 1:
            axes.plot(rows, curves[0], color=BLUE, linewidth=1.2)
        else:
            band(axes, rows, *curves)
    marks = [
        *_mark_bounds(axes, shown, values, i),
        *shade_regimes(axes, shown),
        *_mark_events(axes, shown, name, values, colours),
    ]
    dated(axes, series.labels, title, (0, len(values) - 1))
    return [sentence, *marks]


def _signal(shown: Material, name: str) -> tuple[Floats, str] | None:
    """Return a series' signal (1 or 3, T) as a mean or a band, and what that is without."""
    series, by_period, i = shown.series, shown.summary.by_period, shown.series.y_names.index(name)
    if f"{name}.signal" in by_period:
        signal = by_period[f"{name}.signal"][:, 0]
        signal = series.pace(name).rows(slice(len(signal))).aggregated(signal) if name in series.paces else signal
        return signal[None], "noise or outliers"
    if shown.has_parts and "signal" in by_period:
        seasonal = [by_period[part][:, 0] for part in SEASONAL if part in by_period]
        trend = _as_observed(shown, (by_period["signal"][:, 0] - sum(seasonal))[:, None]).T
        return trend, "noise, outliers or season" if seasonal else "noise or outliers"
    if shown.fitted is None or np.allclose(shown.fitted[:, i], series.y[:, i], rtol=1e-7, atol=0):
        return None
    return _as_observed(shown, shown.fitted.mT)[:, :, i], "noise: the median and the 90% band"


def _as_observed(shown: Material, signal: Floats) -> Floats:
    """Turn a signal (..., T, ny) into the mean counts, if the series are counts."""
    return shown.observed.means(signal) if shown.observed and shown.observed.means else signal


def _mark_bounds(axes: Axes, shown: Material, values: Floats, i: int) -> list[str]:
    if not (shown.observed and (sides := shown.observed.sides[:, i]).any()):
        return []
    for marker, periods in (("v", np.flatnonzero(sides < 0)), ("^", np.flatnonzero(sides > 0))):
        axes.plot(periods, values[periods], marker, color=GREY, markersize=4)
    return ["A triangle marks a bound, and points to where the value lies."]


def shade_regimes(axes: Axes, shown: Material) -> list[str]:
    """Shade the regimes of the first process whose states last. The commonest is left white."""
    summary = described(shown.summary)
    for name, chances in summary.probabilities.items():
        likeliest = chances.argmax(axis=1)
        if summary.dynamics[name] not in SPELLS or not np.ptp(likeliest):
            continue
        others = [state for state in np.unique(likeliest).tolist() if state != np.bincount(likeliest).argmax()]
        for state, colour in zip(others, itertools.cycle(COLOURS)):
            spells = [(first - 0.5, stop - first) for first, stop in spells_of(likeliest == state)]
            label = f" {shown.regimes[name][state]}"
            style: Any = {"color": colour, "alpha": 0.2, "linewidth": 0, "zorder": 0, "label": label}
            axes.broken_barh(spells, (0, 1), transform=axes.get_xaxis_transform(), **style)
        return ["Shading marks the likeliest regime, where that is not the commonest one."]
    return []


def _mark_events(axes: Axes, shown: Material, name: str, values: Floats, colours: dict[str, str]) -> list[str]:
    """Mark a series' events, except changes between regimes that are shaded."""
    summary, places = shown.summary, {label: place for place, label in enumerate(shown.series.labels)}
    of_others = tuple(f"{other}." for other in shown.series.y_names if other != name)
    events = [
        e
        for e in summary.events or []
        if summary.dynamics.get(e.kind) not in SPELLS and not e.kind.startswith(of_others)
    ]
    for title in dict.fromkeys(map(event_title, events)):
        alike, label = [event for event in events if event_title(event) == title], title.removesuffix(f" in {name}")
        periods, colour = (
            [places[event.time] for event in alike],
            colours.setdefault(label, COLOURS[len(colours) % len(COLOURS)]),
        )
        if line := LINES.get(alike[0].kind.rpartition(".")[2]):
            axes.vlines(
                periods, 0, 1, colour, line, label=f" {label}", transform=axes.get_xaxis_transform(), linewidth=1
            )
        else:
            axes.plot(periods, values[periods], "o", color=colour, fillstyle="none", markersize=8, label=f" {label}")
    return ["Events that are likelier than not are marked."] if events else []


def effect_chart(shown: Material, effect: Effect) -> Chart:
    """Draw a series, and what it would have been with a dummy at zero."""
    series, regressor = shown.series, effect.regressor
    y, units = series.y[:, series.y_names.index(regressor.series)], Units.of(series, regressor.series)
    dummy, figure = series.z[: len(y), series.z_names.index(regressor.column)], time_panels(1)
    shifts = np.outer(coefficient_quantiles(shown.summary, regressor), np.where(dummy == 1, 1.0, np.nan))
    (axes,), first = figure.panels, max(0, min(int(dummy.argmax()) - 2 * int(dummy.sum()), len(y) - 60))
    level = units.level(y)
    values, title = level.values, level.title
    axes.plot(np.arange(first, len(y)), values[first:], color=DARK, linewidth=0.9, label=" observed")
    without = units.level(y * np.exp(-shifts) if shown.summary.link else y - shifts).values
    band(axes, np.arange(len(y)), without[0], without[1], without[2], BLUE, f" without {regressor.column}")
    if len(once := np.flatnonzero(np.convolve(dummy, [1, 1, 1], "same") * dummy == 1)):  # which a line would not show
        axes.vlines(once, without[0, once], without[2, once], BLUE)
    dated(axes, series.labels, title, (first, len(y) - 1))
    return Chart(
        "effect",
        f"The data, and what they would have been with {regressor.column} at 0: the median and the 90% band.",
        figure,
    )
