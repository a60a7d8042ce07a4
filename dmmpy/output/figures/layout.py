"""A figure of panels that can be laid out at any width, so that its text keeps its size on a phone.

The margins follow from the lengths of the titles and tick labels. Matplotlib's own fitting takes longer than drawing.
"""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dmmpy.output.figures.time_axis import ROUND, date_ticks

POINTS = 9  # the size of all text
STYLE: Any = {
    "text.parse_math": False,
    "font.size": POINTS,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": POINTS,
    "axes.titley": 1.0,  # which spares measuring every label
}
# In inches.
WIDE, NARROW, CARD, TALLEST = 8.5, 3.9, 3.2, 8.0
LINE, RIGHT, BELOW, TICK, HANDLE = 0.16, 0.16, 0.27, 0.14, 0.5
DOTS_ACROSS = {WIDE: 1100, NARROW: 740, CARD: 640}


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(STYLE)


def inches_of(text: str) -> float:
    font = FontProperties(size=POINTS)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 72


def _wrapped(text: str, inches: float) -> str:
    letters = max(1, len(text))
    while letters > 8 and max(map(inches_of, textwrap.wrap(text, letters) or [""])) > inches:
        letters = min(letters - 1, max(8, int(1.1 * len(text) * inches / inches_of(text))))
    return textwrap.fill(text, letters)


class Panels(Figure):
    """Artists whose label begins with a space are in the legend. Users' own labels may begin with an underscore."""

    def __init__(self, count: int, across: int, height: float) -> None:
        """`height` is that of a panel without its margins."""
        super().__init__()
        self.across, self.panel_height = across, height
        self.panels = [self.add_axes((0, 0, 1, 1)) for _ in range(count)]
        self.titles: dict[Axes, str] = {}
        self.dates: dict[Axes, tuple[list[str], int, int]] = {}
        for axes in self.panels:
            axes.yaxis.set_major_locator(MaxNLocator(7 if height > 2 else 5 if height > 0.9 else 3, steps=ROUND))
            axes.yaxis.set_major_formatter(FuncFormatter(_number))

    def pages(self) -> Iterator[list[Axes]]:
        """Yield the panels in groups that fit a printed page."""
        rows = math.ceil(len(self.panels) / self.across)
        pages = math.ceil(rows / max(1, TALLEST // (self.panel_height + BELOW + LINE)))
        size = math.ceil(rows / pages) * self.across
        return (self.panels[first : first + size] for first in range(0, len(self.panels), size))

    def lay_out(self, width: float = WIDE, panels: Sequence[Axes] = ()) -> None:
        """Place these panels, or all, and hide the others."""
        panels, across = panels or self.panels, self.across if width == WIDE else 1 + (self.across > 2)
        for axes in self.panels:
            axes.set_visible(axes in panels)
        cell = width / across
        left = min(cell / 2, TICK + max(map(_width_of_scale, panels)))
        rows = [panels[first : first + across] for first in range(0, len(panels), across)]
        above = [max(self._set_texts(axes, cell - left - RIGHT) for axes in row) * LINE + 0.1 for row in rows]
        below = BELOW * any(len(axes.get_xticks()) for axes in panels) + 0.08
        below += LINE * max(axes.get_xlabel().count("\n") + bool(axes.get_xlabel()) for axes in panels)
        top = self._set_legend(panels, width)
        height = top + sum(above) + len(rows) * (self.panel_height + below)
        self.set_size_inches(width, height)
        for row, room in zip(rows, above, strict=True):
            top += room + self.panel_height
            for column, axes in enumerate(row):
                corner = (column * cell + left) / width, 1 - top / height
                axes.set_position((*corner, (cell - left - RIGHT) / width, self.panel_height / height))
            top += below

    def _set_texts(self, axes: Axes, inches: float) -> int:
        """Fit the title and the dates to a panel of this width. Return the title's lines."""
        title = _wrapped(self.titles.setdefault(axes, axes.get_title("left")), inches + RIGHT / 2)
        axes.set_title(title)
        axes.set_xlabel(_wrapped(" ".join(axes.get_xlabel().split()), inches))
        if axes in self.dates:
            labels, first, last = self.dates[axes]
            places, texts = date_ticks(labels, first, last, max(7, int(1.6 * inches)))
            step = math.ceil(len(texts) * (max(map(inches_of, texts), default=0) + 0.08) / inches) or 1
            shares = (places - first) / max(1, last - first)
            kept = [n for n in range(0, len(texts), step) if (1 - shares[n]) * inches + RIGHT > inches_of(texts[n]) / 2]
            axes.set_xticks(places[kept], [texts[n] for n in kept])
        return title.count("\n") + 1

    def _set_legend(self, panels: Sequence[Axes], width: float) -> float:
        """Put one legend above the panels, and return its height."""
        self.legends.clear()
        handles: dict[str, Artist] = {}
        for artist in (artist for axes in panels for artist in (*axes.lines, *axes.collections)):
            if (label := str(artist.get_label())).startswith(" "):
                handles.setdefault(_wrapped(label[1:], width - 2 * HANDLE), artist)
        if not handles:
            return 0.0
        widest = max(inches_of(line) for label in handles for line in label.split("\n"))
        columns = max(1, min(len(handles), int(width / (widest + HANDLE))))
        spacing: Any = {"columnspacing": 1.2, "handlelength": 1.4, "borderaxespad": 0.1, "labelspacing": 0.3}
        self.legend(list(handles.values()), list(handles), loc="upper right", frameon=False, ncols=columns, **spacing)
        return math.ceil(len(handles) / columns) * max(label.count("\n") + 1 for label in handles) * LINE + 0.08

    def image(self, kind: str = "png") -> bytes:
        """Render the figure as it is laid out."""
        width = self.get_figwidth()
        with styled():
            self.savefig(image := io.BytesIO(), format=kind, dpi=DOTS_ACROSS.get(width, DOTS_ACROSS[WIDE]) / width)
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only after pyplot has been used."""
        return self.image()


def _number(value: float, _: object) -> str:
    return f"{value + 0.0:,.10g}".replace("-", "\u2212") if abs(value) < 1e10 else f"{value:.3g}"


def _width_of_scale(axes: Axes) -> float:
    (low, high), ticks = sorted(axes.get_ylim()), axes.yaxis.get_major_locator()()
    labels = axes.yaxis.get_major_formatter().format_ticks(list(ticks))
    return max((inches_of(label) for tick, label in zip(ticks, labels, strict=True) if low <= tick <= high), default=0)
