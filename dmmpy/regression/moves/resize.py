"""Adding and removing a regime: what the samplers of an unknown number of regimes share.

Their ratios are for unlabelled sets of regimes, whose density is k! times that of a labelled one.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.regimes.moves.resizing import add_state, copy_transitions, renew_initial, swap_states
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
    for k in range(source.regimes.size[0]):
        copy_regime(source, k, target, k)
    for h in range(source.hyper.size):
        target.hyper[h] = source.hyper[h]
    copy_matrix(source.beta, target.beta)
    copy_transitions(source.regimes, target.regimes)


@kernel
def swap(now: Parameters, a: int, b: int) -> None:
    """Swap the labels of two regimes. The stationary distribution is left out of date."""
    now.dof[a], now.dof[b] = now.dof[b], now.dof[a]
    for i in range(now.B.shape[1]):
        for j in range(now.B.shape[2]):
            now.B[a, i, j], now.B[b, i, j] = now.B[b, i, j], now.B[a, i, j]
        for j in range(now.B.shape[1]):
            now.root[a, i, j], now.root[b, i, j] = now.root[b, i, j], now.root[a, i, j]
    swap_states(now.regimes, a, b)


@kernel
def shuffle(rng: Generator, now: Parameters) -> None:
    """Deal the labels out afresh. Jumps put new regimes last, so without this a label would tell of its age."""
    for k in range(1, now.regimes.size[0]):
        swap(now, k, int((k + 1) * rng.random()))
    renew_initial(now.regimes)


@kernel
def add_regime(rng: Generator, model: Model, now: Parameters, work: Work, guard: Floats) -> None:
    """Append one that is drawn from the prior."""
    draw_regime(rng, model, now, work, now.regimes.size[0])
    add_state(rng, now.regimes, guard)
