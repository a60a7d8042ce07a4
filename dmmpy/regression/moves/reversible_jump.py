"""Reversible jumps between numbers of regimes, for one series (Green 1995, Castellano and Scaccia 2007).

Splits and merges are judged with the path summed out, so no observations need reallocating. A split pushes the two
halves apart by equal and opposite steps, in the mean, the log variance and the log ratios of the row of P. Unlike the
paper's matching of stationary distributions, that always gives a valid matrix, and has its Jacobian in closed form.
"""

from numpy.random import Generator

from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp, log, log1p, sqrt
from dmmpy.priors.families import log_normal
from dmmpy.regimes.moves.resizing import (
    count_departures,
    drop_last,
    log_dirichlet_density,
    log_guard_ratio,
    log_split_factor,
    merge_last_two,
    split_last,
)
from dmmpy.regimes.transitions import Regimes, chance, first_chance
from dmmpy.regression.likelihood import log_likelihood
from dmmpy.regression.moves.resize import BIRTH, DEATH, MERGE, SPLIT, Jumps, add_regime, copy_parameters, shuffle, swap
from dmmpy.regression.priors.density import log_regime_prior
from dmmpy.regression.state import Model, Parameters, Work, copy_regime

MEAN_STEP, VARIANCE_STEP = 0.5, 0.4  # standard deviations, before a random factor
PERSISTENCE = 30.0  # each half keeps a share Beta(p, 1) of its stays, with p up to this


@kernel
def split_or_merge(rng: Generator, model: Model, now: Parameters, work: Work, jumps: Jumps) -> None:
    size, trial, splitting = now.regimes.size[0], jumps.trial, rng.random() < 0.5
    if size == (jumps.guard.size if splitting else 1):
        return
    # The same random tuning serves a move and its reverse.
    reach, persistence = 4 ** (rng.random() - 0.6), PERSISTENCE ** rng.random()
    # Either way, the last regime of the smaller model answers to the last two of the larger.
    shuffle(rng, now)
    copy_parameters(now, trial)
    if splitting:
        _split(rng, model, trial, reach, persistence)
        log_odds = _log_split_odds(model, now, trial, work, jumps, reach, persistence)
    else:
        _merge(model, trial)
        log_odds = -_log_split_odds(model, trial, now, work, jumps, reach, persistence)
    _decide(rng, now, jumps, SPLIT if splitting else MERGE, log_odds)


@kernel
def _decide(rng: Generator, now: Parameters, jumps: Jumps, move: int, log_odds: float) -> None:
    jumps.outcomes[move, 0] += 1
    if log(1 - rng.random()) < log_odds:
        jumps.outcomes[move, 1] += 1
        copy_parameters(jumps.trial, now)


@kernel
def _split(rng: Generator, model: Model, now: Parameters, reach: float, persistence: float) -> None:
    a, b = now.regimes.size[0] - 1, now.regimes.size[0]
    copy_regime(now, a, now, b)
    if model.switching[0]:
        step = reach * MEAN_STEP * now.root[a, 0, 0] * rng.standard_normal()
        now.B[a, 0, 0], now.B[b, 0, 0] = now.B[a, 0, 0] + step, now.B[a, 0, 0] - step
    if model.cov_switches:
        factor = exp(reach * VARIANCE_STEP * rng.standard_normal() / 2)
        now.root[a, 0, 0], now.root[b, 0, 0] = now.root[a, 0, 0] * factor, now.root[a, 0, 0] / factor
    split_last(rng, now.regimes, persistence)


@kernel
def _merge(model: Model, now: Parameters) -> None:
    a, b = now.regimes.size[0] - 2, now.regimes.size[0] - 1
    now.B[a, 0, 0] = (now.B[a, 0, 0] + now.B[b, 0, 0]) / 2
    if model.cov_switches:
        now.root[a, 0, 0] = sqrt(now.root[a, 0, 0]) * sqrt(now.root[b, 0, 0])
    merge_last_two(now.regimes)


@kernel
def _log_split_odds(
    model: Model, merged: Parameters, split: Parameters, work: Work, jumps: Jumps, reach: float, persistence: float
) -> float:
    """Target times Jacobian over proposal. The chances of picking the regimes cancel against the k!.

        the mean m and a step u go to m + sd u and m - sd u            Jacobian 2 sd
        the variance v and a step u go to v exp(u) and v exp(-u)       Jacobian 2 v

    The variances do not depend on the mean, so these multiply. `log_split_factor` derives the part of P.
    """
    a, b = merged.regimes.size[0] - 1, merged.regimes.size[0]
    odds = _log_target(model, split, work, jumps) - _log_target(model, merged, work, jumps)
    if model.switching[0]:
        sd = merged.root[a, 0, 0]
        step = (split.B[a, 0, 0] - split.B[b, 0, 0]) / (2 * sd)
        odds += log(2 * sd) - log_normal(step, (reach * MEAN_STEP) ** 2)
    if model.cov_switches:
        step = log(split.root[a, 0, 0] / split.root[b, 0, 0])
        odds += log(2 * merged.root[a, 0, 0] ** 2) - log_normal(step, (reach * VARIANCE_STEP) ** 2)
    return odds + log_split_factor(merged.regimes, split.regimes, persistence)


@kernel
def _log_target(model: Model, now: Parameters, work: Work, jumps: Jumps) -> float:
    size = now.regimes.size[0]
    total = jumps.log_prior[size] + log_likelihood(model, now, work) + log_dirichlet_density(now.regimes)
    for k in range(size):
        total += log_regime_prior(model, now, work, k)
    return total


@kernel
def add_or_drop_empty(rng: Generator, model: Model, now: Parameters, work: Work, jumps: Jumps) -> None:
    """The birth or death of a regime that the path never visits. The path's labels are out of date afterwards."""
    size, trial, visits, adding = now.regimes.size[0], jumps.trial, jumps.guard, rng.random() < 0.5
    count_departures(now.regimes, work.path, visits)
    empty, doomed = 0, 0
    for i in range(size):
        if visits[i] == 0 and work.path[-1] != i:
            empty += 1
            doomed = i if rng.random() * empty < 1 else doomed
    if (adding and size == visits.size) or (not adding and empty == 0):
        return
    first = int(work.path[0])
    copy_parameters(now, trial)
    if adding:
        add_regime(rng, model, trial, work, visits)
        log_odds = _log_birth_odds(trial.regimes, jumps, empty + 1)
        log_odds += log(first_chance(trial.regimes, 0, first) / first_chance(now.regimes, 0, first))
    else:
        swap(trial, doomed, size - 1)
        visits[doomed] = visits[size - 1]
        log_odds = -_log_birth_odds(trial.regimes, jumps, empty)
        drop_last(trial.regimes)
        renamed = doomed if first == size - 1 else first
        log_odds += log(first_chance(trial.regimes, 0, renamed) / first_chance(now.regimes, 0, first))
    _decide(rng, now, jumps, BIRTH if adding else DEATH, log_odds)


@kernel
def _log_birth_odds(larger: Regimes, jumps: Jumps, empty: int) -> float:
    """Return the log odds of the last regime's birth, without the distribution of the first state."""
    size = larger.size[0]
    odds = log(size / empty) + jumps.log_prior[size] - jumps.log_prior[size - 1]
    for i in range(size - 1):  # every transition in the path has lost the newborn's share
        if jumps.guard[i] > 0:
            odds += jumps.guard[i] * log1p(-chance(larger, 0, 1, i, size - 1))
    return odds - log_guard_ratio(larger, jumps.guard)
