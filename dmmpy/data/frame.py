"""A data file's columns in order of time, within the sample."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.data.dataset import LAST, Dataset, Power, ProcessColumns, Scale
from dmmpy.data.joining import joined_files, timed
from dmmpy.data.paces import Pace, at_ends, months_of_period
from dmmpy.data.tables.cells import TIME_COLUMN
from dmmpy.data.tables.marks import suspect_mark
from dmmpy.data.tables.table import Table
from dmmpy.data.time.elapsed import DATED, elapsed, usual_gap
from dmmpy.data.time.moments import is_dated, label_of, moments_of, step_of, widened
from dmmpy.data.time.sample import sample_of
from dmmpy.data.time.spans import readings_of
from dmmpy.data.transforms import SlowTransform, Transform, apply_step, title_of
from dmmpy.errors import InputError, Key, counted, warn
from dmmpy.schema import header_name

AGGREGATE = ("dataset", "aggregate")
PERIODS_OF_MARGIN = 3.2  # of the slowest series, on either side of the data


class DataSource(Protocol):
    """A model file, as far as its data need it."""

    def table(self, dataset: Dataset, further: list[str], remedy: str) -> Table:
        """Read the table with y, z and the `further` columns. The remedy is for a model that names no data."""

    @property
    def has_table(self) -> bool:
        """Whether a table in memory stands for the files."""

    def where(self, key: Key) -> str:
        """Return the file and line of a key, for a message."""

    def resolve(self, file: str, key: Key) -> Path:
        """Return the path of a file that this key names."""


class Cells(NamedTuple):
    """A column of known states, over the sample and the forecasts."""

    texts: list[str]  # empty where the state is unknown
    places: dict[int, str]  # by period, where each other one stands in the file


class Frame:
    """A table's transformed columns, from the first period of the sample on. Only what is used is checked."""

    def __init__(self, dataset: Dataset, columns: ProcessColumns, source: DataSource, remedy: str) -> None:
        self.columns, further = columns, [*columns.drivers, *columns.known]
        self.source, names = source, [*dataset.y, *dataset.z, *further]
        if len(dataset.files) > 1 and not source.has_table:
            self.table, timing, self.timeline = joined_files(dataset, names, lambda own: source.table(own, further, ""))
        else:
            self.table, timing, self.timeline = timed(source.table(dataset, further, remedy), dataset, names)
        self.dataset = dataset = _without_transforms_done(dataset, self.table, columns)
        self.time_names = [timing.table.names[index] for index in timing.labels.columns] if timing.labels else []
        self.written = len(self.timeline.rows)  # the periods that the files have
        fast = [name for name in (*dataset.y, *dataset.z, *columns.drivers) if name not in (dataset.aggregate or ())]
        differences = max((dataset.steps(name).count("diff") for name in fast), default=0)
        ends_at_last = dataset.sample.to == LAST and LAST not in self.timeline.labels
        sample = dataset.sample.model_copy(update={"to": None}) if ends_at_last else dataset.sample
        first, stop = sample_of(sample, self.timeline, not timing.is_named, dataset.is_first_edition)
        self.first = max(differences, first)
        self.length = max(0, stop - self.first)
        self._read: dict[str, list[Floats]] = {}
        self._margin, self._paces = 0, dict[str, Pace]()
        if dataset.aggregate:
            self._find_paces(dataset.aggregate)
        if ends_at_last:
            is_seen = np.isfinite([self._stages(name, ("dataset", "y"))[0] for name in dataset.y]).any(axis=0)
            stop = len(self.timeline.rows) - int(np.flip(is_seen).argmax())
            self.length = max(0, stop - self.first)

        reach = dataset.nf if self.table.find_all([*dataset.z, *further]) else 0
        self.table.check_widths(self._rows(self.first - differences, stop + reach).tolist())
        timing.check(self.timeline, self.first - differences, stop + reach)

    def _find_paces(self, aggregate: Mapping[str, str]) -> None:
        """Find the slow series' periods. The timeline then runs on well past the last of them and the forecasts."""
        if not is_dated(self.timeline):
            raise InputError("this needs the rows' dates. Name their column under dataset.time.", AGGREGATE)
        moments, months = moments_of(self.timeline), {}
        for name in aggregate:
            values = np.append(self.table.numbers(name, ("dataset", "y"), (), True), np.nan)[self.timeline.rows]
            if (found := months_of_period(moments, values, step_of(moments))) is None:
                raise InputError(
                    f"'{name}' does not have one value for each month, quarter, half-year or year, among faster rows. "
                    "Remove it here, or leave it one value in each of its periods.",
                    (*AGGREGATE, name),
                )
            months[name] = found
        self._margin = math.ceil(PERIODS_OF_MARGIN * max(months.values()) / step_of(moments))
        self.timeline = widened(self.timeline, 0, self._margin + self.dataset.nf)
        moments = moments_of(self.timeline, self._margin)
        self._paces = {name: Pace.of(how, months[name], moments) for name, how in aggregate.items()}

    def pace(self, name: str, first: int, stop: int) -> Pace:
        """Return a slow series' pace in these periods of the sample, which may begin before it."""
        return self._paces[name].rows(slice(self._margin + self.first + first, self._margin + self.first + stop))

    def lead(self) -> list[str]:
        """Return the labels of the periods before the sample that enter its first slow values."""
        row = self._margin + self.first
        count = max((row - pace.first_row_behind(row) for pace in self._paces.values()), default=0)
        return [label_of(self.timeline, period) for period in range(self.first - count, self.first)]

    def labels(self, periods: int) -> list[str]:
        return self.timeline.extended(self.first + periods, self.first + self.length)[self.first :]

    def cells(self, name: str, periods: int) -> Cells:
        """Return the cells of a column of known states, which may end early."""
        column, texts, places = self.table.text(name, self.columns.known[name]), [""] * periods, {}
        for t, row in enumerate(self.timeline.rows[self.first : self.first + periods].tolist()):
            cell = column[row] if row >= 0 else ""
            if cell.casefold() in self.columns.state_names or not self.table.missing.has(cell, self.table.decimal):
                texts[t], places[t] = cell, self.table.at(row)
        return Cells(texts, places)

    def column(self, name: str, key: Key) -> Floats:
        return self._stages(name, key)[-1][self.first :]

    def sides(self, name: str) -> Ints:
        """Return the side of each period's bound after the transform, or 0."""
        sides = np.append(self.table.sides(name, ("dataset", "y")), 0)[self.timeline.rows][self.first :]
        sides[np.isnan(self.column(name, ("dataset", "y")))] = 0
        for step in self.dataset.steps(name) if sides[: self.length].any() else ():
            if step in ("diff", "log_square"):
                place = self.at(int(np.flatnonzero(sides)[0]), name)
                raise InputError(f"{place}: '{name}' has a bound, which `{step}` cannot carry over. Remove that step.")
            sides = -sides if isinstance(step, Scale) and step.scale < 0 else sides
        return sides

    def times(self, periods: int, key: Key, of_dates: bool) -> Floats:
        """Return the time elapsed at so many periods. Dates are read as the clock on the wall shows them."""
        if self.table.simulated and self.table.find(TIME_COLUMN):
            return self.table.numbers(TIME_COLUMN, key, ())[self.first : self.first + periods]
        times = self.timeline.times
        if times is None or (of_dates and (times.stamps.unit not in DATED or times.stamps.form.lacks_year)):
            wanted = "dates, like 2021-03-05" if of_dates else "times, as dates or numbers"
            raise InputError(f"this needs the rows' {wanted}. Name their column under dataset.time.", key)
        by_row = np.full(len(self.table.rows) + 1, np.nan)
        by_row[np.flatnonzero(times.stamps.fits)] = elapsed(times.stamps, of_dates)
        found = np.append(by_row[self.timeline.rows[self.first :]], np.full(periods, np.nan))[:periods]
        labels = self.labels(periods)
        for t in np.flatnonzero(np.isnan(found)).tolist():
            if self.dataset.is_irregular:
                found[t] = found[t - 1] + usual_gap(by_row[self.timeline.rows])
            else:
                found[t] = elapsed(readings_of(labels[t], times.stamps)[0], of_dates)[0]
        return found

    def transform(self, name: str, periods: int) -> Transform:
        """Values after the sample's `length` stay unknown, also where it has more `periods`."""
        inputs = np.array(self._stages(name, ("dataset", "y"))[:-1])[:, : self.first + periods]
        inputs[:, self.first + self.length :] = np.nan
        if name in self._paces:
            ends = self.pace(name, -self.first, periods + self.dataset.nf).ends
            return SlowTransform.at(self.dataset.steps(name), inputs, periods, ends)
        return Transform.of(self.dataset.steps(name), inputs[:, max(0, self.first - 1) :], periods)

    def as_written(self, name: str, periods: int) -> Floats:
        """A column before its transform, up to so many periods from the sample's first. NaN past the file's end."""
        values = self._stages(name, ("dataset", "y"))[0][: self.first + periods]
        return np.append(values, np.full(self.first + periods - len(values), np.nan))

    def lost_to_differences(self, name: str) -> str:
        """What to say if a column has mostly values whose neighbours are missing."""
        stages = self._stages(name, ("dataset", "y"))
        before, after = (np.isfinite(stages[n][self.first : self.first + self.length]).sum() for n in (0, -1))
        if after >= before / 2 or before < 2 or name in self._paces:
            return ""
        return (
            f"`diff` leaves {after:,} of the {counted(int(before), 'value')} of '{name}' in {self.table.path}, since "
            "it needs two periods in a row. If the column has a lower frequency than the rows, name it under "
            "dataset.aggregate."
        )

    def at(self, period: int, name: str = "") -> str:
        return self._place(self.first + period, name)

    def _place(self, t: int, name: str) -> str:
        row = self.timeline.rows[t]
        return self.table.at(row, name) if row >= 0 else f"{self.table.path}, at {self.timeline.labels[t]}"

    def _rows(self, first: int, stop: int) -> Ints:
        rows = self.timeline.rows[first:stop]
        return rows[rows >= 0]

    def _stages(self, name: str, key: Key) -> list[Floats]:
        """A whole column as the file has it, and after each step of its transform."""
        if name in self._read:
            return self._read[name]
        steps = self.dataset.steps(name)
        skip, stop, own = self.first - steps.count("diff"), self.first + self.length, np.arange(len(self.timeline.rows))
        if pace := self._paces.get(name):  # its differences reach back to its own earlier periods
            pace = pace.rows(slice(self._margin, None))
            own = np.flatnonzero(pace.ends)
            earliest = own[max(0, int(np.searchsorted(own, self.first)) - steps.count("diff"))]
            skip = max(0, int(earliest - pace.length[earliest] + 1))
        is_z = name in self.dataset.z and name not in self.columns.drivers
        used = slice(skip + is_z * self.columns.lag_rows, stop + (name not in self.dataset.y) * self.dataset.nf)
        takes_limits = self.columns.takes_bounds and name in self.dataset.y
        values = self.table.numbers(name, key, self._rows(used.start, used.stop).tolist(), takes_limits)
        values = np.append(values, np.nan)[self.timeline.rows]
        if name not in self.dataset.y:
            values = self._carried_over_gaps(name, values, used)
            values[self.written :] = np.nan
        values[:skip] = np.nan

        self._warn_of_a_mark(name, values, used)
        stages = [at_ends(pace, values) if pace else values]
        for step in steps:
            if step == "log" and (values[used] <= 0).any():
                place = self._place(used.start + int(np.argmax(values[used] <= 0)), name)
                raise InputError(
                    f"{place}: '{name}' is not positive, so it has no logarithm. Mend dataset.transform: a step "
                    "`positive` before `log` counts such values as missing."
                )
            if isinstance(step, Power) and (values[used] < 0).any():
                place = self._place(used.start + int(np.argmax(values[used] < 0)), name)
                raise InputError(
                    f"{place}: '{name}' is negative, so it has no power. Remove that step of dataset.transform."
                )
            before, values = stages[-1][own], np.full(len(values), np.nan)
            values[own] = apply_step(step, apply_step("positive", before) if step == "log" else before)
            stages.append(values)
        self._read[name] = stages
        return stages

    def _carried_over_gaps(self, name: str, values: Floats, used: slice) -> Floats:
        """A period without a row takes the value before it. That matters only if it moves more than a missing y."""
        has_row = self.timeline.rows >= 0
        is_size = bool(self.columns.counting and name in self.columns.counting[1:])  # which a missing count needs not
        if is_size:
            has_row &= np.isfinite(values) | np.isfinite(self._stages(self.dataset.y[0], ("dataset", "y"))[0])
            has_row[self.first + self.length - self.dataset.nf :] = True
        elif not has_row[used].all() and (self.columns.lag_rows or name in self.columns.drivers):
            count = counted(int((~has_row[used]).sum()), "period")
            warn(f"{self.table.path}: '{name}' keeps its last value in {count} without a row. Add rows to give others.")
        return values[np.maximum.accumulate(np.where(has_row, np.arange(len(values)), 0))]

    def _warn_of_a_mark(self, name: str, values: Floats, used: slice) -> None:
        if (mark := suspect_mark(values[used])) is not None:
            periods = used.start + np.flatnonzero(values[used] == mark)
            warn(
                f"{self._place(int(periods[0]), name)}: '{name}' holds {mark:.12g} ({counted(len(periods), 'time')}), "
                f"which is taken as a value. If it marks a missing one, set dataset.missing to [{mark:.12g}]."
            )


def _without_transforms_done(dataset: Dataset, table: Table, columns: ProcessColumns) -> Dataset:
    """Simulated data are in the model's units already, and their file says so."""
    if not table.transformed:
        return dataset
    steps = {name: dataset.steps(name) for name in (*dataset.y, *dataset.z, *columns.drivers)}
    left = {
        name: transform
        for name, transform in steps.items()
        if transform and header_name(title_of(transform, name)) not in table.transformed
    }
    return dataset.model_copy(update={"transform": left})
