"""The loops over the particles of one period. Those that leave only a density take the particles in lanes."""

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


def write_branch_densities(
    program: Program, model: Branching, target: Any, particles: Any, t: Symbol, first: Symbol, count: Symbol
) -> Term:
    """Write `_branch_densities`, for `count` particles from the slot `first` on.

    The least squares go to `scratch.density`.
    """
    least, pattern, groups = program.variable(math.inf, REAL, LANES), model.pattern, particles.groups
    with _side_by_side(program, particles, pattern.size, first, count) as group:
        weight = in_lanes(program.builder, [particles.weight[slot] for slot in group.slots])
        priors = [particles.prior[particles.option[slot]] for slot in group.slots]
        separate = [pattern.states_in(particles.separate[group.place + index]) for index in range(LANES)]
        with program.loop(0, groups.joint_options) as z:
            states = [
                groups.states[z, p] if p in model.joint else list(by_lane)
                for p, by_lane in enumerate(zip(*separate, strict=True))
            ]
            system = SystemAt(program, pattern, target.system, target.data, t, states)
            moments = Filter(program, group, pattern.size, LANES)
            moments.predict(system)
            moments.observe(system)
            squares, volume = moments.density()
            prior, place = in_lanes(program.builder, [row[z] for row in priors]), z * count + group.place
            particles.branch_weight[place] = weight * prior
            particles.squares[place], particles.volume[place] = squares, volume
            least.set(where((squares < least.get()) & (prior > 0), squares, least.get()))
    target.scratch.density[0] = smallest(least.get())
    return 1


def write_survivors(
    program: Program, pattern: Pattern, target: Any, particles: Any, t: Symbol, first: Symbol, count: Symbol
) -> Term:
    """Write `_filter_survivors` as generated code."""
    with program.loop(first, first + count) as slot:
        old, new = particles.moments[particles.parent[slot]], particles.moments[slot]
        program.require(equal(old.diffuse_rank[0], 0))
        system = SystemAt(program, pattern, target.system, target.data, t, pattern.states_in(particles.regime[slot]))
        moments = Filter(program, old, pattern.size)
        moments.predict(system)
        moments.observe(system)
        moments.store(new, moments.mean(), moments.cov())
        new.diffuse_rank[0] = 0
    return 1


def write_future_densities(
    program: Program, size: int, particles: Any, rows: Any, first: Symbol, count: Symbol
) -> Term:
    """Write `density_of_future` for each particle, into `squares` and `volume`."""
    with _side_by_side(program, particles, size, first, count) as group:
        moments = Filter(program, group, size, LANES)
        with program.loop(0, size) as k:  # unrolled, it would be too long for a seasonal model
            program.require(equal(rows[EXACT, k, k], 0.0))
            row = np.array([rows[NOISY, k, j] for j in range(size + 1)])
            moments.condition(row[:-1], row[-1], 1.0, False)
            moments.keep_in_range()
        particles.squares[group.place], particles.volume[group.place] = moments.density()
    return 1


class _Group(NamedTuple):
    """Return neighbouring particles, and their moments in SIMD lanes."""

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
        moments = [particles.moments[slot] for slot in slots]
        program.require(equal(sum(moments.diffuse_rank[0] for moments in moments), 0))
        means, covs = [moments.mean for moments in moments], [moments.cov for moments in moments]
        mean, cov = np.empty(size, dtype=object), np.empty((size, size), dtype=object)
        for i in range(size):
            mean[i] = in_lanes(program.builder, [lane[i] for lane in means])
            for j in range(i + 1):
                cov[i, j] = in_lanes(program.builder, [lane[i, j] for lane in covs])
        yield _Group(place, slots, mean, cov)
