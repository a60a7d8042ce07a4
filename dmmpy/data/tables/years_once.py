"""Tables set as for print, which give a year once and then only its months or quarters."""

import re

from dmmpy.data.tables.cells import Row, filled_on
from dmmpy.data.tables.time_parts import within_year

YEAR = re.compile(r"\b(1[5-9]|2[01])[0-9]{2}\b")
PUNCTUATION = " :-/,"
FEWEST_PERIODS = 3


def with_years_down(rows: list[Row]) -> list[Row]:
    """Labels like `2008 Q1`, `Q2`, `Q3` in the first column, each with its year. That may have a row to itself."""
    if sum(bool(cells and within_year(cells[0])) for _, cells in rows[:1000]) < FEWEST_PERIODS:
        return rows
    year, completed, labels = "", [], []
    for line, cells in rows:
        label = cells[0] if cells else ""
        if found := YEAR.search(label):
            year, label = found[0], YEAR.sub("", label).strip(PUNCTUATION)
            if not label and not any(cells[1:]):
                continue
        if year and (end := within_year(label)):
            labels.append(year + end)
            cells = [year + end, *cells[1:]]
        completed.append((line, cells))
    states_every_year = len(set(labels)) == len(labels)
    return completed if states_every_year else rows


def with_years_across(rows: list[Row]) -> list[Row]:
    """A row of years above a row of months or quarters, as one row of periods."""
    for index in range(1, len(rows)):
        line, cells = rows[index]
        ends = {column: end for column, cell in enumerate(cells) if (end := within_year(cell))}
        if len(ends) < FEWEST_PERIODS:
            continue
        years = filled_on((rows[index - 1][1] + [""] * len(cells))[: len(cells)])
        if all(YEAR.fullmatch(years[column]) for column in ends):
            periods = [years[column] + ends[column] if column in ends else cell for column, cell in enumerate(cells)]
            return [*rows[: index - 1], (rows[index - 1][0], []), (line, periods), *rows[index + 1 :]]
    return rows
