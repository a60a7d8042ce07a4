"""The figures of what a run found: the series with its regimes and events, its parts, and its forecasts."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dmmpy.arrays import Floats
from dmmpy.output.figures.parts import (
    BLUE,
    COLOURS,
    GREY,
    MOST_PANELS,
    ORANGE,
    Chart,
    Material,
    band,
    dated,
    grid,
    legend,
)
from dmmpy.output.wording import SPELLS, described, event_title
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.posterior.summary import MIXTURE

LINES: dict[str, Any] = {"level": "solid", "slope": "dashed", "variance": "dotted"}  # other events get a ring
MOST_VARYING = 3
RECURRING = ("seasonal", "holidays")
LONG = 400  # periods, from which lines crowd


def series_chart(shown: Material) -> Iterator[Chart]:
    series, y, by_period = shown.series, shown.series.y, shown.summary.by_period
    names = sorted(series.y_names, key=lambda name: name not in series.paces)[:MOST_PANELS]
    figure, panels = grid(len(names), 1, 3.0 if len(names) == 1 else 2.1)
    caption, marks = "The data", list[str]()
    for axes, name in zip(panels, names, strict=True):
        i, rows = series.y_names.index(name), series.own_rows(name, np.arange(len(y)))
        axes.plot(
            rows, y[rows, i], color="#444444", linewidth=0.7, marker="." if len(rows) < 150 else None, markersize=3
        )
        if f"{name}.signal" in by_period:
            signal = by_period[f"{name}.signal"][:, 0]
            signal = series.pace(name).rows(slice(len(y))).aggregated(signal) if name in series.paces else signal
            axes.plot(rows, signal[rows], color=BLUE, linewidth=0.9)
            caption = "The data, and in blue without noise or outliers"
        elif shown.has_parts and "signal" in by_period:
            trend = by_period["signal"][:, 0] - sum(by_period[part][:, 0] for part in RECURRING if part in by_period)
            axes.plot(_as_observed(shown, trend[:, None]), color=BLUE, linewidth=1.3)
            caption = "The data, and in blue without noise, outliers or season"
        elif (
            name not in series.paces
            and shown.fitted is not None
            and not np.allclose(shown.fitted[:, i], y[:, i], rtol=1e-7, atol=0)
        ):  # noisy
            band(axes, np.arange(len(y)), *_as_observed(shown, shown.fitted.mT)[:, :, i])
            caption = "The data, and in blue without noise: the median and the 90% band"
        marks = [*_mark_bounds(axes, shown, i), *_shade_regimes(axes, shown), *_mark_events(axes, shown, name)]
        dated(axes, series.labels, shown.summary.titles[name], (0, len(y) - 1))
    legend(panels[0])
    marks += [f"{len(names)} of the {len(series.y_names)} series are drawn."] * (len(names) < len(series.y_names))
    yield Chart("series", " ".join([f"{caption}.", *marks]), figure)


def _as_observed(shown: Material, signal: Floats) -> Floats:
    """Turn a signal (..., T, ny) into the mean counts, if the series are counts."""
    return shown.observed.means(signal) if shown.observed and shown.observed.means else signal


def _mark_bounds(axes: Axes, shown: Material, i: int) -> list[str]:
    if not (shown.observed and (sides := shown.observed.sides[:, i]).any()):
        return []
    for marker, periods in (("v", np.flatnonzero(sides < 0)), ("^", np.flatnonzero(sides > 0))):
        axes.plot(periods, shown.series.y[periods, i], marker, color=GREY, markersize=4)
    return ["A triangle marks a bound, and points to where the value lies."]


def _shade_regimes(axes: Axes, shown: Material) -> list[str]:
    """Shade the regimes of the first process whose states last. The commonest is left white."""
    summary = described(shown.summary)
    for name, chances in summary.probabilities.items():
        likeliest = chances.argmax(axis=1)
        if summary.dynamics[name] not in SPELLS or not np.ptp(likeliest):
            continue
        others = [state for state in np.unique(likeliest).tolist() if state != np.bincount(likeliest).argmax()]
        for state, colour in zip(others, COLOURS, strict=False):
            edges = np.flatnonzero(np.diff(likeliest == state, prepend=False, append=False)).reshape(-1, 2)
            spells = [(first - 0.5, stop - first) for first, stop in edges.tolist()]
            label = f" {shown.regimes[name][state]}"
            style: Any = {"color": colour, "alpha": 0.2, "linewidth": 0, "zorder": 0, "label": label}
            axes.broken_barh(spells, (0, 1), transform=axes.get_xaxis_transform(), **style)
        return ["Shading marks the likeliest regime, where that is not the commonest one."]
    return []


def _mark_events(axes: Axes, shown: Material, name: str) -> list[str]:
    """Mark a series' events, except changes between regimes that are shaded."""
    summary, places = shown.summary, {label: place for place, label in enumerate(shown.series.labels)}
    others = tuple(
        f"{other}." for other in shown.series.y_names if other != name
    )  # which begin their own events' kinds
    events = [event for event in summary.events or [] if summary.dynamics.get(event.kind) not in SPELLS]
    events, y = (
        [event for event in events if not event.kind.startswith(others)],
        shown.series.y[:, shown.series.y_names.index(name)],
    )
    for title, colour in zip(dict.fromkeys(map(event_title, events)), COLOURS, strict=False):
        alike = [event for event in events if event_title(event) == title]
        periods = [places[event.time] for event in alike]
        if line := LINES.get(alike[0].kind):
            axes.vlines(
                periods, 0, 1, colour, line, label=f" {title}", transform=axes.get_xaxis_transform(), linewidth=1
            )
        else:
            axes.plot(periods, y[periods], "o", color=colour, fillstyle="none", markersize=8, label=f" {title}")
    return ["Events that are likelier than not are marked."] if events else []


def states_chart(shown: Material) -> Iterator[Chart]:
    means, bands = shown.summary.by_period, shown.summary.bands
    spread = "the median and the 90% band"
    if any(np.isnan(figures).all() for figures in bands.values()):  # an earlier release kept no quantiles
        bands = {name: figures[:, :1] + np.outer(figures[:, 1], [-1, 0, 1]) for name, figures in means.items()}
        spread = "the mean, and one standard deviation about it"
    states = [
        (title, bands[name]) for name, title in shown.states.items() if name in means and np.ptp(means[name][:, 0]) > 0
    ]
    if shown.has_parts:
        curves, caption = states[: 2 * MOST_PANELS], "The parts of the series"
    else:
        varying = [(shown.roles[name], figures) for name, figures in bands.items() if name in shown.roles]
        plainest = [(title, figures) for title, figures in varying if not title.startswith("covariance")]
        curves = states[:MOST_PANELS] + plainest[-MOST_VARYING:]
        kinds = {"the states": states, "the parameters of the regime in force": plainest}
        caption = " and ".join(kind for kind, charted in kinds.items() if charted).capitalize()
    if curves:
        figure, panels = grid(len(curves), 1, 1.6)
        for axes, (title, figures) in zip(panels, curves, strict=True):
            band(axes, np.arange(len(figures)), *figures.T)
            dated(axes, shown.series.labels, title, (0, len(figures) - 1))
        scale = ", on the scale of the log rate or log odds" * bool(shown.observed and shown.observed.are_counts)
        yield Chart("states", f"{caption}{scale}: {spread}.", figure)


def regimes_chart(shown: Material) -> Iterator[Chart]:
    summary = described(shown.summary)
    curves = [
        (name, state)
        for name, table in summary.probabilities.items()
        for state in range(table.shape[1])
        if (table.shape[1] > 2 or state != table.mean(axis=0).argmax()) and summary.dynamics[name] != MIXTURE
    ][: 2 * MOST_PANELS]
    if not curves:
        return
    figure, panels = grid(len(curves), 1, 1.5)
    for axes, (name, state) in zip(panels, curves, strict=True):
        chances, is_long = summary.probabilities[name][:, state], len(shown.series.y) > LONG
        axes.fill_between(
            np.arange(len(chances)), chances, step="mid", color=ORANGE, linewidth=0, rasterized=True, zorder=2
        )
        if summary.real_time:  # on a long series it goes behind
            style: Any = {"linewidth": 0.3, "alpha": 0.5, "zorder": 1} if is_long else {"linewidth": 0.7, "zorder": 3}
            axes.plot(summary.real_time[name][:, state], drawstyle="steps-mid", color=BLUE, rasterized=True, **style)
        axes.set(ylim=(0, 1), yticks=[0, 0.5, 1])
        dated(axes, shown.series.labels, shown.regimes[name][state], (0, len(chances) - 1))
    given = "" if summary is shown.summary else f", given {len(next(iter(summary.state_labels.values())))} regimes"
    line = ": from all the data (orange), and from the data up to that date (blue)" if summary.real_time else ""
    yield Chart("regimes", f"Probabilities by date{given}{line}.", figure)


def count_chart(shown: Material) -> Iterator[Chart]:
    if counts := shown.summary.k:
        figure, (axes,) = grid(1, 1, 2.2)
        prior, chances, errors, *_ = np.transpose(list(counts.values()))
        axes.bar(list(counts), chances, yerr=2 * np.nan_to_num(errors), color=BLUE)
        axes.plot(list(counts), prior, "o", color=ORANGE)
        axes.set(title="number of regimes", xticks=list(counts))
        caption = "The probability of each number (blue) with two Monte Carlo errors, and its prior (orange)."
        yield Chart("k", caption, figure)


class Fan(NamedTuple):
    title: str
    values: Floats
    figures: Floats  # of the periods after those
    is_slow: bool = False  # so that its values are joined across the rows between them


def forecasts_chart(shown: Material) -> Iterator[Chart]:
    series, summary = shown.series, shown.summary
    modelled = dict(zip(series.y_names, series.y.T, strict=True))
    curves = [
        Fan(summary.titles[name], modelled[name], figures, name in series.paces)
        for name, figures in summary.forecasts.items()
    ]
    if curves:
        yield Chart("forecasts", "Forecasts: the median and the 90% band.", fans(curves, series.labels))


def original_chart(shown: Material) -> Iterator[Chart]:
    series, forecasts = shown.series, shown.summary.original_forecasts
    curves = [
        Fan(name, series.transforms[name].original, forecasts[name], name in series.paces)
        for name in forecasts
        if name in series.transforms
    ]
    if curves:
        yield Chart("original", "The forecasts in the data file's units.", fans(curves, series.labels))


def nowcasts_chart(shown: Material) -> Iterator[Chart]:
    """A series is shown by its growth, where its file has levels."""
    series, curves = shown.series, []
    for name, own in itertools.groupby(shown.summary.nowcasts, key=lambda each: each.series):
        nowcasts, values = list(own), series.in_file_units()[name].copy()
        rows, seen = [series.labels.index(each.time) for each in nowcasts], np.flatnonzero(np.isfinite(values))
        if as_growth := bool(np.isfinite(nowcasts[0].growth[-1])):
            values[seen] = 100 * np.diff(values[seen], prepend=np.nan) / np.roll(values[seen], 1)
        figures = np.full((rows[-1] + 1 - rows[0], 5), np.nan)
        figures[np.subtract(rows, rows[0])] = [each.growth if as_growth else each.figures for each in nowcasts]
        past = np.r_[values, np.full(rows[0], np.nan)][: rows[0]]
        curves.append(Fan(f"{name}, growth in per cent" if as_growth else name, past, figures, is_slow=True))
    if curves:
        yield Chart(
            "nowcasts",
            "What has been published, and the nowcast: its median and its 90% band.",
            fans(curves, series.labels),
        )


def fans(curves: list[Fan], labels: list[str]) -> Figure:
    """Draw the first few, the slow series before the others."""
    curves = sorted(curves, key=lambda fan: not fan.is_slow)
    figure, panels = grid(len(curves[:MOST_PANELS]), 1, 2.1)
    for axes, fan in zip(panels, curves, strict=False):
        draw_fan(axes, fan, labels)
    return figure


def draw_fan(axes: Axes, fan: Fan, labels: list[str], label: str = "") -> None:
    periods, horizon, ahead = len(fan.values), len(fan.figures), np.flatnonzero(has_figures(fan.figures))
    rows = np.flatnonzero(np.isfinite(fan.values)) if fan.is_slow else np.arange(periods)
    recent = rows[-max(40, 3 * len(ahead)) :]
    axes.plot(recent, fan.values[recent], color=GREY, linewidth=0.9)
    low, middle, high = fan.figures[ahead, 2:].T
    band(axes, periods + ahead, low, middle, high, label=label)
    dated(axes, labels, fan.title, (int(recent.min(initial=periods)), periods + horizon - 1))
