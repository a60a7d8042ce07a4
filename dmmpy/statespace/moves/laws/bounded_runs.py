"""A run of bounded values, drawn together with the regimes about it.

Single values move by little more than the noise, so a shift within a run would hold them and be held by them. Here the
run counts as missing while the regimes move, and is then drawn afresh. That is reversible without the limits, so it is
accepted just if every value lies beyond its own.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.regimes.transitions import Regimes, draw_parameters
from dmmpy.statespace.filters.kalman import StateMoments, new_bank
from dmmpy.statespace.filters.smoother import Smoother, complete_series, draw_states, new_smoother
from dmmpy.statespace.filters.target import Target, log_likelihood
from dmmpy.statespace.moves.anatomy import Anatomy
from dmmpy.statespace.moves.gck import Candidates
from dmmpy.statespace.moves.laws.bounds import Bounds
from dmmpy.statespace.moves.laws.window import scan_window
from dmmpy.statespace.moves.stretches import Stretches, new_stretches


class BoundedRuns(Record):
    bounds: Bounds
    smoother: Smoother  # of the core
    stretches: Stretches
    earlier: Bank[StateMoments]
    drawn: Floats  # (T, ny)
    old_values: Floats  # (2, bounds): in the whole model's y, and in the core's
    old_path: Indices


def new_bounded_runs(core: Target, regimes: Regimes, anatomy: Anatomy, bounds: Bounds) -> BoundedRuns:
    periods, stretches = len(bounds.y), new_stretches(core, regimes, anatomy, NO_COLUMN)
    earlier = new_bank(core.system, periods if regimes.size.size else 1)
    work = np.zeros_like(bounds.y), np.zeros((2, len(bounds.limits))), np.zeros(periods, dtype=np.uint32)
    return BoundedRuns(bounds, new_smoother(core), stretches, earlier, *work)


@kernel
def move_bounded_run(
    rng: Generator, core: Target, regimes: Regimes, candidates: Candidates, runs: BoundedRuns, path: Indices
) -> None:
    bounds, old, count = runs.bounds, runs.old_values, runs.bounds.limits.size
    length = int((count + 1) ** rng.random())
    stop = 1 + int((count + length - 1) * rng.random())
    first, stop = max(0, stop - length), min(stop, count)
    for k in range(first, stop):
        t, i = bounds.cells[k, 0], bounds.cells[k, 1]
        old[0, k], old[1, k] = bounds.y[t, i], core.data.y[t, i]
        _make_missing(core, runs.smoother, t, i)
    for t in range(path.size):
        runs.old_path[t] = path[t]

    is_accepted = first < stop and _propose(rng, core, regimes, candidates, runs, path, first, stop)
    for k in range(first, stop):
        t, i = bounds.cells[k, 0], bounds.cells[k, 1]
        change = runs.drawn[t, i] - old[1, k] if is_accepted else 0.0
        core.data.y[t, i], bounds.y[t, i] = old[1, k] + change, old[0, k] + change
    for t in range(0 if is_accepted else path.size):
        path[t] = runs.old_path[t]
    if regimes.size.size > 0:  # some of their probabilities were integrated out
        draw_parameters(rng, regimes, path, False)


@kernel
def _make_missing(core: Target, smoother: Smoother, t: int, i: int) -> None:
    """The filter passes over a missing value, so what it noted of the observed one must go."""
    updates, core.data.y[t, i], smoother.error[t, i] = core.updates, math.nan, 0.0
    updates.error[t, i], updates.precision[t, i], updates.pivot[t, i] = 0.0, 0.0, -1
    updates.gain[t, i] = 0.0


@kernel
def _propose(
    rng: Generator,
    core: Target,
    regimes: Regimes,
    candidates: Candidates,
    runs: BoundedRuns,
    path: Indices,
    first: int,
    stop: int,
) -> bool:
    """Move the path and fill `drawn`, with these bounds missing. Say whether all lie beyond their limits."""
    cells, limits, old = runs.bounds.cells, runs.bounds.limits, runs.old_values
    if log_likelihood(core, path) == -math.inf:  # the other values leave a flat start open
        return False
    if regimes.size.size > 0:
        begin, end = cells[first, 0], min(cells[stop - 1, 0] + 2, path.size)
        scan_window(rng, core, regimes, candidates, runs.stretches, runs.earlier, path, begin, end)
    draw_states(rng, core, runs.smoother, path)
    complete_series(rng, core.system, core.data, path, runs.smoother.states, runs.drawn)
    for k in range(first, stop):
        value = runs.drawn[cells[k, 0], cells[k, 1]] + old[0, k] - old[1, k]
        if not cells[k, 2] * (value - limits[k]) > 0:
            return False
    return True
