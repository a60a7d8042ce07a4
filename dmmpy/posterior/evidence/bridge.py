"""Estimators of a normalising constant, in logs, with errors that allow for autocorrelation.

Each works on log(posterior kernel / importance density), at draws from the chain or from that density.
"""

import math

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from dmmpy.arrays import Floats
from dmmpy.family import LogEstimate
from dmmpy.posterior.precision.diagnostics import mc_error

CONVERGED = 1e-10


def log_mean(logs: Floats, dependent: bool = False) -> LogEstimate:
    """The logarithm of the mean of exp(logs), with its error by the delta method."""
    if not np.isfinite(logs.max()):
        return LogEstimate(math.nan, math.nan)
    value = float(logsumexp(logs) - math.log(len(logs)))
    terms = np.exp(logs - value)
    error = terms.std(ddof=1) / math.sqrt(len(terms))
    return LogEstimate(value, float(np.fmax(error, mc_error(terms[None])) if dependent else error))


def ratio(above: LogEstimate, below: LogEstimate) -> LogEstimate:
    return LogEstimate(above.value - below.value, math.hypot(above.error, below.error))


def bridge(at_chain: Floats, at_fresh: Floats, start: float, iterations: int) -> LogEstimate:
    """Meng and Wong's (1996) optimal bridge, with the chain's draws counted at their effective number.

    With l the log ratios, and p = log constant - log(chain's draws / fresh ones), each iteration sets

        log constant = p + log mean over fresh of expit(l - p) - log mean over the chain of expit(p - l)
    """
    terms = expit(np.median(at_chain) - at_chain)
    worth = np.nan_to_num(terms.var() / mc_error(terms[None]) ** 2, nan=len(terms))
    log_odds = math.log(min(len(terms), worth) / len(at_fresh))
    value = start
    for _ in range(iterations):
        pivot = value - log_odds
        above, below = log_expit(at_fresh - pivot), log_expit(pivot - at_chain)
        before, value = value, pivot + log_mean(above).value - log_mean(below).value
        if abs(value - before) < CONVERGED:
            break
    return LogEstimate(value, ratio(log_mean(above), log_mean(below, dependent=True)).error)


def overlap(at_fresh: Floats, log_constant: float) -> float:
    """The integral of the two densities' harmonic mean: 1 if they are equal, 0 if they never meet."""
    return float(2 * expit(at_fresh - log_constant).mean())
