"""The order of a file's rows in time. Rows that are not consecutive are never silently taken to be."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.data.dataset import Dataset
from dmmpy.data.time.calendars import Calendar
from dmmpy.data.time.elapsed import elapsed, label_at, seasons_in_time, usual_gap
from dmmpy.data.time.grid import Place, grid_of
from dmmpy.data.time.stamps import Stamps
from dmmpy.data.time.understanding import Times
from dmmpy.errors import InputError, counted, warn

MOST_REPEATED = 0.3  # of uneven times
IF_UNEVEN = "For uneven times, components take `spacing: irregular`."


class OutOfOrder(InputError):
    """Rows repeat a period or go back in time, as those of several series would."""


@dataclass(frozen=True)
class Timeline:
    rows: Ints  # of the file, for each period; -1 for one that it skips
    labels: list[str]
    ahead: Callable[[int, int], str]  # the label of a later period, counted on from that of an earlier one
    seasons: tuple[float, ...] = ()  # the periods in a day, a week or a year, where the labels show them
    times: Times | None = None  # of the file's rows
    # The periods that do not follow the one before, with the complaint. It is raised only if both are used.
    faults: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    complaint: Callable[[int], InputError] = lambda _: InputError("")

    def extended(self, count: int, stop: int) -> list[str]:
        """Return `count` labels.

        From the period `stop` on, they are the file's only as long as its rows are consecutive.
        """
        from_file = min(count, len(self.labels), *self.faults[self.faults >= stop][:1].tolist())
        return self.labels[:from_file] + [self.ahead(from_file - 1, period) for period in range(from_file, count)]

    def check(self, first: int, stop: int) -> None:
        for period in self.faults[(first < self.faults) & (self.faults < stop)][:1].tolist():
            raise self.complaint(period)


def numbered(count: int) -> Timeline:
    return Timeline(np.arange(count), [str(t + 1) for t in range(count)], lambda _, period: str(period + 1))


def timeline_of_texts(labels: list[str], at: Place, skipped: str) -> Timeline:
    """Return the timeline of labels that are not understood."""
    seen: dict[str, int] = {}
    for row, label in enumerate(labels):
        if seen.setdefault(label, row) != row and skipped != "ignore":
            raise OutOfOrder(f"{at(row)}: the label '{label}' is repeated. Give each period one row.")

    def ahead(_: int, period: int) -> str:
        return f"{labels[-1]}+{period + 1 - len(labels)}"

    return Timeline(np.arange(len(labels)), labels, ahead)


def timeline_of(times: Times, labels: list[str], at: Place, dataset: Dataset) -> Timeline:
    if dataset.is_irregular:
        return _uneven(times, labels, at)
    rows, stamps, plain = _in_order(times, labels, at)
    grid = grid_of(rows, stamps, plain, labels, at, dataset)
    rows, calendar, points = grid.rows, grid.calendar, grid.calendar.points
    step = calendar.step()

    every, names = [], []
    for row, point, gap in zip(rows.tolist(), points.tolist(), [*grid.filled.tolist(), 0], strict=True):
        every += [row, *[-1] * gap]
        names += [labels[row], *(calendar.label(point + step * (n + 1)) for n in range(gap))]
    periods = np.flatnonzero(np.array(every) >= 0)

    def complaint(period: int) -> InputError:
        link = int(np.searchsorted(periods, period)) - 1
        earlier, row = rows[link : link + 2]
        fact = f"{at(row)}: {labels[row]} follows {labels[earlier]}"
        if grid.is_repeated[link]:
            return OutOfOrder(f"{fact}. Sort the rows oldest first, one a period.")
        if points[link + 1] - points[link] < step:
            return InputError(
                f"{fact}, which is sooner than the usual step. Keep to one frequency with dataset.sample, or set "
                f"dataset.skipped to `ignore` to take the rows as consecutive. {IF_UNEVEN}"
            )
        return InputError(
            f"{fact}, so a period is skipped. Set dataset.skipped to `missing` to count such periods as missing, "
            f"or to `ignore` to take the rows as consecutive. {IF_UNEVEN}"
        )

    def ahead(earlier: int, period: int) -> str:
        place = int(np.searchsorted(periods, earlier, "right")) - 1
        return calendar.label(int(points[place]) + step * (period - int(periods[place])))

    return Timeline(np.array(every), names, ahead, grid.seasons, times, periods[1:][grid.is_fault], complaint)


def _uneven(times: Times, labels: list[str], at: Place) -> Timeline:
    """Each row is a period. A few may share a time, as repeated samples do. Later ones come at the usual gap."""
    ranks = np.unique(elapsed(times.stamps), return_inverse=True)[1]
    rows, stamps, _ = _in_order(times._replace(calendar=times.calendar._replace(points=ranks)), labels, at)
    moments = elapsed(stamps)
    if (is_repeated := np.diff(moments) == 0).mean() > MOST_REPEATED:
        row = rows[1 + is_repeated.argmax()]
        raise OutOfOrder(f"{at(row)}: {labels[row]} comes again, as many times do. Keep the rows of one series.")

    def ahead(earlier: int, period: int) -> str:
        last = min(earlier, len(moments) - 1)
        return label_at(moments[last] + usual_gap(moments) * (period - last), stamps, times.calendar)

    return Timeline(rows, [labels[row] for row in rows], ahead, seasons_in_time(stamps), times)


def _in_order(times: Times, labels: list[str], at: Place) -> tuple[Ints, Stamps, Calendar]:
    """The rows that are periods, oldest first, with their stamps and their plain calendar."""
    for row in np.flatnonzero(times.misfits)[:1]:
        raise InputError(
            f"{at(row)}: '{labels[row]:.40}' is not a time like the others. Correct the row, or leave it out with "
            "dataset.lines."
        )
    rows, points = np.flatnonzero(times.stamps.fits), times.calendar.points
    steps = np.diff(points)
    is_reversed = bool((steps <= 0).all() and steps.any())
    if not is_reversed and (steps < 0).any():
        against = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
        earlier, row = rows[int(np.argmax(against)) :][:2]
        raise OutOfOrder(
            f"{at(row)}: {labels[row]} follows {labels[earlier]}. Sort the rows oldest first, one a period."
        )
    if times.asides.any():
        row = int(times.asides.argmax())
        warn(
            f"{at(row)}: '{labels[row]:.40}' is a total or has another frequency than '{labels[rows[0]]}', so it is "
            f"skipped ({counted(int(times.asides.sum()), 'such row')}). To keep rows of another form, give it as "
            'dataset.time_format, like "%Y" or "%Y Q%q".'
        )
    if times.rival:
        warn(
            f"{at(rows[-1])}: '{labels[rows[-1]]}' can be read two ways, and is read as {times.stamps.form.spelled}. "
            f'Set dataset.time_format to "{times.stamps.form.spelled}" or "{times.rival.form.spelled}".'
        )
    if is_reversed:
        warn(f"{at(rows[0])}: the rows run newest first, so they are read in reverse.")
        stamps, offsets = times.stamps, times.stamps.offsets
        stamps = stamps._replace(values=stamps.values[::-1], offsets=None if offsets is None else offsets[::-1])
        return rows[::-1], stamps, times.calendar._replace(points=points[::-1])
    return rows, times.stamps, times.calendar
