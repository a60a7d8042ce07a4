"""A model's systems and transition matrices at many draws, and systems that follow a differenced series' level too."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.errors import InputError
from dmmpy.family import Linear, Projecting
from dmmpy.regimes.codes import all_states
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.regimes.transitions import new_regimes, set_parameters

MOST_REGIMES = 256
ROUNDING = 1e-11  # what is left of an effect that was restricted to zero


def states_by_regime(processes: Sequence[Process]) -> Ints:
    """Return the state of each process in every regime. Responses and scenarios take the regimes one by one."""
    sizes = sizes_of(processes)
    if (regimes := math.prod(sizes)) > MOST_REGIMES:
        raise InputError(f"the model has {regimes:,} regimes, past the limit of {MOST_REGIMES} for this. Use fewer.")
    return all_states(sizes, np.arange(regimes))


def systems_at(sampler: Projecting, par: Floats, rotations: Floats | None = None) -> Linear:
    """Return the system matrices at each row of `par`, each as (draws, regimes, ...)."""
    states_by_regime(sampler.processes)  # which refuses too many
    return stacked(map(sampler.linear, par), rotations)


def stacked(systems: Iterable[Linear], rotations: Floats | None) -> Linear:
    """Join the draws' systems, and turn their shocks by any `rotations` (draws, regimes, shocks, shocks)."""
    system = Linear(*(np.stack(matrices) for matrices in zip(*systems, strict=True)))
    if rotations is None:
        return system
    R = system.R @ rotations
    R[abs(R) < ROUNDING * abs(R).max(axis=-1, keepdims=True)] = 0.0
    return system._replace(R=R, G=system.G @ rotations)


def transitions_at(sampler: Projecting, par: Floats, drivers: Mapping[str, Floats], periods: int) -> Floats:
    """Return Z's transition matrices (draws, periods, from, to) into later periods that have these drivers."""
    processes = [process.onwards(drivers, periods) for process in sampler.processes]
    regimes, found = new_regimes(processes), []
    for psi in par[:, par.shape[1] - regimes.columns[-1] :]:
        set_parameters(regimes, psi.copy())
        found.append(regimes.transition.copy())
    by_process = np.stack(found)
    joint = np.ones((*by_process.shape[:2], 1, 1))
    for p, process in enumerate(processes):
        factor, size = by_process[:, :, p, : process.size, : process.size], joint.shape[-1] * process.size
        joint = np.einsum("dtij,dtkl->dtikjl", joint, factor).reshape(*joint.shape[:2], size, size)
    return np.broadcast_to(joint, (len(par), periods, *joint.shape[2:]))


def with_levels(system: Linear, differences: Sequence[int]) -> Linear:
    """Return the system for the series' levels. A d-th difference of a level L gains d states, L and its changes:

    L[t] = L[t-1] + dL[t],     dL[t] = dL[t-1] + ddL[t],     ...,     and the d-th difference is y[t]
    """
    owners = np.repeat(np.arange(len(differences)), differences)
    if not len(owners):
        return system
    c, H, G, a, B, F, R, dof = system
    sums = np.triu(owners[:, None] == owners).astype(float)  # each state is itself and those after it, plus y
    picks = np.eye(len(differences))[owners]
    lead, nx = F.shape[:-2], F.shape[-1]
    top = np.concatenate((F, np.zeros((*lead, nx, len(owners)))), axis=-1)
    bottom = np.concatenate((picks @ H @ F, np.broadcast_to(sums, (*lead, *sums.shape))), axis=-1)
    is_plain = (np.array(differences) == 0)[:, None]
    firsts = (picks.T * (np.diff(owners, prepend=-1) > 0)).astype(float)
    return Linear(
        c=c * is_plain,
        H=np.concatenate((H * is_plain, np.broadcast_to(firsts, (*lead, *firsts.shape))), axis=-1),
        G=G * is_plain,
        a=np.concatenate((a, (picks @ H @ a[..., None])[..., 0]), axis=-1),
        B=np.concatenate((B, picks @ (c + H @ B)), axis=-2),
        F=np.concatenate((top, bottom), axis=-2),
        R=np.concatenate((R, picks @ (G + H @ R)), axis=-2),
        dof=dof,
    )
