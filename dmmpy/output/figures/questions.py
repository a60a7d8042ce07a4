"""The figures of an intervention's effect, of new values beside their forecasts, and of their news."""

from collections.abc import Mapping, Sequence

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.output.changes import MOST_RELEASES, largest_items
from dmmpy.output.figures.parts import BLUE, GREY, MOST_PANELS, ORANGE, Chart, band, dated, grid, legend
from dmmpy.posterior.forecasting.news import RELEASE, Item
from dmmpy.posterior.forecasting.surprises import SURPRISING, Surprise

FEWEST_BEFORE, TIMES_BEFORE = 40, 3  # the periods shown before the new ones; the second is beside their number
ROOM_FOR_NAMES = 0.17  # of the figure's width


def impact_chart(title: str, labels: list[str], past: Floats, effects: Floats) -> Chart:
    """`effects` has the columns of `Projection.effects`, for the periods after those of `past`."""
    figure, (outcome, by_period, in_total) = grid(3, 1, 2.1)
    after, first = len(past) + np.arange(len(effects)), _first_shown(len(past), len(effects))
    outcome.plot(
        np.arange(first, after[-1] + 1),
        np.r_[past[first:], effects[:, 0]],
        color="#444444",
        linewidth=1,
        label=" observed",
    )
    for axes, name, column in ((outcome, title, 1), (by_period, "effect", 4), (in_total, "effect in total", 7)):
        middle, low, high = effects[:, column : column + 3].T
        band(axes, after, low, middle, high, *((BLUE, " expected without it") if axes is outcome else (ORANGE,)))
        axes.axvline(len(past) - 0.5, color=GREY, linewidth=0.8, linestyle="dashed")
        if axes is not outcome:
            axes.axhline(0, color=GREY, linewidth=0.5)
        dated(axes, labels, name, (first, int(after[-1])))
    legend(outcome)
    return Chart("impact", "What was observed and what was expected without the intervention, with 90% bands.", figure)


def update_chart(series: Series, new_values: Sequence[Surprise]) -> Chart:
    """A single series may go by a title in place of its name."""
    labels, values, surprises = series.labels, series.in_file_units(), dict[str, list[Surprise]]()
    for each in new_values:
        surprises.setdefault(each.series, []).append(each)
        values.setdefault(each.series, values[series.y_names[0]])
    titles, places = list(surprises)[:MOST_PANELS], {label: place for place, label in enumerate(labels)}
    figure, panels = grid(len(titles), 1, 2.1)
    for axes, title in zip(panels, titles, strict=True):
        periods = np.array([places[surprise.time] for surprise in surprises[title]])
        value, expected, low, high, tail = np.array([surprise[2:] for surprise in surprises[title]]).T
        shown = np.arange(_first_shown(periods[0], len(periods)), len(values[title]))
        own = series.own_rows(title, shown)
        axes.plot(own, values[title][own], color="#444444", linewidth=0.9, marker=".", markersize=3)
        band(axes, periods, low, expected, high, label=" expected")
        if (is_far := tail < SURPRISING).any():
            axes.plot(
                periods[is_far], value[is_far], "o", color=ORANGE, fillstyle="none", markersize=8, label=" surprising"
            )
        dated(axes, labels, title, (int(shown[0]), int(shown[-1])))
        legend(axes)
    more = f" The first {len(titles)} of {len(surprises)} series are drawn." * (len(titles) < len(surprises))
    return Chart("update", f"Each new value, and its forecast from those before it with the 90% band.{more}", figure)


def _first_shown(first_new: int, count: int) -> int:
    return max(0, first_new - max(FEWEST_BEFORE, TIMES_BEFORE * count))


def news_chart(by_target: Mapping[str, Sequence[Item]]) -> Chart:
    """A bar for each item, in a panel for each target's title."""
    shown = {title: largest_items(items, MOST_RELEASES) for title, items in list(by_target.items())[:MOST_PANELS]}
    figure, panels = grid(len(shown), 1, 0.8 + 0.19 * max(map(len, shown.values())))
    for axes, (title, items) in zip(panels, shown.items(), strict=True):
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left + ROOM_FOR_NAMES, bottom, width - ROOM_FOR_NAMES, height))
        colours = [GREY if item.kind != RELEASE else BLUE if item.impact > 0 else ORANGE for item in items]
        axes.barh(range(len(items)), [item.impact for item in items], color=colours)
        axes.set_yticks(range(len(items)), [f"{item.series[:22]} {item.time}".strip() for item in items])
        axes.axvline(0, color=GREY, linewidth=0.5)
        axes.set(title=title, ylim=(len(items) - 0.4, -0.6))
    more = f" The first {len(shown)} of {len(by_target)} targets are drawn." * (len(shown) < len(by_target))
    return Chart("news", f"How much each release, the revisions and the parameters moved the mean.{more}", figure)
