"""The tables of draws, each described once. Column names, writers, readers, tallies, relabelling and xarray follow.

A table has a row for each draw. `par` holds the parameters. In the others, quantities lie side by side, and each has
its last axis running fastest.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dmmpy.arrays import Array, Flags

Tables: TypeAlias = dict[str, Array]  # by kind: (draws, columns)
Axis: TypeAlias = Literal["state", "series", "time", "forecast_time", "gap", "word"]


class Quantity(NamedTuple):
    name: str  # in xarray
    axes: tuple[Axis, ...]
    column: str  # how a column is named, given its label on each axis
    is_regime: bool = False  # its values are regimes Z, from 1, which relabelling renames


STATES = Quantity("x", ("state", "time"), "x[{},{}]")
REGIMES = Quantity("Z", ("time",), "Z[{}]", is_regime=True)
STATES_AHEAD = Quantity("x", ("state", "forecast_time"), "x[{},{}]")
SERIES_AHEAD = Quantity("y", ("series", "forecast_time"), "{}[{}]")
REGIMES_AHEAD = Quantity("Z", ("forecast_time",), "Z[{}]", is_regime=True)
# Processes that have too many regimes for one number have several: see `regimes/codes.py`.
WORDS = Quantity("Z", ("word", "time"), "Z[{},{}]", is_regime=True)
WORDS_AHEAD = Quantity("Z", ("word", "forecast_time"), "Z[{},{}]", is_regime=True)
INNOVATIONS = Quantity("innovation", ("series", "time"), "{}[{}]")
MISSING = Quantity("missing", ("gap",), "{}")

TABLES = {
    "unb": (STATES,),
    "dis": (REGIMES, WORDS),
    "fst": (STATES_AHEAD, SERIES_AHEAD, REGIMES_AHEAD, WORDS_AHEAD),
    "inn": (INNOVATIONS,),
    "mis": (MISSING,),
}
KINDS = ("par", *TABLES)  # each is also a file's extension
OUTPUTS = (*KINDS, "csv", "ml", "pri", "dat", "json")
# A stored run resumes only with the outputs that it began with, so a new kind must not join these.
USUAL_OUTPUTS = ("par", "unb", "dis", "fst", "inn", "mis", "csv", "ml", "pri", "dat", "json")
# With the kind PARTICLES a chain also gives its own position at each draw, before any relabelling, for `update`.
PARTICLES, PARTICLE_PAR, PARTICLE_PATH = "particles", "particle_par", "particle_path"
LABELLED = ("par", *(kind for kind, held in TABLES.items() if any(quantity.is_regime for quantity in held)))
WHOLE_NUMBERS = tuple(kind for kind, held in TABLES.items() if all(quantity.is_regime for quantity in held))


@dataclass(frozen=True, eq=False)
class Dimensions:
    """The sizes and labels of one model's tables of draws."""

    parameters: list[str]
    series: list[str]
    missing: Flags  # (T, ny)
    horizon: int
    nx: int
    drawn: tuple[Quantity, ...]  # those that its chains have
    state_names: tuple[str, ...] = ()  # of the first so many in x
    words: int = 1

    @property
    def state_titles(self) -> list[str]:
        return [*self.state_names, *(f"x[{i + 1}]" for i in range(len(self.state_names), self.nx))]

    def labels(self, axis: Axis) -> Sequence[int | str]:
        periods = len(self.missing)
        if axis == "gap":
            return [f"{self.series[i]}[{t + 1}]" for t, i in np.argwhere(self.missing)]
        labels: dict[Axis, Sequence[int | str]] = {
            "state": range(1, self.nx + 1),
            "series": self.series,
            "word": range(1, self.words + 1),
            "time": range(1, periods + 1),
            "forecast_time": range(periods + 1, periods + self.horizon + 1),
        }
        return labels[axis]

    def places(self, kind: str) -> dict[Quantity, slice]:
        """The columns of each quantity in a table other than `par`."""
        places, start = {}, 0
        for quantity in TABLES[kind]:
            if quantity in self.drawn and (size := math.prod(len(self.labels(axis)) for axis in quantity.axes)):
                places[quantity] = slice(start, start + size)
                start += size
        return places

    def columns(self, kind: str) -> list[str]:
        """Return the names of a table's columns; none if the model has no such table."""
        if kind == "par":
            return list(self.parameters)
        return [
            quantity.column.format(*labels)
            for quantity in self.places(kind)
            for labels in itertools.product(*map(self.labels, quantity.axes))
        ]

    def regime_columns(self, word: int) -> list[tuple[str, slice]]:
        """Return the columns that hold one word of the regimes, each with the kind of its table."""

        def of_word(columns: slice) -> slice:
            length = (columns.stop - columns.start) // self.words
            return slice(columns.start + word * length, columns.start + (word + 1) * length)

        return [
            (kind, of_word(columns))
            for kind in LABELLED[1:]
            for quantity, columns in self.places(kind).items()
            if quantity.is_regime
        ]


def tabled(values: Mapping[Quantity, Array], kinds: Collection[str]) -> Tables:
    """Lay the values, each (draws, *axes), out as tables. Only these kinds are made, and only if they have values."""
    tables = {}
    for kind, quantities in TABLES.items():
        arrays = [values[quantity] for quantity in quantities if quantity in values and kind in kinds]
        if pieces := [array.reshape(len(array), math.prod(array.shape[1:])) for array in arrays]:
            tables[kind] = np.hstack(pieces) if len(pieces) > 1 else pieces[0]
    return tables


def with_whole_numbers(tables: Tables) -> Tables:
    """Give the tables of whole numbers one type, whether they come from a chain or from a file."""
    return {kind: table.astype(np.int32) if kind in WHOLE_NUMBERS else table for kind, table in tables.items()}


def evenly_spaced(rows: Array, most: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
