"""A state-space model, as Python describes it and as the kernels hold it."""

import math
from dataclasses import dataclass

from dmmpy.arrays import Flags, Floats, Labels
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.priors import Prior, PriorTable, log_prior, tabulate
from dmmpy.regimes.processes import Process
from dmmpy.statespace.kalman import Belief, Data, Scratch, log_likelihood, new_bank, new_scratch
from dmmpy.statespace.system import EXISTS, Seam, System, load, new_system


@dataclass(frozen=True)
class StateSpaceModel:
    nx: int
    nu: int
    nonstationary: int
    priors: tuple[Prior, ...]
    processes: tuple[Process, ...]
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    given: int = 0  # the likelihood conditions on this many periods
    multiplied: tuple[tuple[int, int], ...] = ()  # states whose column of H is multiplied by a column of z

    @property
    def periods(self) -> int:
        return len(self.y)

    @property
    def regimes(self) -> int:
        return math.prod(process.size for process in self.processes)

    @property
    def parameter_names(self) -> list[str]:
        return [prior.name for prior in self.priors] + [name for p in self.processes for name in p.columns]

    @property
    def horizon(self) -> int:
        return len(self.z) - len(self.y)


class Target(Record):
    """All that it takes to evaluate the posterior density of theta, given a path of regimes."""

    priors: PriorTable
    seam: Seam
    system: System
    data: Data
    belief: Belief
    scratch: Scratch


def new_target(model: StateSpaceModel, seam: Seam, shared: Flags) -> Target:
    system = new_system(seam, model.z.shape[1], model.nonstationary, shared, model.multiplied)
    data = Data(model.y, model.z, model.given)
    return Target(tabulate(model.priors), seam, system, data, new_bank(system, 1)[0], new_scratch(system))


@kernel
def log_posterior(target: Target, point: Floats, path: Labels) -> float:
    """log p(theta) p(y | theta, path) at a point on the working scale. Leaves the system loaded for it."""
    prior = log_prior(target.priors, point, target.seam.theta)
    if prior == -math.inf or load(target.seam, target.system) != EXISTS:
        return -math.inf
    return prior + log_likelihood(target.system, target.data, path, target.belief, target.scratch)
