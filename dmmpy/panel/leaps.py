"""Leaps of a factor in one period, which trade the outliers of some members for those of others.

When two series jump and two do not, either pair may be the outliers. Given the factor the outliers are sure, and given
the outliers so is the factor, so drawing them in turn never changes sides. A leap adds d to f[k, t], with each member's
outlier of that period summed out:

    density of d = product over members of  sum over s of  Pr(s) N(error - coefficient d; variance[s])

where `error` and `variance` are those of the member's forecast for period t from all its other periods. The proposal
puts the factor where one member, chosen at random, would have it.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Bank, Record, Shelf
from dmmpy.jit.scalars import exp, log, sqrt
from dmmpy.panel.factors import Factors, hand_out, weigh_data
from dmmpy.panel.links import Link, coefficient_of
from dmmpy.panel.model import Panel
from dmmpy.regimes.groups import state_in
from dmmpy.regimes.transitions import Regimes, chance, known_factor
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.filters.left_out import LeftOut, new_left_out, precisions_given_the_rest
from dmmpy.statespace.filters.system import system_at
from dmmpy.statespace.filters.target import log_likelihood

NO, YES, NO_OUTLIERS = 0, 1, -1
SHORTEST_LEAP = 4.0  # in sds of the factor. Other moves make shorter steps, without smoothing all members anew.


class Witness(Record):
    """What a member says of each period, from its other periods."""

    regimes: Regimes
    process: int  # that of its outliers
    is_slow: int
    left_out: LeftOut
    error: Floats  # (T,): NaN where it says nothing
    variance: Floats  # (T, 2): without an outlier and with one
    chance: Floats  # (T, 2): of each, up to a constant


class Leaps(Record):
    witnesses: Bank[Witness]
    coefficient: Floats  # (members,): with which the factor at hand enters the same period
    is_spread: Ints  # (members,): 1 if it enters others too, through lags or sums. The member's filter then decides.
    heard: Ints  # (members,): those that speak of the period at hand


def new_leaps(panel: Panel, chains: list[StateSpaceChain]) -> Leaps | None:
    """Return None if no member has outliers, or there is no factor."""
    witnesses = []
    for chain in chains:
        model, processes = chain.model, [(process.name, process.size) for process in chain.model.processes]
        process = processes.index(("outlier", 2)) if ("outlier", 2) in processes else NO_OUTLIERS
        tables = np.zeros(model.periods), np.ones((model.periods, 2)), np.zeros((model.periods, 2))
        witnesses.append(Witness(chain.state.regimes, process, len(model.paces), new_left_out(chain.target), *tables))
    if not panel.factors or all(witness.process == NO_OUTLIERS for witness in witnesses):
        return None
    return Leaps(Shelf(witnesses), np.zeros(len(chains)), *np.zeros((2, len(chains)), dtype=np.int64))


@entry
def leap(rng: Generator, leaps: Leaps, factors: Factors) -> None:
    """Offer each factor a leap in each period. Every member must be loaded for its point."""
    _hear_all(rng, leaps, factors)
    for k in range(factors.values.shape[1]):
        _turn_to(leaps, factors, k)
        for t in range(1, factors.values.shape[0]):
            count = _find_heard(leaps, factors, t)
            step = _proposed_step(rng, leaps, count, t) if count > 1 else 0.0
            if step != 0 and _is_taken(rng, leaps, factors, count, t, k, step):
                _hear_all(rng, leaps, factors)


@kernel
def _hear_all(rng: Generator, leaps: Leaps, factors: Factors) -> None:
    for m in range(factors.members):
        link, witness = factors.links[m], leaps.witnesses[m]
        witness.error[:] = math.nan
        if link.terms.factor.size > 0 and not witness.is_slow:
            weigh_data(rng, link, False)
            precisions_given_the_rest(link.target, link.path, witness.left_out)
            for t in range(max(1, link.target.updates.last_diffuse[0] + 1), link.path.size):
                if witness.left_out.precision[t] > 0:
                    _hear(witness, link, t)


@inlined
def _hear(witness: Witness, link: Link, t: int) -> None:
    system, regimes, path, p = link.target.system, witness.regimes, link.path, witness.process
    variance = 1 / witness.left_out.precision[t]
    witness.error[t] = link.weight[t] * variance
    if p == NO_OUTLIERS:
        witness.variance[t, NO], witness.chance[t, NO] = variance, 1.0
        return
    system_at(system, link.target.data, t, path[t])
    of_signal = max(variance - system.variance[0], 0.0)
    for state in (NO, YES):
        system_at(system, link.target.data, t, _with_outlier(witness, path[t], state))
        witness.variance[t, state] = of_signal + system.variance[0]
        weight = chance(regimes, p, t, state_in(regimes.groups, p, path[t - 1]), state)
        if t + 1 < path.size:
            weight *= chance(regimes, p, t + 1, state, state_in(regimes.groups, p, path[t + 1]))
        witness.chance[t, state] = weight * known_factor(regimes, p, t, state)


@inlined
def _with_outlier(witness: Witness, regime: int, state: int) -> int:
    groups = witness.regimes.groups
    return int(regime) + groups.stride[witness.process] * (state - state_in(groups, witness.process, regime))


@kernel
def _turn_to(leaps: Leaps, factors: Factors, k: int) -> None:
    for m in range(factors.members):
        link = factors.links[m]
        leaps.coefficient[m], leaps.is_spread[m] = 0.0, 0
        for term in range(link.terms.factor.size):
            if link.terms.factor[term] == k and coefficient_of(link, term) != 0:
                leaps.coefficient[m] = coefficient_of(link, term)
                leaps.is_spread[m] |= link.terms.lag[term] > 0 or leaps.witnesses[m].is_slow


@inlined
def _find_heard(leaps: Leaps, factors: Factors, t: int) -> int:
    """Return the number of members that speak. It is 0 where an observed one cannot, as at its diffuse start."""
    count = 0
    for m in range(factors.members):
        if leaps.coefficient[m] != 0 and not leaps.is_spread[m] and not math.isnan(factors.links[m].y[t]):
            witness = leaps.witnesses[m]
            if math.isnan(witness.error[t]) or not witness.variance[t, NO] > 0:
                return 0
            leaps.heard[count], count = m, count + 1
    return count


@kernel
def _proposed_step(rng: Generator, leaps: Leaps, count: int, t: int) -> float:
    """Return a step that the members who speak have accepted, or else 0."""
    m = leaps.heard[int(rng.random() * count)]
    witness = leaps.witnesses[m]
    step = (witness.error[t] + sqrt(witness.variance[t, NO]) * rng.standard_normal()) / leaps.coefficient[m]
    precision = 0.0
    for m in leaps.heard[:count]:
        precision += leaps.coefficient[m] ** 2 / leaps.witnesses[m].variance[t, NO]
    if step * step * precision < SHORTEST_LEAP**2:
        return 0.0
    log_ratio = _log_weight(leaps, count, t, step) - _log_weight(leaps, count, t, 0.0)
    return step if log(1 - rng.random()) < log_ratio else 0.0


@kernel
def _log_weight(leaps: Leaps, count: int, t: int, step: float) -> float:
    """Return the log of a step's density over that of proposing it."""
    log_density, proposal = 0.0, 0.0
    for m in leaps.heard[:count]:
        witness, coefficient = leaps.witnesses[m], leaps.coefficient[m]
        error = witness.error[t] - coefficient * step
        ordinary, outlying = _density(error, witness.variance[t, NO]), _density(error, witness.variance[t, YES])
        log_density += log(witness.chance[t, NO] * ordinary + witness.chance[t, YES] * outlying)
        proposal += abs(coefficient) * ordinary
    return log_density - log(proposal)


@inlined
def _density(error: float, variance: float) -> float:
    return exp(-error * error / (2 * variance)) / sqrt(variance)


@kernel
def _is_taken(rng: Generator, leaps: Leaps, factors: Factors, count: int, t: int, k: int, step: float) -> bool:
    """Let the members with lags or sums have their say (Christen and Fox 2005). If they agree, draw the outliers."""
    before, value = _log_likelihood_of_spread(leaps, factors), factors.values[t, k]
    factors.values[t, k] = value + step
    hand_out(factors)
    if not log(1 - rng.random()) < _log_likelihood_of_spread(leaps, factors) - before:
        factors.values[t, k] = value
        hand_out(factors)
        return False
    for m in leaps.heard[:count]:
        witness, path = leaps.witnesses[m], factors.links[m].path
        if witness.process != NO_OUTLIERS:
            error = witness.error[t] - leaps.coefficient[m] * step
            ordinary = witness.chance[t, NO] * _density(error, witness.variance[t, NO])
            outlying = witness.chance[t, YES] * _density(error, witness.variance[t, YES])
            path[t] = _with_outlier(witness, path[t], YES if rng.random() * (ordinary + outlying) < outlying else NO)
    return True


@kernel
def _log_likelihood_of_spread(leaps: Leaps, factors: Factors) -> float:
    total = 0.0
    for m in range(factors.members):
        if leaps.is_spread[m]:
            total += log_likelihood(factors.links[m].target, factors.links[m].path)
    return total
