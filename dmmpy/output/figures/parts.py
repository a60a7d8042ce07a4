"""What all figures share: their material, their colours, and the plainest strokes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np
from matplotlib.axes import Axes

from dmmpy.arrays import Array, Floats
from dmmpy.data.series import Series
from dmmpy.family import Observed
from dmmpy.output.figures.layout import Panels
from dmmpy.output.wording import left_out
from dmmpy.posterior.summary import Summary
from dmmpy.regimes.symmetry import Symmetry

BLUE, ORANGE, GREY, DARK = "#1f6fb2", "#d9730d", "#666666", "#444444"
COLOURS = (ORANGE, "#2e9b6b", "#9a5fb4", "#c23b4b", "#8c6d31", BLUE)
MOST_PANELS = 24
CHOOSE = "--series chooses which are drawn"
Item = TypeVar("Item")


@dataclass(frozen=True)
class Chart:
    """A finished figure, which is laid out as it is made."""

    name: str
    caption: str
    figure: Panels

    def __post_init__(self) -> None:
        object.__setattr__(self, "caption", " ".join(self.caption.split()))
        self.figure.lay_out()


class Material(NamedTuple):
    """What the figures show."""

    series: Series
    summary: Summary
    shown: list[str]  # the series to draw, in order
    draws: dict[str, Array]
    names: list[str]  # of the columns of `par`
    chains: int
    prior: dict[str, Floats]  # draws by parameter
    symmetries: Sequence[Symmetry]
    fitted: Floats | None  # (3, ny, T): the 5%, 50% and 95% of the series without their noise
    observed: Observed | None
    has_parts: bool  # the summary has the parts of a component model
    # Captions, by their names in the summary.
    parameters: dict[str, str]
    roles: dict[str, str]
    regimes: dict[str, list[str]]  # by process


def first_few(
    items: Sequence[Item], noun: str, remedy: str = CHOOSE, most: int = MOST_PANELS
) -> tuple[list[Item], str]:
    """Return those that are drawn, and a sentence if that is not all of them."""
    return list(items[:most]), left_out(len(items) - most, noun, remedy)


def time_panels(count: int) -> Panels:
    """Return a panel for each of so many curves over time: wide ones for a few, and small ones for many."""
    return Panels(count, 1 if count <= 3 else 2, 2.3 if count == 1 else 1.35 if count <= 8 else 1.0)


def band(axes: Axes, x: Array, low: Floats, middle: Floats, high: Floats, colour: str = BLUE, label: str = "") -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.22, linewidth=0, rasterized=True)
    axes.plot(x, middle, color=colour, linewidth=1.3, label=label)
    if len(x) == 1:
        axes.plot(np.repeat(x, 3), [low[0], middle[0], high[0]], "_-", color=colour)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6)


def dated(axes: Axes, labels: list[str], title: str, span: tuple[int, int]) -> None:
    """The axis counts periods, and shows those from the first of the `span` to its last."""
    first, last = span
    margin = max(0.5, 0.01 * (last - first))
    axes.set_xlim(first - margin, last + margin)
    axes.set_title(title)
    cast(Panels, axes.figure).dates[axes] = labels, first, last
