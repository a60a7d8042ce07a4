"""Switching regressions read straight from the names of their parameters, with SciPy's densities."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special, stats


@dataclass
class Regime:
    intercept: np.ndarray
    coef: np.ndarray  # (lags, ny, ny)
    exog: np.ndarray
    alpha: np.ndarray
    cov: np.ndarray
    dof: float | None


@functools.cache
def cells_of(name, regime, shape):
    """The names of a block's entries, row by row."""
    first = () if regime is None else (regime,)
    return [f"{name}[{','.join(str(i + 1) for i in (*first, *index))}]" for index in np.ndindex(shape)]


class Named:
    """One row of `par`, for a model with this `regression` section."""

    def __init__(self, values, section, ny, nz):
        self.values, self.ny = values, ny
        cointegration, lags = section.get("cointegration", {}), section.get("lags", 0)
        self.beta = np.atleast_2d(cointegration.get("vector", np.eye(cointegration.get("rank", 0), ny))).T * 1.0
        for j, r in np.ndindex(self.beta.shape):
            self.beta[j, r] = values.get(f"beta[{j + 1},{r + 1}]", self.beta[j, r])
        rank = self.beta.shape[1]
        self.depth = lags + (rank > 0)
        k = int(values["k"] if "k" in values else section["regimes"])
        self.P = self.block("P", None, (k, k))
        self.regimes = []
        for regime in range(k):
            cov = self.block("cov", regime, (ny, ny))
            dof = values.get(f"dof[{regime + 1}]", values.get("dof", section.get("dof")))
            shapes = {"intercept": (ny,), "coef": (lags, ny, ny), "exog": (ny, nz), "alpha": (ny, rank)}
            blocks = (self.block(name, regime, shape) for name, shape in shapes.items())
            self.regimes.append(Regime(*blocks, np.where(cov != 0, cov, cov.T), dof))

    def block(self, name, regime, shape):
        own, common = cells_of(name, regime, shape), cells_of(name, None, shape)
        found = [self.values.get(one, self.values.get(other, 0.0)) for one, other in zip(own, common, strict=True)]
        return np.array(found, dtype=float).reshape(shape)

    def mean(self, k, y, z, t):
        regime, vecm = self.regimes[k], self.beta.shape[1] > 0
        mean = regime.intercept + regime.exog @ z[t]
        for lag, coef in enumerate(regime.coef, 1):
            mean = mean + coef @ (y[t - lag] - y[t - lag - 1] if vecm else y[t - lag])
        return mean + y[t - 1] + regime.alpha @ self.beta.T @ y[t - 1] if vecm else mean

    def simulate(self, rng, y, z, path):
        """Overwrite y after its first rows."""
        roots = np.linalg.cholesky([regime.cov for regime in self.regimes])
        for t in range(self.depth, len(path)):
            regime = self.regimes[path[t]]
            spread = np.sqrt(regime.dof / rng.chisquare(regime.dof)) if regime.dof else 1
            y[t] = self.mean(path[t], y, z, t) + spread * roots[path[t]] @ rng.normal(size=self.ny)

    def log_densities(self, y, z):
        logs = np.zeros((len(y), len(self.regimes)))
        for (k, regime), t in itertools.product(enumerate(self.regimes), range(self.depth, len(y))):
            mean = self.mean(k, y, z, t)
            distribution = (
                stats.multivariate_t(mean, regime.cov, regime.dof)
                if regime.dof
                else stats.multivariate_normal(mean, regime.cov)
            )
            logs[t, k] = distribution.logpdf(y[t])
        return logs

    def enumerate(self, y, z):
        """The log likelihood, the smoothed probabilities (T, k) and the likeliest path."""
        k, densities = len(self.P), self.log_densities(y, z)
        paths = np.array(list(itertools.product(range(k), repeat=len(y))))
        logs = np.log(np.linalg.matrix_power(self.P, 4096)[0, paths[:, 0]])
        logs += np.log(self.P[paths[:, :-1], paths[:, 1:]]).sum(axis=1) + densities[range(len(y)), paths].sum(axis=1)
        return special.logsumexp(logs), np.tensordot(special.softmax(logs), np.eye(k)[paths], 1), paths[logs.argmax()]


def conjugate_log_ml(y, k, var, scale, dof, stay, move, rng):
    """Of a hidden Markov model whose means and variances are normal-inverse-gamma, summed over all paths.

    The stationary distribution of the first state is averaged over P by Monte Carlo, to about three digits.
    """
    paths = np.array(list(itertools.product(range(k), repeat=len(y))))
    members = np.eye(k)[paths]
    n, total, squares = members.sum(axis=1), y @ members, y**2 @ members
    logs = special.gammaln((dof + n) / 2) - special.gammaln(dof / 2) - n / 2 * np.log(np.pi) - np.log1p(n * var) / 2
    logs += dof / 2 * np.log(scale) - (dof + n) / 2 * np.log(scale + squares - total**2 * var / (1 + n * var))
    counts = np.einsum("pti,ptj->pij", members[:, :-1], members[:, 1:])
    alpha = np.where(np.eye(k), stay, move)

    def log_beta(rows):
        return special.gammaln(rows).sum(axis=(-2, -1)) - special.gammaln(rows.sum(axis=-1)).sum(axis=-1)

    logs = logs.sum(axis=1) + log_beta(alpha + counts) - log_beta(alpha)
    chosen = rng.choice(len(paths), 200_000, p=special.softmax(logs))
    P = rng.gamma(alpha + counts[chosen])
    P /= P.sum(axis=2, keepdims=True)
    distribution = np.linalg.solve((np.eye(k) - P + 1).mT, np.ones((len(P), k, 1)))
    return special.logsumexp(logs) + np.log(distribution[range(len(P)), paths[chosen, 0]].mean())
