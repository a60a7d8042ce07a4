"""A layout as a design function. Its machine code is a list of stores, and takes milliseconds to make."""

import math
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.layout import Entry, Layout
from dmmpy.jit.generating import generate
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.symbols import Term
from dmmpy.statespace.design.native import NotCompiled


class Product(NamedTuple):
    """An entry, by numbers alone."""

    places: tuple[int, ...]  # among all the matrices' entries, one after another
    number: float
    factors: tuple[tuple[int, str], ...]  # a column of theta, and its wave


class MachineCode(NamedTuple):
    address: int


def axes_of(layout: Layout, regressors: list[str]) -> dict[str, list[list[str]]]:
    """By matrix, the names along its own axes. The one row of y's equation has none."""
    x, u = layout.states, layout.shocks
    return {"c": [[""], regressors], "H": [[""], x], "G": [[""], u], "a": [x], "F": [x, x], "R": [x, u]}


class ComponentDesign:
    file = "the components"

    def __init__(self, layout: Layout, regressors: list[str]) -> None:
        self.layout, self.axes = layout, axes_of(layout, regressors)
        self.places, self.size = {}, 0  # of each matrix's entries
        for matrix, axes in self.axes.items():
            shape = (*map(layout.size_of, layout.switching(matrix)), *map(len, axes))
            self.places[matrix] = self.size + np.arange(math.prod(shape)).reshape(shape)
            self.size += math.prod(shape)
        self.columns = [member for name in layout.parameters for member in layout.members(name)]
        switching = {matrix: layout.switching(matrix) for matrix in self.axes}
        self.products = [self._product(entry, switching[entry.matrix]) for entry in layout.entries]

    def __call__(self, theta: Floats) -> list[Floats]:
        flat = np.zeros(self.size)
        for places, value, factors in self.products:
            for column, wave in factors:
                value *= getattr(np, wave)(2 * np.pi / theta[column]) if wave else theta[column]
            flat.put(places, value)
        return [flat[places] for places in self.places.values()]

    def compiled(self) -> MachineCode:
        if address := generate(_write_design, (self.size, self.products), np.zeros(1), np.zeros(1)):
            return MachineCode(address)
        raise NotCompiled("its matrices have too many entries", "use fewer states or regimes")

    def _product(self, entry: Entry, processes: list[str]) -> Product:
        versions = (entry.when.get(process, slice(None)) for process in processes)
        own = (axis.index(name) for axis, name in zip(self.axes[entry.matrix], (entry.row, entry.column), strict=False))
        places = np.ravel(self.places[entry.matrix][*versions, *own]).tolist()
        factors = ((self.layout.member_of(factor), factor.wave) for factor in entry.factors)
        return Product(tuple(places), entry.number, tuple((self.columns.index(name), wave) for name, wave in factors))


def _write_design(program: Program, known: tuple[int, list[Product]], theta: Memory, flat: Memory) -> Term:
    """As `ComponentDesign.__call__`."""
    size, products = known
    with program.loop(0, size) as index:
        flat[index] = 0.0
    for places, number, factors in products:
        value: Term = number
        for column, wave in factors:
            value = value * ((2 * math.pi / theta[column]).intrinsic(wave) if wave else theta[column])
        for place in places:
            flat[place] = value
    return 0
