"""A Markov chain whose transitions follow the data (Filardo 1994; Diebold, Lee and Weinbach 1994).

    Pr(S[t] = j | S[t-1] = i) is proportional to exp(drivers[t] . g[i, j]),   with g[i, i] = 0

Each other g[i, j] is mean[i, j] + root b, with b standard normal. The kernels are in `logits.py`.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.errors import InputError
from dmmpy.priors.families import Normal
from dmmpy.regimes.processes import Coordinates, Marginal, Process, Span

# The default prior, of the log odds of leaving a state: at the drivers' means, and for one sd of a driver.
USUAL_ODDS, SD_OF_ODDS, SD_OF_SLOPE = -2.0, 2.0, 1.5
HELD_SD = 0.05  # of the log odds, under `held_to`


@dataclass(frozen=True)
class Logistic(Process):
    dynamics, has_spells = "logistic", True

    states: int
    driver_names: tuple[str, ...]
    given: tuple[Floats, Floats] | None = None  # the prior's mean and variance by driver, or else the default
    drivers: Floats = field(default_factory=lambda: np.zeros((1, 0)))  # (T + nf, drivers)
    mean: Floats = field(default_factory=lambda: np.zeros(0))  # (moves, drivers), in the order of `moves`
    root: Floats = field(default_factory=lambda: np.zeros(0))  # (drivers, drivers)
    constant: int | None = None  # which driver is one

    @property
    def size(self) -> int:
        return self.states

    @functools.cached_property
    def moves(self) -> Ints:
        """The moves between different states (moves, 2), as from and to."""
        return np.argwhere(~np.eye(self.size, dtype=bool))

    @property
    def columns(self) -> list[str]:
        drivers = range(1, len(self.driver_names) + 1)
        return [f"{self.name}[{i},{j},{driver}]" for i, j in (self.moves + 1).tolist() for driver in drivers]

    @property
    def column_labels(self) -> list[list[str]]:
        return [self.labels, self.labels, list(self.driver_names)]

    @property
    def dates(self) -> int:
        return len(self.drivers)

    def for_sample(self, span: Span) -> "Logistic":
        drivers = np.column_stack([span.drivers[name] for name in self.driver_names])
        seen = drivers[: span.periods]
        is_constant = np.ptp(seen, axis=0) == 0
        constant = next(iter(np.flatnonzero(is_constant & (seen[0] != 0)).tolist()), None)
        if self.given:
            mean, root = self.given[0], np.diag(np.sqrt(self.given[1]))
        else:
            if idle := [name for d, name in enumerate(self.driver_names) if is_constant[d] and d != constant]:
                raise InputError(
                    f"the driver '{idle[0]}' never changes in the sample, so no prior can be scaled to it. "
                    "Remove it, or give the process a prior, like `prior: {mean: 0, var: 4}`."
                )
            mean, root = self._default_prior(seen, constant)
        return replace(self, drivers=drivers, mean=np.tile(mean, (len(self.moves), 1)), root=root, constant=constant)

    def onwards(self, drivers: Mapping[str, Floats], periods: int) -> Process:
        return replace(self, known=None, drivers=np.column_stack([drivers[name] for name in self.driver_names]))

    def _default_prior(self, seen: Floats, constant: int | None) -> tuple[Floats, Floats]:
        """Free of the drivers' units; and with a constant, of their origins too."""
        centre = np.zeros(seen.shape[1]) if constant is None else seen.mean(axis=0)
        spread = np.sqrt(((seen - centre) ** 2).mean(axis=0))
        mean, root = np.zeros(len(spread)), np.diag(SD_OF_SLOPE / np.where(spread > 0, spread, 1.0))
        if constant is not None:
            root[constant] = -centre * np.diag(root)
            root[constant, constant], mean[constant] = SD_OF_ODDS, USUAL_ODDS - math.log(max(1, self.size - 1))
            root[constant], mean[constant] = root[constant] / centre[constant], mean[constant] / centre[constant]
        return mean, root

    @property
    def support(self) -> Flags:
        return np.ones((self.size, self.size), dtype=bool)

    @property
    def free(self) -> Flags:
        return np.ones(len(self.moves) * len(self.driver_names), dtype=bool)

    def describe(self) -> list[list[str]]:
        rows = [["log odds of each move against staying", "mean", "sd"]]
        for d, name in enumerate(self.driver_names if self.size > 1 else ()):
            mean, sd = self.mean[0, d], abs(self.root[d, d])
            if d == self.constant and not self.given:
                name, mean, sd = "at the drivers' means", mean * self.drivers[0, d], SD_OF_ODDS
            rows.append([name, f"{mean:.4g}", f"{sd:.4g}"])
        return rows

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        return _Whitened(self).working(rng.standard_normal((count, self.mean.size)))

    def marginals(self) -> list[Marginal]:
        marginals = zip(self.columns, self.mean.flat, np.tile((self.root**2).sum(axis=1), len(self.moves)), strict=True)
        return [
            Marginal(column, Normal(*arguments), np.zeros(0, dtype=np.int64))
            for column, arguments in enumerate(marginals)
        ]

    def held_to(self, shares: Floats, staying: float, periods: int) -> Process:
        if self.constant is None:
            return self
        logs = np.log(staying * np.eye(self.size) + (1 - staying) * shares + 1 / periods)
        mean, (origins, targets) = np.zeros_like(self.mean), self.moves.T
        mean[:, self.constant] = (logs[origins, targets] - logs[origins, origins]) / self.drivers[0, self.constant]
        return replace(self, mean=mean, root=self.root * HELD_SD / np.sqrt(np.mean((self.drivers @ self.root) ** 2)))

    def coordinates(self, working: Floats) -> Coordinates:
        return _Whitened(self)

    def log_prior(self, working: Floats) -> Floats:
        return -0.5 * (_Whitened(self).points(working) ** 2 + math.log(2 * math.pi)).sum(axis=1)

    @functools.cached_property
    def whitening(self) -> Floats:
        """The inverse of `root`."""
        return np.linalg.inv(self.root).astype(float)

    @property
    def is_exchangeable(self) -> bool:
        return True

    @property
    def own_columns(self) -> Ints:
        """A column for each of two states: the intercept of its one way out. More states have none."""
        return np.arange(2 if self.size == 2 else 0) * len(self.driver_names)

    def permuted_columns(self, order: Ints) -> Ints:
        origins, targets, width = order[:, self.moves[:, 0]], order[:, self.moves[:, 1]], len(self.driver_names)
        old_moves = origins * (self.size - 1) + targets - (targets > origins)
        return (old_moves[:, :, None] * width + np.arange(width)).reshape(len(order), self.mean.size)


class _Whitened:
    """Unconstrained coordinates of b."""

    def __init__(self, process: Logistic) -> None:
        self.process, self.size = process, process.mean.size

    def points(self, working: Floats) -> Floats:
        gaps = working.reshape(len(working), *self.process.mean.shape) - self.process.mean
        return (gaps @ self.process.whitening.T).reshape(len(working), self.size)

    def working(self, points: Floats) -> Floats:
        b = points.reshape(len(points), *self.process.mean.shape)
        return (self.process.mean + b @ self.process.root.T).reshape(len(points), self.size)
