"""The search that comes before burn-in: short chains, called scouts, from scattered starts.

1. If the scouts soon agree, that is all.
2. Otherwise more are sent out, and those in modes of negligible mass are dropped.
3. If the rest still disagree, a mixture is fitted to their draws, and they leap by it. That shares them out among
   the modes by their mass, and the mixture is fitted again to where they are then.
4. The chain goes on from one of them, with leaps if those were accepted. Where the scouts ended is kept as
   landmarks, and a run whose draws miss one says so.

Nothing here depends on the clock. Each step yields often, so that a run can be watched and interrupted.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.modes.leaps import Leaps
from dmmpy.posterior.evidence.importance import MOST_LABELLINGS, count_labellings, moments_of
from dmmpy.posterior.evidence.mixture import Mixture, best_mixture, fewest_points, mixture_of
from dmmpy.posterior.evidence.space import Space
from dmmpy.posterior.labels import aligned
from dmmpy.sampling import Roaming

FIRST_SCOUTS, ALL_SCOUTS, FEWEST_COMPARED = 12, 24, 6
STRETCHES, USUAL_STRETCH = (1, 2, 4, 8, 16), 4  # the lengths, in units, after which the scouts are compared
# The variance of the scouts' means over the variance within a scout is about 1 / (a scout's effective draws).
AGREED = 0.35
WEIGHINGS, NEGLIGIBLE = 3, 6.0  # points of each scout; a gap in log mass
TOLERABLE_NOISE, MOST_COST = 2.5, 150.0  # the variance of a log height; the sweeps that one may cost
ROUNDS, PROPOSALS, MOST_GROUPS = 2, 5, 8
FIRST_MIXTURE_SHARE = 0.15  # it keeps a mode that all scouts have left by chance
LEAST_ACCEPTED = 0.03


@dataclass
class Scout:
    memory: dict[str, Array]  # the chain's
    par: Floats  # of its last stretch
    rows: Floats  # the same in the search's `Space`


class Search:
    """`unit` is the sweeps of a scout's first stretch."""

    def __init__(self, chain: Roaming, space: Space, unit: int) -> None:
        self.chain, self.space, self.unit, self.rng = chain, space, unit, chain.generators[0]
        self.first = copy.deepcopy(chain.memory())
        # A thinned chain can afford slower mixing.
        self.stretches = [units for units in STRETCHES if units <= USUAL_STRETCH * chain.schedule.thin]
        self.scouts: list[Scout] = []
        self.effort, self.accepted = 0, 0.0
        self.leaps: Leaps | None = None
        self.sweeps_a_draw = 1.0  # an effective one, without leaps, by the last comparison of the scouts
        self.landmarks: Floats = np.zeros((0, len(space.moving)))  # rows of `par` that the chain should come by

    def steps(self) -> Iterator[None]:
        yield from self._send_out(FIRST_SCOUTS, self.unit)
        for units in self.stretches:
            yield from self._roam(self.scouts, units)
            if self._agreed():
                break
        else:
            yield from self._resolve()
        self.chain.restore(self.scouts[0].memory)
        self.chain.settle(self.leaps is not None)

    def _resolve(self) -> Iterator[None]:
        yield from self._send_out(ALL_SCOUTS, sum(self.stretches) * self.unit)
        yield from self._roam(self.scouts[FIRST_SCOUTS:], self.stretches[-1])
        yield from self._drop_negligible()
        while len(self.scouts) < FEWEST_COMPARED:
            self.scouts += [copy.copy(scout) for scout in self.scouts]
            yield from self._roam(self.scouts, self.stretches[-1])
        if self._agreed():
            self.sweeps_a_draw *= 2  # beside lesser modes a chain makes rare excursions, which scouts are too short for
            return
        if count_labellings(self.space.symmetries) <= MOST_LABELLINGS:
            yield from self._tune_leaps()
        if self.accepted < LEAST_ACCEPTED:
            yield from self._drop_negligible()  # now with the leaps' effort
            self.leaps = None
        self.landmarks = np.array([np.median(aligned(self.space.symmetries, s.par), axis=0) for s in self.scouts])

    def _send_out(self, count: int, sweeps: int) -> Iterator[None]:
        for number in range(len(self.scouts), count):
            self.chain.restore(self.first)
            self.chain.scatter(number)
            self.scouts.append(self._after(sweeps))
            yield

    def _after(self, sweeps: int) -> Scout:
        par, size = self.chain.roam(sweeps), len(self.space.free)
        rows = self.space.rows(self.chain.working(par[:, :size]), par[:, size:])
        return Scout(copy.deepcopy(self.chain.memory()), par, rows.clip(-1e100, 1e100))

    def _roam(self, scouts: list[Scout], units: int) -> Iterator[None]:
        for scout in scouts:
            self.chain.restore(scout.memory)
            vars(scout).update(vars(self._after(units * self.unit)))
            yield

    def _rows(self) -> Floats:
        """(scouts, draws, columns), under one labelling."""
        rows = np.array([scout.rows for scout in self.scouts])
        return aligned(self.space.symmetries, rows.reshape(-1, rows.shape[2])).reshape(rows.shape)

    def _agreed(self) -> bool:
        rows = self._rows()[:, :, self.space.moving]
        spread = float(np.max(rows.mean(axis=1).var(axis=0) / (rows.var(axis=1).mean(axis=0) + 1e-300)))
        self.sweeps_a_draw = spread * rows.shape[1]
        return spread < AGREED

    def _drop_negligible(self) -> Iterator[None]:
        """A scout's log mass is about its mean height plus its entropy. The heaviest scout is put first.

        A noisy filter errs upwards if it keeps the scout's path, and downwards if not. Only a sure loser is dropped.
        """
        bounds = []
        for scout in self.scouts:
            self.chain.restore(scout.memory)
            heights = []
            for _ in range(WEIGHINGS):
                here = self._after(self.unit // 8).rows[-1:]
                heights.append(self._kept_and_free() + self.space.log_prior(here))
            points = self.space.coordinates(scout.rows[0]).points(aligned(self.space.symmetries, scout.rows))
            bounds.append(np.median(heights, axis=0) + _entropy(points))
            yield
        upper, lower = np.max(bounds, axis=1), np.min(bounds, axis=1)
        least = lower.max() - NEGLIGIBLE - math.sqrt(2 * points.shape[1])
        self.scouts = [self.scouts[index] for index in np.argsort(-upper - lower) if upper[index] >= least]

    def _kept_and_free(self) -> Floats:
        """The chain's height where it is, from a filter that keeps its path and from one that does not."""
        working, laws = (np.tile(part, (2, 1)) for part in self.chain.position())
        return self.chain.heights(working, laws, self.effort)

    def _tune_leaps(self) -> Iterator[None]:
        rows = self._rows()
        moments = moments_of(np.concatenate(rows))
        coordinates = self.space.coordinates(moments[0])
        points = np.array([coordinates.points(own) for own in rows])
        if not np.ptp(points, axis=(0, 1)).all():
            return
        dof = 8.0 + points.shape[2]
        mixture = first = _mixture_of_scouts(points, dof)
        self.scouts = [copy.copy(self.scouts[number % len(self.scouts)]) for number in range(ALL_SCOUTS)]
        for _ in range(ROUNDS):
            yield from self._choose_effort()
            leaps, accepted = Leaps(self.space, moments, mixture, self.effort), 0
            for number, scout in enumerate(self.scouts):
                self.chain.restore(scout.memory)
                accepted += leaps.leap(self.rng, self.chain, PROPOSALS)
                self.scouts[number] = self._after(self.stretches[-2] * self.unit)
                yield
            self.accepted = accepted / (PROPOSALS * len(self.scouts))
            latest = aligned(
                self.space.symmetries, np.vstack([scout.rows for scout in self.scouts]), np.concatenate(rows)
            )
            mixture = best_mixture(self.rng, coordinates.points(latest), dof).joined(first, FIRST_MIXTURE_SHARE)
        self.leaps = Leaps(self.space, moments, mixture, self.effort)

    def _choose_effort(self) -> Iterator[None]:
        """The variance of a log height is about what a filter gains by keeping the present path."""
        while self.chain.cost(self.effort + 1) <= MOST_COST:
            gains = []
            for scout in self.scouts:
                self.chain.restore(scout.memory)
                kept, free = self._kept_and_free().tolist()
                gains.append(kept - free)
                yield
            if np.mean(gains) < TOLERABLE_NOISE:
                return
            self.effort += 1


def _entropy(points: Floats) -> float:
    """Of a normal law, but for a constant. Its correlations are damped, since a scout has few draws."""
    cov = np.atleast_2d(np.cov(points.T))
    return float(np.linalg.slogdet(cov + np.diag(np.diag(cov) * (len(cov) / len(points)) ** 2 + 1e-300))[1] / 2)


def _mixture_of_scouts(points: Floats, dof: float) -> Mixture:
    """From (scouts, draws, size). The scouts that lie farthest apart each begin a component, so that none is lost."""
    scouts, draws, size = points.shape
    means = points.mean(axis=1) / np.sqrt(points.var(axis=1).mean(axis=0) + 1e-300)
    gaps, leaders = np.linalg.norm(means[:, None] - means, axis=2), [0]
    while len(leaders) < min(scouts, MOST_GROUPS, scouts * draws // fewest_points(size)):
        leaders.append(int(gaps[leaders].min(axis=0).argmax()))
    return mixture_of(np.concatenate(points), np.repeat(gaps[leaders].argmin(axis=0), draws), dof)
