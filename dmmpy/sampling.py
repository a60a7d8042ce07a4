"""What every family of models hands to the rest of the program, and how a chain is paced."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Flags, Floats
from dmmpy.errors import InputError
from dmmpy.priors.prior import Prior
from dmmpy.regimes.filtered import Filtered
from dmmpy.regimes.processes import Process
from dmmpy.regimes.symmetry import Symmetry

KINDS = ("par", "unb", "dis", "fst", "inn", "mis")  # of draws; each is also a file's extension
OUTPUTS = (*KINDS, "csv", "ml", "pri", "dat", "json")

Tables: TypeAlias = dict[str, Array]  # by kind: (draws, columns)

SECONDS_A_BATCH = 0.1
NUMBERS_A_BATCH = 250_000


@dataclass(frozen=True)
class Schedule:
    burnin: int
    simulrec: int
    thin: int

    @property
    def sweeps(self) -> int:
        return self.burnin + self.simulrec * self.thin

    def kept(self, first: int, stop: int) -> int:
        """How many of the sweeps first..stop-1 are kept."""
        return max(0, stop) // self.thin - max(0, first) // self.thin


@dataclass(frozen=True)
class Simulation:
    """The outcome of `dmmpy.simulate`."""

    y: Floats  # (T, ny)
    states: Floats  # (T, nx)
    regimes: Array  # (T,): Z, from 1
    parameters: dict[str, float]  # by column of `par`
    files: list[Path] = field(default_factory=list)


class LogEstimate(NamedTuple):
    value: float
    error: float


class Inspection(NamedTuple):
    """A model at typical parameters, for `--check`."""

    theta: dict[str, float]
    matrices: dict[str, Floats]
    fault: InputError | None  # why the model does not exist there


class Fitted(NamedTuple):
    likeliest_path: Array | None  # (T,), from 1
    densities: dict[str, Floats]  # by series: (points, 4) with a value, and the mean, 5% and 95% of its density


class ExactPredictions(NamedTuple):
    """The observations that a model predicts without error. Each has a probability, and no density."""

    values: Floats
    bonus: float  # what they add to `Integrand.log_density`, so that a sampler prefers them to any density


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


class Dependencies(NamedTuple):
    """What a design rests on beside its own file."""

    files: dict[str, Path]  # the user's modules or Fortran includes, by the name under which the design finds them
    constants: str = ""  # a hash of the numbers that a plugin holds once loaded


class StartOver(Exception):
    """The sampler has changed how it computes. Discard this chain's draws and ask for the chain again."""


class Chain(Protocol):
    generators: tuple[Generator, ...]

    def advance(self, first: int, stop: int) -> Tables:
        """Run the sweeps first..stop-1, of which the negative are burn-in. How a run is cut up never affects it.

        The tables hold the draws that were kept: the kinds asked for, and always `par` and `dis`.
        The kind "smoothed" (draws, k, T) is the regimes' probabilities given each draw, where a family has them.
        """

    def statistics(self) -> dict[str, float]:
        """Acceptance rates and the like, by their description."""

    def memory(self) -> dict[str, Array]:
        """All that the chain carries from sweep to sweep, but for its generators. Checkpoints store these names."""

    def restore(self, memory: dict[str, Array]) -> bool:
        """Take it over again. False if the run must start afresh instead."""


class Integrand(Protocol):
    """The part of the posterior kernel that belongs to the family: all but the prior of the probabilities."""

    free: Flags  # which columns of theta vary

    def working(self, theta: Floats) -> Floats:
        """Rows of theta on a scale without bounds, column for column."""

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        """Get ready at a typical point, given as one row. Return how many evaluations cost as much as the sweeps."""

    def log_density(self, rng: Generator, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        """log p(working) p(y | working, probabilities) by row. `paths` are the chain's, for draws from it."""

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        """Where the model exists. `log_density` is not divided by it. `theta` has draws from the posterior."""

    def exact_predictions(self, theta: Floats, path: Array | None) -> ExactPredictions:
        """At one of the chain's draws."""


class Sampler(Protocol):
    y: Floats  # (T, ny), NaN where missing
    priors: tuple[Prior, ...]  # of the first columns of `par`, where each has one of its own
    processes: tuple[Process, ...]
    symmetries: list[Symmetry]
    k_prior: Floats | None  # if the number of regimes is unknown; k is then the first column of `par`
    auxiliary: str  # the kind of draws that the integrand needs beside `par`: "dis" as paths, or "mis" in `working`
    scaled_to_data: tuple[str, ...]  # the keys of `prior` whose defaults took numbers from the data
    defaults: int  # the edition of those defaults
    dirichlet_keys: list[str]  # where the model file has each process's prior
    dependencies: Dependencies
    remedies: Remedies
    terms: Terms

    def columns(self, kind: str) -> list[str]:
        """The names of a table's columns; none if the model has no such table."""

    def start(self, seed: int, schedule: Schedule, kinds: Collection[str]) -> Chain: ...

    def given(self, k: int) -> "Sampler":
        """The same model with its unknown number of regimes fixed."""

    def natural_order(self) -> list[str]:
        """What to order the regimes by if the user does not say."""

    def fitted(self, par: Floats, missing: Floats) -> Fitted:
        """From draws of `par` and the mean of the missing observations."""

    def filtered(self, rng: Generator, par: Floats) -> Iterator[Filtered | None]:
        """The forward filter at each row of `par`; None where it finds the data impossible."""

    def given_priors(self) -> list[tuple[Prior, str]]:
        """The marginal priors that the model file gives to columns of theta, each with its key."""

    def doubts(self, par: Floats, occupancy: dict[str, Floats]) -> list[str]:
        """Warnings that only this family can give. `occupancy` has the periods (draws, states) of each process."""

    def replica(self, rng: Generator) -> tuple["Sampler", Simulation]:
        """The same model and prior on data drawn from them, with the same gaps."""

    def signal_bands(self, draws: Tables) -> Floats | None:
        """The 5%, 50% and 95% (3, ny, T) of the series without their noise."""

    def draw_prior(self, rng: Generator, count: int) -> Floats:
        """Rows like those of `par`. Fewer, if the model exists in little of its prior."""

    def prior_notes(self) -> list[list[str]]:
        """Rows of (parameter, law) for what `priors` does not cover."""

    def integrand(self) -> Integrand: ...

    def counted(self) -> Flags:
        """Which observations (T, ny) the likelihood is the density of. It conditions on the others."""

    def simulate(self, rng: Generator) -> Simulation: ...

    def inspect(self) -> Inspection: ...

    def fingerprint(self) -> bytes:
        """Bytes that change when the model does, in ways that the model file does not show."""


def stream(seed: int, purpose: str) -> Generator:
    """Each purpose has its own random numbers, so that a chain does not depend on what else is asked for."""
    return np.random.default_rng([seed, *purpose.encode()])


def constant_columns(sampler: Sampler) -> set[str]:
    """Those of `par` that cannot move."""
    fixed = {prior.name for prior in sampler.priors if not prior.is_free}
    return fixed | {name for p in sampler.processes for name, free in zip(p.columns, p.free, strict=True) if not free}


def table_columns(kind: str, y: Floats, horizon: int, series: list[str], nx: int, regimes: bool) -> list[str]:
    """The names of the columns of any table but `par`."""
    if kind == "mis":
        return [f"{series[i]}[{t + 1}]" for t, i in np.argwhere(np.isnan(y))]
    periods = range(len(y) + 1, len(y) + horizon + 1) if kind == "fst" else range(1, len(y) + 1)
    names = []
    if kind in ("unb", "fst"):
        names += [f"x[{i},{t}]" for i in range(1, nx + 1) for t in periods]
    if kind in ("inn", "fst"):
        names += [f"{name}[{t}]" for name in series for t in periods]
    if kind in ("dis", "fst") and regimes:
        names += [f"Z[{t}]" for t in periods]
    return names


def with_gaps(y: Floats, pattern: Floats) -> Floats:
    """A copy of y that is missing where the pattern is, unless that has no observation at all."""
    return np.where(np.isnan(pattern) & np.isfinite(pattern).any(), np.nan, y)


def series_by_series(values: Array) -> Array:
    """From (draws, periods, series) to a table in which each series' periods lie together."""
    draws, periods, series = values.shape
    return values.transpose(0, 2, 1).reshape(draws, periods * series)


class Pacer:
    """Cuts a run into spans short enough for a live progress bar and Ctrl-C, and small enough for memory."""

    def __init__(self, numbers_a_draw: int, thin: int) -> None:
        self.longest = max(1, NUMBERS_A_BATCH // max(1, numbers_a_draw)) * thin
        self.length = 1

    def spans(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        while first < stop:
            end, began = min(stop, first + self.length), time.perf_counter()
            yield first, end
            affordable = (end - first) * SECONDS_A_BATCH / max(time.perf_counter() - began, 1e-6)
            self.length = int(max(1, min(affordable, 8 * self.length, self.longest)))
            first = end
