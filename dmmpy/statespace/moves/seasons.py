"""Taking the season out, so that the other moves see a model of a few states: the core.

The seasonal states are drawn with the core's integrated out. Given them, y less the season is the core's data.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.vectors import dot
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.smoother import Smoother, draw_states, new_smoother
from dmmpy.statespace.filters.structure import NO_FACTOR, entries_at
from dmmpy.statespace.filters.target import Target, load_point, new_target
from dmmpy.statespace.model import StateSpaceModel

FEWEST_STATES = 6  # a model of fewer is about as quick whole


class Seasons(Record):
    states: Ints  # the seasonal ones that enter y
    factors: Ints  # the column of z that multiplies each, if any does
    indicators: Ints  # the column of theta that says whether the model has each, if it is optional
    removes_intercept: int
    smoother: Smoother  # of the whole model


def seasonal_mask(design: Design, seasonal_states: tuple[int, ...]) -> Flags | None:
    """Mark the seasonal states, or return None if it would not do to take them out.

    Given the season, its shocks would pin down a process that switches them. The core needs noise, or the season would
    pin it down. And a likelihood that conditions on the first periods is no longer the core's times the season's.
    """
    model, structure = design.model, design.structure
    is_seasonal = np.isin(np.arange(model.nx), seasonal_states)
    is_switched = structure.switches("R")[is_seasonal].any()
    has_noise = (structure.constant[structure.matrices["G"].slot] != 0).any() or model.variance is not None
    is_worthwhile = model.nx >= FEWEST_STATES and is_seasonal.any() and not is_seasonal.all() and model.processes
    return is_seasonal if is_worthwhile and has_noise and not (is_switched or model.given) else None


def new_core(design: Design, is_seasonal: Flags, z: Floats, has_intercept: bool) -> Target:
    """Return the target of the other states. It has a copy of y, for `remove_season` to rewrite, and shares z.

    Where no move of the core changes the intercept c z, that is taken out too.
    """
    model, structure, kept = design.model, design.structure, ~is_seasonal
    shocks = structure.nonzero("R")[kept].any(axis=0) | structure.nonzero("G").any(axis=0)
    every = slice(None)
    parts = {
        "c": every,
        "H": (every, kept),
        "G": (every, shocks),
        "a": kept,
        "F": np.ix_(kept, kept),
        "R": np.ix_(kept, shocks),
    }
    matrices = {name: structure.matrices[name].part(index) for name, index in parts.items()}
    if not has_intercept:
        matrices["c"] = entries_at(int(np.argmax(structure.constant == 0)), matrices["c"].slot.shape, len(model.sizes))
    places = np.cumsum(kept) - 1
    core = replace(
        model,
        nx=int(kept.sum()),
        nonstationary=int(kept[: model.nonstationary].sum()),
        y=model.y.copy(),
        z=z,
        starts=tuple(start._replace(state=int(places[start.state])) for start in model.starts if kept[start.state]),
    )
    columns = {"F": places, "R": np.cumsum(shocks) - 1}
    decays = tuple(
        d._replace(row=int(places[d.row]), column=int(columns[d.matrix][d.column])) for d in structure.decays
    )
    return new_target(core, design.call, replace(structure, matrices=matrices, decays=decays), keeps_updates=True)


def new_seasons(model: StateSpaceModel, whole: Target, is_seasonal: Flags, removes_intercept: bool) -> Seasons:
    structure = whole.system.structure
    seen = np.flatnonzero(is_seasonal & structure.nonzero("H")[0])
    indicators = {start.state: start.indicator for start in model.starts}
    gates = np.array([indicators.get(state, NO_COLUMN) for state in seen.tolist()])
    return Seasons(seen, structure.matrices["H"].factor[0, seen], gates, int(removes_intercept), new_smoother(whole))


@kernel
def remove_season(rng: Generator, whole: Target, core: Target, seasons: Seasons, point: Floats, path: Indices) -> None:
    """Draw the season at the point, for which the whole model is loaded. Load the core, with what is left of y."""
    is_present = False
    for column in seasons.indicators:
        is_present |= column == NO_COLUMN or whole.design.theta[column] != 0
    if is_present:
        draw_states(rng, whole, seasons.smoother, path)
    for t in range(path.size):
        season = dot(whole.system.c[0], whole.data.z[t]) if seasons.removes_intercept else 0.0
        for k in range(seasons.states.size * is_present):
            loading = 1.0 if seasons.factors[k] == NO_FACTOR else whole.data.z[t, seasons.factors[k]]
            season += loading * seasons.smoother.states[t, seasons.states[k]]
        core.data.y[t, 0] = whole.data.y[t, 0] - season
    load_point(core, point)
