"""The figures of an intervention's effect, of new values beside their forecasts, and of their news."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.output.changes import MOST_RELEASES, largest_items
from dmmpy.output.figures.layout import Panels
from dmmpy.output.figures.parts import BLUE, DARK, GREY, ORANGE, Chart, band, dated, first_few, time_panels, zero_line
from dmmpy.posterior.forecasting.news import RELEASE, Item
from dmmpy.posterior.forecasting.surprises import SURPRISING, Surprise

FEWEST_BEFORE, TIMES_BEFORE = 40, 3  # the periods shown before the new ones; the second is beside their number
MOST_TARGETS, LONGEST_NAME = 6, 16


def impact_chart(title: str, labels: list[str], past: Floats, effects: Floats) -> Chart:
    """`effects` has the columns of `Projection.effects`, for the periods after those of `past`."""
    figure = time_panels(3)
    outcome, by_period, in_total = figure.panels
    after, first = len(past) + np.arange(len(effects)), _first_shown(len(past), len(effects))
    outcome.plot(
        np.arange(first, after[-1] + 1),
        np.r_[past[first:], effects[:, 0]],
        color=DARK,
        linewidth=1,
        label=" observed",
    )
    for axes, name, column in ((outcome, title, 1), (by_period, "effect", 4), (in_total, "effect in total", 7)):
        middle, low, high = effects[:, column : column + 3].T
        band(axes, after, low, middle, high, *((BLUE, " expected without it") if axes is outcome else (ORANGE,)))
        axes.axvline(len(past) - 0.5, color=GREY, linewidth=0.8, linestyle="dashed")
        if axes is not outcome:
            zero_line(axes)
        dated(axes, labels, name, (first, int(after[-1])))
    return Chart("impact", "What was observed and what was expected without the intervention, with 90% bands.", figure)


def update_chart(series: Series, new_values: Sequence[Surprise]) -> Chart:
    """A single series may go by a title in place of its name."""
    labels, values, surprises = series.labels, series.in_file_units(), dict[str, list[Surprise]]()
    for each in new_values:
        surprises.setdefault(each.series, []).append(each)
        values.setdefault(each.series, values[series.y_names[0]])
    by_surprise = sorted(surprises, key=lambda title: min(each.tail_probability for each in surprises[title]))
    titles, more = first_few(by_surprise, "series", "they are the least surprising")
    figure, places = time_panels(len(titles)), {label: place for place, label in enumerate(labels)}
    for axes, title in zip(figure.panels, titles, strict=True):
        periods = np.array([places[surprise.time] for surprise in surprises[title]])
        value, expected, low, high, tail = np.array([surprise[2:] for surprise in surprises[title]]).T
        shown = np.arange(_first_shown(periods[0], len(periods)), len(values[title]))
        own = series.own_rows(title, shown)
        axes.plot(own, values[title][own], color=DARK, linewidth=0.9, marker=".", markersize=3)
        band(axes, periods, low, expected, high, label=" expected")
        if (is_far := tail < SURPRISING).any():
            axes.plot(
                periods[is_far], value[is_far], "o", color=ORANGE, fillstyle="none", markersize=8, label=" surprising"
            )
        dated(axes, labels, title, (int(shown[0]), int(shown[-1])))
    return Chart("update", f"Each new value, and its forecast from those before it with the 90% band. {more}", figure)


def _first_shown(first_new: int, count: int) -> int:
    return max(0, first_new - max(FEWEST_BEFORE, TIMES_BEFORE * count))


def _label_of(item: Item) -> str:
    """Return a bar's label. A long name of a series is shortened to leave room for its date."""
    if not item.time:
        return item.series
    name = item.series if len(item.series) <= LONGEST_NAME else f"{item.series[: LONGEST_NAME - 2]}..."
    return f"{name} {item.time}"


def news_chart(by_target: Mapping[str, Sequence[Item]]) -> Chart:
    """A bar for each item, in a panel for each target's title."""
    titles, more = first_few(list(by_target), "targets", "they are in .news.csv", MOST_TARGETS)
    shown = {title: largest_items(by_target[title], MOST_RELEASES) for title in titles}
    figure = Panels(len(shown), 1, 0.19 * max(map(len, shown.values())) + 0.1)
    for axes, (title, items) in zip(figure.panels, shown.items(), strict=True):
        axes.xaxis.set_major_locator(MaxNLocator(4))
        colours = [GREY if item.kind != RELEASE else BLUE if item.impact > 0 else ORANGE for item in items]
        axes.barh(range(len(items)), [item.impact for item in items], color=colours)
        axes.set_yticks(range(len(items)), [_label_of(item) for item in items])
        axes.axvline(0, color=GREY, linewidth=0.5)
        axes.set(title=title, ylim=(len(items) - 0.4, -0.6))
    return Chart("news", f"How much each release, the revisions and the parameters moved the mean. {more}", figure)
