"""How the model file writes the prior of one parameter."""

import functools
import math
import operator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from dmmpy.errors import InputError
from dmmpy.priors.families import Bernoulli, Beta, Fixed, Gamma, InverseGamma, LogNormal, Normal, Student, Uniform
from dmmpy.priors.prior import Prior, WorkingScale
from dmmpy.schema import Bounds, Name, Positive, Real, Section


class PriorSection(Section):
    each: Name | None = None  # a process, each of whose states gets a parameter with this prior


class FixedSection(PriorSection):
    fixed: Real

    def build(self, name: str) -> Prior:
        return Fixed.at(name, self.fixed)


class Distribution(PriorSection):
    """A subclass has the keys of its family's parameters. Equal bounds fix the parameter."""

    family: ClassVar[type[Prior]]

    pdf: str
    bounds: Bounds = (-math.inf, math.inf)

    def parameters(self) -> dict[str, float]:
        return {key: value for key, value in self if key not in Distribution.model_fields}

    def build(self, name: str) -> Prior:
        low, high = self.bounds
        return Fixed.at(name, low) if low == high else self.family(name, **self.parameters(), low=low, high=high)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        prior = self.build("")
        if prior.working_scale == WorkingScale.LOGIT and not math.isfinite(prior.high - prior.low):
            raise InputError(f"{prior.pdf} is stretched over its bounds, so give two finite ones.", ("bounds",))
        if prior.low > prior.high or not math.isfinite(prior.log_constant()):
            raise InputError(
                f"the prior has no probability between {self.bounds[0]:g} and {self.bounds[1]:g}. "
                "Move the bounds or the prior, and check that they are in the same units.",
                ("bounds",),
            )
        return self


Spread = Annotated[Positive, Field(ge=1e-150, le=1e150)]  # so that its square is a number


class NormalSection(Distribution):
    family = Normal
    pdf: Literal["NT"]
    mean: Real
    var: Positive | None = None
    sd: Spread | None = None

    def parameters(self) -> dict[str, float]:
        if self.var and not self.sd:
            return {"mean": self.mean, "var": self.var}
        if self.sd and not self.var:
            return {"mean": self.mean, "var": self.sd**2}
        raise InputError("NT takes either var or sd. Give one of them.")


class LogNormalSection(Distribution):
    family = LogNormal
    pdf: Literal["lognormal"]
    mean: Annotated[Real, Field(ge=-300, le=300)]
    sd: Spread


class StudentSection(Distribution):
    family = Student
    pdf: Literal["student"]
    dof: Positive
    mean: Real
    scale: Positive


class GammaSection(Distribution):
    family = Gamma
    pdf: Literal["gamma"]
    shape: Positive
    rate: Positive


class InverseGammaSection(Distribution):
    family = InverseGamma
    pdf: Literal["IG"]
    s: Positive
    nu: Positive


class BetaSection(Distribution):
    family = Beta
    pdf: Literal["BE"]
    a: Positive
    b: Positive


class UniformSection(Distribution):
    family = Uniform
    pdf: Literal["uniform"]


class BernoulliSection(Distribution):
    family = Bernoulli
    pdf: Literal["bernoulli"]
    probability: Annotated[Real, Field(ge=0, le=1)]

    def build(self, name: str) -> Prior:
        if self.bounds not in ((-math.inf, math.inf), (0, 1)):
            raise InputError("a bernoulli parameter is 0 or 1. Remove the bounds.", ("bounds",))
        if self.probability in (0, 1):
            return Fixed.at(name, self.probability)
        return Bernoulli(name, self.probability, low=0.0, high=1.0)


DISTRIBUTIONS = {section.family.pdf: section for section in Distribution.__subclasses__()}
CHOICES = ", ".join(DISTRIBUTIONS) + " (NT is the normal, IG the inverse gamma, BE the beta)"


def _any_prior(given: Any) -> FixedSection | Distribution:
    if not isinstance(given, dict):
        raise InputError("write a prior like {pdf: NT, mean: 0, var: 1}, or {fixed: 2.5}.")
    if "fixed" in given and "pdf" in given:
        raise InputError("a parameter is either fixed or has a pdf. Remove one of them.")
    if "pdf" not in given:
        if "fixed" in given or len(given) == 1:
            return FixedSection.model_validate(given)
        raise InputError(f"the key 'pdf' is missing among {', '.join(given)}. Add one of {CHOICES}.")
    for pdf, section in DISTRIBUTIONS.items():
        if pdf.lower() == str(given["pdf"]).lower():
            return section.model_validate(given | {"pdf": pdf})
    raise InputError(f"unknown pdf '{given['pdf']}'. Choose one of {CHOICES}.")


ANY_SECTION = functools.reduce(operator.or_, [*DISTRIBUTIONS.values(), FixedSection])
AnyPrior = Annotated[FixedSection | Distribution, PlainValidator(_any_prior, ANY_SECTION)]
