"""What all figures share: their material, colours, grid and axis of time."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dmmpy.arrays import Array, Floats
from dmmpy.data.series import Series
from dmmpy.family import Observed
from dmmpy.output.dates import times_of
from dmmpy.posterior.summary import Summary
from dmmpy.regimes.symmetry import Symmetry

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#666666"
COLOURS = (ORANGE, "#2e9b6b", "#9a5fb4", "#c23b4b", "#8c6d31", BLUE)
STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # which spares measuring every label
}
WIDTH, MOST_PANELS, DOTS_AN_INCH = 8.5, 6, 130
ROUND = [1, 2, 5, 10]  # the steps between ticks
LEFT, RIGHT, ABOVE, BELOW = 0.7, 0.15, 0.32, 0.33  # inches about each panel
DATE_FORMATS = ((360, "%Y"), (28, "%Y-%m"), (1, "%Y-%m-%d"), (0, "%m-%d %H:%M"))  # by the days between ticks


class ShownFigure(Figure):
    """A notebook shows a plain one only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with styled():
            self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


class Chart(NamedTuple):
    name: str
    caption: str
    figure: Figure


class Material(NamedTuple):
    """What the figures show."""

    series: Series
    summary: Summary
    draws: dict[str, Array]
    names: list[str]  # of the columns of `par`
    chains: int
    prior: dict[str, Floats]  # draws by parameter
    symmetries: Sequence[Symmetry]
    fitted: Floats | None  # (3, ny, T): the 5%, 50% and 95% of the series without their noise
    observed: Observed | None
    has_parts: bool  # `states` are the parts of a component model
    # Captions, by their names in the summary.
    states: dict[str, str]  # only of those to show
    parameters: dict[str, str]
    roles: dict[str, str]
    regimes: dict[str, list[str]]  # by process


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(STYLE)


def image_of(figure: Figure, kind: str = "png") -> bytes:
    with styled():
        figure.savefig(image := io.BytesIO(), format=kind, dpi=DOTS_AN_INCH)
    return image.getvalue()


def grid(
    count: int, across: int, height: float, has_scale: bool = True, more_below: float = 0
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels. The margins are fixed, since fitting them takes longer than drawing."""
    down, width = math.ceil(count / across), WIDTH / across
    left, below = LEFT if has_scale else RIGHT, BELOW + more_below
    figure, panels = ShownFigure((WIDTH, height * down)), []
    for row, column in (divmod(place, across) for place in range(count)):
        corner = (column * width + left) / WIDTH, ((down - row - 1) * height + below) / (height * down)
        size = (width - left - RIGHT) / WIDTH, (height - below - ABOVE) / (height * down)
        panels.append(figure.add_axes((*corner, *size)))
        panels[-1].yaxis.set_major_locator(MaxNLocator(5, steps=ROUND))
    return figure, panels


def wrapped(title: str, across: int) -> str:
    """Wrap a title in at most two lines of a panel's width."""
    return textwrap.fill(title, 112 // across, max_lines=2, placeholder="...")


def band(axes: Axes, x: Array, low: Floats, middle: Floats, high: Floats, colour: str = BLUE, label: str = "") -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0, rasterized=True)
    axes.plot(x, middle, color=colour, linewidth=1.3, label=label)
    if len(x) == 1:
        axes.plot(np.repeat(x, 3), [low[0], middle[0], high[0]], "_-", color=colour)


def legend(axes: Axes) -> None:
    """Above the panel, to the right of its title. Users' labels may begin with an underscore."""
    handles = [artist for artist in (*axes.lines, *axes.collections) if str(artist.get_label()).startswith(" ")]
    if handles:
        labels = [str(artist.get_label())[1:] for artist in handles]
        place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "borderpad": 0.1}
        axes.legend(handles, labels, frameon=False, ncols=6, fontsize=8, columnspacing=1.2, handlelength=1.4, **place)


def dated(axes: Axes, labels: list[str], title: str, span: tuple[int, int], most_ticks: int = 10) -> None:
    """The axis counts periods, and shows those from the first of the `span` to its last. Ticks fall on round dates."""
    first, last = span
    margin = max(0.5, 0.01 * (last - first))
    axes.set_xlim(first - margin, last + margin)
    axes.set_title(title)
    axes.set_xticks(*_ticks(labels, first, last, most_ticks))


def _ticks(labels: list[str], first: int, last: int, most: int) -> tuple[Array, list[str]]:
    times, periods = times_of(tuple(labels)), np.arange(first, last + 1)
    if times is None or last - first < 3:
        places = periods[:: 1 + 2 * len(periods) // most]
        return places, [labels[place][:20] for place in places]
    values = times.values[first : last + 1]
    if values.dtype.kind != "M":
        ticks = MaxNLocator(most, steps=ROUND, integer=values.dtype.kind == "i").tick_values(*values[[0, -1]])
        texts = [f"{tick:.12g}" for tick in ticks]
    else:
        values = dates.date2num(values + np.timedelta64(times.offset or 0, "ms"))
        locator = dates.AutoDateLocator(minticks=min(3, most - 1), maxticks=max(4, most - 2))
        locator.intervald[dates.YEARLY] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000]
        with warnings.catch_warnings(action="ignore"):  # that no interval gives just so many
            ticks = locator.tick_values(*dates.num2date(values[[0, -1]]))
        layout = next(pattern for days, pattern in DATE_FORMATS if np.diff(ticks).max(initial=0) >= days)
        texts = [dates.num2date(tick).strftime(layout) for tick in ticks]
    inside = np.flatnonzero((values[0] <= np.array(ticks)) & (np.array(ticks) <= values[-1]))
    return np.interp(np.array(ticks)[inside], values, periods), [texts[place] for place in inside]
