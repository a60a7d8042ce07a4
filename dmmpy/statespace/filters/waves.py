"""Seasonal waves as regressors with wandering coefficients, which the filter takes far more quickly.

A wave's pair of states turns by an angle w in each period, and has independent shocks of one size. Seen from a frame
that turns with it, the pair b is a random walk with just such shocks, and y has

    cos(w t) b[1] + sin(w t) b[2]
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import entry
from dmmpy.statespace.filters.structure import NO_FACTOR, Entries, Structure, entries_at
from dmmpy.statespace.model import StateSpaceModel


class Wave(NamedTuple):
    states: tuple[int, ...]  # two neighbours, or one for half a turn a period
    frequency: float  # in turns a period, or a unit of time


def in_turning_frame(
    model: StateSpaceModel, structure: Structure, waves: Sequence[Wave]
) -> tuple[StateSpaceModel, Structure]:
    """Return the same model of y with each wave's states in their turning frame. Their loadings join z, in order."""
    if not waves:
        return model, structure
    states, nz = [state for wave in waves for state in wave.states], model.z.shape[1]
    times = np.arange(len(model.z)) if model.times is None else model.times - model.times[0]
    angles = (2 * np.pi * (times * wave.frequency % 1) for wave in waves)
    loadings = [
        f(angle) for wave, angle in zip(waves, angles, strict=True) for f in (np.cos, np.sin)[: len(wave.states)]
    ]
    zero, one = (int(np.argmax(structure.constant == value)) for value in (0, 1))
    H, F = (Entries(*(array.copy() for array in structure.matrices[name])) for name in "HF")
    H.slot[:, states], H.factor[:, states] = one, nz + np.arange(len(states))
    F.slot[np.ix_(states, states)] = np.where(np.eye(len(states)), one, zero)
    F.factor[np.ix_(states, states)] = NO_FACTOR
    unused = entries_at(zero, (1, len(states)), len(structure.sizes))
    c = Entries(*(np.concatenate(pair, axis=1) for pair in zip(structure.matrices["c"], unused, strict=True)))
    turned = replace(structure, matrices={**structure.matrices, "c": c, "H": H, "F": F})
    return replace(model, z=np.column_stack((model.z, *loadings))), turned


def wave_table(waves: Sequence[Wave], nz: int) -> Ints:
    """Return a row for each wave: its first state, the column of z with its cosine, and its number of states."""
    sizes = [len(wave.states) for wave in waves]
    rows = [(wave.states[0], nz + sum(sizes[:k]), sizes[k]) for k, wave in enumerate(waves)]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


@entry
def turn_back(waves: Ints, z: Floats, states: Floats) -> None:
    """Take draws (draws, T, n) of the states out of the turning frame. `waves` is a `wave_table`."""
    for row in range(states.shape[0]):
        for t in range(states.shape[1]):
            x = states[row, t]
            for k in range(waves.shape[0]):
                first, cos = waves[k, 0], z[t, waves[k, 1]]
                if waves[k, 2] == 1:
                    x[first] *= cos
                else:
                    sin = z[t, waves[k, 1] + 1]
                    x[first], x[first + 1] = cos * x[first] + sin * x[first + 1], cos * x[first + 1] - sin * x[first]
