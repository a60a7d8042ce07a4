"""The loops over the particles of one period. Those that leave only a fit take the particles in lanes."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.jit.program import Program
from dmmpy.jit.symbols import REAL, Symbol, Term, equal, in_lanes, smallest, where
from dmmpy.statespace.filters.future import EXACT, NOISY
from dmmpy.statespace.filters.generated.algebra import Filter, Pattern, SystemAt

LANES = 4


class Branching(NamedTuple):
    pattern: Pattern
    joint: list[int]  # the processes of the joint group


def write_branch_fits(
    program: Program, model: Branching, target: Any, particles: Any, t: Symbol, first: Symbol, count: Symbol
) -> Term:
    """`_fit_branches`, for `count` particles from the slot `first` on. The least squares go to `scratch.fit`."""
    least, pattern, groups = program.variable(math.inf, REAL, LANES), model.pattern, particles.groups
    with _side_by_side(program, particles, pattern.size, first, count) as group:
        weight = in_lanes(program.builder, [particles.weight[slot] for slot in group.slots])
        priors = [particles.prior[particles.option[slot]] for slot in group.slots]
        separate = [pattern.states_in(particles.separate[group.place + index]) for index in range(LANES)]
        with program.loop(0, groups.joint_options) as z:
            states = [
                groups.states[z, p] if p in model.joint else list(own)
                for p, own in enumerate(zip(*separate, strict=True))
            ]
            system = SystemAt(program, pattern, target.system, target.data, t, states)
            belief = Filter(program, group, pattern.size, LANES)
            belief.predict(system)
            belief.observe(system)
            squares, volume = belief.fit()
            prior, place = in_lanes(program.builder, [row[z] for row in priors]), z * count + group.place
            particles.branch_weight[place] = weight * prior
            particles.squares[place], particles.volume[place] = squares, volume
            least.set(where((squares < least.get()) & (prior > 0), squares, least.get()))
    target.scratch.fit[0] = smallest(least.get())
    return 1


def write_survivors(
    program: Program, pattern: Pattern, target: Any, particles: Any, t: Symbol, first: Symbol, count: Symbol
) -> Term:
    """`_filter_survivors`."""
    with program.loop(first, first + count) as slot:
        old, new = particles.beliefs[particles.parent[slot]], particles.beliefs[slot]
        program.require(equal(old.unpinned[0], 0))
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(particles.regime[slot]))
        belief = Filter(program, old, pattern.size)
        belief.predict(system)
        belief.observe(system)
        belief.store(new, belief.mean(), belief.cov())
        new.unpinned[0] = 0
    return 1


def write_future_fits(program: Program, size: int, particles: Any, rows: Any, first: Symbol, count: Symbol) -> Term:
    """`fit_of_future` for each particle, into `squares` and `volume`."""
    with _side_by_side(program, particles, size, first, count) as group:
        belief = Filter(program, group, size, LANES)
        with program.loop(0, size) as k:  # unrolled, it would be too long for a seasonal model
            program.require(equal(rows[EXACT, k, k], 0.0))
            row = np.array([rows[NOISY, k, j] for j in range(size + 1)])
            belief.condition(row[:-1], row[-1], 1.0, False)
            belief.keep_in_range()
        particles.squares[group.place], particles.volume[group.place] = belief.fit()
    return 1


class _Group(NamedTuple):
    """Neighbouring particles, and their beliefs in lanes."""

    place: Symbol  # of the first, among the period's
    slots: list[Symbol]
    mean: Array
    cov: Array  # the lower triangle


@contextlib.contextmanager
def _side_by_side(program: Program, particles: Any, size: int, first: Symbol, count: Symbol) -> Iterator[_Group]:
    """A loop over groups. The last overlaps the one before, rather than be short."""
    program.require(count >= LANES)
    with program.loop(0, count, LANES) as begin:
        place = where(begin < count - LANES, begin, count - LANES)
        slots = [first + place + index for index in range(LANES)]
        beliefs = [particles.beliefs[slot] for slot in slots]
        program.require(equal(sum(belief.unpinned[0] for belief in beliefs), 0))
        means, covs = [belief.mean for belief in beliefs], [belief.cov for belief in beliefs]
        mean, cov = np.empty(size, dtype=object), np.empty((size, size), dtype=object)
        for i in range(size):
            mean[i] = in_lanes(program.builder, [own[i] for own in means])
            for j in range(i + 1):
                cov[i, j] = in_lanes(program.builder, [own[i, j] for own in covs])
        yield _Group(place, slots, mean, cov)
