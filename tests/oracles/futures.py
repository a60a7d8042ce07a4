"""What lies after the sample, by every path of the regimes and dense algebra.

A model is a dict of H, G, a, F and R, each with the regime first, and P. Its state starts stationary.
"""

import itertools

import numpy as np
from scipy import linalg, stats


def _joint(model, path):
    """The mean of y (T, ny), and its loadings (T, ny, shocks) on the start and on each period's shocks."""
    H, G, a, F, R = (model[name] for name in "HGaFR")
    nx, nu, first = *R.shape[1:], path[0]
    mean = np.linalg.solve(np.eye(nx) - F[first], a[first])
    start = linalg.sqrtm(linalg.solve_discrete_lyapunov(F[first], R[first] @ R[first].T)).real
    loadings, means, rows = np.hstack((start, np.zeros((nx, nu * len(path))))), [], []
    for t, k in enumerate(path):
        shock = np.eye(nu, loadings.shape[1], nx + nu * t)
        mean, loadings = a[k] + F[k] @ mean, F[k] @ loadings + R[k] @ shock
        means.append(H[k] @ mean)
        rows.append(H[k] @ loadings + G[k] @ shock)
    return np.array(means), np.array(rows)


def conditional_moments(models, y, allowed, combine=None):
    """The mean and sd of each entry of y, the regimes' and the models' probabilities, and the evidence.

    `models` are equally likely beforehand. y has NaN where it is free, and is `combine` (T, T) times the model's own.
    """
    seen, weights, moments, paths = np.isfinite(y.ravel()), [], [], []
    for model in models:
        P = model["P"]
        first = np.linalg.matrix_power(P, 1000)[0]
        for path in itertools.product(*map(np.flatnonzero, allowed)):
            mean, rows = _joint(model, path)
            if combine is not None:
                mean, rows = combine @ mean, np.tensordot(combine, rows, 1)
            mean, cov = mean.ravel(), rows.reshape(y.size, -1) @ rows.reshape(y.size, -1).T
            own, gap = cov[np.ix_(seen, seen)], y.ravel()[seen] - mean[seen]
            gain = cov[:, seen] @ np.linalg.inv(own)
            prior = first[path[0]] * np.prod(P[path[:-1], path[1:]])
            weights.append(prior * stats.multivariate_normal(cov=own).pdf(gap))
            mean = mean + gain @ gap
            moments.append([mean, mean**2 + np.diag(cov - gain @ cov[seen])])
            paths.append(np.eye(len(P))[list(path)])
    evidence = np.sum(weights)
    mean, square = np.tensordot(weights, moments, 1).reshape(2, *y.shape) / evidence
    by_model = np.reshape(weights, (len(models), -1)).sum(axis=1) / evidence
    return (
        mean,
        np.sqrt(np.maximum(square - mean**2, 0)),
        np.tensordot(weights, paths, 1) / evidence,
        by_model,
        evidence,
    )


def responses(model, P, first, horizon):
    """The mean response and the share of the variance (shock, series, step), over the paths from this regime."""
    nx, nu = model["R"].shape[1:]
    means, variances = 0, 0
    for rest in itertools.product(range(len(P)), repeat=horizon):
        path = (first, *rest)
        rows = _joint(model, path)[1][..., nx:].reshape(horizon + 1, -1, horizon + 1, nu)
        chance = np.prod(P[path[:-1], path[1:]])
        means, variances = means + chance * rows[:, :, 0].T, variances + chance * (rows**2).sum(axis=2).T
    return means, variances / variances.sum(axis=0)


def switching_var_paths(draw, recent, path):
    """The mean (steps, ny) of a VAR along this path of regimes, and its loadings (steps, ny, steps, ny) on the shocks.

    `draw` maps the columns of `.par` to values, and `recent` has the last rows of y.
    """
    (lags, ny), steps = recent.shape, len(path)
    means, loadings = list(recent), [np.zeros((ny, steps, ny))] * lags
    for t, k in enumerate(np.add(path, 1)):
        rows = range(1, ny + 1)
        cov = [[draw[f"cov[{k},{min(i, j)},{max(i, j)}]"] for j in rows] for i in rows]
        mean, own = np.array([draw[f"intercept[{k},{i}]"] for i in rows]), np.zeros((ny, steps, ny))
        own[:, t] = np.linalg.cholesky(cov)
        for lag in range(1, lags + 1):
            coef = np.array([[draw[f"coef[{k},{lag},{i},{j}]"] for j in rows] for i in rows])
            mean, own = mean + coef @ means[-lag], own + np.tensordot(coef, loadings[-lag], 1)
        means.append(mean)
        loadings.append(own)
    return np.array(means[lags:]), np.array(loadings[lags:])


def chance_of(draw, path):
    """Given its first regime."""
    return np.prod([draw[f"P[{i + 1},{j + 1}]"] for i, j in itertools.pairwise(path)])
