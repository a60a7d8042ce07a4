"""Which of a table's columns tell the time, and the timeline that they give."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.numbers import is_numeric, number
from dmmpy.data.tables.table import Table
from dmmpy.data.tables.time_parts import given_parts, joined, likely_parts, part_of
from dmmpy.data.tables.where import several_series, telling_columns
from dmmpy.data.tables.workbook import UNCOMPUTED
from dmmpy.data.time.stamps import YEARS
from dmmpy.data.time.timeline import OutOfOrder, Timeline, numbered, timeline_of, timeline_of_texts
from dmmpy.data.time.understanding import Times, understand
from dmmpy.errors import InputError, warn

KEY = ("dataset", "time")
TIME_WORDS = re.compile(r"(?i)date|datum|fecha|time|year|jahr|quarter|month|period")
COUNTER_WORDS = re.compile(r"(?i)t|obs|step|(.*[\W_])?(week|day|hour)")
ROWS_PROBED = 3000


class TimeLabels(NamedTuple):
    columns: list[int]
    texts: list[str]  # without the rows at the end that have none, which serve the forecasts
    times: Times | None

    @property
    def distinct(self) -> int:
        return len(set(self.texts))


class Timing:
    """The times of a table, of which the model takes the `used` columns.

    They are checked even if it does not name them.
    """

    def __init__(self, table: Table, dataset: Dataset, used: Sequence[int]) -> None:
        self.table, self.dataset = table, dataset
        self.free = [index for index in range(len(table.names)) if index not in used]
        names = dataset.time_columns
        self.is_named = bool(names) and (bool(table.find_all(names)) or not table.simulated)
        self.labels = self._named(names) if self.is_named else find_time(table, self.free, dataset.time_format)
        if self.labels and len(self.labels.columns) == 1 and used:
            self.labels = self._of_tables_side_by_side(self.labels, used)

    def timeline(self) -> Timeline:
        table, labels, skipped = self.table, self.labels, self.dataset.skipped
        if labels and not self.is_named and self._are_too_coarse(labels):
            self._explain_repeats(labels)
            labels = None
        if not labels or not labels.texts:
            self._warn_of_unchecked_columns()
            return numbered(len(table.rows))
        try:
            if labels.times:
                known = timeline_of(labels.times, labels.texts, table.at, self.dataset)
            else:
                known = timeline_of_texts(labels.texts, table.at, skipped)
                self._warn_of_texts(labels)
        except OutOfOrder:
            self._explain_repeats(labels)
            raise
        rows = np.append(known.rows, np.arange(len(labels.texts), len(table.rows)))
        return replace(known, rows=rows, labels=known.extended(len(rows), len(known.rows)))

    def check(self, timeline: Timeline, first: int, stop: int) -> None:
        """Check that these periods are consecutive."""
        try:
            timeline.check(first, stop)
        except OutOfOrder:
            assert self.labels
            self._explain_repeats(self.labels)
            raise

    def _named(self, names: list[str]) -> TimeLabels:
        columns, time_format = [self.table.text(name, KEY) for name in names], self.dataset.time_format
        if len(names) == 1 or time_format:
            texts = [" ".join(cells).strip() for cells in zip(*columns, strict=True)]
        else:
            texts = joined({part: columns[place] for part, place in given_parts(names, columns).items()})
        labels = _labels(self.table.find_all(names), texts, time_format)
        if time_format and labels.texts and not labels.times:
            fact = f"labels like '{labels.texts[len(labels.texts) // 2]:.40}' in {self.table.path}"
            raise InputError(f"{fact} do not have the form '{time_format}'. Mend it.", ("dataset", "time_format"))
        return labels

    def _of_tables_side_by_side(self, labels: TimeLabels, used: Sequence[int]) -> TimeLabels:
        """Choose the series' own column of times, where each has one to its left."""
        names, (column,) = self.table.names, labels.columns
        namesakes = [index for index in self.free if index < min(used) and _stem(names[index]) == _stem(names[column])]
        if namesakes and namesakes[-1] != column and not self.is_named:
            labels = find_time(self.table, namesakes[-1:], self.dataset.time_format) or labels
        for index in (index for index in self.free if min(used) < index < max(used) and index not in labels.columns):
            other = find_time(self.table, [index], self.dataset.time_format)
            if not other or other.distinct < len(other.texts):
                continue
            pairs = enumerate(zip(labels.texts, other.texts, strict=False))
            if (row := next((row for row, (one, two) in pairs if one != two), None)) is not None:
                warn(
                    f"{self.table.at(row)}: column {index + 1} has the time '{other.texts[row]:.40}', but the whole "
                    f"row is taken as '{labels.texts[row]:.40}'. If the series have times of their own, line them up."
                )
                break
        return labels

    def _are_too_coarse(self, labels: TimeLabels) -> bool:
        """Say whether labels are too coarse, as years are beside parts of the year that are not understood."""
        is_single_date = len(labels.columns) == 1 and labels.times and not labels.times.is_numeric
        return not is_single_date and labels.distinct <= len(labels.texts) / 2

    def _explain_repeats(self, labels: TimeLabels) -> None:
        """Raise their cause, if other columns show it."""
        table, names = self.table.only(list(range(len(labels.texts)))), self.table.names
        if labels.distinct == len(labels.texts):
            return
        whole = find_time(table, self.free, None) if self.is_named else None
        if whole and whole.distinct == len(whole.texts):
            columns = ", ".join(names[index] for index in whole.columns)
            message = (
                f"'{names[labels.columns[0]]}' repeats in {table.path}. For the whole time, write `time: [{columns}]`."
            )
            raise InputError(message, KEY)
        timed = {*labels.columns, *(whole.columns if whole else ())}
        others = [i for i in self.free if i not in timed and not re.search("(?i)season|half|sem|tz", names[i])]
        if telling := telling_columns(table, (whole or labels).texts, others):
            error = several_series(table, telling, "rows for a period")
            raise InputError(f"{error} If that is a part of the time, list it in dataset.time.", error.key)

    def _warn_of_texts(self, labels: TimeLabels) -> None:
        if self.dataset.skipped != "ignore":
            names = ", ".join(self.table.names[index] for index in labels.columns)
            warn(_unchecked(self.table, names, labels.texts[0], "Describe them in dataset.time_format"))

    def _warn_of_unchecked_columns(self) -> None:
        """A file without anything like a time has no order but that of its rows."""
        for index in self.free:
            name, cells = self.table.names[index], self.table.column(index)
            if TIME_WORDS.search(name) and UNCOMPUTED in cells:
                raise self.table.uncomputed(cells.index(UNCOMPUTED), name)
            if _may_be_time(name, list(filter(None, cells)), index == 0):
                if name.lower() == "t":  # a day or an hour may repeat within one series
                    self._explain_repeats(TimeLabels([index], cells, None))
                if self.dataset.skipped != "ignore":
                    warn(_unchecked(self.table, name, cells[0], "Name the time's columns in dataset.time"))
                return


def find_time(table: Table, free: Sequence[int], time_format: str | None) -> TimeLabels | None:
    """Find the `free` columns, one or several, that tell most rows apart. A date of release tells none."""
    columns = {index: table.column(index) for index in free if not _is_measured(table, index)}
    found = []
    for index, cells in columns.items():
        varies = len(set(cells)) > 1 or len(cells) == 1
        if varies and _is_time(table.names[index], understand(list(filter(None, cells[:ROWS_PROBED])), time_format)):
            found.append(_labels([index], cells, time_format))
    parts = likely_parts(dict(enumerate(table.names)), columns)
    if len(parts) > 1 and time_format is None:
        texts = joined({part: columns[index] for part, index in parts.items()})
        found.append(_labels(list(parts.values()), texts, None))
    understood = [labels for labels in found if labels.times]
    return max(
        understood,
        key=lambda candidate: (candidate.distinct, not (candidate.times and candidate.times.is_numeric)),
        default=None,
    )


def _stem(name: str) -> str:
    """Return a name without the number that a program gives a repeated one, as in Date.1."""
    return name.casefold().rstrip("0123456789._ ")


def _is_measured(table: Table, index: int) -> bool:
    """A quick look, which spares reading hundreds of series as times: it has a fraction that is no decimal year."""
    values = (number(row[index]) or 0 for row in table.rows[:20])
    return not TIME_WORDS.search(table.names[index]) and any(
        v % 1 > 0 and not YEARS[0] <= v <= YEARS[1] for v in values
    )


def _is_time(name: str, times: Times | None) -> bool:
    """Numbers need order or a name for that. Any six digits might be a year and a month."""
    if times is None:
        return False
    is_called_so = bool(TIME_WORDS.search(name))
    if times.is_numeric:
        return times.is_evident or (is_called_so and (times.runs_one_way or not times.stamps.are_counts))
    return times.is_evident or is_called_so or not times.is_in_digits


def _labels(columns: list[int], texts: list[str], time_format: str | None) -> TimeLabels:
    texts = texts[: max((row + 1 for row, label in enumerate(texts) if label), default=0)]
    return TimeLabels(columns, texts, understand(texts, time_format) if texts else None)


def _may_be_time(name: str, cells: list[str], is_first: bool) -> bool:
    """A count that rises evenly needs no check."""
    if len(set(cells)) < 2:
        return False
    if not all(map(is_numeric, cells[:ROWS_PROBED])):
        is_varied = len(set(cells)) > (min(3, len(cells) - 1) if is_first else 0.9 * len(cells))
        has_digits = any(map(str.isdigit, cells[0])) and not is_numeric(cells[0])
        return bool((is_varied and has_digits) or TIME_WORDS.search(name) or part_of(name, cells))
    if not (TIME_WORDS.search(name) or COUNTER_WORDS.fullmatch(name) or part_of(name, cells) == "year"):
        return False
    times = understand(cells)
    return bool(times and times.runs_one_way and set(np.diff(times.calendar.points)) != {times.calendar.step()})


def _unchecked(table: Table, name: str, example: str, remedy: str) -> str:
    return (
        f"{table.path}: labels like '{example:.40}' in '{name}' are not understood as the time of each row, so order "
        f"and gaps are not checked. {remedy}, or set dataset.skipped to `ignore` if the rows are consecutive and "
        "oldest first."
    )
