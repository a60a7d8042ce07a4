"""The priors of theta: NT, BE, IG and fixed values.

The sampler moves each parameter on a working scale that suits its prior: as it is for NT,
its logarithm for IG, the logit of its place between the bounds for BE.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log1p

FIXED, NORMAL, BETA, INVERSE_GAMMA = range(4)
LARGEST = 1e150  # draws from very vague priors are cut here, so that their squares stay finite


@dataclass(frozen=True)
class Prior:
    """`first` and `second` are NT's mean and variance, BE's a and b, or IG's s and nu."""

    name: str
    kind: int
    first: float
    second: float
    low: float
    high: float

    @classmethod
    def fixed(cls, name: str, value: float) -> "Prior":
        return cls(name, FIXED, 0.0, 0.0, value, value)

    @property
    def is_free(self) -> bool:
        return self.kind != FIXED

    def log_mass(self) -> float:
        """The log probability that the unbounded distribution gives to the bounds."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.kind == NORMAL:
                _, far, near = self._normal_tails()
                return float(near + np.log(-np.expm1(far - near)))
            if self.kind == INVERSE_GAMMA:
                _, at_low, at_high = self._gamma_tails()
                return float(np.log(abs(at_high - at_low)))
        return 0.0

    def log_constant(self) -> float:
        """What `log_prior` adds to make the density on the working scale integrate to one."""
        if self.kind == NORMAL:
            return -0.5 * math.log(2 * math.pi * self.second) - self.log_mass()
        if self.kind == INVERSE_GAMMA:
            shape = self.second / 2
            return shape * math.log(self.first / 2) - math.lgamma(shape) - self.log_mass()
        return -float(special.betaln(self.first, self.second)) if self.kind == BETA else 0.0

    def quantile(self, share: Floats) -> Floats:
        """The inverse distribution function. It stays accurate for bounds far out in a tail."""
        if self.kind == FIXED:
            return np.full_like(share, self.low)
        with np.errstate(divide="ignore", over="ignore"):
            if self.kind == NORMAL:
                sign, far, near = self._normal_tails()
                part = share if sign > 0 else 1 - share
                standard = special.ndtri_exp(np.logaddexp(far + np.log1p(-part), near + np.log(part)))
                value = self.first + sign * math.sqrt(self.second) * standard
            elif self.kind == INVERSE_GAMMA:
                upper, at_low, at_high = self._gamma_tails()
                inverse = special.gammainccinv if upper else special.gammaincinv
                value = self.first / 2 / inverse(self.second / 2, at_low + share * (at_high - at_low))
            else:
                value = self.low + (self.high - self.low) * special.betaincinv(self.first, self.second, share)
        inside = np.nextafter([self.low, self.high], [self.high, self.low])
        return np.clip(np.clip(value, -LARGEST, LARGEST), *inside)

    def to_working(self, value: Floats) -> Floats:
        """Values on the working scale; not finite for those that it cannot reach."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.kind == INVERSE_GAMMA:
                return np.log(value)
            if self.kind == BETA:
                centred = (value - (self.low + self.high) / 2) / ((self.high - self.low) / 2)
                logit = np.log(value - self.low) - np.log(self.high - value)
                return np.where(abs(centred) < 0.5, 2 * np.arctanh(centred), logit)
        return value

    def from_working(self, point: float) -> float:
        if self.kind == BETA:
            return self.low + (self.high - self.low) * float(special.expit(point))
        return math.exp(min(point, 700.0)) if self.kind == INVERSE_GAMMA else point

    def _normal_tails(self) -> tuple[int, float, float]:
        """The log distribution function at both bounds, mirrored (sign -1) to lie in the accurate tail."""
        low, high = ((bound - self.first) / math.sqrt(self.second) for bound in (self.low, self.high))
        if low > 0:
            return -1, special.log_ndtr(-high), special.log_ndtr(-low)
        return 1, special.log_ndtr(low), special.log_ndtr(high)

    def _gamma_tails(self) -> tuple[bool, float, float]:
        """The smaller tail of the precision's gamma law at both bounds, and whether it is the upper."""
        precisions = [self.first / 2 / bound if bound > 0 else math.inf for bound in (self.low, self.high)]
        upper = bool(special.gammaincc(self.second / 2, precisions[0]) < 0.5)
        at_low, at_high = (special.gammaincc if upper else special.gammainc)(self.second / 2, precisions)
        return upper, at_low, at_high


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


class PriorTable(Record):
    """The priors as kernels read them, one entry for each element of theta."""

    kind: Ints
    first: Floats
    second: Floats
    low: Floats
    high: Floats
    log_constant: float


def tabulate(priors: Sequence[Prior]) -> PriorTable:
    return PriorTable(
        np.array([prior.kind for prior in priors], dtype=np.int64),
        np.array([prior.first for prior in priors], dtype=float),
        np.array([prior.second for prior in priors], dtype=float),
        np.array([prior.low for prior in priors], dtype=float),
        np.array([prior.high for prior in priors], dtype=float),
        math.fsum(prior.log_constant() for prior in priors),
    )


@kernel
def log_prior(priors: PriorTable, point: Floats, theta: Floats) -> float:
    """The log prior density at a point on the working scale. Fills `theta` with the point's values."""
    total, position = priors.log_constant, 0
    for i in range(theta.size):
        kind, first, second = priors.kind[i], priors.first[i], priors.second[i]
        low, high = priors.low[i], priors.high[i]
        if kind == FIXED:
            theta[i] = low
            continue
        x = point[position]
        position += 1
        if kind == NORMAL:
            theta[i] = x
            total -= 0.5 * (x - first) * (x - first) / second
        elif kind == INVERSE_GAMMA:
            theta[i] = exp(x)
            total -= 0.5 * (second * x + first / theta[i])
        else:
            theta[i] = _from_logit(x, low, high)
            total += (first if x < 0 else -second) * x - (first + second) * log1p(exp(-abs(x)))
        if not (low <= theta[i] <= high and abs(theta[i]) < math.inf):
            return -math.inf
    return total


@kernel
def _from_logit(x: float, low: float, high: float) -> float:
    """Measured from the nearest of low, middle and high, so that very wide bounds lose no digits."""
    if abs(x) < 1:
        return (low + high) / 2 + (high - low) / 2 * math.tanh(x / 2)
    gap = (high - low) / (1 + exp(abs(x)))
    return low + gap if x < 0 else high - gap
