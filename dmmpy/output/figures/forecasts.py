"""The figures of forecasts and nowcasts: the recent data, and a fan after them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from dmmpy.arrays import Floats
from dmmpy.output.figures.parts import GREY, Chart, Material, band, dated, first_few, time_panels
from dmmpy.output.units import Units
from dmmpy.posterior.forecasting.forecasts import has_figures


class Fan(NamedTuple):
    title: str
    values: Floats
    figures: Floats  # of the periods after those
    is_slow: bool = False  # so that its values are joined across the rows between them


def modelled_fan(shown: Material, name: str) -> Fan:
    """Changes of logarithms are shown as growth in per cent."""
    series, units = shown.series, Units.of(shown.series, name)
    values, figures, title = series.y[:, series.y_names.index(name)], shown.summary.forecasts[name], units.title
    if units.is_growth:
        growth = units.level(values)
        title, values, figures = growth.title, growth.values, units.level(figures).values
    return Fan(title, values, figures, name in series.paces)


def fan_in_file_units(shown: Material, name: str) -> Fan:
    if name not in shown.summary.original_forecasts:
        return modelled_fan(shown, name)
    return Fan(
        name, shown.series.in_file_units()[name], shown.summary.original_forecasts[name], name in shown.series.paces
    )


def forecasts_chart(shown: Material) -> Iterator[Chart]:
    if curves := [modelled_fan(shown, name) for name in shown.shown if name in shown.summary.forecasts]:
        yield fans("forecasts", "Forecasts: the median and the 90% band.", curves, shown.series.labels)


def original_chart(shown: Material) -> Iterator[Chart]:
    if shown.summary.original_forecasts:
        curves = [fan_in_file_units(shown, name) for name in shown.shown]
        yield fans(
            "original", "Forecasts in the data file's units: the median and the 90% band.", curves, shown.series.labels
        )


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
        yield fans(
            "nowcasts", "What has been published, and the nowcast: its median and its 90% band.", curves, series.labels
        )


def fans(name: str, caption: str, curves: list[Fan], labels: list[str]) -> Chart:
    curves, more = first_few(curves, "series")
    figure = time_panels(len(curves))
    for axes, fan in zip(figure.panels, curves, strict=True):
        draw_fan(axes, fan, labels)
    return Chart(name, f"{caption} {more}", figure)


def draw_fan(axes: Axes, fan: Fan, labels: list[str], label: str = "") -> None:
    periods, horizon, ahead = len(fan.values), len(fan.figures), np.flatnonzero(has_figures(fan.figures))
    rows = np.flatnonzero(np.isfinite(fan.values)) if fan.is_slow else np.arange(periods)
    recent = rows[-max(40, 3 * len(ahead)) :]
    axes.plot(recent, fan.values[recent], color=GREY, linewidth=0.9)
    low, middle, high = fan.figures[ahead, 2:].T
    band(axes, periods + ahead, low, middle, high, label=label)
    dated(axes, labels, fan.title, (int(recent.min(initial=periods)), periods + horizon - 1))
