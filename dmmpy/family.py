"""What a family of models hands to the rest of the program, grouped by who uses it.

Every family is a `Sampler`. The protocols whose names begin with Has are for those families that have the thing.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.draws import Dimensions, Tables
from dmmpy.errors import InputError, joined
from dmmpy.priors.prior import Prior
from dmmpy.regimes.filtered import Filtered
from dmmpy.regimes.processes import Process
from dmmpy.regimes.symmetry import Symmetry
from dmmpy.sampling import Chain, Schedule

MOST_MEASURED = 4  # series or states, in the sizes of events


@dataclass(frozen=True, repr=False)
class Simulation:
    """The outcome of `dmmpy.simulate`."""

    y: Floats  # (T, ny)
    states: Floats  # (T, nx)
    regimes: Array  # (T,): Z, from 1
    parameters: dict[str, float]  # by column of `par`
    files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<dmmpy.Simulation of {len(self.y):,} periods, with .y, .states, .regimes and .parameters>"


class LogEstimate(NamedTuple):
    value: float
    error: float


class Inspection(NamedTuple):
    """A model at typical parameters, for `--check`."""

    theta: dict[str, float]
    matrices: dict[str, Floats]
    fault: InputError | None  # why the model does not exist there
    left_out: tuple[str, ...] = ()  # the matrices that have too many versions to list


class Fitted(NamedTuple):
    likeliest_path: Array | None  # (T,), from 1
    densities: dict[str, Floats]  # by series: (points, 4) with a value, and the mean, 5% and 95% of its density


class Events(NamedTuple):
    """Changes of one process's state, or visits to a rare one, in some draws. States and periods count from 0."""

    draw: Ints
    period: Ints
    old: Ints  # the state before, or the usual one
    new: Ints


class Dated(NamedTuple):
    """A likely event, by its periods from 0."""

    kind: str
    first: int
    likeliest: int
    last: int


class Linear(NamedTuple):
    """A model at one draw, with the regime first. The shocks u are standard normal, or Student with `dof`.

    y[t] = c z[t] + H x[t] + G u[t],     x[t] = a + B z[t] + F x[t-1] + R u[t]
    """

    c: Floats
    H: Floats
    G: Floats
    a: Floats
    B: Floats
    F: Floats
    R: Floats
    dof: Floats  # (regimes,); infinite for normal shocks


class Part(NamedTuple):
    """A state, or a part of a series, that is worth a figure."""

    caption: str
    role: Literal["level", "slope", "cycle", "deviation", "volatility", "coefficient", ""] = ""
    series: str = ""  # in whose units it is, if that is known
    remark: str = ""


class Regressor(NamedTuple):
    """The effect of a column of z on a series."""

    series: str
    column: str
    name: str  # of the coefficient, among the parts or else in `par`
    condition: str = ""  # like "in regime 2" or "at once"


class Past(NamedTuple):
    """Draws of what happened in the sample, from which its shocks follow."""

    system: Callable[[Floats], Linear]  # at one row of `par`, with any random scales of the shocks at 1
    x: Floats  # (draws, T, nx)
    y: Floats  # (draws, T, ny), with draws where it is missing
    z: Floats  # (T, nz)
    given: int  # the periods that the model takes as they are


class Signs(NamedTuple):
    """Restrictions on the responses to the first so many shocks."""

    table: Floats  # (those shocks, ny): 1 or -1; 0 for no effect on impact; NaN where the response is free
    steps: int  # for which the signs hold


class Identification(NamedTuple):
    """How well the data identify a model's shocks."""

    sentence: str
    rows: list[list[str]]  # a table with its header
    confused: dict[str, str]  # by shock, those that it cannot be told from

    def warnings(self, shocks: Sequence[str] | None = None) -> list[str]:
        """Warn of these shocks, or of all."""
        names = [shock for shock in self.confused if shocks is None or shock in shocks]
        if not names:
            return []
        which = (
            f"the shock {names[0]} from {self.confused[names[0]]}"
            if len(names) == 1
            else f"the shocks {joined(names)} from all others"
        )
        return [
            f"The data do not tell {which}, since their variances change too much alike. Their responses are "
            "mixtures, so do not interpret them. More regimes may part them; otherwise identify them by signs."
        ]


class ExactPredictions(NamedTuple):
    """The observations that a model predicts without error. Each has a probability, and no density."""

    values: Floats
    bonus: float  # what they add to `Integrand.log_density`, so that a sampler prefers them to any density


class Observed(NamedTuple):
    """What is known of the observations of a model that is not Gaussian."""

    intervals: Floats  # (2, T, ny): each lies between these. Those of a count lie halfway to the next ones.
    sides: Ints  # (T, ny): negative where it lies below a bound, positive where above, else 0
    components: int  # of a one-step forecast
    means: Callable[[Floats], Floats] | None  # of counts, given their predictors (..., T, ny)
    link: str  # "rate" or "odds", whose logarithm those predictors are; or empty

    @property
    def are_counts(self) -> bool:
        return self.means is not None


class Remedies(NamedTuple):
    """What a family advises, in a sentence, for each kind of misfit."""

    width: str  # of the one-step bands
    level: str  # of the one-step forecasts
    memory: str  # in the one-step errors
    explosion: str  # of the forecasts


class Terms(NamedTuple):
    """What enters every equation with a free coefficient, and so can be collinear."""

    intercept: bool
    lags: int
    z: list[int]


class Provenance(NamedTuple):
    """What a model rests on beside its model file and its data, as it was when the model was opened."""

    fingerprint: bytes = b""  # changes when the design does
    files: Mapping[str, Path] = {}  # the user's modules or Fortran includes, by the name that the design uses
    digests: Mapping[str, str] = {}  # of those files
    constants: str = ""  # a hash of the numbers that a plugin holds once loaded
    scaled_to_data: tuple[str, ...] = ()  # the keys of `prior` whose defaults took numbers from the data
    defaults: int = 1  # the edition of those defaults
    default_bounds: frozenset[str] = frozenset()  # the parameters whose bounds are not the user's doing
    optional_processes: frozenset[str] = frozenset()  # those of optional parts, which may well never act
    scaled_to: Mapping[str, object] = {}  # the earlier data that default priors follow, if not the run's own
    doubts_events: bool = False  # the priors of the processes are sceptical on purpose, and the data may well differ
    advice: tuple[str, ...] = ()  # of defaults that would suit the data better


class Integrand(Protocol):
    """The part of the posterior kernel that belongs to the family: all but the prior of the probabilities."""

    free: Flags  # which columns of theta vary

    def working(self, theta: Floats) -> Floats:
        """Rows of theta on a scale without bounds, column for column."""

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        """Get ready at some of the chain's draws. Return how many evaluations cost as much as the sweeps."""

    def log_density(self, rng: Generator, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        """log p(working) p(y | working, probabilities) by row. `paths` are the chain's, for draws from it."""

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        """Estimate the prior mass where the model exists, by which `log_density` is not divided.

        `theta` has draws from the posterior.
        """


class Described(Protocol):
    """What tallies, writers and the store need of a model."""

    y: Floats  # (T, ny), NaN where missing
    priors: tuple[Prior, ...]  # of the first columns of `par`, where each has one of its own
    processes: tuple[Process, ...]
    roles: dict[int, dict[str, Ints]]  # by process: for a parameter that every state has, its columns in `par`
    symmetries: list[Symmetry]
    dimensions: Dimensions
    provenance: Provenance

    def event_measures(self, process: int) -> list[str]:
        """What the size of its events may be measured in, like "mean of flow". The more telling come first."""

    def event_sizes(self, process: int, draws: Tables, events: Events) -> Floats:
        """Return the sizes (events, measures); NaN where the draws lack what that takes."""


class Filtering(Described, Protocol):
    """What real-time probabilities and forecast scores need of a model."""

    def filtered(self, rng: Generator, par: Floats) -> Iterator[Filtered | None]:
        """The forward filter at each row of `par`; None where it finds the data impossible."""

    def filter_work(self) -> float:
        """About what one such filter costs, in steps of a Kalman filter of a few states. Infinite if there is none."""

    def counted(self) -> Flags:
        """Which observations (T, ny) the likelihood is the density of. It conditions on the others."""


class Doubting(Filtering, Protocol):
    """What the warnings need of a model."""

    remedies: Remedies
    terms: Terms

    def given_priors(self) -> list[tuple[Prior, str]]:
        """The marginal priors that the model file gives to columns of theta, each with its key."""

    def doubts(self, par: Floats, occupancy: dict[str, Floats]) -> list[str]:
        """Warnings that only this family can give. `occupancy` has the periods (draws, states) of each process."""


class Drawing(Described, Protocol):
    """What a run needs of a model: its chains, and their marginal likelihoods."""

    auxiliary: str  # the kind of draws that the integrand needs beside `par`: "dis" as paths, or "mis" in `working`

    def start(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> Chain: ...

    def integrand(self) -> Integrand: ...

    def weigh_particles(self, rng: Generator, particles: Tables, first: int) -> tuple[Tables, Floats]:
        """Take draws given earlier data on to the end of these.

        Return them, and the log density that each gives to the data from period `first` on, given those before.
        """


class Simulating(Described, Protocol):
    """What rests on a model's prior alone: `--check`, `--datasim`, calibration and the report's prior densities."""

    def inspect(self) -> Inspection: ...

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        """Rows like those of `par`. Fewer, if the model exists in little of its prior."""

    def simulate(self, rng: Generator) -> Simulation: ...

    def replica(self, rng: Generator) -> tuple["Sampler", Simulation]:
        """Return the same model and prior on data drawn from them, with the same gaps."""


class Projecting(Described, Protocol):
    """What responses, histories and scenarios need of a model."""

    shocks: list[str]
    signs: Signs | None  # if they identify the shocks, which `linear` then has in no particular rotation

    def linear(self, par: Floats) -> Linear:
        """Return the model at one row of `par`, before z enters its matrices."""

    def in_period(self, system: Linear, z: Floats) -> Linear:
        """Return the matrices of a period with this z: the very same object, if they are the same in all periods."""

    def last_states(self, draws: Tables) -> Floats | None:
        """Return the state x (draws, nx) at the end of the sample, if the draws have what that takes."""

    def past(self, draws: Tables) -> Past | None:
        """Return the states and the series throughout the sample, if the draws have what that takes."""

    def filtered_ends(self, rng: Generator, draws: Tables) -> tuple[Floats | None, Ints]:
        """Draw the last state, and the last regime from 0, from the filter. It serves runs that kept only `par`."""


class Explaining(Protocol):
    """What the report needs of a model."""

    def in_words(self, z: list[str]) -> str:
        """What the model is, in a few sentences, given the names of z."""

    def written_out(self, z: list[str]) -> str:
        """Return the model's equations as text."""

    def parameter_titles(self, z: list[str]) -> dict[str, str]:
        """Return titles for the columns of `par` whose names are only numbers."""

    def described_parts(self) -> dict[str, Part]:
        """Describe the states or parts that are worth a figure, by their names in the summary."""

    def regressors(self, z: list[str]) -> list[Regressor]:
        """Return the coefficients that are known to be the effects of columns of z."""

    def shock_titles(self) -> list[str]:
        """Return a word or two for each shock, which "shock" can follow."""


class Sampler(Doubting, Drawing, Simulating, Projecting, Explaining, Protocol):
    """A model with all its uses. Each use gets a `copy.copy`, which must keep what it learns to itself."""


@runtime_checkable
class HasUnknownCount(Protocol):
    """The number of regimes, k, is unknown. It is the first column of `par`."""

    k_prior: Floats

    def given(self, k: int) -> Sampler:
        """Return the same model with k fixed."""

    def draws_given(self, k: int, par: Floats) -> Floats:
        """The rows that have this k, as that model's."""


@runtime_checkable
class HasNaturalOrder(Protocol):
    names_follow_order: bool  # whether the model file is understood to list its states in that order

    def natural_order(self) -> list[str]:
        """What to order the regimes by if the user does not say."""


@runtime_checkable
class HasFit(Protocol):
    def fitted(self, par: Floats, missing: Floats, shares: Floats) -> Fitted:
        """Return the fit from draws of `par`, the missing observations' mean, and the regimes' shares of the sample."""


@runtime_checkable
class HasSignal(Protocol):
    def signal_bands(self, draws: Tables) -> Floats | None:
        """The 5%, 50% and 95% (3, ny, T) of the series without their noise, if the draws have what that takes."""


@runtime_checkable
class HasParts(Protocol):
    """The figures by date are of named parts of the series, in place of the states."""

    part_names: list[str]

    def parts(self, draws: Tables, first: int) -> Floats | None:
        """Return rows (any, parts * T) from the posterior, if the draws have what that takes. So many came before."""


@runtime_checkable
class HasNotableEvents(Protocol):
    """The model file may ask for only those events that stand out from what the series does all the time."""

    lists_notable_events: bool

    def event_shares(self, events: Sequence[Dated], by_period: Mapping[str, Floats], one_step_errors: Floats) -> Floats:
        """Return the share of the series' variation that each event accounts for. `by_period` has the parts."""


@runtime_checkable
class HasIdentification(Protocol):
    def identification(self, par: Floats) -> Identification:
        """Say whether these draws tell the shocks apart."""


@runtime_checkable
class HasEquations(Protocol):
    def equations(self, z: list[str]) -> str:
        """The model in its own names, given those of z."""


@runtime_checkable
class HasPriorNotes(Protocol):
    def prior_notes(self) -> list[list[str]]:
        """Rows of (parameter, distribution) for what `priors` does not cover."""


@runtime_checkable
class HasExactPredictions(Protocol):
    """An integrand whose series may lack noise."""

    def exact_predictions(self, theta: Floats, path: Array | None) -> ExactPredictions:
        """Return the observations that are predicted without error at one of the chain's draws."""


@runtime_checkable
class EstimatedAfresh(Protocol):
    """An integrand whose random estimate cannot keep a chain's draw, so that only importance sampling suits it."""

    is_estimated_afresh: bool


@runtime_checkable
class IntegratesCoefficients(Protocol):
    """An integrand that itself integrates over some columns of theta, by an unbiased estimate."""

    def centre_on(self, par: Floats) -> None:
        """Learn where those columns lie, from draws under one labelling."""

    def integrated_values(self, par: Floats) -> Floats:
        """Return their values in these draws of the chain, which `log_density` takes in the place of `paths`."""


@runtime_checkable
class MayBeInexact(Protocol):
    """A model whose observations may be counts or bounds."""

    observed: Observed | None  # None if it is Gaussian


def observed_of(sampler: object) -> Observed | None:
    return sampler.observed if isinstance(sampler, MayBeInexact) else None


def has_counts(sampler: object) -> bool:
    return bool((observed := observed_of(sampler)) and observed.are_counts)


def constant_columns(sampler: Described) -> set[str]:
    """Return the columns of `par` that cannot move."""
    fixed = {prior.name for prior in sampler.priors if not prior.is_free}
    return fixed | {name for p in sampler.processes for name, free in zip(p.columns, p.free, strict=True) if not free}


def columns_that_depend_on_k(sampler: Described) -> set[str]:
    """Return the columns of `par` that have no one meaning, if the number of regimes is unknown."""
    if not isinstance(sampler, HasUnknownCount):
        return set()
    symmetry = sampler.symmetries[0]
    return {
        sampler.dimensions.parameters[i] for i in np.concatenate((symmetry.process_columns, *symmetry.roles.values()))
    }


def indicator_columns(sampler: Described) -> set[str]:
    """Return the columns of `par` that say whether the model has some part. They need not move to have converged."""
    return {prior.name for prior in sampler.priors if prior.is_indicator}


def completed(y: Floats, draws: Tables) -> Floats | None:
    """Return y (draws, T, ny) with each draw's missing values, if it has any and they were kept."""
    filled = np.tile(y, (len(draws["par"]), 1, 1))
    if (gaps := np.isnan(y)).any():
        if "mis" not in draws:
            return None
        filled[:, gaps] = draws["mis"]
    return filled


def with_gaps(y: Floats, pattern: Floats) -> Floats:
    """A copy of y that is missing where the pattern is, unless that has no observation at all."""
    return np.where(np.isnan(pattern) & np.isfinite(pattern).any(), np.nan, y)
