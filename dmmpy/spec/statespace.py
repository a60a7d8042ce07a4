"""The schema of a state-space model file."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, field_validator, model_validator

from dmmpy.errors import InputError, suggestion
from dmmpy.priors import BETA, INVERSE_GAMMA, NORMAL, Prior
from dmmpy.regimes.processes import Process
from dmmpy.spec.common import Dataset, Mcmc
from dmmpy.spec.fields import Bounds, Name, Names, Positive, Real, Section, Whole, header_name

MOST_REGIMES = 4096


class Ssm(Section):
    nx: Annotated[Whole, Field(ge=1, le=500)]
    nu: Annotated[Whole, Field(ge=1, le=1000)]
    d: tuple[Annotated[Whole, Field(ge=0)], Annotated[Whole, Field(ge=0)]] = (0, 0)

    @model_validator(mode="after")
    def _within_the_state(self) -> Self:
        if self.d[1] > self.nx:
            raise InputError(
                f"{self.d[1]} states are non-stationary, but nx is {self.nx}. "
                "Write [order of integration, number of non-stationary states].",
                ("d",),
            )
        return self


class Fixed(Section):
    fixed: Real

    def build(self, name: str) -> Prior:
        return Prior.fixed(name, self.fixed)


class Distribution(Section):
    """Equal bounds fix the parameter."""

    bounds: Bounds = (-math.inf, math.inf)

    def unbounded(self) -> tuple[int, float, float]:
        raise NotImplementedError

    def build(self, name: str) -> Prior:
        low, high = self.bounds
        if low == high:
            return Prior.fixed(name, low)
        kind, first, second = self.unbounded()
        return Prior(name, kind, first, second, max(low, 0.0) if kind == INVERSE_GAMMA else low, high)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        prior = self.build("")
        if prior.kind == BETA and not math.isfinite(prior.high - prior.low):
            raise InputError("BE is stretched over its bounds, so give two finite ones.", ("bounds",))
        if prior.low > prior.high or not math.isfinite(prior.log_constant()):
            raise InputError(
                f"the prior has no probability between {self.bounds[0]:g} and {self.bounds[1]:g}. "
                "Move the bounds or the prior, and check that they are in the same units.",
                ("bounds",),
            )
        return self


class Normal(Distribution):
    pdf: Literal["NT"]
    mean: Real
    var: Positive

    def unbounded(self) -> tuple[int, float, float]:
        return NORMAL, self.mean, self.var


class Beta(Distribution):
    pdf: Literal["BE"]
    a: Positive
    b: Positive

    def unbounded(self) -> tuple[int, float, float]:
        return BETA, self.a, self.b


class InverseGamma(Distribution):
    pdf: Literal["IG"]
    s: Positive
    nu: Positive

    def unbounded(self) -> tuple[int, float, float]:
        return INVERSE_GAMMA, self.s, self.nu


DISTRIBUTIONS: dict[str, type[Distribution]] = {"NT": Normal, "BE": Beta, "IG": InverseGamma}


def _any_prior(given: Any) -> Fixed | Distribution:
    if not isinstance(given, dict):
        raise InputError("write a prior like {pdf: NT, mean: 0, var: 1}, or {fixed: 2.5}.")
    if "fixed" in given and "pdf" in given:
        raise InputError("a parameter is either fixed or has a pdf. Remove one of them.")
    if "pdf" not in given:
        if len(given) == 1:
            return Fixed.model_validate(given)
        raise InputError(f"the key 'pdf' is missing among {', '.join(given)}. Add pdf: NT, BE or IG.")
    pdf = str(given["pdf"]).upper()
    if pdf not in DISTRIBUTIONS:
        raise InputError(f"unknown pdf '{given['pdf']}'. Choose NT (normal), BE (beta) or IG (inverse gamma).")
    return DISTRIBUTIONS[pdf].model_validate(given | {"pdf": pdf})


def _rows(given: Any) -> list[float] | list[list[float]]:
    nested = isinstance(given, list | tuple) and any(isinstance(row, list | tuple) for row in given)
    return TypeAdapter(list[list[Positive]] if nested else list[Positive]).validate_python(given)


class ProcessSection(Section):
    dynamics: Annotated[Literal["independent", "markov"], BeforeValidator(lambda word: str(word).lower())]
    dirichlet: Annotated[list[float] | list[list[float]], PlainValidator(_rows)]
    switches: Annotated[Names, Field(min_length=1)]

    @field_validator("switches")
    @classmethod
    def _matrices(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in tuple("cHGaFR"):
                raise InputError(f"there is no matrix '{name}'. {suggestion(name, 'cHGaFR')}")
        return names

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        lengths = {len(row) if isinstance(row, list) else None for row in self.dirichlet}
        if self.dynamics == "markov" and lengths != {len(self.dirichlet)}:
            advice = "a Markov process with k states needs k rows of k numbers, like [[6, 2], [2, 18]]."
            raise InputError(advice, ("dirichlet",))
        if self.dynamics == "independent" and lengths != {None}:
            raise InputError("an independent process needs one number a state, like [16, 2].", ("dirichlet",))
        return self

    def build(self, name: str) -> Process:
        return Process(name, self.dynamics == "markov", np.atleast_2d(self.dirichlet), tuple(self.switches))


AnyPrior = Annotated[Fixed | Distribution, PlainValidator(_any_prior)]


class StateSpaceFile(Section):
    design: str | None = None
    ssm: Ssm
    prior: dict[Name, AnyPrior] = Field(default_factory=dict, max_length=1000)
    processes: dict[Name, ProcessSection] = Field(default_factory=dict)
    mcmc: Mcmc = Mcmc()
    dataset: Dataset

    def build_priors(self) -> tuple[Prior, ...]:
        return tuple(prior.build(header_name(name)) for name, prior in self.prior.items())

    def build_processes(self) -> tuple[Process, ...]:
        return tuple(process.build(header_name(name)) for name, process in self.processes.items())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        owners: dict[str, str] = {}
        for name, process in self.processes.items():
            for matrix in process.switches:
                if owners.setdefault(matrix, name) != name:
                    raise InputError(
                        f"'{owners[matrix]}' switches {matrix} already, and a matrix belongs to one process. "
                        "Merge the two into one process whose states are their combinations.",
                        ("processes", name, "switches"),
                    )
        regimes = math.prod(len(process.dirichlet) for process in self.processes.values())
        if regimes > MOST_REGIMES:
            message = f"together they have {regimes:,} regimes, past the limit of {MOST_REGIMES:,}. Use fewer states."
            raise InputError(message, ("processes",))
        columns = [prior.name for prior in self.build_priors()]
        columns += [column for process in self.build_processes() for column in process.columns]
        if "" in columns or len(set(columns)) < len(columns):
            clash = next(name for name in columns if not name or columns.count(name) > 1)
            raise InputError(f"the name '{clash}' would not tell a column of the output apart. Rename it.", ("prior",))
        return self
