"""Choosing between single moves and whole paths, from a short trial of each in burn-in.

The choice rests on the draws and on counts of operations, never on the clock, so that a run can be repeated.
"""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Floats, Indices
from dmmpy.regimes.codes import states_of
from dmmpy.regimes.groups import Groups

# How many sweeps lie between two whole paths. Even where single moves do well, a rare one lets the chain go anywhere.
NEVER, ALWAYS, OFTEN, SOMETIMES, UNDECIDED, RARELY = 0, 1, 3, 12, 32, 1024
WHOLE_TRIAL, SINGLE_TRIAL, FEWEST_BURNIN = 64, 384, 200  # sweeps
LAG = 16  # sweeps
PATIENCE, SHORTEST_INTERVAL = 18, 2  # see `shrinking_interval`
DOUBTFUL, SLIGHT_DOUBT = 0.375, 0.12  # a period is in doubt if two draws differ there this often
THINNING_STEPS = 8  # what thinning costs in a period, in Kalman steps
LEAST_DOUBT = 0.2  # in periods by which two draws differ: with less, a trial sees too few changes to judge


def sweep_steps(free: int, groups: Groups) -> float:
    """Return what a sweep of single moves costs in each period, in Kalman steps. A group's options share SIMD lanes."""
    return 2 * free + len(groups.code) / 2 + 4


def filter_steps(groups: Groups) -> float:
    """Return what one particle costs in each period, in Kalman steps. Separate options take one each."""
    return 1 + groups.joint_options / 6 + (len(groups.code) - groups.joint_options)


def filter_cost(free: int, groups: Groups, particles: int) -> float:
    """Return the cost of one particle filter, in sweeps."""
    return (particles * filter_steps(groups) + THINNING_STEPS) / sweep_steps(free, groups)


def relative_cost(free: int, groups: Groups, particles: int) -> float:
    """Return the work from one whole path to the next, at OFTEN, in sweeps without one."""
    return OFTEN + particles * filter_steps(groups) * 2 / sweep_steps(free, groups)


def shrinking_interval(burn_ins: float) -> int:
    """Return the sweeps between whole paths after so many lengths of burn-in, for a model of events and volatility.

    Only a whole path trades a cluster of events for a wild spell, and no short trial shows whether that matters. It
    mostly does in a run that has to go on for long.
    """
    return min(max(math.ceil(PATIENCE / burn_ins), SHORTEST_INTERVAL), SOMETIMES)


def chosen_interval(whole: Indices, single: Indices, sizes: Sequence[int], cost: float) -> int:
    """Choose the sweeps between whole paths, from each sampler's paths (draws, T).

    It depends on whether single moves are stuck or slow in some period, or slow in all together.
    """
    interval = RARELY
    for p in range(len(sizes)):
        free, local = states_of(sizes, p, whole), states_of(sizes, p, single)
        doubt = _doubt(free)
        doubt_where_stuck = doubt[(local == local[0]).all(axis=0)].max(initial=0)
        if doubt_where_stuck >= DOUBTFUL:
            return OFTEN
        if max(doubt_where_stuck, _lingering_doubt(free, local).max()) >= SLIGHT_DOUBT:
            interval = SOMETIMES
        if doubt.sum() < LEAST_DOUBT:
            continue
        if _sweeps_a_draw(local, LAG, doubt.mean()) > 2 * cost * _sweeps_a_draw(free, 1, doubt.mean()):
            return OFTEN
    return interval


def _doubt(states: Indices) -> Floats:
    """Return, by period, the chance that two independent draws differ."""
    return 1 - np.sum([(states == state).mean(axis=0) ** 2 for state in np.unique(states)], axis=0)


def _lingering_doubt(free: Indices, local: Indices) -> Floats:
    """What single moves have not resolved after LAG sweeps. Both trials give the doubt, since one is too noisy."""
    return _doubt(np.vstack((free, local[::2]))) - (local[LAG:] != local[:-LAG]).mean(axis=0)


def _sweeps_a_draw(states: Indices, lag: int, doubt: float) -> float:
    """Estimate the autocorrelation time, as if the correlation fell geometrically.

    One that may be noise counts as none.
    """
    correlation = min(1 - (states[lag:] != states[:-lag]).mean() / doubt, 0.999)
    step = correlation ** (1 / lag) if correlation > 0.5 else 0.0
    return float((1 + step) / (1 - step))
