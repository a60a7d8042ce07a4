"""A data file as named columns of text, and those columns as numbers."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, Key, counted, suggestion
from dmmpy.spec.fields import header_name
from dmmpy.spec.text import read_text

MOST_BYTES = 1 << 30
MISSING_WORDS, MISSING_NUMBER = {"", "na", "nan"}, -99999.0
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")

# Simulated data have T rows. Their forecast periods follow behind this mark, which other programs skip.
FORECAST_ROW = "#forecast"


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    rows: list[list[str]]
    lines: list[int]  # of each row in the file
    simulated: bool  # laid out as --datasim writes it

    def has(self, name: str) -> bool:
        return header_name(name) in map(header_name, self.names)

    def text(self, name: str, key: Key) -> list[str]:
        found = [index for index, other in enumerate(self.names) if header_name(other) == header_name(name)]
        if not found:
            raise InputError(f"{self.path} has no column '{name}'. {suggestion(name, self.names)}", key)
        if len(found) > 1:
            raise InputError(f"{self.path} has {len(found)} columns called '{name}'. Rename all but one.", key)
        return [row[found[0]].strip() for row in self.rows]

    def numbers(self, name: str, key: Key) -> Floats:
        """NaN where a value is missing."""
        values = np.full(len(self.rows), np.nan)
        for row, cell in enumerate(self.text(name, key)):
            if NUMBER.fullmatch(cell) and math.isfinite(value := float(cell)):
                values[row] = np.nan if value == MISSING_NUMBER else value
            elif cell.lower() not in MISSING_WORDS:
                remedy = "Correct it, or mark it as missing with NA or an empty cell."
                if re.fullmatch(r"[+-]?[\d., ]+", cell) and "," in cell:
                    remedy = "Write numbers with a decimal point, and with nothing between the thousands."
                raise InputError(f"{self.at(row)}: column '{name}' holds '{cell:.40}', which is not a number. {remedy}")
        return values

    def at(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


def read_table(path: Path, key: Key) -> Table:
    """A header line, then a row for each period. Commas, semicolons, tabs or spaces part the cells."""
    text = read_text(path, MOST_BYTES, key).rstrip("\n")
    skipped = len(text) - len(text := text.lstrip("\n"))
    header = text.partition("\n")[0]
    simulated = header.startswith("# ")
    if simulated:
        text = text[2:].replace(f"\n{FORECAST_ROW} ", "\n")
    unquoted = re.sub(r'"[^"]*"', "", header)
    delimiter = next((mark for mark in "\t;," if mark in unquoted), " ")
    if delimiter == " " and not simulated and not re.search(r"\S[ \t]+\S", text[len(header) :]):
        delimiter = ","  # a single column, whose name may hold spaces
    if delimiter == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        records = [(reader.line_num + skipped, row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num + skipped}: {error}. Check its quotes.") from None
    if len(records) < 2:
        raise InputError(f"{path} has no data. It needs a line of column names, then a row a period.", key)
    names, rows, lines = [name.strip() for name in records[0][1]], [], []
    for line, row in records[1:]:
        if len(row) <= 1 and not "".join(row).strip():
            if len(names) > 1:
                continue
            row = [""]  # the only cell of its row is empty
        if len(row) < len(names) or any(cell.strip() for cell in row[len(names) :]):
            raise InputError(
                f"{path}, line {line}: this row has {counted(len(row), 'cell')}, and the header {len(names)}. "
                "Give every row a cell for each column, with NA where a value is missing."
            )
        rows.append(row)
        lines.append(line)
    return Table(path, names, rows, lines, simulated)
