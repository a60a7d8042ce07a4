"""The law of the product Z, which follows from `law.py` whatever the kinds of its processes."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.scalars import log
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.known import look_ahead, outlook
from dmmpy.regimes.law import (
    Regimes,
    agreement,
    chance,
    draw_parameters,
    first_chance,
    set_parameters,
    urn_weight,
    write_parameters,
)
from dmmpy.regimes.processes import Process, product_states

ROUNDS_GIVEN_KNOWN = 100


@kernel
def extend_path(rng: Generator, regimes: Regimes, path: Indices, start: int) -> None:
    """Fill `path` from `start` on with a draw from the processes, given their known states."""
    weights = regimes.scratch[0, 0]
    for p in range(regimes.size.size):
        look_ahead(regimes.known, p, regimes.transition, regimes.size[p], start)
    for t in range(start, path.size):
        z = 0
        for p in range(regimes.size.size):
            for j in range(regimes.size[p]):
                weights[j] = _chance_along(regimes, p, path, t, j) * outlook(regimes.known, p, t, j)
            z = z * regimes.size[p] + draw_index(rng, weights, regimes.size[p])
        path[t] = z


@inlined
def _chance_along(regimes: Regimes, p: int, path: Indices, t: int, j: int) -> float:
    return chance(regimes, p, t, regimes.states[p, path[t - 1]], j) if t > 0 else first_chance(regimes, p, j)


@entry
def draw_from_prior(rng: Generator, regimes: Regimes, path: Indices) -> None:
    """Draw the processes' parameters, and then a path.

    Known states inform the parameters, so then this is the end of a chain. Its proposals from the prior serve where
    few states are known, and its Gibbs steps where many are.
    """
    draw_parameters(rng, regimes, path[:0], False)
    for _ in range(ROUNDS_GIVEN_KNOWN if regimes.known.dates else 0):
        extend_path(rng, regimes, path, 0)
        draw_parameters(rng, regimes, path, False)
        height = _log_chance_of_known(regimes)
        write_parameters(regimes, regimes.known.spare)
        draw_parameters(rng, regimes, path[:0], False)
        if not log(1 - rng.random()) < _log_chance_of_known(regimes) - height:
            set_parameters(regimes, regimes.known.spare)
    extend_path(rng, regimes, path, 0)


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


@inlined
def weight_given_rest(regimes: Regimes, path: Indices, t: int, z: int) -> float:
    """Pr(Z[t] = z | the rest of the path, the known states), but for a constant. The urns must hold that rest."""
    weight = 1.0
    for p in range(regimes.size.size):
        state = regimes.states[p, z]
        if regimes.collapsed[p]:
            weight *= urn_weight(regimes, p, state, 0.0)
            continue
        weight *= _chance_along(regimes, p, path, t, state) * agreement(regimes, p, t, state)
        if t + 1 < path.size:
            weight *= chance(regimes, p, t + 1, state, regimes.states[p, path[t + 1]])
    return weight


@inlined
def date_joint(regimes: Regimes, t: int, joint: Floats) -> None:
    """Bring `joint` (regimes + 1, regimes) to Pr(Z[t] | Z[t-1]) times its `agreement`. Its last row is for Z[0].

    A pass over the sample begins with t = 0. After that, only a law that varies costs anything.
    """
    if t == 0 or regimes.step or regimes.known.dates:
        fill_joint(regimes, t, joint, True)


@kernel
def fill_joint(regimes: Regimes, t: int, joint: Floats, heeding: bool) -> None:
    """Without `heeding` the known states, it is the law itself."""
    count, states = regimes.states.shape[1], regimes.states
    for origin in range(count + 1):
        for z in range(count):
            product, possible = 1.0, True
            for p in range(regimes.size.size):
                if origin < count:
                    factor = chance(regimes, p, t, states[p, origin], states[p, z])
                else:
                    factor = first_chance(regimes, p, states[p, z])
                if heeding:
                    factor *= agreement(regimes, p, t, states[p, z])
                product *= factor
                possible &= factor > 0
            joint[origin, z] = max(product, 1e-300) if possible else 0.0


def lasting_regimes(processes: Sequence[Process]) -> Ints:
    """Those that a path can stay in throughout."""
    states = product_states(processes)
    stays = [process.lasting[states[:, p]] for p, process in enumerate(processes)]
    return np.flatnonzero(np.all(stays, axis=0))
