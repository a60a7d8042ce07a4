"""A data file as rows of text cells, whether it is CSV, a whitespace table or a workbook."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dmmpy.errors import InputError, Key, suggestion
from dmmpy.spec.text import read_text

MOST_BYTES, MOST_COLUMNS = 1 << 30, 20_000
DELIMITERS = ";\t|, "  # among equals the first wins, so a lone column keeps its decimal commas

# Simulated data have T rows. Their forecast periods follow behind this mark, which other programs skip.
FORECAST_ROW = "#forecast"


class Reading(NamedTuple):
    """One way to part a file into cells."""

    delimiter: str  # empty for a sheet
    rows: Iterator[tuple[int, list[str]]]  # with their lines


def readings(path: Path, sheet: str | None, key: Key) -> Iterator[Reading]:
    if path.is_file() and zipfile.is_zipfile(path):
        yield from _sheets(path, sheet, key)
        return
    text = read_text(path, MOST_BYTES, key).replace(f"\n{FORECAST_ROW} ", "\n").rstrip("\n\x1a")
    for delimiter in DELIMITERS:
        yield Reading(delimiter, _rows(path, text, delimiter))


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.count("\n") > 20 for cell in row if "\n" in cell):
                raise csv.Error("a quote is never closed")
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes up to here.") from None


def _sheets(path: Path, wanted: str | None, key: Key) -> Iterator[Reading]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to more than {MOST_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV.", key) from None
    if wanted is not None and wanted not in book.sheetnames:
        raise InputError(f"{path} has no sheet '{wanted}'. {suggestion(wanted, book.sheetnames)}", ("dataset", "sheet"))
    for sheet in (sheet for sheet in book.worksheets if wanted in (None, sheet.title)):
        sheet.reset_dimensions()  # some programs write them wrongly
        rows = ([_text(value) for value in itertools.islice(row, MOST_COLUMNS)] for row in sheet.values)
        yield Reading("", enumerate(rows, 1))


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return re.sub(" 00:00:00$", "", str(value))
    return "" if value is None else str(value).strip()
