"""Adding and removing a regime: what the samplers of an unknown number of regimes share.

Their ratios are for unlabelled sets of regimes, whose density is k! times that of a labelled one.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import lgamma, log
from dmmpy.regimes.processes import Regimes
from dmmpy.regimes.transitions import SMALLEST, draw_dirichlet, set_probabilities
from dmmpy.regression.algebra import copy_matrix
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.priors.density import draw_regime
from dmmpy.regression.state import Model, Parameters, Work, copy_regime, new_parameters

SPLIT, MERGE, BIRTH, DEATH = range(4)


class Jumps(Record):
    log_prior: Floats  # (most + 1,), by k
    trial: Parameters
    guard: Floats  # (most,): for each row of P, the visits by which a newborn's share of it is held down
    rates: Floats  # (most + 1,)
    outcomes: Floats  # (4, 2): by kind of move, those tried and those made


def new_jumps(model: RegressionModel) -> Jumps:
    with np.errstate(divide="ignore"):
        log_prior = np.log(np.append(0, np.ones(model.size) if model.k_prior is None else model.k_prior))
    return Jumps(log_prior, new_parameters(model), np.zeros(model.size), np.zeros(model.size + 1), np.zeros((4, 2)))


@kernel
def copy_parameters(source: Parameters, target: Parameters) -> None:
    target.regimes.size[0] = source.regimes.size[0]
    for k in range(source.regimes.size[0]):
        copy_regime(source, k, target, k)
    for h in range(2):
        target.hyper[h] = source.hyper[h]
    copy_matrix(source.beta, target.beta)
    set_probabilities(target.regimes, source.regimes.transition)


@kernel
def swap(now: Parameters, a: int, b: int) -> None:
    """Two regimes trade labels. The stationary law is left out of date."""
    P = now.regimes.transition[0]
    now.dof[a], now.dof[b] = now.dof[b], now.dof[a]
    for i in range(now.B.shape[1]):
        for j in range(now.B.shape[2]):
            now.B[a, i, j], now.B[b, i, j] = now.B[b, i, j], now.B[a, i, j]
        for j in range(now.B.shape[1]):
            now.root[a, i, j], now.root[b, i, j] = now.root[b, i, j], now.root[a, i, j]
    for j in range(now.regimes.size[0]):
        P[a, j], P[b, j] = P[b, j], P[a, j]
    for i in range(now.regimes.size[0]):
        P[i, a], P[i, b] = P[i, b], P[i, a]


@kernel
def shuffle(rng: Generator, now: Parameters) -> None:
    """Deal the labels out afresh. Jumps put new regimes last, so without this a label would tell of its age."""
    for k in range(1, now.regimes.size[0]):
        swap(now, k, int((k + 1) * rng.random()))
    set_probabilities(now.regimes, now.regimes.transition)


@kernel
def add_regime(rng: Generator, model: Model, now: Parameters, work: Work, guard: Floats) -> None:
    """Append a regime drawn from the prior. Row i gives it a share that is Beta(move, the rest + guard[i])."""
    regimes, new = now.regimes, now.regimes.size[0]
    P, alpha = regimes.transition[0], regimes.dirichlet[0]
    draw_regime(rng, model, now, work, new)
    for i in range(new):
        share, rest = rng.standard_gamma(alpha[0, 1]), rng.standard_gamma(_rest(regimes, new) + guard[i])
        P[i, new] = max(share / (share + rest), SMALLEST)
        for j in range(new):
            P[i, j] = max(P[i, j] * rest / (share + rest), SMALLEST)
    for j in range(new + 1):
        P[new, j] = 0.0
    draw_dirichlet(rng, alpha[new], P[new], new + 1, P[new])
    regimes.size[0] += 1
    set_probabilities(regimes, regimes.transition)


@kernel
def log_guard_ratio(regimes: Regimes, guard: Floats) -> float:
    """The density of the last regime's shares under `add_regime`, over their density under the prior."""
    last, total = regimes.size[0] - 1, 0.0
    move, rest = regimes.dirichlet[0, 0, 1], _rest(regimes, last)
    for i in range(last):
        total += guard[i] * log(_kept_share(regimes, i))
        total += lgamma(move + rest + guard[i]) - lgamma(rest + guard[i])
        total -= lgamma(move + rest) - lgamma(rest)
    return total


@kernel
def drop_last(regimes: Regimes) -> None:
    last = regimes.size[0] - 1
    for i in range(last):
        kept = _kept_share(regimes, i)
        for j in range(last):
            regimes.transition[0, i, j] /= kept
    regimes.size[0] = last
    set_probabilities(regimes, regimes.transition)


@kernel
def _rest(regimes: Regimes, size: int) -> float:
    """The sum of a row's Dirichlet parameters among `size` regimes."""
    return regimes.dirichlet[0, 0, 0] + (size - 1) * regimes.dirichlet[0, 0, 1]


@kernel
def _kept_share(regimes: Regimes, i: int) -> float:
    total = 0.0
    for j in range(regimes.size[0] - 1):
        total += regimes.transition[0, i, j]
    return total
