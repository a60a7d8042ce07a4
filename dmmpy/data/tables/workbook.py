"""The sheets of a workbook as rows of text.

openpyxl reads .xlsx, since it shows formulas and number formats. Calamine reads .xls, .xlsb and .ods.
"""

import datetime
import decimal
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.numbers import Typed
from dmmpy.errors import InputError, Key, suggestion

MOST_COLUMNS = 20_000
UNCOMPUTED = "=(no stored value)"  # stands for a formula that no spreadsheet has calculated
FEWEST_ZEROS = 3
ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')  # in a number format
ODS_PER_CENT = re.compile(rb'<table:table-cell [^<>]*value-type="percentage"[^<>]*>')
ODS_VALUE = re.compile(rb'(?<=office:value=")[^"]+')

Sheets: TypeAlias = dict[str, Iterator[list[str]]]  # the rows of each, by its name


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLD_OFFICE))


def sheets(
    content: bytes, path: Path, dataset: Dataset, key: Key, most_bytes: int
) -> Iterator[Iterator[tuple[int, list[str]]]]:
    """Yield the numbered rows of each sheet, or of the one that `dataset` names."""
    try:
        found = _opened(content, most_bytes, _stored if dataset.is_first_edition else _shown)
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a damaged workbook fails in many ways, and a panic in Rust is no Exception
        remedy = "Save it as .xlsx or CSV. Unpack an archive, and name the data file that it holds."
        raise InputError(f"{path} is not a readable workbook ({error}). {remedy}", key) from None
    if dataset.sheet is not None and dataset.sheet not in found:
        advice = suggestion(dataset.sheet, found)
        raise InputError(f"{path} has no sheet '{dataset.sheet}'. {advice}", ("dataset", "sheet"))
    yield from (enumerate(rows, 1) for name, rows in found.items() if dataset.sheet in (None, name))


def _opened(content: bytes, most_bytes: int, text: Callable[[Any], str]) -> Sheets:
    if content.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise ValueError(f"it unpacks to more than {most_bytes >> 20} MB")
            if "content.xml" in archive.namelist():
                content = _with_per_cent_as_shown(archive)
            elif "xl/workbook.bin" not in archive.namelist():
                return _by_openpyxl(content, *_state_of_formulas(archive), text)
    return _by_calamine(content)


def _with_per_cent_as_shown(archive: zipfile.ZipFile) -> bytes:
    """Rewrite an .ods file with 2.5 for each cell that shows 2.5%, since calamine does not say which those are."""

    def shown(cell: re.Match[bytes]) -> bytes:
        return ODS_VALUE.sub(lambda value: _hundredfold(value[0].decode()).encode(), cell[0])

    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, ODS_PER_CENT.sub(shown, archive.read(name)))
    return rewritten.getvalue()


def _by_calamine(content: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    def rows(values: list[list[Any]]) -> Iterator[list[str]]:
        for row in values:
            yield [_text(int(v) if isinstance(v, float) and v.is_integer() else v) for v in row[:MOST_COLUMNS]]

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {name: rows(book.get_sheet_by_name(name).to_python(skip_empty_area=False)) for name in names}


def _by_openpyxl(content: bytes, has_formulas: bool, is_calculated: bool, text: Callable[[Any], str]) -> Sheets:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    return {
        sheet.title: _rows(sheet, formulas[sheet.title] if formulas else None, is_calculated, text)
        for sheet in values.worksheets
    }


def _state_of_formulas(archive: zipfile.ZipFile) -> tuple[bool, bool]:
    """Whether there are any, and whether they were calculated. A program that only writes them stores nothing, or 0."""
    stored: list[bytes] = []
    for name in (name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")):
        stored += re.findall(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f(?: [^<>]*)?/>)\s*(<(?:\w+:)?v[^<]*)?", archive.read(name))
    are_zeros = len(stored) >= FEWEST_ZEROS and all(value.endswith(b">0") for value in stored)
    recalculates = b"fullCalcOnLoad" in archive.read("xl/workbook.xml") if are_zeros else False
    return bool(stored), any(stored) and not recalculates


def _rows(values: Any, formulas: Any, is_calculated: bool, text: Callable[[Any], str]) -> Iterator[list[str]]:
    values.reset_dimensions()  # some programs write them wrongly
    if formulas is None:
        yield from ([text(cell) for cell in row[:MOST_COLUMNS]] for row in values.rows)
        return

    def calculated(stored: Any, written: Any) -> str:
        is_stored = is_calculated and (stored.value is not None or stored.data_type == "str")  # as "" is
        return UNCOMPUTED if written.data_type == "f" and not is_stored else text(stored)

    formulas.reset_dimensions()
    for stored, written in zip(values.rows, formulas.rows, strict=True):
        yield list(itertools.islice(map(calculated, stored, written), MOST_COLUMNS))


def _stored(cell: Any) -> str:
    """Return a cell as the first edition read it: plain text, without regard to its format."""
    return str(_text(cell.value))


def _shown(cell: Any) -> str:
    """A cell that shows 2.5% stores 0.025. It reads 2.5, as the same table does once it is saved as text."""
    text = _text(cell.value)
    if isinstance(text, Typed) and _is_per_cent(cell.number_format):
        return _hundredfold(text)
    return text


def _hundredfold(text: str) -> str:
    """Multiply a number by 100 in decimals, so that 0.07 gives exactly 7."""
    return Typed(float(100 * decimal.Decimal(text)))


@functools.lru_cache(256)
def _is_per_cent(number_format: str) -> bool:
    return "%" in LITERAL_TEXT.sub("", number_format)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return re.sub(" 00:00:00$", "", str(value))
    if type(value) in (int, float):
        return Typed(value)
    return "" if value is None else str(value).strip()
