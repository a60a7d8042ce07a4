"""A density fitted to draws: a mixture of Student distributions, each with the skew of its axes taken away.

A point of component k is   centre[k] + scale[k] bend(mean[k] + root[k] t),   with t a standard multivariate Student.
`bend` undoes Yeo and Johnson's (2000) power transform, axis by axis.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from dmmpy.arrays import Floats, Ints

POWERS = np.linspace(0.1, 1.9, 19)
SIZES = (2, 4, 8)  # the numbers of components that are tried in turn
WORTHWHILE_GAIN = 0.05  # in the mean log density of points that were not fitted
MOST_CLUSTERED, EM_STEPS, FOLDS = 2000, 15, 8
MOST_NUMBERS = 100_000  # at a time


@dataclass(frozen=True)
class Mixture:
    weight: Floats  # (components,)
    dof: Floats  # (components,)
    centre: Floats  # (components, size), as are the next three
    scale: Floats
    power: Floats
    mean: Floats
    root: Floats  # (components, size, size)

    def arrays(self) -> dict[str, Floats]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """Return this mixture joined with a share of another."""
        both = {name: np.concatenate((array, getattr(other, name))) for name, array in self.arrays().items()}
        return Mixture(**both | {"weight": np.concatenate(((1 - share) * self.weight, share * other.weight))})

    def draw(self, rng: Generator, count: int) -> Floats:
        chosen = np.searchsorted(self.weight.cumsum()[:-1], rng.random(count))
        spread = np.sqrt(self.dof[chosen] / rng.chisquare(self.dof[chosen]))
        return self._placed(chosen, spread[:, None] * rng.normal(size=(count, self.mean.shape[1])))

    def step(self, rng: Generator, points: Floats, lengths: Floats) -> Floats:
        """A reversible move of each point that keeps this density. With a length of 1 it is all but a fresh draw.

        A Student is a normal with a random spread. Given the point's component and spread, it is the step of
        Cotter et al. (2013):   t = sqrt(1 - length^2) t + length spread e,   with e standard normal.
        """
        logs, students = self._by_component(points)
        chosen = np.argmax(logs + rng.gumbel(size=logs.shape), axis=0)
        t, dof = students[chosen, np.arange(len(points))], self.dof[chosen]
        spread = np.sqrt((dof + (t**2).sum(axis=1)) / rng.chisquare(dof + t.shape[1]))
        kept, fresh = np.sqrt(1 - lengths**2)[:, None], (lengths * spread)[:, None]
        return self._placed(chosen, kept * t + fresh * rng.normal(size=t.shape))

    def log_density(self, points: Floats) -> Floats:
        step = max(1, MOST_NUMBERS // self.mean.size)
        parts = (self._by_component(points[first : first + step])[0] for first in range(0, len(points), step))
        return np.concatenate([np.logaddexp.reduce(logs, axis=0) for logs in parts])

    def _placed(self, chosen: Ints, students: Floats) -> Floats:
        """The points of these components, for these values of t."""
        straight = np.empty_like(students)
        for k in set(chosen.tolist()):
            straight[chosen == k] = self.mean[k] + students[chosen == k] @ self.root[k].T
        power = np.where(straight >= 0, self.power[chosen], 2 - self.power[chosen])
        bent = np.sign(straight) * np.expm1(np.log1p(power * abs(straight)) / power)
        return self.centre[chosen] + self.scale[chosen] * bent

    def _by_component(self, points: Floats) -> tuple[Floats, Floats]:
        """The terms of the density, in logs, and the values of t. The axes are components, points and coordinates."""
        straight, log_slope = _straighten((points - self.centre[:, None]) / self.scale[:, None], self.power[:, None])
        students = (straight - self.mean[:, None]) @ self._whitening
        squares, dof, size = (students**2).sum(axis=2), self.dof[:, None], points.shape[1]
        logs = self._log_constants[:, None] - (dof + size) / 2 * np.log1p(squares / dof) + log_slope.sum(axis=2)
        return logs, students

    @cached_property
    def _whitening(self) -> Floats:
        return np.ascontiguousarray(np.linalg.inv(self.root).mT, dtype=float)

    @cached_property
    def _log_constants(self) -> Floats:
        size, dof = self.mean.shape[1], self.dof
        student = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof * math.pi)
        return np.log(self.weight) + student - np.log(np.diagonal(self.root, axis1=1, axis2=2) * self.scale).sum(axis=1)


def _straighten(values: Floats, power: Floats) -> tuple[Floats, Floats]:
    """The power transform, and the logarithm of its slope. Below zero the power is p = 2 - power.

    sign(x) ((1 + |x|)^p - 1) / p
    """
    power, size = np.where(values >= 0, power, 2 - power), np.log1p(abs(values))
    return np.sign(values) * np.expm1(power * size) / power, (power - 1) * size


def best_mixture(rng: Generator, points: Floats, dof: float) -> Mixture:
    """Fit a mixture to points (count, size), with as many components as pay on held-out stretches."""
    sample = points[:: -(-len(points) // MOST_CLUSTERED)]
    left_out = np.arange(len(sample)) * FOLDS // len(sample) % 4 == 1
    fitted, tested = sample[~left_out], sample[left_out]
    best, log_density = np.zeros(len(sample), dtype=np.int64), -math.inf
    for count in (1, *SIZES):
        if len(fitted) < count * fewest_points(points.shape[1]) or not np.ptp(fitted, axis=0).all():
            break
        groups = nearest_centres(rng, sample, count)
        reached = mixture_of(fitted, groups[~left_out], dof).log_density(tested).mean()
        if not reached > log_density + WORTHWHILE_GAIN:
            break
        best, log_density = groups, reached
    return mixture_of(sample, best, dof) if best.any() else mixture_of(points, np.zeros(len(points), np.int64), dof)


def fewest_points(size: int) -> int:
    """Return how many points a component needs."""
    return 20 + 2 * size


def nearest_centres(rng: Generator, points: Floats, count: int) -> Ints:
    """Groups around centres that are spread out as in k-means++ (Arthur and Vassilvitskii 2007), and moved a little."""
    standard = (points - points.mean(axis=0)) / points.std(axis=0)

    def squares(centres: Floats) -> Floats:
        return (standard**2).sum(axis=1)[:, None] - 2 * standard @ centres.T + (centres**2).sum(axis=1)

    centres = standard[[rng.integers(len(points))]]
    while len(centres) < count:
        far = squares(centres).min(axis=1).clip(1e-12)
        centres = np.vstack((centres, standard[rng.choice(len(points), p=far / far.sum())]))
    for _ in range(5):
        groups = squares(centres).argmin(axis=1)
        centres = np.array([standard[groups == k].mean(axis=0) for k in np.unique(groups)])
    return groups


def mixture_of(points: Floats, groups: Ints, dof: float) -> Mixture:
    """A component for each group, after EM for normal distributions has shared the points out afresh."""
    shares = (groups == np.unique(groups)[:, None]).astype(float)  # (components, points)
    standard = (points - points.mean(axis=0)) / points.std(axis=0)
    for _ in range(EM_STEPS if len(shares) > 1 else 0):
        logs = np.array([math.log(share.sum()) + _log_normal(standard, share) for share in _well_filled(shares)])
        shares = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
    shares = _well_filled(shares)
    parts = [np.array(part) for part in zip(*(_component(points, share) for share in shares), strict=True)]
    return Mixture(shares.sum(axis=1) / shares.sum(), np.full(len(shares), dof), *parts)


def _well_filled(shares: Floats) -> Floats:
    counts = shares.sum(axis=1)
    return shares[counts >= min(10, counts.max())]


def _log_normal(points: Floats, shares: Floats) -> Floats:
    """Return each point's log density, less a constant, under the normal fitted to the points with these shares."""
    mean, root = _moments(points, shares)
    return -0.5 * (((points - mean) @ np.linalg.inv(root).T) ** 2).sum(axis=1) - np.log(np.diag(root)).sum()


def _moments(points: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The mean and the root of the covariance of standardised points. With few, their correlations are damped."""
    count, size = shares.sum(), points.shape[1]
    mean = shares @ points / count
    cov = (points - mean).T * shares @ (points - mean) / count
    return mean, np.linalg.cholesky(cov + np.diag(np.diag(cov) * size / count**1.5 + 1e-12))


def _component(points: Floats, shares: Floats) -> tuple[Floats, ...]:
    """The centre, scale, power, mean and root. Each power is the one under which its axis is likeliest to be normal."""
    floor, members = 1e-6 * points.std(axis=0), shares > 0.01
    points, shares = points[members], shares[members]
    weights = shares / shares.sum()
    centre = weights @ points
    scale = np.sqrt(weights @ (points - centre) ** 2) + floor
    standard, fits = (points - centre) / scale, []
    for power in POWERS:
        straight, log_slope = _straighten(standard, np.full(len(centre), power))
        fits.append(weights @ log_slope - 0.5 * np.log(weights @ (straight - weights @ straight) ** 2 + 1e-12))
    powers = POWERS[np.argmax(fits, axis=0)]
    return centre, scale, powers, *_moments(_straighten(standard, powers)[0], shares)
