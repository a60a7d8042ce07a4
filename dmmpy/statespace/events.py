"""The size of an event, in each row of the two equations that its process changes.

Write m for a row's mean, c z + H x[t] or a + F x[t-1], and v for its left side, y[t] or x[t]. Then the size is

    v - m in the usual state           for a visit to a rare state, like an outlier or a shift
    m in the new state - m in the old  for a change of regime, or else the same difference in the sd of the row's shock
"""

from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.draws import Dimensions, Tables
from dmmpy.family import MOST_MEASURED, Events
from dmmpy.regimes.codes import with_state
from dmmpy.statespace.augmented.variables import hides_series
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.structure import NO_FACTOR

EQUATIONS = (("c", "H", "G"), ("a", "F", "R"))
OF_SERIES, OF_STATES = range(2)


class Measure(NamedTuple):
    part: str  # "mean" or "sd"; empty for a rare state
    equation: int
    row: int

    def title(self, dimensions: Dimensions) -> str:
        name = (dimensions.series, dimensions.state_titles)[self.equation][self.row]
        return f"{self.part} of {name}" if self.part else name


def measures_of(design: Design, p: int) -> list[Measure]:
    """Return what a process's events are measured in: the rows that differ between its states."""
    process, probed = design.model.processes[p], np.nan_to_num(design.probed)
    structure, regimes = design.declared, design.declared.covering_regimes
    in_first_state = with_state(design.model.sizes, p, regimes, 0)

    def rows(*matrices: str) -> list[int]:
        found = set[int]()
        for name in (name for name in matrices if name in process.switches):
            differs = probed[:, structure.slots(name, regimes)] != probed[:, structure.slots(name, in_first_state)]
            found.update(np.nonzero(differs.any(axis=(0, 1)))[0].tolist())
        return sorted(found)[:MOST_MEASURED]

    parts = {"mean": slice(2), "sd": slice(2, 3)} if process.has_spells else {"": slice(3)}
    return [
        Measure(part, e, row) for part, which in parts.items() for e in range(2) for row in rows(*EQUATIONS[e][which])
    ]


def event_sizes(design: Design, p: int, measures: list[Measure], draws: Tables, events: Events) -> Floats:
    """Return the sizes (events, measures). A jump in the first period has no state before it, and so no size."""
    if not measures:
        return np.zeros((len(events.draw), 0))
    new = draws["dis"][events.draw, events.period].astype(np.int64) - 1
    old = with_state(design.model.sizes, p, new, events.old)
    values, sizes = _RowValues(design, draws, events, measures), []
    for measure in measures:
        if measure.part == "sd":
            sizes.append(values.sd(measure, new) - values.sd(measure, old))
        else:
            after = values.mean(measure, new) if measure.part else values.left_side(measure)
            sizes.append(after - values.mean(measure, old))
    return np.column_stack(sizes)


class _RowValues:
    """The rows of the two equations at each event."""

    def __init__(self, design: Design, draws: Tables, events: Events, measures: list[Measure]) -> None:
        self.model, self.structure, self.draws, self.events = design.model, design.declared, draws, events
        self.hides_series = hides_series(design)
        wanted = {(name, measure.row) for measure in measures for name in EQUATIONS[measure.equation]}
        slots = (self.structure.slots(name, self.structure.covering_regimes, row) for name, row in wanted)
        self.kept = np.unique(np.concatenate([*map(np.ravel, slots)]))
        self.entries = np.empty((len(draws["par"]), len(self.kept)))
        for draw in np.unique(events.draw).tolist():
            self.entries[draw] = design.fill_quickly(draws["par"][draw, : len(self.model.priors)])[self.kept]

    def _row(self, matrix: str, row: int, regimes: Ints) -> Floats:
        distinct, which = np.unique(regimes, return_inverse=True)
        slots = self.structure.slots(matrix, distinct, slice(row, row + 1) if matrix == "a" else row)
        entries = self.entries[self.events.draw[:, None], np.searchsorted(self.kept, slots)[which]]
        factors = self.structure.matrices[matrix].factor[slice(row, row + 1) if matrix == "a" else row]
        if (factors == NO_FACTOR).all():
            return entries
        return entries * np.where(factors == NO_FACTOR, 1.0, self.model.z[self.events.period[:, None], factors])

    def _states(self, lag: int) -> Floats:
        """Return x[t - lag] at each event, as (events, nx)."""
        model, (draw, period, *_) = self.model, self.events
        if "unb" not in self.draws:
            return np.full((len(draw), model.nx), np.nan)
        x = self.draws["unb"][draw[:, None], np.arange(model.nx) * model.periods + (period[:, None] - lag)]
        return np.where(period[:, None] >= lag, x, np.nan)

    def left_side(self, measure: Measure) -> Floats:
        if measure.equation == OF_STATES:
            return self._states(0)[:, measure.row]
        y, (draw, period, *_) = self.model.y, self.events
        if self.hides_series and "unb" in self.draws:  # the last of the further states
            return self.draws["unb"][draw, (measure.row - y.shape[1]) * len(y) + period]
        return (
            np.full(len(draw), np.nan)
            if self.hides_series or self.model.laws.counts or measure.row in self.model.paces
            else y[period, measure.row]
        )

    def mean(self, measure: Measure, regimes: Ints) -> Floats:
        constant, slopes = (self._row(name, measure.row, regimes) for name in EQUATIONS[measure.equation][:2])
        x, z = self._states(1 if measure.equation == OF_STATES else 0), self.model.z[self.events.period]
        if measure.equation == OF_SERIES:
            constant = constant * z
        return constant.sum(axis=1) + np.where(slopes != 0, slopes * x, 0.0).sum(axis=1)

    def sd(self, measure: Measure, regimes: Ints) -> Floats:
        return np.linalg.norm(self._row(EQUATIONS[measure.equation][2], measure.row, regimes), axis=1)
