"""The posterior density of theta given a path of regimes, which the moves aim at."""

import math
from dataclasses import replace

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.priors.table import PriorTable, log_prior, tabulate
from dmmpy.statespace.filters.aggregation import aggregated
from dmmpy.statespace.filters.generated.algebra import Pattern, pattern_of
from dmmpy.statespace.filters.generated.kalman import write_doubling, write_filter, write_prediction
from dmmpy.statespace.filters.kalman import (
    Density,
    Scratch,
    StateMoments,
    advance,
    log_density,
    new_bank,
    new_scratch,
    normal_density,
    times,
    update,
)
from dmmpy.statespace.filters.structure import Structure
from dmmpy.statespace.filters.system import EXISTS, Data, DesignCall, System, load, new_data, new_system
from dmmpy.statespace.filters.updates import Updates, new_updates, note_update
from dmmpy.statespace.model import StateSpaceModel

MOST_STATES_DOUBLED = 7


class Target(Record):
    """All that it takes to evaluate the posterior density of theta, given a path of regimes."""

    priors: PriorTable
    design: DesignCall
    system: System
    data: Data
    moments: StateMoments
    scratch: Scratch
    updates: Updates  # of the last filter. It has no rows unless they are to be kept.
    generated: int = 0  # the address of the filter for this model. Without one, only plain kernels run.

    @property
    def pattern(self) -> Pattern:
        return pattern_of(self.system, self.data, keeps_updates=len(self.updates.error) > 0)


def plain_target(
    model: StateSpaceModel, design: DesignCall, structure: Structure, keeps_updates: bool = False
) -> Target:
    structure, z = aggregated(structure, model.z, model.paces)
    system = new_system(model, structure)
    work = new_bank(system, 1)[0], new_scratch(system), new_updates(system, model.periods * keeps_updates)
    return Target(tabulate(model.priors), design, system, new_data(model, z), *work)


def new_target(model: StateSpaceModel, design: DesignCall, structure: Structure, keeps_updates: bool = False) -> Target:
    target = plain_target(model, design, structure, keeps_updates)
    pattern, moments, doubling = target.pattern, target.moments, 0
    if 0 < len(block := range(model.nonstationary, model.nx)) <= MOST_STATES_DOUBLED:
        doubling = generate(write_doubling, block, moments, target.scratch.product)
    prediction = generate(write_prediction, pattern_of(target.system, target.data), target.system, moments, moments)
    generated = prediction and generate(write_filter, pattern, target, target.scratch.regime, 0, 0, moments, moments)
    return replace(target, system=replace(target.system, doubling=doubling, prediction=prediction), generated=generated)


def replace_data(target: Target, y: Floats) -> None:
    """Write other values, with other gaps, over the first periods of the target's y."""
    target.data.y[: len(y)] = y
    for noted in (target.updates.gain, target.updates.error, target.updates.precision):
        noted[:] = 0.0
    target.updates.pivot[:] = -1


@kernel
def load_point(target: Target, point: Floats) -> float:
    """Load the system for a point on the working scale. Return its log prior, or -inf if the model does not exist."""
    prior = log_prior(target.priors, point, target.design.theta)
    return prior if prior > -math.inf and load(target.design, target.system) == EXISTS else -math.inf


@kernel
def log_posterior(target: Target, point: Floats, path: Indices) -> float:
    """log p(theta) p(y | theta, path) at a point on the working scale. Leaves the system loaded for it."""
    prior = load_point(target, point)
    return prior + log_likelihood(target, path) if prior > -math.inf else -math.inf


@entry
def log_posteriors(target: Target, points: Floats, path: Indices, out: Floats) -> None:
    for row in range(out.size):
        out[row] = log_posterior(target, points[row], path)


@kernel
def log_likelihood(target: Target, path: Indices) -> float:
    """Return log p(y | theta, path), for the theta that is loaded."""
    target.moments.diffuse_rank[0] = 0
    density = filter_periods(target, path, 0, target.moments, target.moments)
    return log_density(density) if target.moments.diffuse_rank[0] == 0 else -math.inf


@kernel
def filter_periods(target: Target, path: Indices, first: int, old: StateMoments, new: StateMoments) -> Density:
    """Filter along a stretch of path that starts in period `first`, from `old` into `new`. They may be the same."""
    density, stop, generated, scratch = (0.0, 1.0), first + path.size, target.generated, target.scratch
    for t in range(first, stop):
        if can_run(generated, target, t, old):
            if call(generated, target, path[t - first :], t, stop, old, new):
                new.diffuse_rank[0] = 0
                return times(density, (scratch.density[0], scratch.density[1]))
            generated = 0
        advance(target.system, target.data, t, path[t - first], old, new, scratch)
        observed, old = observe(target, t, new), new
        if t >= target.data.given:
            density = times(density, observed)
    return density


@inlined
def observe(target: Target, t: int, moments: StateMoments) -> Density:
    """Update on the observations of the system's period t, and return the density of those that are not diffuse."""
    system, scratch, density = target.system, target.scratch, (0.0, 1.0)
    if t == 0:
        target.updates.last_diffuse[0] = -1
    for i in range(system.value.size):
        if math.isnan(system.value[i]):
            continue
        error, variance, pivot = update(moments, system.H[i], system.value[i], system.variance[i], scratch)
        if target.updates.error.shape[0] > 0:
            note_update(target.updates, t, i, error, variance, pivot, scratch)
        if pivot < 0:
            scratch.exact[i] = variance == 0
            density = times(density, normal_density(error, variance))
    return density


@inlined
def filter_period(target: Target, t: int, regime: int, old: StateMoments, new: StateMoments) -> Density:
    target.scratch.regime[0] = regime
    return filter_periods(target, target.scratch.regime, t, old, new)


@inlined
def can_run(generated: int, target: Target, t: int, moments: StateMoments) -> bool:
    """Whether generated code can go on into period t from these moments."""
    return generated != 0 and is_regular(target, t) and moments.diffuse_rank[0] == 0


@inlined
def is_regular(target: Target, t: int) -> bool:
    """Whether generated code can go on into period t, unless the state is still diffuse."""
    return t >= max(1, target.data.given)
