"""The distribution of the product Z, which follows from `transitions.py` whatever the kinds of its processes."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.scalars import log
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.codes import strides_of
from dmmpy.regimes.groups import option_in, state_in, with_option
from dmmpy.regimes.known import look_ahead, outlook
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.regimes.transitions import (
    Regimes,
    add_to_urn,
    chance,
    draw_parameters,
    first_chance,
    known_factor,
    set_parameters,
    urn_weight,
    write_parameters,
)

ROUNDS_GIVEN_KNOWN = 100


@entry
def extend_path(rng: Generator, regimes: Regimes, path: Indices, start: int) -> None:
    """Fill `path` from `start` on with a draw from the processes, given their known states."""
    weights = regimes.scratch[0, 0]
    for p in range(regimes.size.size):
        look_ahead(regimes.known, p, regimes.transition, regimes.size[p], start)
    for t in range(start, path.size):
        z = 0
        for p in range(regimes.size.size):
            for j in range(regimes.size[p]):
                weights[j] = chance_after(regimes, p, t, path[t - 1], j) * outlook(regimes.known, p, t, j)
            z = z * regimes.size[p] + draw_index(rng, weights, regimes.size[p])
        path[t] = z


@entry
def draw_from_prior(rng: Generator, regimes: Regimes, path: Indices) -> None:
    """Draw the processes' parameters, and then a path.

    Known states inform the parameters, so then this is the end of a chain. Its proposals from the prior serve where
    few states are known, and its Gibbs steps where many are.
    """
    draw_parameters(rng, regimes, path[:0], False)
    if regimes.known.dates:
        _heed_known_states(rng, regimes, path)
    extend_path(rng, regimes, path, 0)


@kernel
def _heed_known_states(rng: Generator, regimes: Regimes, path: Indices) -> None:
    for _ in range(ROUNDS_GIVEN_KNOWN):
        extend_path(rng, regimes, path, 0)
        draw_parameters(rng, regimes, path, False)
        log_density = _log_chance_of_known(regimes)
        write_parameters(regimes, regimes.known.spare)
        draw_parameters(rng, regimes, path[:0], False)
        if not log(1 - rng.random()) < _log_chance_of_known(regimes) - log_density:
            set_parameters(regimes, regimes.known.spare)


@kernel
def _log_chance_of_known(regimes: Regimes) -> float:
    total = 0.0
    for p in range(regimes.size.size):
        total += look_ahead(regimes.known, p, regimes.transition, regimes.size[p], 0)
        mass = 0.0
        for j in range(regimes.size[p]):
            mass += first_chance(regimes, p, j) * outlook(regimes.known, p, 0, j)
        total += log(mass)
    return total


@kernel
def weigh_options(regimes: Regimes, path: Indices, t: int, group: int, weights: Floats) -> int:
    """Fill `weights` with the prior of a group's options in period t, given the rest of the path and the known states.

    They lack a constant. The urns must hold the whole path. Return the option that the path takes.
    """
    groups, by_state = regimes.groups, regimes.scratch[0, 0]
    first = groups.first_option[group]
    for option in range(weights.size):
        weights[option] = 1.0
    for member in range(groups.first_member[group], groups.first_member[group + 1]):
        p = groups.members[member]
        current = state_in(groups, p, path[t])
        for j in range(regimes.size[p]):
            if regimes.collapsed[p]:
                by_state[j] = urn_weight(regimes, p, j, 1.0 * (j == current))
                continue
            by_state[j] = chance_after(regimes, p, t, path[t - 1], j) * known_factor(regimes, p, t, j)
            if t + 1 < path.size:
                by_state[j] *= chance(regimes, p, t + 1, j, state_in(groups, p, path[t + 1]))
        for option in range(weights.size):
            weights[option] *= by_state[groups.states[first + option, p]]
    return option_in(groups, group, path[t])


@kernel
def change_option(regimes: Regimes, path: Indices, t: int, group: int, old: int, new: int) -> None:
    """Change a group's option in period t, and keep the urns up to date."""
    groups = regimes.groups
    path[t], first = with_option(groups, group, path[t], old, new), groups.first_option[group]
    for member in range(groups.first_member[group], groups.first_member[group + 1]):
        p = groups.members[member]
        if regimes.collapsed[p]:
            add_to_urn(regimes, p, groups.states[first + old, p], -1.0)
            add_to_urn(regimes, p, groups.states[first + new, p], 1.0)


@inlined
def date_joint(regimes: Regimes, t: int, joint: Floats) -> None:
    """Bring `joint` to the joint group's transition matrix into period t, times its `known_factor`.

    It is (options + 1, options), and its last row is for the first period. A pass over the sample begins with t = 0.
    After that, only a distribution that varies costs anything.
    """
    if t == 0 or regimes.step or regimes.known.dates:
        fill_joint(regimes, t, joint, True)


@kernel
def fill_joint(regimes: Regimes, t: int, joint: Floats, heeding: bool) -> None:
    """The work of `date_joint`. Unless it is `heeding` the known states, it leaves their `known_factor` out."""
    groups, count = regimes.groups, regimes.groups.joint_options
    for origin in range(count + 1):
        for option in range(count):
            product, possible = 1.0, True
            for member in range(groups.first_member[1]):
                p = groups.members[member]
                state = groups.states[option, p]
                if origin < count:
                    factor = chance(regimes, p, t, groups.states[origin, p], state)
                else:
                    factor = first_chance(regimes, p, state)
                if heeding:
                    factor *= known_factor(regimes, p, t, state)
                product *= factor
                possible &= factor > 0
            joint[origin, option] = max(product, 1e-300) if possible else 0.0


@inlined
def chance_after(regimes: Regimes, p: int, t: int, before: int, j: int) -> float:
    """Return Pr(S[t] = j | Z[t-1] = before) for process p."""
    return chance(regimes, p, t, state_in(regimes.groups, p, before), j) if t > 0 else first_chance(regimes, p, j)


@kernel
def separate_chance(regimes: Regimes, t: int, before: int, regime: int) -> float:
    """Return the factor of Pr(Z[t] = regime | Z[t-1] = before) that belongs to the separate processes."""
    groups, product = regimes.groups, 1.0
    for member in range(groups.first_member[1], groups.members.size):
        p = groups.members[member]
        product *= chance_after(regimes, p, t, before, state_in(groups, p, regime))
    return product


@kernel
def draw_separate(rng: Generator, regimes: Regimes, t: int, before: int) -> int:
    """Draw the states in period t of the processes outside the joint group, and return what they add to Z."""
    groups, weights, code = regimes.groups, regimes.scratch[0, 0], 0
    for member in range(groups.first_member[1], groups.members.size):
        p = groups.members[member]
        for j in range(regimes.size[p]):
            weights[j] = chance_after(regimes, p, t, before, j)
        code += groups.stride[p] * draw_index(rng, weights, regimes.size[p])
    return code


def lasting_regimes(processes: Sequence[Process]) -> Iterator[int]:
    """Yield the regimes that a path can stay in throughout."""
    strides = strides_of(sizes_of(processes))
    for states in itertools.product(*(np.flatnonzero(process.lasting) for process in processes)):
        yield int(strides @ states)
