"""What every prior of one parameter has: bounds, quantiles, and a working scale on which samplers move it."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp

LARGEST = 1e150  # draws from very vague priors are cut here, so that their squares stay finite


class WorkingScale(enum.IntEnum):
    """How the working value x follows from the parameter v."""

    PLAIN = 0  # x = v
    LOG = 1  # x = log v
    LOGIT = 2  # x = log((v - low) / (high - v))
    SIGN = 3  # v = 1 if x > 0, else 0


@dataclass(frozen=True)
class Prior(ABC):
    """A family adds its parameters as fields, named as in the model file."""

    pdf: ClassVar[str]
    working_scale: ClassVar[WorkingScale]

    name: str
    low: float = field(default=-math.inf, kw_only=True)
    high: float = field(default=math.inf, kw_only=True)

    def __post_init__(self) -> None:
        if self.working_scale == WorkingScale.LOG:
            object.__setattr__(self, "low", max(self.low, 0.0))

    @abstractmethod
    def log_constant(self) -> float:
        """What makes the family's `log_kernel` integrate to one between the bounds."""

    @abstractmethod
    def _quantile(self, share: Floats) -> Floats: ...

    @property
    def is_free(self) -> bool:
        return self.low < self.high

    @property
    def is_indicator(self) -> bool:
        """Whether the parameter is 0 or 1, and says if the model has some part."""
        return self.working_scale == WorkingScale.SIGN

    @property
    def parameters(self) -> dict[str, float]:
        return {field.name: getattr(self, field.name) for field in fields(self)[len(fields(Prior)) :]}

    def vanishes_at(self, bound: float) -> bool:
        """Whether the density is made to fall to zero at this bound."""
        return False

    def describe(self) -> str:
        listed = ", ".join(f"{name} {value:g}" for name, value in self.parameters.items())
        return f"{self.pdf}({listed})" if listed else self.pdf

    def quantile(self, share: Floats) -> Floats:
        """The inverse distribution function, strictly within the bounds."""
        if not self.is_free:
            return self._quantile(share)
        with np.errstate(divide="ignore", over="ignore"):
            value = self._quantile(share)
        inside = np.nextafter([self.low, self.high], [self.high, self.low])
        return np.clip(np.clip(value, -LARGEST, LARGEST), *inside)

    def to_working(self, value: Floats) -> Floats:
        """Return values on the working scale; not finite for those that it cannot reach."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.working_scale == WorkingScale.LOG:
                return np.log(value)
            if self.working_scale == WorkingScale.LOGIT:
                centred = (value - (self.low + self.high) / 2) / ((self.high - self.low) / 2)
                logit = np.log(value - self.low) - np.log(self.high - value)
                return np.where(abs(centred) < 0.5, 2 * np.arctanh(centred), logit)
        return value


@dataclass(frozen=True)
class Truncated(Prior):
    """A distribution that its bounds cut off. Its mass is taken from the smaller tail, which keeps its digits."""

    @abstractmethod
    def tail(self, value: float, upper: bool) -> float:
        """Pr(v > value) if `upper`, else Pr(v < value), without the bounds."""

    @abstractmethod
    def inverse_tail(self, mass: Floats, upper: bool) -> Floats: ...

    def log_mass(self) -> float:
        """Return the log of the mass between the bounds."""
        _, at_low, at_high = self._tails()
        return math.log(abs(at_high - at_low)) if at_high != at_low else -math.inf

    def _quantile(self, share: Floats) -> Floats:
        upper, at_low, at_high = self._tails()
        return self.inverse_tail(at_low + share * (at_high - at_low), upper)

    def _tails(self) -> tuple[bool, float, float]:
        upper = bool(self.tail(self.low, False) >= 0.5)
        return upper, self.tail(self.low, upper), self.tail(self.high, upper)


@kernel
def from_working(scale: int, x: float, low: float, high: float) -> float:
    if scale == WorkingScale.PLAIN:
        return x
    if scale == WorkingScale.LOG:
        return exp(x)
    if scale == WorkingScale.SIGN:
        return 1.0 if x > 0 else 0.0
    # Measured from the nearest of low, middle and high, so that very wide bounds lose no digits.
    if abs(x) < 1:
        return (low + high) / 2 + (high - low) / 2 * math.tanh(x / 2)
    gap = (high - low) / (1 + exp(abs(x)))
    return low + gap if x < 0 else high - gap


def draw_from_priors(rng: np.random.Generator, priors: Sequence[Prior], count: int) -> Floats:
    """Draws (count, nt) from the priors."""
    draws = rng.random((count, len(priors)))
    for index, prior in enumerate(priors):
        draws[:, index] = prior.quantile(draws[:, index])
    return draws


def to_working(priors: Sequence[Prior], theta: Floats) -> Floats:
    """The free parameters of theta (count, nt), on the working scale."""
    columns = [prior.to_working(theta[:, index]) for index, prior in enumerate(priors) if prior.is_free]
    return np.column_stack(columns) if columns else np.zeros((len(theta), 0))
