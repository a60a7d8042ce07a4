"""A layout as the source of a design. Each entry has one value for each state of the processes that switch it."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.layout import Entry, Factor, Layout
from dmmpy.jit.generating import generate
from dmmpy.jit.program import Memory, Program
from dmmpy.jit.symbols import Symbol, Term, where
from dmmpy.regimes.codes import strides_of
from dmmpy.statespace.design.native import NotCompiled
from dmmpy.statespace.filters.decays import Decay
from dmmpy.statespace.filters.structure import NO_FACTOR, Structure, entries_at

SHARED_SLOTS = {0.0: 0, 1.0: 1, -1.0: 2}  # by value: the first slots, which most entries share


class Multiplier(NamedTuple):
    """A `Factor` by the columns of theta."""

    column: int
    wave: str
    indicator: int | None


class Product(NamedTuple):
    """The value in one slot."""

    number: float = 0.0
    factors: tuple[Multiplier, ...] = ()


class MachineCode(NamedTuple):
    address: int


def axes_of(layout: Layout, regressors: list[str]) -> dict[str, list[list[str]]]:
    """Return the names along the axes of each matrix."""
    y, x, u = layout.series, layout.states, layout.shocks
    return {"c": [y, layout.z_names(regressors)], "H": [y, x], "G": [y, u], "a": [x], "F": [x, x], "R": [x, u]}


class ComponentDesign:
    file, is_dense = "the components", False

    def __init__(self, layout: Layout, regressors: list[str]) -> None:
        self.layout, self.products = layout, [Product(number) for number in SHARED_SLOTS]
        self.columns = [member for name in layout.parameters for member in layout.members(name)]
        self.sizes = {process: layout.size_of(process) for process in layout.processes}
        axes, by_place = axes_of(layout, regressors), defaultdict(list)
        matrices = {name: entries_at(SHARED_SLOTS[0.0], tuple(map(len, axes[name])), len(self.sizes)) for name in axes}
        for entry in layout.entries:
            index = tuple(
                axis.index(name) for axis, name in zip(axes[entry.matrix], (entry.row, entry.column), strict=False)
            )
            by_place[entry.matrix, index].append(entry)
        first = len(regressors) + len(layout.holidays)
        dated, decays = {column: first + place for place, column in enumerate(layout.dated_columns)}, []
        for (name, index), versions in by_place.items():
            matrices[name].slot[index], matrices[name].step[index] = self._add(versions)
            matrices[name].factor[index] = dated.get(versions[0].dated, NO_FACTOR)
            if decay := versions[0].decay:
                slots = self._slot_of(decay.rate), self._slot_of(decay.angle or decay.rate, layout.pace)
                decays.append(Decay(name, index[0], index[1], decay.shape, *slots, dated[layout.gap_in_paces,]))
        for state, regressor in layout.multipliers.items():
            matrices["H"].factor[:, layout.states.index(state)] = regressors.index(regressor)
        self.structure = Structure(
            tuple(self.sizes.values()), matrices, np.full(len(self.products), np.nan), decays=tuple(decays)
        )

    def write(self, theta: Floats, flat: Floats) -> None:
        for slot, (value, factors) in enumerate(self.products):
            terms = [float(_value_of(factor, theta)) for factor in factors]
            flat[slot] = 0.0 if 0 in terms else math.prod(terms, start=value)

    def compiled(self) -> MachineCode:
        """Return the design as machine code, which is a list of stores and takes milliseconds to make."""
        if address := generate(_write_design, self.products, np.zeros(1), np.zeros(1)):
            return MachineCode(address)
        raise NotCompiled("its matrices have too many entries", "use fewer states or regimes")

    def _add(self, versions: list[Entry]) -> tuple[int, list[int]]:
        """Give one entry of a matrix its slots. Return the first, and each process's step."""
        owners = [process for process in self.sizes if process in versions[0].when]
        if not (owners or versions[0].factors) and versions[0].number in SHARED_SLOTS:
            return SHARED_SLOTS[versions[0].number], [0] * len(self.sizes)
        sizes, first = [self.sizes[process] for process in owners], len(self.products)
        steps = dict(zip(owners, strides_of(sizes).tolist(), strict=True))
        self.products += [Product()] * math.prod(sizes)
        for entry in versions:
            factors = tuple(map(self._multiplier, entry.factors))
            self.products[first + sum(steps[p] * entry.when[p] for p in owners)] = Product(entry.number, factors)
        return first, [steps.get(process, 0) * (size > 1) for process, size in self.sizes.items()]

    def _slot_of(self, factor: Factor, number: float = 1.0) -> int:
        if (product := Product(number, (self._multiplier(factor),))) not in self.products:
            self.products.append(product)
        return self.products.index(product)

    def _multiplier(self, factor: Factor) -> Multiplier:
        indicator = self.columns.index(factor.indicator) if factor.indicator else None
        return Multiplier(self.columns.index(self.layout.member_of(factor)), factor.wave, indicator)


def _function_of(parameter: Any, wave: str, apply: Callable[[Any, str], Any]) -> Any:
    if wave in ("", "rate"):
        return -apply(parameter, "log") if wave else parameter
    return 2 * math.pi / parameter if wave == "angle" else apply(2 * math.pi / parameter, wave)


def _value_of(factor: Multiplier, theta: Floats) -> float:
    with np.errstate(divide="ignore"):
        value = _function_of(theta[factor.column], factor.wave, lambda x, name: getattr(np, name)(x))
    return float(value if factor.indicator is None else value ** theta[factor.indicator])


def _write_design(program: Program, products: list[Product], theta: Memory, flat: Memory) -> Term:
    """Write `ComponentDesign.write` as generated code."""
    for slot, (number, factors) in enumerate(products):
        value: Term = number
        for column, wave, indicator in factors:
            term = _function_of(theta[column], wave, Symbol.intrinsic)
            value = value * (term if indicator is None else where(theta[indicator] > 0, term, 1.0))
        flat[slot] = value
    return 0
