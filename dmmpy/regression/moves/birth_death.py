"""The continuous-time birth and death of regimes (Stephens 2000, Sögner 2000), with the path summed out.

Regimes are born at a constant rate, and each dies at the rate that balances its birth. The process runs for one
unit of time in each sweep. One of k regimes dies at the rate

    BIRTH_RATE / k  *  Pr(k - 1) / Pr(k)  *  p(y | without it) / p(y | with it)  *  its density at birth / its prior
"""

import math

from numpy.random import Generator

from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp, log
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.moves.resizing import drop_last, log_guard_ratio
from dmmpy.regression.likelihood import log_likelihood
from dmmpy.regression.moves.resize import BIRTH, DEATH, Jumps, add_regime, copy_parameters, swap
from dmmpy.regression.state import Model, Parameters, Work

BIRTH_RATE = 1.0


@kernel
def run_births_and_deaths(rng: Generator, model: Model, now: Parameters, work: Work, jumps: Jumps) -> None:
    # The prior's newborns take so much of every row of P that few survive a long sample. So in some sweeps they
    # are born rarer, by a guard that does not depend on the state.
    guard = work.path.size ** rng.random() - 1
    for i in range(jumps.guard.size):
        jumps.guard[i] = guard
    clock, rates = 0.0, jumps.rates
    while True:
        size = now.regimes.size[0]
        log_density = log_likelihood(model, now, work) if size > 1 else 0.0
        total = rates[size] = BIRTH_RATE if size < jumps.guard.size else 0.0
        for k in range(size):
            rates[k] = _death_rate(model, now, work, jumps, k, log_density) if size > 1 else 0.0
            total += rates[k]
        clock -= log(1 - rng.random()) / total
        if not clock <= 1:
            return
        event = draw_index(rng, rates, size + 1)
        if event == size:
            add_regime(rng, model, now, work, jumps.guard)
        else:
            swap(now, event, size - 1)
            drop_last(now.regimes)
        jumps.outcomes[BIRTH if event == size else DEATH, 1] += 1


@kernel
def _death_rate(model: Model, now: Parameters, work: Work, jumps: Jumps, k: int, log_density: float) -> float:
    size, trial = now.regimes.size[0], jumps.trial
    copy_parameters(now, trial)
    swap(trial, k, size - 1)
    log_rate = log_guard_ratio(trial.regimes, jumps.guard) + jumps.log_prior[size - 1] - jumps.log_prior[size]
    drop_last(trial.regimes)
    log_rate += log_likelihood(model, trial, work) - log_density
    return BIRTH_RATE / size * exp(min(log_rate, 600.0)) if log_rate > -math.inf else 0.0
