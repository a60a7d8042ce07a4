"""A panel, as the rest of the program sees it."""

import copy
import functools
import math
from collections.abc import Collection, Iterator
from dataclasses import fields, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.components.sampler import ComponentSampler
from dmmpy.data.series import Series
from dmmpy.draws import Tables
from dmmpy.errors import InputError
from dmmpy.family import (
    Events,
    Inspection,
    Integrand,
    Linear,
    LogEstimate,
    Part,
    Past,
    Provenance,
    Regressor,
    Signs,
    Simulation,
    Terms,
    with_gaps,
)
from dmmpy.panel import words
from dmmpy.panel.chain import GibbsChain, JointChain
from dmmpy.panel.events import event_sizes, measure_of
from dmmpy.panel.joint import is_small, joint_sampler, why_no_joint_model
from dmmpy.panel.members import build_members
from dmmpy.panel.model import Panel
from dmmpy.panel.simulate import simulate
from dmmpy.priors.prior import Prior
from dmmpy.regimes.filtered import Filtered
from dmmpy.sampling import Chain, Schedule
from dmmpy.spec.panel import PanelFile
from dmmpy.statespace.sampler import StateSpaceSampler

MOST_FILTER_WORK = 2e7


def build_panel(spec: PanelFile, series: Series, measured: Series) -> "PanelSampler":
    """The default priors take their scale from `measured`."""
    if series.sides is not None:
        raise InputError("bounds, like <0.05, take one series a model. Model that one alone.", ("dataset", "y"))
    padded = series.with_lead(max((factor.lags for factor in spec.components.common.values()), default=0))
    panel = Panel(build_members(spec, padded, measured), series, padded)
    for names in (panel.dimensions.parameters, panel.dimensions.state_names):
        if len(set(names)) < len(names):
            clash = next(name for name in names if names.count(name) > 1)
            raise InputError(f"two things would be called '{clash}'. Rename the factor.", ("components", "common"))
    sampler = PanelSampler(panel, _provenance(panel))
    if spec.mcmc.marglik:
        sampler.joint_for("a marginal likelihood")
    return sampler


def _provenance(panel: Panel) -> Provenance:
    own = [(member, member.sampler.provenance) for member in panel.members]
    return Provenance(
        fingerprint=b"".join(each.fingerprint for _, each in own),
        scaled_to_data=tuple(member.public(name) for member, each in own for name in each.scaled_to_data),
        default_bounds=frozenset(member.public(name) for member, each in own for name in each.default_bounds),
        optional_processes=frozenset(member.public(name) for member, each in own for name in each.optional_processes),
    )


class PanelSampler:
    signs: Signs | None = None
    auxiliary, names_follow_order = "", True
    remedies, terms = ComponentSampler.remedies, Terms(False, 0, [])

    def __init__(self, panel: Panel, provenance: Provenance, shared: list[StateSpaceSampler] | None = None) -> None:
        """`shared` gets the joint model once that is built, for all copies to use."""
        self.panel, self.provenance, self._shared = panel, provenance, [] if shared is None else shared
        self.y, self.priors, self.processes = panel.series.y, panel.priors, panel.processes
        self.dimensions, self.symmetries = panel.dimensions, panel.symmetries
        self.roles = {
            own.start + p: panel.roles_of(m, roles)
            for m, own in enumerate(panel.processes_of)
            for p, roles in panel.members[m].sampler.roles.items()
        }
        self.shocks = [member.public(shock) for member in panel.members for shock in member.layout.shocks]

    def __copy__(self) -> "PanelSampler":
        return PanelSampler(self.panel, self.provenance, self._shared)

    @functools.cached_property
    def joint(self) -> StateSpaceSampler | None:
        if why_no_joint_model(self.panel):
            return None
        if not self._shared:
            self._shared.append(joint_sampler(self.panel))
        return self._shared[0].with_model(replace(self._shared[0].design.model, y=self.panel.padded.y))

    def joint_for(self, purpose: str) -> StateSpaceSampler:
        if self.joint is None:
            reason = why_no_joint_model(self.panel)
            raise InputError(
                f"{purpose} needs all series in one filter, which a model with {reason} is beyond.", ("components",)
            )
        return self.joint

    # Drawing

    def start(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> Chain:
        if is_small(self.panel) and self.joint:
            return JointChain(self.panel, self.joint, seed, schedule, kinds)
        return GibbsChain(self.panel, seed, schedule, kinds)

    def weigh_particles(self, rng: Generator, particles: Tables, first: int) -> tuple[Tables, Floats]:
        return self.joint_for("reweighting").weigh_particles(rng, particles, first + self.panel.lead)

    def integrand(self) -> Integrand:
        integrand = self.joint_for("a marginal likelihood").integrand()
        return _WithoutPaths(integrand) if self.processes else integrand

    # Filtering

    def filter_work(self) -> float:
        work = self.joint.filter_work() if self.joint else math.inf
        return work if work <= MOST_FILTER_WORK else math.inf

    def filtered(self, rng: Generator, par: Floats) -> Iterator[Filtered | None]:
        if not self.joint or self.filter_work() == math.inf:
            yield from [None] * len(par)
            return
        for found in self.joint.filtered(rng, par):
            yield found and Filtered(*(getattr(found, field.name)[self.panel.lead :] for field in fields(found)))

    def counted(self) -> Flags:
        return self.joint.counted()[self.panel.lead :] if self.joint else np.asarray(np.isfinite(self.y))

    def given_priors(self) -> list[tuple[Prior, str]]:
        free = (prior for prior in self.priors if prior.is_free and not prior.is_indicator)
        return [(prior, f"prior.{prior.name.partition('[')[0]}") for prior in free]

    def doubts(self, par: Floats, occupancy: dict[str, Floats]) -> list[str]:
        return []

    def natural_order(self) -> list[str]:
        return [next(iter(symmetry.roles)) for symmetry in self.symmetries if symmetry.roles]

    def event_measures(self, process: int) -> list[str]:
        return [measure_of(self.panel, process)]

    def event_sizes(self, process: int, draws: Tables, events: Events) -> Floats:
        return event_sizes(self.panel, process, draws, events)[:, None]

    # Simulating

    def inspect(self) -> Inspection:
        if self.joint:
            return self.joint.inspect()
        return Inspection({prior.name: float(prior.quantile(np.array(0.5))) for prior in self.priors}, {}, None)

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        rows = [copy.copy(member.sampler).draw_prior(rng, count) for member in self.panel.members]
        count, sizes = min(map(len, rows)), [len(member.sampler.priors) for member in self.panel.members]
        theta = [own[:count, :size] for own, size in zip(rows, sizes, strict=True)]
        return np.hstack(theta + [own[:count, size:] for own, size in zip(rows, sizes, strict=True)])

    def simulate(self, rng: Generator) -> Simulation:
        return simulate(rng, self.panel)

    def replica(self, rng: Generator) -> tuple["PanelSampler", Simulation]:
        drawn, panel = self.simulate(rng), self.panel
        y = with_gaps(drawn.y, self.y)
        padded = replace(panel.padded, y=panel.with_lead(y))
        return PanelSampler(
            Panel(panel.members, replace(panel.series, y=y), padded), self.provenance, self._shared
        ), drawn

    # Projecting. A slow series responds in each row, before it is aggregated.

    def linear(self, par: Floats) -> Linear:
        joint = self.joint_for("a response")
        if self.panel.series.holidays or joint.design.declared.is_dated("a"):
            raise InputError("responses need fixed matrices, and this model has holidays or regressors in a factor.")
        return joint.linear(par)

    def in_period(self, system: Linear, z: Floats) -> Linear:
        return self.joint_for("a response").in_period(system, z)

    def last_states(self, draws: Tables) -> Floats | None:
        """The draws have the parts, and not the states."""
        return None

    def past(self, draws: Tables) -> Past | None:
        raise InputError("a model of several series keeps its parts and not its shocks. The parts are in .states.csv.")

    def filtered_ends(self, rng: Generator, draws: Tables) -> tuple[Floats | None, Ints]:
        return self.joint_for("a path from the filter").filtered_ends(rng, draws)

    # Explaining

    def in_words(self, z: list[str]) -> str:
        return words.in_words(self.panel)

    def written_out(self, z: list[str]) -> str:
        return words.equations(self.panel)

    def equations(self, z: list[str]) -> str:
        return words.equations(self.panel)

    def prior_notes(self) -> list[list[str]]:
        return words.prior_notes(self.panel)

    def parameter_titles(self, z: list[str]) -> dict[str, str]:
        members = self.panel.members
        return {
            m.public(name): m.public(title) for m in members for name, title in m.sampler.parameter_titles(z).items()
        }

    def described_parts(self) -> dict[str, Part]:
        return words.described_parts(self.panel)

    def regressors(self, z: list[str]) -> list[Regressor]:
        members = self.panel.members[len(self.panel.factors) :]
        return [each._replace(name=m.public(each.name)) for m in members for each in m.sampler.regressors(z)]

    def shock_titles(self) -> list[str]:
        return [f"{member.name} {title}" for member in self.panel.members for title in member.sampler.shock_titles()]


class _WithoutPaths:
    """The tables of draws lack the regimes of the lead, so the filter cannot be held to a chain's path."""

    is_estimated_afresh = True

    def __init__(self, integrand: Integrand) -> None:
        self.integrand, self.free = integrand, integrand.free

    def working(self, theta: Floats) -> Floats:
        return self.integrand.working(theta)

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        return self.integrand.prepare(rng, working, probabilities, sweeps)

    def log_density(self, rng: Generator, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        return self.integrand.log_density(rng, working, probabilities, None)

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        return self.integrand.log_prior_mass(rng, theta)
