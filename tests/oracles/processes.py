"""The prior of a process's paths, read straight from its section of a model file, by quasi-Monte Carlo."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

POINTS = 2**13


@dataclass
class Paths:
    """Over the sample and the forecasts. Those that disagree with the known states are left out."""

    states: np.ndarray  # (paths, length)
    prior: np.ndarray  # (paths,)
    columns: np.ndarray  # (paths, columns): the mean of the process's columns of `par`, given the path


def size_of(section):
    listed = next((section[key] for key in ("dirichlet", "probabilities", "duration") if key in section), None)
    states = section.get("states", listed)
    return states if isinstance(states, int) else len(states)


def stationary(P):
    return np.linalg.solve((np.eye(P.shape[-1]) - P + 1).mT, np.ones((*P.shape[:-1], 1)))[..., 0]


def logistic_matrices(g, drivers, k):
    """From rows of the process's columns to P (rows, length, k, k)."""
    odds = np.zeros((len(g), len(drivers), k, k))
    odds[:, :, ~np.eye(k, dtype=bool)] = drivers @ g.reshape(len(g), -1, drivers.shape[1]).mT
    return special.softmax(odds, axis=3)


def transitions_at(section, columns, length, drivers):
    """The distribution of the first state (rows, k), and P (rows, length, k, k), for rows of the process's columns."""
    k = size_of(section)
    if section["dynamics"] == "logistic":
        P = logistic_matrices(columns, drivers, k)
    else:
        P = np.broadcast_to(columns.reshape(len(columns), 1, -1, k), (len(columns), length, k, k))
    if "start" not in section:
        return stationary(P[:, 0]), P
    start = section["start"]
    return np.tile(np.eye(k)[start - 1] if isinstance(start, int) else start, (len(P), 1)), P


def prior_columns(section):
    k = size_of(section)
    if "probabilities" in section:
        return np.reshape(section["probabilities"], (1, -1))
    if section["dynamics"] == "logistic":
        width, prior = len(section["drivers"]), section["prior"]
        uniform = stats.qmc.Sobol(k * (k - 1) * width, seed=0).random(POINTS).reshape(POINTS, -1, width)
        return stats.norm.ppf(uniform, prior["mean"], np.sqrt(prior["var"])).reshape(POINTS, -1)
    alpha = np.atleast_2d(section["dirichlet"])
    uniform = stats.qmc.Sobol(alpha.size, seed=0).random(POINTS).reshape(POINTS, *alpha.shape)
    gammas = np.where(alpha > 0, stats.gamma.ppf(uniform, np.maximum(alpha, 0.1)), 0.0)
    return (gammas / gammas.sum(axis=2, keepdims=True)).reshape(POINTS, -1)


def paths_of(section, periods, horizon, drivers=None, known=None):
    """`known` has a state from 0, or None, for each period."""
    k, length = size_of(section), periods + horizon
    if section["dynamics"] == "breaks":
        placings = itertools.combinations(range(1, periods), k - 1)
        states = np.array([np.searchsorted(dates, np.arange(length), side="right") for dates in placings])
        prior, means = np.full(len(states), 1 / len(states)), np.zeros((len(states), 0))
    else:
        states, columns = np.array(list(itertools.product(range(k), repeat=length))), prior_columns(section)
        first, P = transitions_at(section, columns, length, drivers)
        chances = first[:, states[:, 0]]
        for t in range(1, length):
            chances *= P[:, t, states[:, t - 1], states[:, t]]
        prior = chances.mean(axis=0)
        means = chances.T @ columns / np.maximum(chances.sum(axis=0), 1e-300)[:, None]
    agrees = prior > 0
    for t, state in enumerate(known or ()):
        agrees &= state is None or states[:, t] == state
    return Paths(states[agrees], prior[agrees], means[agrees])


def posterior(paths, k, log_likelihood):
    """The log marginal likelihood, the probabilities (length, k), and the means of the process's columns."""
    logs = np.log(paths.prior) + [log_likelihood(path) for path in paths.states]
    weights = special.softmax(logs)
    return special.logsumexp(logs), np.tensordot(weights, np.eye(k)[paths.states], 1), weights @ paths.columns
