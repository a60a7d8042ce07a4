"""The search that comes before burn-in: short pilot chains from scattered starts.

1. If the pilots soon agree, that is all.
2. Otherwise more are sent out, and those in modes of negligible mass are dropped.
3. If the rest still disagree, a mixture is fitted to their draws, and they take pseudo-marginal steps with it.
   That shares them out among the modes by their mass, and the mixture is fitted again to where they are then.
   With too many parameters for that, they run on for a while instead, in which those in passing modes leave them.
4. The chain goes on from one of them, with such steps if they were accepted. The centres of the pilots' modes are
   kept, and a run whose draws miss one says so.

The pilots' sweeps are at most a few times the run's, or else a trifle. If that is too little for steps 2 and 3, the
negligible modes are dropped and the others' centres are kept.

Nothing here depends on the clock. Each step yields often, so that a run can be watched and interrupted.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.modes.pseudo_marginal import PseudoMarginalStep
from dmmpy.posterior.evidence.importance import MOST_LABELLINGS, count_labellings, moments_of
from dmmpy.posterior.evidence.mixture import Mixture, best_mixture, fewest_points, mixture_of
from dmmpy.posterior.evidence.space import Space
from dmmpy.posterior.labels import aligned
from dmmpy.sampling import Searchable

FIRST_PILOTS, ALL_PILOTS, FEWEST_COMPARED = 12, 24, 6
STRETCHES, USUAL_STRETCH = (1, 2, 4, 8, 16), 4  # the lengths, in units, after which the pilots are compared
# The variance of the pilots' means over the variance within a pilot is about 1 / (a pilot's effective draws).
AGREED = 0.35
WEIGHINGS, NEGLIGIBLE = 3, 6.0  # points of each pilot; a gap in log mass
TOLERABLE_NOISE, MOST_COST = 2.5, 150.0  # the variance of a log density; the sweeps that one may cost
MOST_SWEEPS, TRIFLE = 3, 4_000_000  # of the pilots, over the run's; in sweeps times periods
FILTERS_AFFORDED = 120  # the pilots' sweeps over what one filter may cost
ROUNDS, PROPOSALS, MOST_GROUPS = 2, 5, 8
FIRST_MIXTURE_SHARE = 0.15  # it keeps a mode that all pilots have left by chance
LEAST_ACCEPTED = 0.03
MOST_STEPPED, FURTHER_STRETCHES = 150, 4  # parameters, past which no mixture fits well enough


@dataclass
class Pilot:
    memory: dict[str, Array]  # the chain's
    par: Floats  # of its last stretch
    rows: Floats  # the same in the search's `Space`


class Search:
    """One chain's search for modes. `unit` is the sweeps of a pilot's first stretch."""

    def __init__(self, chain: Searchable, space: Space, unit: int, periods: int) -> None:
        self.chain, self.space, self.unit, self.rng = chain, space, unit, chain.generators[0]
        self.first = copy.deepcopy(chain.memory())
        # A thinned chain can afford slower mixing.
        self.stretches = [units for units in STRETCHES if units <= USUAL_STRETCH * chain.schedule.thin]
        self.pilots: list[Pilot] = []
        self.doublings, self.accepted = 0, 0.0
        self.budget = self.sweeps_left = max(MOST_SWEEPS * chain.schedule.sweeps, TRIFLE // periods)
        self.step: PseudoMarginalStep | None = None
        self.sweeps_a_draw = 1.0  # for one effective draw of the sweeps alone, by the last comparison
        self.mode_centres: Floats = np.zeros((0, len(space.moving)))  # rows of `par` that the chain should come by

    def steps(self) -> Iterator[None]:
        yield from self._send_out(FIRST_PILOTS, self.unit)
        for units in self.stretches:
            yield from self._run_on(self.pilots, units)
            if (agreed := self._agreed()) or not self._affords(FIRST_PILOTS * 2 * units):
                break
        further = (ALL_PILOTS - FIRST_PILOTS) * (sum(self.stretches) + self.stretches[-1])
        if not agreed and self._affords(further + ROUNDS * ALL_PILOTS * self.stretches[-2]):
            yield from self._resolve()
        elif not agreed:
            yield from self._drop_negligible()
            self._note_modes()
        self.chain.restore(self.pilots[0].memory)
        self.chain.settle(self.step is not None)

    def _affords(self, units: int) -> bool:
        return units * self.unit <= self.sweeps_left

    def _resolve(self) -> Iterator[None]:
        yield from self._send_out(ALL_PILOTS, sum(self.stretches) * self.unit)
        yield from self._run_on(self.pilots[FIRST_PILOTS:], self.stretches[-1])
        yield from self._drop_negligible()
        while len(self.pilots) < FEWEST_COMPARED:
            self.pilots += [copy.copy(pilot) for pilot in self.pilots]
            yield from self._run_on(self.pilots, self.stretches[-1])
        can_step = (
            self.space.moving.sum() <= MOST_STEPPED and count_labellings(self.space.symmetries) <= MOST_LABELLINGS
        )
        for _ in range(0 if can_step else FURTHER_STRETCHES):
            if not self._agreed() and self._affords(len(self.pilots) * self.stretches[-1]):
                yield from self._run_on(self.pilots, self.stretches[-1])
        if self._agreed():
            self.sweeps_a_draw *= 2  # beside lesser modes a chain makes rare excursions, which pilots are too short for
            return
        if can_step:
            yield from self._tune_step()
        if self.accepted < LEAST_ACCEPTED:
            yield from self._drop_negligible()  # now with more particles
            self.step = None
        self._note_modes()

    def _note_modes(self) -> None:
        self.mode_centres = np.array([np.median(aligned(self.space.symmetries, s.par), axis=0) for s in self.pilots])

    def _send_out(self, count: int, sweeps: int) -> Iterator[None]:
        for number in range(len(self.pilots), count):
            self.chain.restore(self.first)
            self.chain.scatter(number)
            self.pilots.append(self._after(sweeps))
            yield

    def _after(self, sweeps: int) -> Pilot:
        par, size = self.chain.run_tuning(sweeps), len(self.space.free)
        self.sweeps_left -= sweeps
        rows = self.space.rows(self.chain.working(par[:, :size]), par[:, size:])
        return Pilot(copy.deepcopy(self.chain.memory()), par, rows.clip(-1e100, 1e100))

    def _run_on(self, pilots: list[Pilot], units: int) -> Iterator[None]:
        for pilot in pilots:
            self.chain.restore(pilot.memory)
            vars(pilot).update(vars(self._after(units * self.unit)))
            yield

    def _rows(self) -> Floats:
        """Return the pilots' draws (pilots, draws, columns), under one labelling."""
        rows = np.array([pilot.rows for pilot in self.pilots])
        return aligned(self.space.symmetries, rows.reshape(-1, rows.shape[2])).reshape(rows.shape)

    def _agreed(self) -> bool:
        rows = self._rows()[:, :, self.space.moving]
        spread = float(np.max(rows.mean(axis=1).var(axis=0) / (rows.var(axis=1).mean(axis=0) + 1e-300)))
        self.sweeps_a_draw = spread * rows.shape[1]
        return spread < AGREED

    def _drop_negligible(self) -> Iterator[None]:
        """A pilot's log mass is about its mean log density plus its entropy. The heaviest pilot is put first.

        A noisy filter errs upwards if it keeps the pilot's path, and downwards if not. Only a sure loser is dropped.
        """
        bounds = []
        for pilot in self.pilots:
            self.chain.restore(pilot.memory)
            log_densities = []
            for _ in range(WEIGHINGS):
                here = self._after(self.unit // 8).rows[-1:]
                log_densities.append(self._kept_and_free() + self.space.log_prior(here))
            points = self.space.coordinates(pilot.rows[0]).points(aligned(self.space.symmetries, pilot.rows))
            bounds.append(np.median(log_densities, axis=0) + _entropy(points))
            yield
        upper, lower = np.max(bounds, axis=1), np.min(bounds, axis=1)
        least = lower.max() - NEGLIGIBLE - math.sqrt(2 * points.shape[1])
        self.pilots = [self.pilots[index] for index in np.argsort(-upper - lower) if upper[index] >= least]

    def _kept_and_free(self) -> Floats:
        """Return the log density where the chain is, from a filter that keeps its path and from one that does not."""
        working, psi = (np.tile(part, (2, 1)) for part in self.chain.position())
        return self.chain.log_densities(working, psi, self.doublings)

    def _tune_step(self) -> Iterator[None]:
        rows = self._rows()
        moments = moments_of(np.concatenate(rows))
        coordinates = self.space.coordinates(moments[0])
        points = np.array([coordinates.points(pilot_rows) for pilot_rows in rows])
        if not np.ptp(points, axis=(0, 1)).all():
            return
        dof = 8.0 + points.shape[2]
        mixture = first = _mixture_of_pilots(points, dof)
        self.pilots = [copy.copy(self.pilots[number % len(self.pilots)]) for number in range(ALL_PILOTS)]
        for _ in range(ROUNDS):
            yield from self._choose_doublings()
            step, accepted = PseudoMarginalStep(self.space, moments, mixture, self.doublings), 0
            for number, pilot in enumerate(self.pilots):
                self.chain.restore(pilot.memory)
                accepted += step.take(self.rng, self.chain, PROPOSALS)
                self.pilots[number] = self._after(self.stretches[-2] * self.unit)
                yield
            self.accepted = accepted / (PROPOSALS * len(self.pilots))
            latest = aligned(
                self.space.symmetries, np.vstack([pilot.rows for pilot in self.pilots]), np.concatenate(rows)
            )
            mixture = best_mixture(self.rng, coordinates.points(latest), dof).joined(first, FIRST_MIXTURE_SHARE)
        self.step = PseudoMarginalStep(self.space, moments, mixture, self.doublings)

    def _choose_doublings(self) -> Iterator[None]:
        """Double the particles until the log density's variance is tolerable.

        That variance is about what a filter gains by keeping the present path.
        """
        while self.chain.cost(self.doublings + 1) <= min(MOST_COST, self.budget / FILTERS_AFFORDED):
            gains = []
            for pilot in self.pilots:
                self.chain.restore(pilot.memory)
                kept, free = self._kept_and_free().tolist()
                gains.append(kept - free)
                yield
            if np.mean(gains) < TOLERABLE_NOISE:
                return
            self.doublings += 1


def _entropy(points: Floats) -> float:
    """Return the entropy of a normal fit, less a constant. Correlations are damped, since a pilot has few draws."""
    if points.shape[1] > 2 * len(points):  # so few that they say nothing of correlations
        return float(np.log(points.var(axis=0) + 1e-300).sum() / 2)
    cov = np.atleast_2d(np.cov(points.T))
    return float(np.linalg.slogdet(cov + np.diag(np.diag(cov) * (len(cov) / len(points)) ** 2 + 1e-300))[1] / 2)


def _mixture_of_pilots(points: Floats, dof: float) -> Mixture:
    """Fit a mixture to points (pilots, draws, size).

    The pilots that lie farthest apart each begin a component, so that none is lost.
    """
    pilots, draws, size = points.shape
    means = points.mean(axis=1) / np.sqrt(points.var(axis=1).mean(axis=0) + 1e-300)
    gaps, leaders = np.linalg.norm(means[:, None] - means, axis=2), [0]
    while len(leaders) < min(pilots, MOST_GROUPS, pilots * draws // fewest_points(size)):
        leaders.append(int(gaps[leaders].min(axis=0).argmax()))
    return mixture_of(np.concatenate(points), np.repeat(gaps[leaders].argmin(axis=0), draws), dof)
