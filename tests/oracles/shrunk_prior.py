"""A regression's default prior, drawn with NumPy from its stated numbers, and the likelihood by enumeration."""

import itertools

import numpy as np
from scipy import special, stats


def draw_regimes(rng, prior, lags, count):
    """B (count, ny, regressors) and cov (count, ny, ny) of one regime in which all switches, after an intercept."""
    ny, B = len(prior.mean), centred(rng, prior, 12 * count) @ np.linalg.inv(prior.centring).T
    B = B[largest_roots(B[:, :, 1 : 1 + ny * lags]) < prior.stability.radius][:count]
    assert len(B) == count
    return B, covariances(rng, prior, count)


def draw_error_correction(rng, prior, switching, k, tries):
    """beta (n, ny, rank), and B (n, k, ny, regressors): an intercept, at most one lag, and alpha. By rejection."""
    ny, rank = prior.beta_mean.shape
    beta = rng.normal(prior.beta_mean, np.sqrt(prior.beta_variance), (tries, ny, rank))
    beta[:, :rank] = np.eye(rank)
    u = np.stack([centred(rng, prior, tries) for _ in range(k)], axis=1)
    B = np.where(switching, u, u[:, :1]) @ np.linalg.inv(prior.centring).T
    alpha, lag = B[..., -rank:], B[..., 1:-rank]
    B[..., 0] -= alpha @ (beta - prior.beta_fit).mT[:, None] @ prior.levels
    A = np.eye(ny) + alpha @ beta.mT[:, None]
    within = largest_roots(np.concatenate((A + lag, -lag), axis=-1) if lag.size else A) < prior.stability.radius
    return beta[within.all(axis=1)], B[within.all(axis=1)]


def centred(rng, prior, count):
    widths = rng.choice(len(prior.variance), count, p=special.softmax(-np.log(4) * np.arange(len(prior.variance))))
    return rng.normal(prior.mean, np.sqrt(prior.variance[widths]))


def largest_roots(A):
    """Of VARs whose matrices stand side by side."""
    *each, ny, size = A.shape
    companion = np.tile(np.eye(size, k=-ny), (*each, 1, 1))
    companion[..., :ny, :] = A
    return abs(np.linalg.eigvals(companion)).max(axis=-1)


def covariances(rng, prior, count):
    ny = len(prior.mean)
    halvings = [
        rng.choice(most + 1, count, p=special.softmax(-np.log(2) * np.arange(most + 1))) for most in prior.most_halvings
    ]
    sd = np.sqrt(np.diag(prior.scale) / 2.0 ** np.transpose(halvings))
    unit = stats.invwishart.rvs(prior.wishart_dof, np.eye(ny), count, random_state=rng).reshape(count, ny, ny)
    return unit * sd[:, :, None] * sd[:, None]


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
