"""Numbers as people write them."""

import functools
import math
import re
from collections.abc import Iterable, Sequence

MISSING_WORDS = {"", "na", "nan", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "null", "none", ".", "..", "...", ":"}
MISSING_SIGNS = re.compile(r"-{3,}|\*{3,}")
MISSING_NUMBER = -99999.0
FAR_LARGER, LONGEST_NUMBER = 10, 400

PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
FLAG = re.compile(r" [bcdefnprsuz]{1,3}$|(?<=[0-9])[*#]$")  # for provisional or estimated, as in "1.2 p" and "1.2*"
UNIT = re.compile(r"(?:^|(?<=^-))[$€£¥] ?| ?[%€]$")
# A bound, as in "<0.05". Its side is negative if the value lies below it, and twice as large if it may equal it.
BOUND = re.compile(r"([<>]=?|[\u2264\u2265]) ?(?=[-+\u2212.,0-9])")
SIDES = {"<": -1, "<=": -2, "\u2264": -2, ">": 1, ">=": 2, "\u2265": 2}
WIDE = {code: code - 0xFEE0 for code in range(0xFF08, 0xFF1A)}  # full-width digits and signs
EITHER_WAY = re.compile(r"[+-]?[$€£¥]? ?[1-9][0-9]{0,2}[.,][0-9]{3}(?: ?[%€*#]| [a-z]+)?")
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other} '\u2019\u00a0\u202f\u2009][0-9]{{3}})+([{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


class Typed(str):
    """The text of a cell that holds a number, in a workbook or in memory. Its point is the decimal mark."""


def is_missing(cell: str) -> bool:
    return FLAG.sub("", cell).lower() in MISSING_WORDS or bool(MISSING_SIGNS.fullmatch(cell))


@functools.lru_cache(4096, typed=True)  # the first rows are read under each delimiter
def number(cell: str, decimal: str = ".") -> float | None:
    """Read a cell as a number: NaN for the one that marks a missing value, and None for what is no number."""
    if len(cell) > LONGEST_NUMBER:  # a whole row, under the wrong delimiter
        return None
    if isinstance(cell, Typed):
        decimal = "."
    if decimal != "." or not PLAIN.fullmatch(cell):
        cell = UNIT.sub("", FLAG.sub("", cell).replace("\u2212", "-"))
        cell = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+$)", "e", cell)
        cell = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", cell.translate(WIDE))  # as accountants write negatives
        if GROUPED[decimal].fullmatch(cell):
            cell = re.sub(rf"[^-0-9{decimal}]", "", cell)
        if (decimal == "," and "." in cell) or not PLAIN.fullmatch(cell := cell.replace(decimal, ".")):
            return None
    value = float(cell)
    return math.nan if value == MISSING_NUMBER else value if math.isfinite(value) else None


def side_and_limit(cell: str) -> tuple[int, str]:
    """Split a cell like <0.05 into its side and its number. Any other has the side 0."""
    found = BOUND.match(cell)
    return (SIDES[found[1]], cell[found.end() :]) if found else (0, cell)


def is_numeric(cell: str) -> bool:
    """Say whether a cell is a number or a bound, with either decimal mark."""
    cell = side_and_limit(cell)[1]
    return number(cell) is not None or number(cell, ",") is not None


def is_ambiguous(cell: str) -> bool:
    """Whether its one mark may part decimals or thousands, as in 1.125."""
    return not isinstance(cell, Typed) and bool(EITHER_WAY.fullmatch(cell))


def slip_of_the_mark(cells: Sequence[str], decimal: str) -> int | None:
    """Find a cell like 1.125 among values like 1,25, which has the size of the others only with the other mark."""
    other = "." if decimal == "," else ","
    suspects = [place for place, cell in enumerate(cells) if other in cell and is_ambiguous(cell)]
    if not suspects:
        return None
    sizes = [abs(value) for cell in cells if decimal in cell and (value := number(cell, decimal))]
    if len(sizes) <= len(cells) / 2:
        return None
    largest = max(sizes)
    return next((place for place in suspects if abs(number(cells[place], decimal) or 0) > FAR_LARGER * largest), None)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some cell shows beyond doubt, as "1,120" does not."""
    for _, cell in map(side_and_limit, cells):
        if ("," in cell or "." in cell) and not isinstance(cell, Typed) and not is_ambiguous(cell):
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
