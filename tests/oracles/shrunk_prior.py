"""A regression's default prior, drawn with NumPy from its stated numbers, and the likelihood by enumeration."""

import itertools

import numpy as np
from scipy import special, stats


def draw_regimes(rng, prior, lags, count):
    """B (count, ny, regressors) and cov (count, ny, ny) of one regime in which all switches, after an intercept."""
    ny, tries = len(prior.mean), 12 * count
    widths = rng.choice(len(prior.variance), tries, p=special.softmax(-np.log(4) * np.arange(len(prior.variance))))
    B = rng.normal(prior.mean, np.sqrt(prior.variance[widths])) @ np.linalg.inv(prior.centring).T
    companion = np.tile(np.eye(ny * lags, k=-ny), (tries, 1, 1))
    companion[:, :ny] = B[:, :, 1 : 1 + ny * lags]
    B = B[abs(np.linalg.eigvals(companion)).max(axis=1) < prior.stability.radius][:count]
    halvings = [
        rng.choice(most + 1, count, p=special.softmax(-np.log(2) * np.arange(most + 1))) for most in prior.most_halvings
    ]
    sd = np.sqrt(np.diag(prior.scale) / 2.0 ** np.transpose(halvings))
    unit = stats.invwishart.rvs(prior.wishart_dof, np.eye(ny), count, random_state=rng).reshape(count, ny, ny)
    assert len(B) == count
    return B, unit * sd[:, :, None] * sd[:, None]


def log_ml_of_two_regimes(rng, prior, lags, y, stay, move, count):
    """With its standard error, for one series, by averaging the likelihood over the prior."""
    x = np.column_stack([np.ones(len(y) - lags), *(y[lags - lag : len(y) - lag] for lag in range(1, lags + 1))])
    regimes = [draw_regimes(rng, prior, lags, count) for _ in range(2)]
    densities = [stats.norm.pdf(y[lags:], B[:, 0] @ x.T, np.sqrt(cov[:, 0])) for B, cov in regimes]
    leave, total = rng.beta(move, stay, (2, count)), np.zeros(count)
    for path in itertools.product(range(2), repeat=len(y)):
        term = leave[1 - path[0]] / leave.sum(axis=0)
        for before, after in itertools.pairwise(path):
            term = term * (leave[before] if after != before else 1 - leave[before])
        for t, regime in enumerate(path[lags:]):
            term = term * densities[regime][:, t]
        total += term
    return np.log(total.mean()), total.std() / total.mean() / np.sqrt(count)
