"""The order of a file's rows in time. Rows that are not consecutive are never silently taken to be."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.errors import DmmWarning, InputError
from dmmpy.spec.common import MOST_PERIODS
from dmmpy.spec.time.calendars import Calendar, calendars


class Timeline(NamedTuple):
    rows: Ints  # of the file, for each period; -1 for one that it skips
    labels: list[str]
    ahead: Callable[[int], str]  # the label so many periods after the last
    seasons: tuple[float, ...] = ()  # the periods in a day, a week or a year, where the labels show them

    def extended(self, count: int) -> list[str]:
        return self.labels[:count] + [self.ahead(n + 1) for n in range(count - len(self.labels))]


def numbered(count: int) -> Timeline:
    return Timeline(np.arange(count), [str(t + 1) for t in range(count)], lambda n: str(count + n))


def timeline_of(labels: list[str], at: Callable[[int], str], skipped: str) -> Timeline:
    """`at` says where a row stands in its file. `skipped` is what to do about periods that have no row."""
    rows, calendar = np.arange(len(labels)), min(calendars(labels), key=_irregularity, default=None)
    if calendar is None:
        seen: dict[str, int] = {}
        for row, label in enumerate(labels):
            if seen.setdefault(label, row) != row and skipped != "ignore":
                raise InputError(f"{at(row)}: the label '{label}' is repeated. Give each period one row.")
        return Timeline(rows, labels, lambda n: f"{labels[-1]}+{n}")
    if calendar.misfit is not None:
        row = calendar.misfit
        raise InputError(f"{at(row)}: '{labels[row]:.40}' is not a time like the others. Correct or remove the row.")
    points = calendar.points
    if len(points) > 1 and (np.diff(points) < 0).all():
        warnings.warn(f"{at(0)}: the rows run newest first, so they are read in reverse.", DmmWarning, stacklevel=1)
        rows, points = rows[::-1], points[::-1]
    steps = np.diff(points)
    if (steps <= 0).any():
        earlier, row = rows[int(np.argmax(steps <= 0)) :][:2]
        raise InputError(
            f"{at(row)}: {labels[row]} follows {labels[earlier]}. Sort the rows oldest first, one a period."
        )
    step = int(np.sort(steps)[(len(steps) - 1) // 2] if calendar.slack else steps.min()) if len(steps) else 1
    lost = np.where(
        (steps > step + calendar.slack) & (skipped != "ignore"), np.maximum(1, (steps + step // 2) // step - 1), 0
    )
    if lost.any() and (skipped == "refuse" or lost.sum() > MOST_PERIODS):
        earlier, row = rows[int(np.argmax(lost > 0)) :][:2]
        raise InputError(
            f"{at(row)}: {labels[row]} follows {labels[earlier]}, so a period is skipped. Set dataset.skipped to "
            "`missing` to count such periods as missing, or to `ignore` to take the rows as consecutive."
        )
    every, names = [], []
    for row, point, gap in zip(rows.tolist(), points.tolist(), [*lost.tolist(), 0], strict=True):
        every += [row, *[-1] * gap]
        names += [labels[row], *(calendar.label(point + step * (n + 1)) for n in range(gap))]
    seasons = tuple(round(cycle / step, 2) for cycle in calendar.cycles if cycle >= 2 * step)
    return Timeline(np.array(every), names, lambda n: calendar.label(int(points[-1]) + step * n), seasons)


def _irregularity(calendar: Calendar) -> tuple[bool, int, bool, int]:
    steps = np.diff(calendar.points)
    return (
        calendar.misfit is not None,
        int(min((steps <= 0).sum(), (steps >= 0).sum())),
        calendar.counting,
        len(np.unique(steps)),
    )
