"""The regression family, as the rest of the program sees it."""

import dataclasses
import itertools
from collections.abc import Collection, Iterator

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.draws import PARTICLE_PAR, Tables
from dmmpy.family import (
    Events,
    Fitted,
    Inspection,
    Integrand,
    Linear,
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
from dmmpy.priors.prior import Prior
from dmmpy.regimes.filtered import Filtered
from dmmpy.regimes.processes import Process
from dmmpy.regimes.symmetry import Symmetry
from dmmpy.regression import words
from dmmpy.regression.chain import RegressionChain, dimensions_of
from dmmpy.regression.collapsed import CollapsedIntegrand, can_collapse
from dmmpy.regression.events import measures_of, sizes_of
from dmmpy.regression.fitted import fitted_densities
from dmmpy.regression.integrand import RegressionIntegrand, log_likelihoods
from dmmpy.regression.linear import lagged_rows, last_rows, linear_system
from dmmpy.regression.model import RegressionModel, ThetaLayout
from dmmpy.regression.moves.sweep import GIBBS, METHODS
from dmmpy.regression.priors.describe import describe_prior
from dmmpy.regression.priors.doubts import default_prior_warnings, given_priors
from dmmpy.regression.real_time import filter_draws
from dmmpy.regression.search_chain import RegressionSearchChain
from dmmpy.regression.simulate import prior_draws, simulate, simulate_tame
from dmmpy.sampling import Pacer, Schedule
from dmmpy.spec.identification import Identify

PILOT_SWEEPS, PILOT_CELLS = 200, 2_000_000
USUAL_START = 3  # regimes, when their number is unknown


def pilot_draws(model: RegressionModel, reference: Floats | None, seed: int = 0) -> Floats:
    """Return rows of `par` from a short run, which is the same for every seed of the model file."""
    sweeps = max(20, min(PILOT_SWEEPS, PILOT_CELLS // len(model.y)))
    chain = RegressionChain(model, GIBBS, model.size, seed, Schedule(0, sweeps, 1), (), reference)
    spans = Pacer(len(model.z), 1).spans(-sweeps // 2, sweeps)
    return np.concatenate([chain.advance(*span)["par"] for span in spans])


class RegressionSampler:
    priors: tuple[Prior, ...] = ()
    auxiliary, names_follow_order = "mis", False
    remedies = Remedies(
        width="Check that the priors suit the data's units, or leave them out; and let cov switch.",
        level="Give the model an intercept, and check that the priors suit the data's units.",
        memory="Raise regression.lags, or add `diff` to dataset.transform.",
        explosion="Quote the median and the band, or use fewer regimes, or a smaller or the default prior.coef.var.",
    )

    def __init__(
        self,
        model: RegressionModel,
        series: list[str],
        method: str,
        first_size: int | None,
        identify: Identify | None = None,
    ) -> None:
        self.model, self.series, self.method, self.layout = model, series, METHODS.index(method), ThetaLayout(model)
        self.y, self.dimensions = model.y, dimensions_of(model, self.layout, series)
        self.identify, self.shocks = identify, identify.shock_names(series) if identify else series
        self.signs = None
        if identify and identify.signs:
            table = [[signs.get(name, np.nan) for name in series] for signs in identify.signs.values()]
            self.signs = Signs(np.array(table, dtype=float), identify.steps)
        self.provenance = Provenance(scaled_to_data=model.scaled_to_data, defaults=model.defaults, advice=model.advice)
        self.terms = Terms(model.form.intercept, model.form.depth, list(range(model.form.nz)))
        self.processes: tuple[Process, ...] = (model.process,)
        self.first_size = model.size if model.k_prior is None else first_size or min(model.size, USUAL_START)
        self.offset = int(model.k_prior is not None)  # of theta in `par`
        roles = {name: places + self.offset for name, places in self.layout.roles.items()}
        self.roles, swappable = {0: roles}, model.process.swappable
        swapped = {name: columns[swappable] for name, columns in roles.items()}
        self.symmetries = [Symmetry(self.processes, 0, swapped, self.offset + len(self.layout.names))][: len(swappable)]

    def start(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> RegressionChain:
        chain = RegressionSearchChain if self.model.k_prior is None and self.model.size > 1 else RegressionChain
        return chain(self.model, self.method, self.first_size, seed, schedule, kinds, self.reference())

    def reference(self) -> Floats | None:
        """Return the impact matrix whose order the shocks are given, if the chains draw one."""
        return None

    def natural_order(self) -> list[str]:
        """The parameter that parts the regimes best in a pilot run, which is the same for every seed."""
        if not (self.symmetries and self.layout.roles and self.model.size > 1):
            return []
        model = self.model if self.model.k_prior is None else self.model.with_regimes(2)
        par, layout = pilot_draws(model, self.reference()), ThetaLayout(model)

        def separation(role: str) -> float:
            values = np.sort(par[:, layout.roles[role][model.process.swappable]], axis=1)
            values = np.log(values) if role.startswith(("cov", "dof", "variance")) and values.min() > 0 else values
            gaps = np.diff(values, axis=1)
            return float((gaps.mean(axis=0) / gaps.std(axis=0)).min())

        return [max(self.layout.roles, key=separation)]

    def whole_integrand(self) -> RegressionIntegrand:
        return RegressionIntegrand(self.model)

    def integrand(self) -> Integrand:
        return CollapsedIntegrand(self.whole_integrand()) if can_collapse(self.model) else self.whole_integrand()

    def fitted(self, par: Floats, missing: Floats, shares: Floats) -> Fitted:
        theta, psi = np.split(par[:, self.offset :], [len(self.layout.names)], axis=1)
        curves = fitted_densities(self.model, self.layout, theta, psi, shares)
        path = self.whole_integrand().likeliest_path(par.mean(axis=0), missing) if self.model.k_prior is None else None
        return Fitted(path if self.model.size > 1 else None, dict(zip(self.series, curves, strict=True)))

    def filtered(self, rng: Generator, par: Floats) -> Iterator[Filtered | None]:
        return filter_draws(rng, self.model, par)

    def weigh_particles(self, rng: Generator, particles: Tables, first: int) -> tuple[Tables, Floats]:
        """The regimes are summed out, so the particles have no paths."""
        model, par = self.model, particles[PARTICLE_PAR]
        # The sweeps' filter is quicker.
        if not (np.isnan(model.y).any() or model.process.known) and first > model.given:
            before = dataclasses.replace(model, y=model.y[:first], z=model.z[:first])
            return particles, log_likelihoods(model, par) - log_likelihoods(before, par)
        filters = self.filtered(rng, par)
        return particles, np.array([-np.inf if f is None else f.log_density[first:].sum() for f in filters])

    def filter_work(self) -> float:
        return len(self.y) * self.model.size

    def event_measures(self, process: int) -> list[str]:
        return measures_of(self.model, self.series)

    def event_sizes(self, process: int, draws: Tables, events: Events) -> Floats:
        return sizes_of(self.model, self.layout, draws["par"][:, self.offset :], events)

    def given_priors(self) -> list[tuple[Prior, str]]:
        return given_priors(self.model, self.layout)

    def doubts(self, par: Floats, occupancy: dict[str, Floats]) -> list[str]:
        if not occupancy:
            return []
        return default_prior_warnings(self.model, self.layout, self.series, par, occupancy[self.model.process.name])

    def replica(self, rng: Generator) -> tuple["RegressionSampler", Simulation]:
        drawn, given = simulate_tame(rng, self.model, self.dimensions.parameters), self.model.given
        model = dataclasses.replace(self.model, y=np.vstack((drawn.y[:given], with_gaps(drawn.y, self.y)[given:])))
        return type(self)(model, self.series, METHODS[self.method], self.first_size, self.identify), drawn

    def counted(self) -> Flags:
        return np.isfinite(self.model.y) & (np.arange(len(self.model.y)) >= self.model.given)[:, None]

    def simulate(self, rng: Generator) -> Simulation:
        return simulate(rng, self.model, self.dimensions.parameters)

    def inspect(self) -> Inspection:
        prior = self.model.prior
        return Inspection(
            {},
            {"B.mean": prior.centre(), "B.var": prior.spread(self.model.usual_hyper), "cov.scale": prior.scale},
            None,
        )

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        process = dataclasses.replace(self.model.process, known=None)
        short = dataclasses.replace(self.model, y=self.model.y[: self.model.given + 1], process=process)
        return np.array([par for par, *_ in itertools.islice(prior_draws(rng, short), count)])

    def linear(self, par: Floats) -> Linear:
        return linear_system(self.model, self.layout.places, par)

    def in_period(self, system: Linear, z: Floats) -> Linear:
        return system

    def last_states(self, draws: Tables) -> Floats | None:
        return last_rows(self.model, draws.get("mis"), len(draws["par"]))

    def past(self, draws: Tables) -> Past | None:
        if (y := completed(self.model.y, draws)) is None:
            return None
        return Past(self.linear, lagged_rows(self.model, y), y, self.model.z, self.model.given)

    def filtered_ends(self, rng: Generator, draws: Tables) -> tuple[Floats | None, Ints]:
        filters = self.filtered(rng, draws["par"])
        chances = np.array(
            [np.eye(self.model.size)[0] if filtered is None else filtered.chances[-1] for filtered in filters]
        )
        return self.last_states(draws), (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)

    def in_words(self, z: list[str]) -> str:
        return words.in_words(self.model, self.series, z)

    def written_out(self, z: list[str]) -> str:
        return words.equation(self.model, self.series, z)

    def parameter_titles(self, z: list[str]) -> dict[str, str]:
        return words.parameter_titles(self.model, self.layout.names, self.series, z, self.shocks)

    def described_parts(self) -> dict[str, Part]:
        return {}

    def regressors(self, z: list[str]) -> list[Regressor]:
        return words.regressors(self.model, self.layout, self.series, z)

    def shock_titles(self) -> list[str]:
        return self.shocks

    def prior_notes(self) -> list[list[str]]:
        return describe_prior(self.model, self.series)


class UnknownCountSampler(RegressionSampler):
    def __init__(
        self,
        model: RegressionModel,
        series: list[str],
        method: str,
        first_size: int | None,
        identify: Identify | None = None,
    ) -> None:
        super().__init__(model, series, method, first_size, identify)
        assert model.k_prior is not None
        self.k_prior, self.fixed = model.k_prior, dict[int, RegressionSampler]()

    def given(self, k: int) -> RegressionSampler:
        if k not in self.fixed:
            self.fixed[k] = RegressionSampler(self.model.with_regimes(k), self.series, "gibbs", None, self.identify)
        return self.fixed[k]

    def draws_given(self, k: int, par: Floats) -> Floats:
        return par[par[:, 0] == k][:, np.isin(self.dimensions.parameters, self.given(k).dimensions.parameters)]
