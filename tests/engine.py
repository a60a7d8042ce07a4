"""Setting the engine to work on the oracles' models."""

import numpy as np

from dmmpy.draws import KINDS
from dmmpy.regimes.kinds.independent import Independent
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import Moves, StateSpaceChain
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.target import log_posteriors, new_target, plain_target
from dmmpy.statespace.model import StateSpaceModel


def design_of(toy, priors=(), function=None):
    nx, nu = toy.matrices["R"].shape[-2:]
    processes = tuple(
        (Markov if markov else Independent)(f"S{p}", switches, rows)
        for p, (markov, rows, switches) in enumerate(toy.processes, 1)
    )
    model = StateSpaceModel(nx, nu, toy.d, tuple(priors), processes, toy.y, toy.z, toy.given, toy.multiplied)
    return Design(function or (lambda theta: tuple(toy.matrices[name] for name in "cHGaFR")), model)


class Loaded:
    """A model without parameters, ready for kernels."""

    def __init__(self, toy, generated=True):
        self.design = design_of(toy)
        self.target = (new_target if generated else plain_target)(
            self.design.model, self.design.raw, self.design.shared
        )

    def log_likelihood(self, path):
        out = np.empty(1)
        log_posteriors(self.target, np.zeros((1, 0)), np.array(path, dtype=np.uint16), out)
        return out[0]


def moves_of(hbl):
    return Moves("block" if hbl > 1 else "gck", hbl)


def sample(design, draws, seed=0, kinds=KINDS, burnin=200, hbl=1):
    return StateSpaceChain(design, moves_of(hbl), seed, Schedule(burnin, draws, 1), kinds).advance(-burnin, draws)
