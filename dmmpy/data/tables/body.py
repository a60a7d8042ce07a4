"""The rows below a header that are data, as against units, notes, the header again, and further tables."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from dmmpy.data.tables.cells import Row
from dmmpy.data.tables.marks import Marks
from dmmpy.data.tables.numbers import is_missing, is_numeric, number
from dmmpy.data.tables.time_columns import TIME_WORDS
from dmmpy.data.tables.time_parts import within_year
from dmmpy.data.tables.workbook import UNCOMPUTED
from dmmpy.data.time.forms import LabelForm
from dmmpy.data.time.understanding import understand
from dmmpy.errors import warn

MOST_NOTES, ROWS_SAMPLED, ROWS_COMPARED = 200, 50, 6
NUMBERING = re.compile(r"[(-]?[0-9]{1,4}\)?|[A-Za-z]?")  # a column's number, or the letter of a column of labels


class Body:
    """The rows below a header.

    `used` are the series' columns, and the labels are in a `timed` column or the `first`.
    """

    form: LabelForm | None

    def __init__(
        self,
        rows: list[Row],
        names: list[str],
        used: Sequence[int],
        timed: Sequence[int],
        first: int,
        marks: Marks,
        may_be_numbered: bool,
    ) -> None:
        self.rows = [(line, row) for line, row in rows if not (row and row[0][:1] == "#" and not is_missing(row[0]))]
        self.names, self.used, self.marks, self.may_be_numbered = names, used, marks, may_be_numbered
        sample = [row for _, row in self.rows[len(self.rows) // 4 :][:ROWS_SAMPLED] if any(row)]
        numeric = [row for row in sample if self._has_values(row)] or sample
        self.column, self.form = _labels(numeric, names, timed) or (first, None)
        self.is_labelled = bool(self.form) or sum(map(self._seems_dated, sample)) > len(sample) / 2

    def data(self, path: Path, keeps_gaps: bool, is_text: bool, is_long: bool) -> tuple[list[Row], list[Row]]:
        """The rows of data, and the notes above them. Where it `keeps_gaps`, an empty row is a missing period."""
        rows, width = self.rows, len(self.names)
        first = next((index for index, (_, row) in enumerate(rows) if not self._is_note(row, False)), len(rows))
        first += self._numbers_the_columns([row for _, row in rows[first : first + ROWS_COMPARED]])
        end, headings = self._end_of_table(first, is_long)
        stop = next((index for index in range(end, first, -1) if not self._is_note(rows[index - 1][1], True)), first)
        while keeps_gaps and is_text and first and not any(rows[first - 1][1]):  # leading empty cells are gaps too
            if max(1, len(rows[first - 1][1])) != width:
                break
            first -= 1
        notes = sorted(line for line, row in (*rows[:first], *headings, *rows[stop:end]) if any(row))
        if first >= stop or len(notes) - len(headings) > MOST_NOTES:
            return [(line, row) for line, row in rows if any(row)], []
        if notes:
            warn(f"{path}: taken for notes or units, and skipped: line {', '.join(map(str, notes[:5]))}.")
        if end < len(rows):
            warn(
                f"{path}: another table begins at line {rows[end][0]}, and is skipped. To read that one, set "
                f"dataset.lines to [{rows[end][0]}, {rows[-1][0]}]; for this one, to [1, {rows[stop - 1][0]}]."
            )
        skipped = set(notes)
        kept = [
            (line, row or [""])
            for line, row in rows[first:stop]
            if (any(row) and line not in skipped)
            or (not any(row) and keeps_gaps and (len(row) >= width or width == 1 or not is_text))
        ]
        return kept, [(line, row) for line, row in rows[:first] if any(row)]

    def _numbers_the_columns(self, rows: list[list[str]]) -> bool:
        """Whether the first row counts 1, 2, 3 or (1), (2), (3), and is not of a piece with the rows below it."""
        if len(rows) < ROWS_COMPARED or not self.may_be_numbered or not all(map(NUMBERING.fullmatch, rows[0])):
            return False
        counts = [abs(value) for cell in rows[0] if (value := number(cell)) is not None]
        if not counts or counts[0] > 1 or counts != [counts[0] + step for step in range(len(counts))]:
            return False
        top, second, third = (number(_cell(row, self.column)) for row in rows[:3])
        if not self.form:
            below = (number(cell) or 0 for row in rows[1:] for cell in self._words(row))
            are_unlike = any(value % 1 or abs(value) > 10 * len(counts) for value in below)
            has_text_labels = self.column not in self.used and top is not None and second is None
            return (len(counts) > 2 and are_unlike) or (len(counts) > 1 and has_text_labels)
        if not self._is_dated(rows[0]):
            return True
        if top is None or second is None or third is None:
            return False
        leads_in = abs(second - top) <= 10 * max(1, abs(third - second)) and (top != second or second == third)
        return len(counts) > 1 and not leads_in

    def _end_of_table(self, first: int, is_long: bool) -> tuple[int, list[Row]]:
        """Return where the table ends, and the headings inside it, after which the same series goes on."""
        rows, headings, seen, index = self.rows, list[Row](), set[str](), first
        while index < len(rows):
            if not self._is_heading(index):
                seen.add(_cell(rows[index][1], self.column))
                index += 1
                continue
            run = list(
                itertools.takewhile(lambda entry: self._is_note(entry[1], False), itertools.islice(rows, index, None))
            )
            if index + len(run) == len(rows):
                break
            if not self._goes_on(run, rows[index + len(run)][1], set() if is_long else seen):
                return index, headings
            headings += [entry for entry in run if any(entry[1])]
            index += len(run)
        return len(rows), headings

    def _is_heading(self, index: int) -> bool:
        """Say whether a row is a heading.

        Without labels, only an empty row or the header itself tells one from a slip.
        """
        row = self.rows[index][1]
        if self._has_values(row) or not any(row) or not self._is_note(row, False):
            return False
        is_apart = not any(self.rows[index - 1][1]) or self._repeats_header(row)
        return is_apart or (self.form is not None and not self._seems_dated(row))

    def _goes_on(self, headings: list[Row], row: list[str], seen: set[str]) -> bool:
        label = _cell(row, self.column)
        renames = [
            row for _, row in headings if self._words(row) and len(row) > 1 and row[1] and not self._is_lone(row)
        ]
        if renames and not any(map(self._repeats_header, renames)):
            return False
        return bool(self.form and self.form.compiled.fullmatch(label)) and label not in seen

    def _repeats_header(self, row: list[str]) -> bool:
        return bool(self.used) and all(_cell(row, index) == self.names[index] for index in self.used)

    def _is_lone(self, row: list[str]) -> bool:
        return sum(map(bool, row)) == 1

    def _is_note(self, row: list[str], at_end: bool) -> bool:
        label = _cell(row, self.column)
        if self._has_values(row):  # "Total,312" and "Transform:,5" hold numbers, but are no periods
            if not self.is_labelled or self._seems_dated(row) or self._is_dated(row):
                return False
            return not is_missing(label) if at_end else self.form is not None
        if self.form:
            return not self._is_dated(row) and not (at_end and not label and self._goes_on_in_year(row))
        if self.is_labelled and self._seems_dated(row):
            return " " in label and not any(row[1:])
        if self.is_labelled or not self._words(row):
            return True
        # A lone word among the series is more likely a slip than a note.
        is_all_words = sum(map(bool, row)) > 1 and not any(map(is_numeric, row))
        return (is_all_words and not at_end) or any(re.search(r"[ :(\[%*/°]", cell) for cell in row)

    def _goes_on_in_year(self, row: list[str]) -> bool:
        """Say whether a row has a month or a quarter, and leaves out the year that stands above it."""
        part = _cell(row, self.column + 1)
        return self.column + 1 not in self.used and (part.isdecimal() or bool(within_year(part)))

    def _has_values(self, row: list[str]) -> bool:
        for index in self.used:
            if (cell := _cell(row, index)) and (is_numeric(cell) or self.marks.has(cell) or cell == UNCOMPUTED):
                return True
        return False

    def _words(self, row: list[str]) -> list[str]:
        return [row[index] for index in self.used if index < len(row) and row[index]]

    def _is_dated(self, row: list[str]) -> bool:
        return bool(self.form and self.form.compiled.fullmatch(_cell(row, self.column)))

    def _seems_dated(self, row: list[str]) -> bool:
        label = _cell(row, self.column)
        has_digits = len(label) < 33 and any(map(str.isdigit, label[:8]))
        return self.column not in self.used and (has_digits or label == UNCOMPUTED)


def _labels(rows: list[list[str]], names: list[str], timed: Sequence[int]) -> tuple[int, LabelForm] | None:
    """Return the labels' column and their form, if some column's is understood."""
    found = []
    for column in timed:
        cells = [cell for row in rows if (cell := _cell(row, column))]
        times = understand(cells)
        if times and (times.runs_one_way or not times.is_numeric or TIME_WORDS.search(names[column])):
            found.append((len(set(cells)), column, times.stamps.form))
    return max(found, key=lambda candidate: candidate[0])[1:] if found else None


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""
