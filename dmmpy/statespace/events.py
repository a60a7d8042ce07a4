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
from dmmpy.regimes.processes import product_states
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.matrices import places_by_regime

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
    """By the rows that differ between its states, at the design's probes."""
    process, probed = design.model.processes[p], np.nan_to_num(design.probed)
    regimes = np.arange(design.model.regimes)
    in_first_state = in_state(design, p, regimes, np.zeros_like(regimes))

    def rows(*matrices: str) -> list[int]:
        found = set[int]()
        for places in (places_by_regime(design.raw, name) for name in matrices if name in process.switches):
            found.update(
                np.nonzero((probed[:, places] != probed[:, places[in_first_state]]).any(axis=(0, 1)))[0].tolist()
            )
        return sorted(found)[:MOST_MEASURED]

    parts = {"mean": slice(2), "sd": slice(2, 3)} if process.has_spells else {"": slice(3)}
    return [Measure(part, e, row) for part, own in parts.items() for e in range(2) for row in rows(*EQUATIONS[e][own])]


def in_state(design: Design, p: int, regimes: Ints, states: Ints) -> Ints:
    """The regimes with process p put in these states."""
    processes = design.model.processes
    stride = int(np.prod([process.size for process in processes[p + 1 :]]))
    return regimes + stride * (states - product_states(processes)[regimes, p].astype(np.int64))


def sizes_of(design: Design, p: int, draws: Tables, events: Events) -> Floats:
    """(events, measures). A jump in the first period has no state before it, and so no size."""
    measures = measures_of(design, p)
    if not measures:
        return np.zeros((len(events.draw), 0))
    new = draws["dis"][events.draw, events.period].astype(np.int64) - 1
    old = in_state(design, p, new, events.old)
    values, sizes = _RowValues(design, draws, events, measures), []
    for measure in measures:
        if measure.part == "sd":
            sizes.append(values.sd(measure, new) - values.sd(measure, old))
        else:
            after = values.mean(measure, new) if measure.part else values.left_side(measure)
            sizes.append(after - values.mean(measure, old))
    return np.column_stack(sizes)


class _RowValues:
    """At each event."""

    def __init__(self, design: Design, draws: Tables, events: Events, measures: list[Measure]) -> None:
        self.model, self.draws, self.events = design.model, draws, events
        wanted = {(name, measure.row) for measure in measures for name in EQUATIONS[measure.equation]}
        places = {(name, row): np.atleast_3d(places_by_regime(design.raw, name))[:, row] for name, row in wanted}
        kept = np.unique(np.concatenate([own.ravel() for own in places.values()]))
        self.places = {key: np.searchsorted(kept, own) for key, own in places.items()}
        self.entries = np.empty((len(draws["par"]), len(kept)))
        for draw in np.unique(events.draw).tolist():
            design.fill_quickly(draws["par"][draw, : len(self.model.priors)])
            self.entries[draw] = design.raw.flat[kept]

    def _row(self, matrix: str, row: int, regimes: Ints) -> Floats:
        return self.entries[self.events.draw[:, None], self.places[matrix, row][regimes]]

    def _states(self, lag: int) -> Floats:
        """(events, nx)."""
        model, (draw, period, *_) = self.model, self.events
        if "unb" not in self.draws:
            return np.full((len(draw), model.nx), np.nan)
        x = self.draws["unb"].reshape(len(self.entries), model.nx, model.periods)[draw, :, period - lag]
        return np.where(period[:, None] >= lag, x, np.nan)

    def left_side(self, measure: Measure) -> Floats:
        if measure.equation == OF_STATES:
            return self._states(0)[:, measure.row]
        return self.model.y[self.events.period, measure.row]

    def mean(self, measure: Measure, regimes: Ints) -> Floats:
        constant, slopes = (self._row(name, measure.row, regimes) for name in EQUATIONS[measure.equation][:2])
        x, z = self._states(1 if measure.equation == OF_STATES else 0), self.model.z[self.events.period]
        if measure.equation == OF_SERIES:
            constant = constant * z
            for state, column in self.model.multiplied:
                x[:, state] *= z[:, column]
        return constant.sum(axis=1) + np.where(slopes != 0, slopes * x, 0.0).sum(axis=1)

    def sd(self, measure: Measure, regimes: Ints) -> Floats:
        return np.linalg.norm(self._row(EQUATIONS[measure.equation][2], measure.row, regimes), axis=1)
