"""A model with further variables as the marginal likelihood sees it: by unbiased estimates of its likelihood."""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats, Indices
from dmmpy.errors import InputError
from dmmpy.family import LogEstimate
from dmmpy.jit.kernels import entry
from dmmpy.jit.scalars import exp, log
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.priors.table import PriorTable, log_prior, tabulate
from dmmpy.regimes.transitions import Regimes, set_parameters
from dmmpy.sampling import Pacer, Schedule
from dmmpy.statespace.augmented.chain import AugmentedChain
from dmmpy.statespace.augmented.filtering import MixtureFilter
from dmmpy.statespace.design.existence import Existence
from dmmpy.statespace.design.faults import plugin_errors
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.particles import Particles, fewest_particles, new_particles, run_filter, trace_path
from dmmpy.statespace.filters.smoother import draw_normals
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.moves.laws.sites import Sites, log_weight, write_sites

FEWEST = 8  # particles or signals
MOST_STEPS, STEPS_IN_ALL = 400_000, 30_000_000  # of one estimate, which are those times the periods; and of all
TOLERABLE_VARIANCE, REPEATS = 1.0, 2  # of the log likelihood; and how often it is tried at each draw
EVALUATIONS_A_SWEEP, USUAL_EVALUATIONS = 2.0, 1500  # the first with one particle or signal
SWEEPS_TO_FIT = 400


class _Estimated:
    """A subclass estimates the log density at one row, with `size` particles or signals."""

    is_estimated_afresh = True

    def __init__(self, design: Design) -> None:
        self.design, self.model, self.free = design, design.model, design.model.free
        self.priors = tabulate(self.model.priors)
        self._resize(FEWEST)

    def _resize(self, size: int) -> None:
        self.size = size

    def _at(self, rng: Generator, point: Floats, psi: Floats) -> float:
        raise NotImplementedError

    def working(self, theta: Floats) -> Floats:
        return self.model.working(theta)

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        steps = self.model.periods * self.model.new_regimes().groups.joint_options
        while 2 * self.size * steps <= MOST_STEPS:
            tries = np.array([self.log_density(rng, working, probabilities, None) for _ in range(REPEATS)])
            if np.isfinite(tries).all() and tries.var(axis=0, ddof=1).mean() < TOLERABLE_VARIANCE:
                break
            self._resize(2 * self.size)
        usual = min(USUAL_EVALUATIONS, STEPS_IN_ALL // (self.size * steps))
        return max(int(EVALUATIONS_A_SWEEP * sweeps / self.size), usual)

    def log_density(self, rng: Generator, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        points, psi = np.ascontiguousarray(working[:, self.free]), np.ascontiguousarray(probabilities)
        with plugin_errors(self.design):
            return np.array([self._at(rng, *row) for row in zip(points, psi, strict=True)])

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        return Existence(self.design).log_mass(rng, theta)


class MixtureIntegrand(_Estimated):
    def _resize(self, size: int) -> None:
        self.size, self.filter = size, MixtureFilter(self.design, size, components=0)

    def _at(self, rng: Generator, point: Floats, psi: Floats) -> float:
        theta = np.empty(len(self.free))
        prior = _log_prior(self.priors, point, theta)
        filtered = self.filter.at(rng, theta, psi) if prior > -math.inf else None
        return prior + float(filtered.log_density.sum()) if filtered else -math.inf


class CountIntegrand(_Estimated):
    """The likelihood is that of the sites, times the mean weight of signals drawn given them.

    A short chain fits them.
    """

    def __init__(self, design: Design, moves: Moves) -> None:
        if design.model.laws.has_scales:
            raise InputError(
                "counts beside Student noise or a stochastic volatility have no marginal likelihood here, since no "
                "filter estimates theirs without bias. Use `compare --holdout`, or `volatility: true`.",
                ("mcmc", "marglik"),
            )
        chain = AugmentedChain(design, moves._replace(sampler="gck"), 0, Schedule(SWEEPS_TO_FIT, 0, 1), ())
        for span in Pacer(design.model.periods, 1).spans(-SWEEPS_TO_FIT, 0):
            chain.advance(*span)
        assert chain.correction and design.model.laws.counts
        self.chain, self.sites, self.dispersion = chain, chain.correction.sites, design.model.laws.counts.dispersion
        super().__init__(design)

    def _resize(self, size: int) -> None:
        groups = self.chain.state.regimes.groups
        self.size, self.particles = (
            size,
            new_particles(self.chain.target, groups, fewest_particles(size, groups), traced=True),
        )

    def _at(self, rng: Generator, point: Floats, psi: Floats) -> float:
        target, state = self.chain.target, self.chain.state
        if (prior := _log_prior(self.priors, point, target.design.theta)) == -math.inf:
            return prior
        write_sites(
            self.sites, target.data, 1.0 if self.dispersion == NO_COLUMN else target.design.theta[self.dispersion]
        )
        return prior + _log_likelihood(
            rng, target, state.regimes, self.particles, self.sites, psi, state.path, self.size
        )


@entry
def _log_prior(priors: PriorTable, point: Floats, theta: Floats) -> float:
    return log_prior(priors, point, theta)


@entry
def _log_likelihood(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    particles: Particles,
    sites: Sites,
    psi: Floats,
    path: Indices,
    signals: int,
) -> float:
    """Each signal has a path of its own, traced from the same filter."""
    if load(target.design, target.system) != EXISTS:
        return -math.inf
    set_parameters(regimes, psi)
    of_sites, top, mass = run_filter(rng, target, regimes, particles, path[:0]), -math.inf, 0.0
    for _ in range(signals if of_sites > -math.inf else 0):
        trace_path(rng, particles, path)
        draw_normals(rng, sites.smoother, 0, path.size)
        weight = log_weight(target, sites, path)
        if weight > -math.inf:
            mass, top = mass * exp(min(top - weight, 0.0)) + exp(min(weight - top, 0.0)), max(top, weight)
    return of_sites + top + log(mass / signals) if mass > 0 else -math.inf
