"""A short state-space model as one dense Gaussian for each path of regimes. No Kalman filter is involved."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special


@dataclass
class Toy:
    """`processes` holds (markov, dirichlet rows, names of the matrices switched)."""

    matrices: dict
    processes: list
    d: int
    y: np.ndarray
    z: np.ndarray
    given: int = 0  # periods that the likelihood conditions on
    multiplied: tuple = ()  # pairs of a state and the column of z that multiplies it

    @property
    def combinations(self):
        return list(itertools.product(*(range(rows.shape[1]) for _, rows, _ in self.processes)))

    def in_regime(self, regime):
        chosen = dict(self.matrices)
        for state, (_, _, switches) in zip(self.combinations[regime], self.processes, strict=True):
            chosen |= {name: chosen[name][state] for name in switches}
        return [chosen[name] for name in "cHGaFR"]

    def paths(self, length):
        return list(itertools.product(range(len(self.combinations)), repeat=length))


class Joint:
    """Every x and y as a row of coefficients on (1, flat values, standard normals), given one path."""

    def __init__(self, toy, path):
        _, _, _, a, F, R = toy.in_regime(path[0])
        d, (nx, nu) = toy.d, R.shape
        width = 1 + d + nx + nu * len(path)
        x = np.zeros((nx, width))
        if d < nx:
            x[d:, 0] = np.linalg.solve(np.eye(nx - d) - F[d:, d:], a[d:])
            variances, axes = np.linalg.eigh(linalg.solve_discrete_lyapunov(F[d:, d:], R[d:] @ R[d:].T))
            x[d:, 1 + d : 1 + nx] = axes * np.sqrt(np.where(variances > 1e-13 * variances.max(), variances, 0))
        xs, ys, one = [], [], np.eye(1, width)[0]
        for t, regime in enumerate(path):
            c, H, G, a, F, R = toy.in_regime(regime)
            u = np.eye(nu, width, 1 + d + nx + nu * t)
            x = np.outer(a, one) + F @ x + R @ u
            if t == 0:
                x[:d] = np.eye(d, width, 1)
            xs.append(x)
            for state, column in toy.multiplied:
                H = H * np.where(np.arange(nx) == state, toy.z[t, column], 1)
            ys.append(np.outer(c @ toy.z[t], one) + H @ x + G @ u)
        self.first, self.d, self.x, self.y = toy.given, d, np.array(xs), np.array(ys)
        self.data = np.full(self.y.shape[:2], np.nan)
        self.data[: len(toy.y)] = toy.y[: len(path)]

    def given(self, wanted, periods=None):
        """Log likelihood, and the means and covariance of the rows `wanted`, given y in the first periods.

        A mean is NaN where a flat value is still unknown.
        """
        seen = ~np.isnan(self.data[:periods])
        zeros = self.y[:periods][seen]
        zeros[:, 0] -= self.data[:periods][seen]
        rows, flat, pinned, others = np.vstack((zeros, wanted)), slice(1, 1 + self.d), 0, []
        for i in range(len(zeros)):
            if abs(rows[i, flat]).max(initial=0) > 1e-9:
                column = 1 + abs(rows[i, flat]).argmax()
                rows = rows - np.outer(rows[:, column] / rows[i, column], rows[i])
                pinned += 1
            else:
                others.append(i)
        noise, error = rows[others, 1 + self.d :], -rows[others, 0]
        rows = rows[len(zeros) :]
        left, values, right = np.linalg.svd(noise, full_matrices=False)
        if len(values) < len(others) or values.min(initial=1) < 1e-7:
            return -np.inf, None, None
        whitened = left.T @ error / values
        loglik = -0.5 * (whitened @ whitened + len(error) * math.log(2 * math.pi)) - np.log(values).sum()
        explained = rows[:, 1 + self.d :] @ right.T
        residual = rows[:, 1 + self.d :] - explained @ right
        mean = np.where(abs(rows[:, flat]).max(axis=1, initial=0) > 1e-9, np.nan, rows[:, 0] + explained @ whitened)
        return loglik if pinned == self.d or periods is not None else -np.inf, mean, residual @ residual.T

    def log_likelihood(self):
        whole = self.given(self.x[0])[0]
        return whole - self.given(self.x[0], self.first)[0] if self.first and np.isfinite(whole) else whole

    def innovations(self):
        predicted = [self.given(self.y[t], t)[1] for t in range(len(self.y))]
        return np.nan_to_num(self.data - predicted)


def log_path_prior(toy, path):
    """With the probabilities integrated out. A Markov process must have two states."""
    total = 0.0
    for p, (markov, rows, _) in enumerate(toy.processes):
        states = [toy.combinations[regime][p] for regime in path]
        after = rows.copy()
        for origin, target in itertools.pairwise(states) if markov else ((0, state) for state in states):
            after[origin, target] += 1
        total += log_beta(after) - log_beta(rows)
        if markov:
            total += math.log(expected_stationary_share(after)[states[0]])
    return total


def log_beta(rows):
    return special.gammaln(rows).sum() - special.gammaln(rows.sum(axis=1)).sum()


def expected_stationary_share(rows):
    """By Gauss-Jacobi quadrature over the two probabilities of leaving."""
    first, first_weights = special.roots_sh_jacobi(24, rows[0].sum() - 1, rows[0, 1])
    second, second_weights = special.roots_sh_jacobi(24, rows[1].sum() - 1, rows[1, 0])
    share = np.average(second / (first[:, None] + second), weights=np.outer(first_weights, second_weights))
    return share, 1 - share


@dataclass
class Exact:
    log_ml: float
    regimes: np.ndarray  # (T + nf, regimes)
    mean: np.ndarray  # (T + nf, nx + ny)
    variance: np.ndarray
    possible: bool  # every path has some density


def enumerate_posterior(toy):
    logs, means, squares = [], [], []
    paths = toy.paths(len(toy.z))
    for path in paths:
        joint = Joint(toy, path)
        wanted = np.concatenate((joint.x, joint.y), axis=1)
        loglik, mean, cov = joint.given(wanted.reshape(-1, wanted.shape[-1]))
        if loglik == -np.inf:
            mean, cov = np.zeros(wanted[..., 0].size), np.zeros((1, 1))
        logs.append((joint.log_likelihood() if toy.given else loglik) + log_path_prior(toy, path))
        means.append(mean)
        squares.append(mean**2 + np.diag(cov))
    weights = special.softmax(logs)
    regimes = np.tensordot(weights, np.eye(len(toy.combinations))[np.array(paths)], 1)
    mean, square = ((weights @ np.array(values)).reshape(len(toy.z), -1) for values in (means, squares))
    return Exact(special.logsumexp(logs), regimes, mean, np.maximum(square - mean**2, 0), np.isfinite(logs).all())


def simulate(rng, toy, path):
    """y (T, ny) along a path, with standard normals for the flat values."""
    rows = Joint(toy, path).y
    return rows @ np.append(1, rng.normal(size=rows.shape[-1] - 1))
