"""Setting the engine to work on the oracles' models."""

import numpy as np

from dmmpy.draws import KINDS
from dmmpy.regimes.kinds.fixed import FixedIndependent
from dmmpy.regimes.kinds.independent import Independent
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.plugin import Plugin
from dmmpy.statespace.filters.structure import Structure, entries_at
from dmmpy.statespace.filters.target import log_posteriors, new_target, plain_target
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.assembly import Moves


def design_of(toy, priors=(), function=None, **settings):
    nx, nu = toy.matrices["R"].shape[-2:]
    processes = tuple(
        (Markov if markov else Independent)(f"S{p}", switches, rows)
        for p, (markov, rows, switches) in enumerate(toy.processes, 1)
    )
    model = StateSpaceModel(nx, nu, toy.d, tuple(priors), processes, toy.y, toy.z, toy.given, **settings)
    function = function or (lambda theta: tuple(toy.matrices[name] for name in "cHGaFR"))
    return Design(Plugin(function, model, dict(toy.multiplied)), model)


class Loaded:
    """A model without parameters, ready for kernels."""

    def __init__(self, toy, generated=True, **settings):
        self.design = design_of(toy, **settings)
        self.target = (new_target if generated else plain_target)(
            self.design.model, self.design.call, self.design.structure
        )

    def log_likelihood(self, path):
        out = np.empty(1)
        log_posteriors(self.target, np.zeros((1, 0)), np.array(path, dtype=np.uint32), out)
        return out[0]


def moves_of(hbl):
    return Moves("block" if hbl > 1 else "gck", hbl)


def sample(design, draws, seed=0, kinds=KINDS, burnin=200, hbl=1):
    return StateSpaceChain(design, moves_of(hbl), seed, Schedule(burnin, draws, 1), kinds).advance(-burnin, draws)


class OwnOutliers:
    """A design that is not dense. Each of the first series has its own process of outliers.

    y[t, i] = loading x[t] + (1 or 6) e[t, i],     x[t] = x[t-1] / 2 + u[t]
    """

    file, is_dense = "outliers", False

    def __init__(self, ny, processes, loading):
        shapes = {"c": (ny, 0), "H": (ny, 1), "G": (ny, ny + 1), "a": (1,), "F": (1, 1), "R": (1, ny + 1)}
        self.values, matrices = [0, 1, 6, 0.5, loading], {}
        for name, shape in shapes.items():
            matrices[name] = entries_at({"H": 4, "F": 3}.get(name, 0), shape, processes)
        matrices["G"].slot[range(ny), range(ny)] = matrices["R"].slot[0, ny] = 1
        matrices["G"].step[range(processes), range(processes), range(processes)] = 1
        self.structure = Structure((2,) * processes, matrices, np.full(5, np.nan))

    def write(self, theta, flat):
        flat[:] = self.values


def own_outliers(y, processes, loading=0.0):
    ny, rare = y.shape[1], np.array([[0.9, 0.1]])
    outliers = tuple(FixedIndependent(f"outlier{p}", ("G",), rare) for p in range(processes))
    return Design(OwnOutliers(ny, processes, loading), StateSpaceModel(1, ny + 1, 0, (), outliers, y, y[:, :0].copy()))
