"""A data file as rows of text cells, whether it is CSV, a whitespace table or a workbook."""

import contextlib
import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from dmmpy.errors import InputError, Key
from dmmpy.spec.data.workbook import sheets
from dmmpy.spec.text import read_text

MOST_BYTES = 1 << 30
DELIMITERS = ";\t|, "  # among equals the first wins, so a lone column keeps its decimal commas
OTHER_FORMATS = dict.fromkeys((".zip", ".gz"), "is an archive. Unpack it, and name the data file that it holds.")
OTHER_FORMATS |= dict.fromkeys((".xls", ".xlsb", ".ods"), "is not a readable .xlsx workbook. Save it as .xlsx or CSV.")

# Simulated data have T rows. Their forecast periods follow behind this mark, which other programs skip.
FORECAST_ROW = "#forecast"

Row: TypeAlias = tuple[int, list[str]]  # its line, and its cells


class Reading(NamedTuple):
    """One way to part a file into cells."""

    delimiter: str  # empty for a sheet
    rows: Iterator[Row]


def filled_on(cells: list[str]) -> list[str]:
    """Each empty cell takes the text before it, as where merged cells hold theirs only once."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def readings(path: Path, sheet: str | None, key: Key) -> Iterator[Reading]:
    if path.is_file() and path.suffix.lower() in OTHER_FORMATS and _is_binary(path):
        raise InputError(f"{path} {OTHER_FORMATS[path.suffix.lower()]}", key)
    if path.is_file() and zipfile.is_zipfile(path):
        yield from (Reading("", rows) for rows in sheets(path, sheet, key, MOST_BYTES))
        return
    text = read_text(path, MOST_BYTES, key).replace(f"\n{FORECAST_ROW} ", "\n").rstrip("\n\x1a")
    for delimiter in DELIMITERS:
        yield Reading(delimiter, _rows(path, text, delimiter))


def _is_binary(path: Path) -> bool:
    """An archive, or a workbook of before 2007. Some agencies call their text files .xls."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"))
    return False


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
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
