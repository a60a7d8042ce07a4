"""The sheets of an .xlsx workbook as rows of text."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dmmpy.errors import InputError, Key, suggestion

MOST_COLUMNS = 20_000
UNCOMPUTED = "=(no stored value)"  # stands for a formula that no spreadsheet has calculated
FEWEST_ZEROS = 3


def sheets(path: Path, wanted: str | None, key: Key, most_bytes: int) -> Iterator[Iterator[tuple[int, list[str]]]]:
    """Each as its rows, with their numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise ValueError(f"it unpacks to more than {most_bytes >> 20} MB")
            has_formulas, is_calculated = _state_of_formulas(archive)
        with warnings.catch_warnings(action="ignore"):
            content = path.read_bytes()
            values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV.", key) from None
    if wanted is not None and wanted not in values.sheetnames:
        advice = suggestion(wanted, values.sheetnames)
        raise InputError(f"{path} has no sheet '{wanted}'. {advice}", ("dataset", "sheet"))
    for sheet in (sheet for sheet in values.worksheets if wanted in (None, sheet.title)):
        yield enumerate(_rows(sheet, formulas[sheet.title] if formulas else None, is_calculated), 1)


def _state_of_formulas(archive: zipfile.ZipFile) -> tuple[bool, bool]:
    """Whether there are any, and whether they were calculated. A program that only writes them stores nothing, or 0."""
    stored: list[bytes] = []
    for name in (name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")):
        stored += re.findall(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f(?: [^<>]*)?/>)\s*(<(?:\w+:)?v[^<]*)?", archive.read(name))
    are_zeros = len(stored) >= FEWEST_ZEROS and all(value.endswith(b">0") for value in stored)
    recalculates = b"fullCalcOnLoad" in archive.read("xl/workbook.xml") if are_zeros else False
    return bool(stored), any(stored) and not recalculates


def _rows(values: Any, formulas: Any, is_calculated: bool) -> Iterator[list[str]]:
    values.reset_dimensions()  # some programs write them wrongly
    if formulas is None:
        yield from ([_text(value) for value in row[:MOST_COLUMNS]] for row in values.values)
        return

    def text(stored: Any, written: Any) -> str:
        is_stored = is_calculated and (stored.value is not None or stored.data_type == "str")  # as "" is
        return UNCOMPUTED if written.data_type == "f" and not is_stored else _text(stored.value)

    formulas.reset_dimensions()
    for stored, written in zip(values.rows, formulas.rows, strict=True):
        yield list(itertools.islice(map(text, stored, written), MOST_COLUMNS))


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return re.sub(" 00:00:00$", "", str(value))
    return "" if value is None else str(value).strip()
