"""The prior's mass where the model exists, by which the prior is divided.

Unless that mass is small, it is the share of prior draws at which the model exists. Otherwise it is found by importance
sampling in the priors' normal scores, z = Phi^-1(F(theta)), in which the prior is standard normal. The proposal starts
around the posterior, and is fitted to its own weighted draws until it covers the region.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, ndtr, softmax

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.errors import InputError
from dmmpy.family import LogEstimate
from dmmpy.jit.kernels import entry
from dmmpy.priors.prior import Prior, draw_from_priors
from dmmpy.sampling import Pacer
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.system import EXISTS, DesignFailed, load
from dmmpy.statespace.filters.target import Target, plain_target

PILOT, MOST_DRAWS, BATCH = 2000, 200_000, 20_000
TARGET_ERROR, SMALL_MASS = 0.004, 0.05
MOST_ROUNDS, SETTLING_ROUNDS, DRAWS_A_DIMENSION, DOF = 100, 4, 500, 5.0
FURTHEST_SCORE = 8.0
# Uneven weights understate their own error: by about this factor on autoregressions of order 8 to 12.
UNEVEN, UNDERSTATED = 0.015, 3
UNTRIED = -1


class Existence:
    def __init__(self, design: Design) -> None:
        self.design, self.priors = design, design.model.priors
        self.free = [index for index, prior in enumerate(self.priors) if prior.is_free]
        self.target = plain_target(design.model, design.call, design.declared)

    def at(self, theta: Floats) -> Flags:
        """Mark the rows of theta at which the model exists. Where the design raises an error, it does not."""
        theta, verdicts = np.ascontiguousarray(theta), np.full(len(theta), UNTRIED)
        for first, stop in Pacer(1, 1).spans(0, len(theta)):
            while first < stop:
                try:
                    _load_each(self.target, theta[first:stop], verdicts[first:stop])
                    break
                except DesignFailed:
                    if not isinstance(self.design.failure, InputError):
                        raise self.design.failure or KeyboardInterrupt from None
                    first += int(np.argmax(verdicts[first:stop] == UNTRIED)) + 1
        return verdicts == EXISTS

    def log_mass(self, rng: Generator, posterior: Floats) -> LogEstimate:
        """Estimate the log prior mass where the model exists. `posterior` has draws of theta."""
        share = self.at(draw_from_priors(rng, self.priors, PILOT)).mean() if self.free else 1.0
        if share == 1:
            return LogEstimate(0.0, 0.0)
        if share < SMALL_MASS:
            return self._by_importance(rng, _scores([self.priors[i] for i in self.free], posterior[:PILOT, self.free]))
        batches = math.ceil(min(MOST_DRAWS, (1 / share - 1) / TARGET_ERROR**2) / BATCH)
        found = sum(self.at(draw_from_priors(rng, self.priors, BATCH)).sum() for _ in range(batches))
        return LogEstimate(math.log(found / (batches * BATCH)), math.sqrt(1 / found - 1 / (batches * BATCH)))

    def _by_importance(self, rng: Generator, scores: Floats) -> LogEstimate:
        size = scores.shape[1]
        mean, cov = scores.mean(axis=0), np.atleast_2d(np.cov(scores.T)) + 1e-16 * np.eye(size)
        settled = 0
        for _ in range(MOST_ROUNDS):
            scores, logs = self._weighted_draws(rng, mean, cov, PILOT + DRAWS_A_DIMENSION * size)
            inside = logs > -np.inf
            if inside.sum() < 20 * size:
                cov = cov / 2
                continue
            weights, whole = _tempered(logs[inside], max(10 * size, int(inside.sum()) // 10))
            mean, cov = weights @ scores[inside], np.atleast_2d(np.cov(scores[inside].T, aweights=weights))
            if (settled := settled + whole) == SETTLING_ROUNDS:
                break
        logs = np.concatenate([self._weighted_draws(rng, mean, cov, BATCH)[1] for _ in range(MOST_DRAWS // BATCH)])
        if not (logs > -np.inf).any():
            return LogEstimate(math.nan, math.nan)
        weights = softmax(logs)
        error = math.sqrt(weights @ weights - 1 / len(logs))
        return LogEstimate(float(logsumexp(logs)) - math.log(len(logs)), error * (UNDERSTATED if error > UNEVEN else 1))

    def _weighted_draws(self, rng: Generator, mean: Floats, cov: Floats, count: int) -> tuple[Floats, Floats]:
        """Scores from a Student t with this scale matrix, and their log weights."""
        size, root = len(mean), np.linalg.cholesky(cov)
        white = rng.normal(size=(count, size)) * np.sqrt(DOF / rng.chisquare(DOF, (count, 1)))
        scores = mean + white @ root.T
        log_t = math.lgamma((DOF + size) / 2) - math.lgamma(DOF / 2) - size / 2 * math.log(DOF * math.pi)
        log_t = log_t - np.log(np.diag(root)).sum() - (DOF + size) / 2 * np.log1p((white**2).sum(axis=1) / DOF)
        log_normal = -0.5 * ((scores**2).sum(axis=1) + size * math.log(2 * math.pi))
        theta = np.tile([prior.low for prior in self.priors], (count, 1))
        for index, column in zip(self.free, scores.T, strict=True):
            theta[:, index] = self.priors[index].quantile(ndtr(np.clip(column, -FURTHEST_SCORE, FURTHEST_SCORE)))
        return scores, np.where(self.at(theta), log_normal - log_t, -np.inf)


def _tempered(logs: Floats, least_effective: int) -> tuple[Floats, bool]:
    """Weights, flattened until they are worth so many draws; and whether that took no flattening."""
    power = 1.0
    while (weights := softmax(power * logs)) @ weights > 1 / least_effective:
        power *= 0.8
    return weights, power == 1


def _scores(priors: Sequence[Prior], theta: Floats) -> Floats:
    """Return theta's normal scores under the priors, by bisection on their quantiles."""
    scores = np.zeros_like(theta)
    for halving in range(1, 45):
        values = np.column_stack([prior.quantile(ndtr(z)) for prior, z in zip(priors, scores.T, strict=True)])
        scores += np.where(values < theta, 1, -1) * FURTHEST_SCORE / 2**halving
    return scores


@entry
def _load_each(target: Target, theta: Floats, verdicts: Ints) -> None:
    for row in range(theta.shape[0]):
        for i in range(theta.shape[1]):
            target.design.theta[i] = theta[row, i]
        verdicts[row] = load(target.design, target.system)
