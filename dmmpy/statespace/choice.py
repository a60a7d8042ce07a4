"""Choosing between single moves and whole paths, from a short trial of each in burn-in.

The choice rests on the draws and on counts of operations, never on the clock, so that a run can be repeated.
"""

import numpy as np

from dmmpy.arrays import Labels

# How many sweeps lie between two whole paths. Even where single moves do well, a rare one lets the chain go anywhere.
NEVER, ALWAYS, OFTEN, SCOUTING, RARELY = 0, 1, 3, 32, 128
WHOLE_TRIAL, SINGLE_TRIAL, FEWEST_BURNIN = 40, 96, 200  # sweeps
LAG, DOUBTFUL, STUCK_SHARE = 8, 0.375, 0.05  # a period is in doubt if two draws differ there this often


def relative_cost(free: int, regimes: int, particles: int) -> float:
    """Of a sweep with a whole path against one without, in Kalman steps for each period."""
    single = 3 * free + 2 * regimes + 3
    return 1 + particles * (2 * regimes + 1) / single


def whole_paths_pay(whole: Labels, single: Labels, states: Labels, cost: float) -> bool:
    """From each sampler's paths (draws, T), judged in the periods that whole paths show to be in doubt."""
    for state_of in states.T:
        free, local = state_of[whole], state_of[single]
        doubt = 1 - np.sum([(free == state).mean(axis=0) ** 2 for state in np.unique(free)], axis=0)
        if not (open_periods := doubt >= DOUBTFUL).any():
            continue
        free, local, doubt = free[:, open_periods], local[:, open_periods], doubt[open_periods]
        stuck = (local == local[0]).all(axis=0).sum()
        if stuck >= min(3, len(doubt)) and stuck > STUCK_SHARE * len(doubt):
            return True
        if _sweeps_a_draw(local, LAG, doubt.mean()) > 2 * cost * _sweeps_a_draw(free, 1, doubt.mean()):
            return True
    return False


def _sweeps_a_draw(states: Labels, lag: int, doubt: float) -> float:
    """As if the autocorrelation fell geometrically. One that is lost in noise counts as none."""
    correlation = min(1 - (states[lag:] != states[:-lag]).mean() / doubt, 0.999)
    step = correlation ** (1 / lag) if correlation > 0.25 else 0.0
    return float((1 + step) / (1 - step))
