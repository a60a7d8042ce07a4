"""The state-space family, as the rest of the program sees it."""

import dataclasses
import functools
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.draws import PARTICLES, Tables
from dmmpy.errors import DmmWarning, InputError, listed
from dmmpy.family import (
    Events,
    Inspection,
    Integrand,
    Linear,
    Observed,
    Part,
    Past,
    Provenance,
    Regressor,
    Remedies,
    Signs,
    Simulation,
    Terms,
    completed,
    with_gaps,
)
from dmmpy.priors.prior import Prior, draw_from_priors
from dmmpy.regimes.filtered import Filtered
from dmmpy.regimes.symmetry import Symmetry
from dmmpy.sampling import Schedule, StartOver
from dmmpy.statespace import real_time, reweighting
from dmmpy.statespace.augmented import filtering
from dmmpy.statespace.augmented.chain import AugmentedChain
from dmmpy.statespace.augmented.integrand import CountIntegrand, MixtureIntegrand
from dmmpy.statespace.augmented.variables import further_states, gaussian_model
from dmmpy.statespace.chain import StateSpaceChain, dimensions_of
from dmmpy.statespace.design.diffuse_start import diffuse_start_warnings
from dmmpy.statespace.design.equations import equations_text
from dmmpy.statespace.design.existence import Existence
from dmmpy.statespace.design.faults import typical_matrices
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.idle import idle_warnings
from dmmpy.statespace.design.native import NotCompiled
from dmmpy.statespace.design.state_kinds import lag_states, shock_words, state_kinds, state_words
from dmmpy.statespace.events import Measure, event_sizes, measures_of
from dmmpy.statespace.filters.structure import MATRICES
from dmmpy.statespace.integrand import StateSpaceIntegrand
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.moves.assembly import Moves
from dmmpy.statespace.search_chain import StateSpaceSearchChain
from dmmpy.statespace.simulate import simulate

MOST_SIGNALS, MOST_PRIOR_BATCHES = 500, 10


def _observed(model: StateSpaceModel) -> Observed | None:
    laws = model.laws
    if laws.are_gaussian:
        return None
    sides = np.zeros(model.y.shape, dtype=np.int64) if laws.sides is None else laws.sides
    means = functools.partial(laws.counts.means, periods=slice(model.periods)) if laws.counts else None
    link = "" if not laws.counts else "odds" if laws.counts.name == "binomial" else "rate"
    return Observed(laws.intervals(model.y), sides, filtering.COMPONENTS, means, link)


class StateSpaceSampler:
    auxiliary = "dis"
    signs: Signs | None = None
    remedies = Remedies(
        width="Check that G and R hold standard deviations, not variances, and that the priors suit the data's units.",
        level="Give the model a constant or a level, and check that the priors suit the data's units.",
        memory="Add a trend or an autoregression to the states, or `diff` to dataset.transform.",
        explosion="Quote the median and the band, or bound the priors of F and of the variances.",
    )

    def __init__(
        self,
        design: Design,
        series: list[str],
        roles: dict[int, dict[str, Ints]],
        symmetries: list[Symmetry],
        moves: Moves,
        provenance: Provenance,
    ) -> None:
        self.provenance, self.dimensions = (
            provenance,
            dimensions_of(design.model, series, further_states(design, series)),
        )
        self.design, self.series, self.symmetries, self.moves = design, series, symmetries, moves
        self.priors, self.processes, self.y = design.model.priors, design.model.processes, design.model.y
        self.roles = roles
        self.shocks = [f"u{shock + 1}" for shock in range(design.model.nu)]
        # With several series, the design may give each column of z to another of them.
        multiplying = design.declared.matrices["H"].factor
        additive = [column for column in range(design.model.z.shape[1]) if column not in multiplying]
        self.terms = Terms(False, 0, additive if len(series) == 1 else [])
        self.laws, self.observed = design.model.laws, _observed(design.model)

    def __copy__(self) -> "StateSpaceSampler":
        """A design learns from surprises, and how one chain computes must not depend on another."""
        return self._with_design(self.design.bound_to(self.design.model))

    def _with_design(self, design: Design) -> "StateSpaceSampler":
        return StateSpaceSampler(design, self.series, self.roles, self.symmetries, self.moves, self.provenance)

    @functools.cached_property
    def compiled_design(self) -> Design:
        try:
            self.design.compile()
        except NotCompiled as reason:
            message = f"{self.design.file} runs as plain Python, which is slower. Numba cannot compile it: {reason}"
            warnings.warn(message, DmmWarning, stacklevel=1)
        return self.design

    def start(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> StateSpaceChain:
        chain = StateSpaceSearchChain if self.laws.are_gaussian else AugmentedChain
        kinds = kinds if self.laws.are_gaussian else set(kinds) - {PARTICLES}  # further variables would fill the disk
        return chain(self.compiled_design, self.moves, seed, schedule, kinds)

    def weigh_particles(self, rng: Generator, particles: Tables, first: int) -> tuple[Tables, Floats]:
        assert self.laws.are_gaussian, "a particle does not hold the further variables"
        return reweighting.weigh_particles(rng, self.compiled_design, self.moves, particles, first)

    def filtered(self, rng: Generator, par: Floats) -> Iterator[Filtered | None]:
        return (real_time if self.laws.are_gaussian else filtering).filter_draws(rng, self.design, par)

    def filter_work(self) -> float:
        return (real_time if self.laws.are_gaussian else filtering).filter_work(self.design.model)

    def event_measures(self, process: int) -> list[str]:
        return [measure.title(self.dimensions) for measure in self._measures[process]]

    def event_sizes(self, process: int, draws: Tables, events: Events) -> Floats:
        return event_sizes(self.design, process, self._measures[process], draws, events)

    @functools.cached_property
    def _measures(self) -> list[list[Measure]]:
        return [measures_of(self.design, p) for p in range(len(self.processes))]

    def given_priors(self) -> list[tuple[Prior, str]]:
        return [
            (prior, f"prior.{prior.name.partition('[')[0]}")
            for prior in self.priors
            if prior.is_free and not prior.is_indicator
        ]

    def doubts(self, par: Floats, occupancy: dict[str, Floats]) -> list[str]:
        return self.start_doubts(par) + idle_warnings(self.design)

    def start_doubts(self, par: Floats) -> list[str]:
        return diffuse_start_warnings(self.design, par[0, : len(self.priors)]) if len(par) else []

    def replica(self, rng: Generator) -> tuple["StateSpaceSampler", Simulation]:
        """Return the model on data drawn from it. It conditions only on periods that were drawn apart from theta."""
        drawn, model = self.simulate(rng), self.design.model
        given = model.given if model.has_optional_flat_start else 0
        y, laws = model.laws.censored(with_gaps(drawn.y, self.y), self.y)
        return self.with_model(dataclasses.replace(model, y=y, given=given, laws=laws)), drawn

    def with_model(self, model: StateSpaceModel) -> Self:
        """Return the sampler of a model that differs in its data alone. The two share their machine code."""
        other = self._with_design(self.compiled_design.bound_to(model))
        other.compiled_design = other.design
        return cast(Self, other)

    def signal_bands(self, draws: Tables) -> Floats | None:
        if "unb" not in draws or (self.processes and "dis" not in draws):
            return None
        model, signals = self.design.model, []
        z = model.z[: model.periods]
        factors = self.design.declared.factors("H", z)
        for row in range(0, len(draws["unb"]), 1 + len(draws["unb"]) // MOST_SIGNALS):
            self.design.fill(draws["par"][row, : len(self.priors)])
            path = draws["dis"][row] - 1 if self.processes else np.zeros(model.periods, dtype=int)
            regimes, which = np.unique(path, return_inverse=True)
            c, H = (self.design.matrix(name, regimes)[which] for name in "cH")
            x = draws["unb"][row].reshape(-1, model.periods)[: model.nx]
            signals.append(np.einsum("tij,jt->it", H * factors, x) + np.einsum("tij,tj->it", c, z))
            for i, pace in model.paces.items():
                signals[-1][i] = pace.rows(slice(model.periods)).aggregated(signals[-1][i])
            signals[-1] = model.where_existing(signals[-1].T).T
        return np.quantile(signals, [0.05, 0.5, 0.95], axis=0)

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        existence, theta = Existence(self.design), np.zeros((0, len(self.priors)))
        for _ in range(MOST_PRIOR_BATCHES):
            if len(theta) < count:
                tried = draw_from_priors(rng, self.priors, count)
                theta = np.vstack((theta, tried[existence.at(tried)]))[:count]
        rows = [process.draw_prior(rng, len(theta)) for process in self.processes]
        return np.hstack((theta, *rows))

    def integrand(self) -> Integrand:
        if self.laws.counts:
            return CountIntegrand(self.compiled_design, self.moves)
        return (StateSpaceIntegrand if self.laws.are_gaussian else MixtureIntegrand)(self.compiled_design)

    def counted(self) -> Flags:
        """Mark the observations that the likelihood counts. The smoother notes which are diffuse updates."""
        model = self.design.model
        counted = np.isfinite(model.y) & (np.arange(model.periods) >= model.given)[:, None]
        if model.nonstationary:
            design = self.design if self.laws.are_gaussian else self.design.bound_to(gaussian_model(model))
            try:
                chain = StateSpaceChain(design, Moves("gck"), 0, Schedule(0, 1, 1), ["unb"])
                chain.advance(0, 1)
            except StartOver:
                return self.counted()
            counted &= chain.latent.target.updates.pivot[: model.periods] < 0
        return counted

    def simulate(self, rng: Generator) -> Simulation:
        return simulate(rng, self.design)

    def inspect(self) -> Inspection:
        return typical_matrices(self.design)

    @functools.cached_property
    def _slots_by_regime(self) -> list[Ints]:
        return [self.design.declared.slots(name, np.arange(self.design.model.regimes)) for name in MATRICES]

    def in_period(self, system: Linear, z: Floats) -> Linear:
        structure = self.design.declared
        return system._replace(H=system.H * structure.factors("H", z)) if structure.is_dated("H") else system

    def why_not_linear(self) -> str:
        if self.laws.counts:
            return "counts"
        return (
            "random scales of its shocks"
            if self.laws.has_scales
            else "uneven steps" * (self.design.model.times is not None)
        )

    def linear(self, par: Floats) -> Linear:
        if reason := self.why_not_linear():
            raise InputError(
                f"responses and scenarios need a linear model with fixed matrices, and this one has {reason}."
            )
        return self._matrices(par)

    def _matrices(self, par: Floats) -> Linear:
        flat = self.design.fill(par[: len(self.priors)])
        c, H, G, a, F, R = (flat[slots] for slots in self._slots_by_regime)
        return Linear(c, H, G, a, np.zeros((*a.shape, c.shape[-1])), F, R, np.full(len(a), np.inf))

    def last_states(self, draws: Tables) -> Floats | None:
        periods = self.design.model.periods
        return draws["unb"][:, periods - 1 :: periods][:, : self.design.model.nx] if "unb" in draws else None

    def past(self, draws: Tables) -> Past | None:
        model = self.design.model
        if self.laws.counts or model.times is not None:
            reason = "counts" if self.laws.counts else "uneven steps"
            raise InputError(
                f"a history needs a linear model at even steps, and this one has {reason}. See .states.csv."
            )
        if "unb" not in draws or (y := completed(model.y, draws)) is None:
            return None
        return Past(self._matrices, draws["unb"].reshape(len(y), -1, model.periods)[:, : model.nx].mT, y, model.z, 0)

    def filtered_ends(self, rng: Generator, draws: Tables) -> tuple[Floats | None, Ints]:
        if not self.laws.are_gaussian:
            return None, np.zeros(len(draws["par"]), dtype=np.int64)
        return real_time.draw_ends(rng, self.design, draws["par"])

    def equations(self, z: list[str]) -> str:
        return equations_text(self.design, self.series, z, self.shocks)

    def written_out(self, z: list[str]) -> str:
        shocks = [title if "noise" in title else f"{title} shock" for title in self.shock_titles()]
        shocks, states = ([name.replace(" ", "_") for name in names] for names in (shocks, self._state_words()))
        return equations_text(self.design, self.series, z, shocks, lag_states(self.design), states)

    def in_words(self, z: list[str]) -> str:
        states = listed([part.caption for part in self.described_parts().values()])
        return (
            f"The model explains {listed(self.series)} by what is not observed: {states}. "
            f"Its equations come from {Path(self.design.file).name}."
        )

    def _state_words(self) -> list[str]:
        return state_words(self.design, self.dimensions.state_titles)

    def described_parts(self) -> dict[str, Part]:
        """A plugin's states may be in any units."""
        lags, kinds = lag_states(self.design), dict(enumerate(state_kinds(self.design)))
        roles: dict[str | None, Any] = {"level": "level", "slope": "slope", "common factor": "cycle"}
        return {
            title: Part(caption, roles.get(kinds.get(state), ""))
            for state, (title, caption) in enumerate(
                zip(self.dimensions.state_titles, self._state_words(), strict=True)
            )
            if state not in lags
        }

    def regressors(self, z: list[str]) -> list[Regressor]:
        return []

    def shock_titles(self) -> list[str]:
        return shock_words(self.design, self.series, self._state_words())

    def parameter_titles(self, z: list[str]) -> dict[str, str]:
        return {}
