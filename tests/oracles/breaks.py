"""Breaks in a conjugate regression, with every placing summed by dynamic programming."""

import numpy as np
from scipy import special


def segment_log_mls(y, x, mean, var, scale, dof):
    """[first, stop]: of y = x b + e, with s2 ~ IG(scale, dof) and b ~ N(mean, var s2). NaN is skipped."""
    rows = np.where(np.isnan(y)[:, None], 0.0, np.column_stack((x * np.sqrt(var), y - x @ mean)))
    sums = np.cumsum(np.insert(rows[:, :, None] * rows[:, None], 0, 0.0, axis=0), axis=0)
    seen, logs = np.append(0, np.cumsum(np.isfinite(y))), np.full((len(y) + 1,) * 2, -np.inf)
    for first in range(len(y)):
        own, n = sums[first + 1 :] - sums[first], seen[first + 1 :] - seen[first]
        precision, pull = own[:, :-1, :-1] + np.eye(x.shape[1]), own[:, :-1, -1:]
        squares = own[:, -1, -1] - (pull * np.linalg.solve(precision, pull)).sum(axis=(1, 2))
        constant = special.gammaln((dof + n) / 2) - special.gammaln(dof / 2) - n / 2 * np.log(np.pi)
        spread = dof / 2 * np.log(scale) - (dof + n) / 2 * np.log(scale + squares)
        logs[first, first + 1 :] = constant + spread - np.linalg.slogdet(precision)[1] / 2
    return logs


def over_placings(logs, states):
    """The log marginal likelihood, and the probabilities (T, states)."""
    periods = len(logs) - 1
    forward, backward = np.full((2, states + 1, periods + 1), -np.inf)
    forward[0, 0] = backward[states, periods] = 0.0
    for k in range(states):
        forward[k + 1] = special.logsumexp(forward[k][:, None] + logs, axis=0)
        backward[states - k - 1] = special.logsumexp(logs + backward[states - k], axis=1)
    total = forward[states, periods]
    begun = np.cumsum(np.exp(forward + backward - total), axis=1)[:, :periods]
    placings = special.gammaln(periods) - special.gammaln(states) - special.gammaln(periods - states + 1)
    return total - placings, (begun[:-1] - begun[1:]).T
