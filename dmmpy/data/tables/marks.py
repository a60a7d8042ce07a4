"""Marks for missing values: those that the user lists, and numbers that look like one."""

import math
import re
from collections.abc import Iterable

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.tables.numbers import FLAG, is_missing, number

# Runs of one digit, the ends of machine integers, and the fill values of loggers and of netCDF.
USUAL_MARK = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-([678])\3{2,}|-?999\.25|-?3276[78]|65535|-?[67]999|-?2147483\d{3}")
HUGE = 1e19
FEWEST_OTHERS = 8


class Marks:
    """Numbers are compared as numbers, so -999 stands for -999.000 too, and -999.9 for the float32 nearest to it."""

    def __init__(self, listed: Iterable[str] = ()) -> None:
        self.listed = {mark: _value(mark) for mark in listed}
        self.values = {twin for value in self.listed.values() for twin in _twins(value)}

    def has(self, cell: str, decimal: str = ".") -> bool:
        """Whether the cell is missing, by a listed mark or by one that always counts."""
        return cell in self.listed or is_missing(cell) or number(cell, decimal) in self.values

    def unmatched(self, cells: Iterable[str], decimal: str) -> list[str]:
        """Listed marks that none of the cells has, but for those that would count anyway."""
        texts = set(cells)
        numbers = {number(text, decimal) for text in texts} - {None} if self.values else set()
        absent = (mark for mark, value in self.listed.items() if mark not in texts and not _twins(value) & numbers)
        return [mark for mark in absent if not is_missing(mark) and not math.isnan(self.listed[mark] or 0)]


def _value(mark: str) -> float | None:
    if FLAG.search(mark):
        return None
    return next((value for decimal in ".," if (value := number(mark, decimal)) is not None), None)


def _twins(value: float | None) -> set[float]:
    if value is None:
        return set()
    with np.errstate(over="ignore"):
        return {value, float(np.float32(value))}


def suspect_mark(values: Floats) -> float | None:
    """A number like -99.99 that lies far from all the others, or is their only negative one."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    ends = {int(place) for place in np.r_[:2, -2:0] % max(1, len(distinct)) if len(distinct)}
    suspects = [place for place in sorted(ends) if _looks_like_a_mark(distinct[place], counts[place])]
    others = np.delete(distinct, suspects)
    if len(others) < FEWEST_OTHERS:
        return None
    low, high = others[0], others[-1]
    for value in distinct[suspects]:
        if value < 0 <= low or (value != -1 and max(low - value, value - high) > (high - low) / 2):
            return float(value)
    return None


def _looks_like_a_mark(value: float, count: int) -> bool:
    if abs(value) >= HUGE or (value == -1 and count > 1):
        return True
    is_single_precision = value % 1 and float(np.float32(value)) == value
    return bool(USUAL_MARK.fullmatch(f"{value:.{6 if is_single_precision else 12}g}"))
