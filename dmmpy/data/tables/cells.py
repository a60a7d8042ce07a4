"""A data file as rows of text cells, whether it is CSV, a whitespace table or a workbook."""

import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.workbook import is_workbook, sheets
from dmmpy.errors import InputError, Key
from dmmpy.files import decoded, read_bytes, read_just_past

MOST_BYTES, MOST_BREAKS = 1 << 30, 20  # in a file; of the line in one cell
DELIMITERS = ";\t|, "  # among equals the first wins, so a lone column keeps its decimal commas
GZIP = b"\x1f\x8b"

# Simulated data have T rows. Their forecast periods follow behind this mark, which other programs skip.
FORECAST_ROW = "#forecast"
TRANSFORMED_ROW = "#transformed"  # which lists the titles of the columns that are, like log(gdp)
TIME_COLUMN = "time_elapsed"  # of a model that needs the times, since simulated data have no labels

Row: TypeAlias = tuple[int, list[str]]  # its line, and its cells


class Reading(NamedTuple):
    """A file's rows under one way of splitting them into cells."""

    delimiter: str  # empty for a sheet
    rows: Iterator[Row]


def filled_on(cells: list[str]) -> list[str]:
    """Fill each empty cell with the text before it, as where merged cells hold theirs only once."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def readings(path: Path, dataset: Dataset, key: Key) -> Iterator[Reading]:
    """The content tells the format, since some agencies call their text files .xls."""
    content = read_bytes(path, MOST_BYTES, key)
    if content.startswith(GZIP):
        content = _unpacked(content, path, key)
    if is_workbook(content):
        yield from (Reading("", rows) for rows in sheets(content, path, dataset, key, MOST_BYTES))
        return
    text = decoded(content, path, key).replace(f"\n{FORECAST_ROW} ", "\n").rstrip("\n\x1a")
    for delimiter in DELIMITERS:
        yield Reading(delimiter, _rows(path, text, delimiter))


def _unpacked(content: bytes, path: Path, key: Key) -> bytes:
    try:
        content = read_just_past(gzip.GzipFile(fileobj=io.BytesIO(content)), MOST_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Fetch or pack it again.", key) from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MOST_BYTES >> 20} MB. Use part of it.", key)
    return content


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num - line > MOST_BREAKS and any(cell.count("\n") > MOST_BREAKS for cell in row):
                raise csv.Error("a quote is never closed")
            yield (line := reader.line_num), list(map(str.strip, row))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes up to here.") from None
