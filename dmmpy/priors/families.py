"""The families of priors: a class for each, and the one compiled switch between their densities.

A class's docstring has the density of the parameter v, but for a constant. `log_kernel` has that of its working value
x, which is p(v) dv/dx.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from scipy import special

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.scalars import exp, log, log1p
from dmmpy.priors.prior import Prior, Truncated, WorkingScale


@dataclass(frozen=True)
class Fixed(Prior):
    """v = low = high."""

    pdf, working_scale = "fixed", WorkingScale.PLAIN

    @classmethod
    def at(cls, name: str, value: float) -> "Fixed":
        return cls(name, low=value, high=value)

    def log_constant(self) -> float:
        return 0.0

    def _quantile(self, share: Floats) -> Floats:
        return np.full_like(share, self.low)


@dataclass(frozen=True)
class Normal(Prior):
    """exp(-(v - mean)^2 / (2 var)). Its tails are taken in logs, so its bounds may lie any distance out."""

    pdf, working_scale = "NT", WorkingScale.PLAIN
    mean: float
    var: float

    def log_constant(self) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            _, far, near = self._log_tails()
            log_mass = float(near + np.log(-np.expm1(far - near)))
        return -0.5 * math.log(2 * math.pi * self.var) - log_mass

    def _quantile(self, share: Floats) -> Floats:
        sign, far, near = self._log_tails()
        part = share if sign > 0 else 1 - share
        standard = special.ndtri_exp(np.logaddexp(far + np.log1p(-part), near + np.log(part)))
        return self.mean + sign * math.sqrt(self.var) * standard

    def _log_tails(self) -> tuple[int, float, float]:
        """The log distribution function at both bounds, mirrored (sign -1) to lie in the accurate tail."""
        low, high = ((bound - self.mean) / math.sqrt(self.var) for bound in (self.low, self.high))
        if low > 0:
            return -1, special.log_ndtr(-high), special.log_ndtr(-low)
        return 1, special.log_ndtr(low), special.log_ndtr(high)


@dataclass(frozen=True)
class LogNormal(Prior):
    """exp(-(log v - mean)^2 / (2 sd^2)) / v."""

    pdf, working_scale = "lognormal", WorkingScale.LOG
    mean: float
    sd: float

    def log_constant(self) -> float:
        return self._of_logarithm().log_constant()

    def _quantile(self, share: Floats) -> Floats:
        return np.exp(self._of_logarithm().quantile(share))

    def _of_logarithm(self) -> Normal:
        return Normal(self.name, self.mean, self.sd**2, low=log(self.low), high=log(self.high))


@dataclass(frozen=True)
class Student(Truncated):
    """Student's t, with the kernel (1 + ((v - mean) / scale)^2 / dof)^(-(dof + 1) / 2)."""

    pdf, working_scale = "student", WorkingScale.PLAIN
    dof: float
    mean: float
    scale: float

    def log_constant(self) -> float:
        return -math.log(self.scale * math.sqrt(self.dof)) - float(special.betaln(self.dof / 2, 0.5)) - self.log_mass()

    def tail(self, value: float, upper: bool) -> float:
        standard = (value - self.mean) / self.scale
        return special.stdtr(self.dof, -standard if upper else standard)

    def inverse_tail(self, mass: Floats, upper: bool) -> Floats:
        standard = special.stdtrit(self.dof, np.clip(mass, 1e-300, 1 - 1e-16))  # SciPy's is wrong at 0 and 1
        return self.mean + self.scale * (-standard if upper else standard)


@dataclass(frozen=True)
class Gamma(Truncated):
    """v^(shape - 1) exp(-rate v)."""

    pdf, working_scale = "gamma", WorkingScale.LOG
    shape: float
    rate: float

    def log_constant(self) -> float:
        return self.shape * math.log(self.rate) - math.lgamma(self.shape) - self.log_mass()

    def tail(self, value: float, upper: bool) -> float:
        return (special.gammaincc if upper else special.gammainc)(self.shape, self.rate * value)

    def inverse_tail(self, mass: Floats, upper: bool) -> Floats:
        return (special.gammainccinv if upper else special.gammaincinv)(self.shape, mass) / self.rate


@dataclass(frozen=True)
class InverseGamma(Truncated):
    """v^(-nu / 2 - 1) exp(-s / (2 v)): as if a sum of squares s had been seen in nu observations."""

    pdf, working_scale = "IG", WorkingScale.LOG
    s: float
    nu: float

    def log_constant(self) -> float:
        return self.nu / 2 * math.log(self.s / 2) - math.lgamma(self.nu / 2) - self.log_mass()

    def tail(self, value: float, upper: bool) -> float:
        precision = self.s / 2 / value if value > 0 else math.inf
        return (special.gammainc if upper else special.gammaincc)(self.nu / 2, precision)

    def inverse_tail(self, mass: Floats, upper: bool) -> Floats:
        return self.s / 2 / (special.gammaincinv if upper else special.gammainccinv)(self.nu / 2, mass)


@dataclass(frozen=True)
class Beta(Prior):
    """The beta distribution, with the kernel (v - low)^(a - 1) (high - v)^(b - 1)."""

    pdf, working_scale = "BE", WorkingScale.LOGIT
    a: float
    b: float

    def log_constant(self) -> float:
        return -float(special.betaln(self.a, self.b))

    def vanishes_at(self, bound: float) -> bool:
        return (self.a if bound == self.low else self.b) > 1

    def _quantile(self, share: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.betaincinv(self.a, self.b, share)


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between the bounds."""

    pdf, working_scale = "uniform", WorkingScale.LOGIT

    def log_constant(self) -> float:
        return 0.0

    def _quantile(self, share: Floats) -> Floats:
        return self.low + (self.high - self.low) * share


@dataclass(frozen=True)
class Bernoulli(Prior):
    """v = 1 with this probability, and else 0.

    It is the sign of a working value whose size is half-normal and means nothing. So every method for continuous
    parameters serves it too.
    """

    pdf, working_scale = "bernoulli", WorkingScale.SIGN
    probability: float

    def log_constant(self) -> float:
        return 0.5 * math.log(2 / math.pi)

    def quantile(self, share: Floats) -> Floats:
        return self._quantile(share)

    def _quantile(self, share: Floats) -> Floats:
        return np.asarray(share > 1 - self.probability, dtype=float)

    def to_working(self, value: Floats) -> Floats:
        """The sizes are drawn afresh, and are the same for the same values."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode() + value.tobytes()))
        return abs(rng.standard_normal(value.shape)) * np.where(value > 0, 1, -1)


FAMILIES = (Fixed, Normal, LogNormal, Student, Gamma, InverseGamma, Beta, Uniform, Bernoulli)
FIXED, NORMAL, LOG_NORMAL, STUDENT, GAMMA, INVERSE_GAMMA, BETA, UNIFORM, BERNOULLI = range(len(FAMILIES))


@inlined
def log_kernel(family: int, parameters: Floats, x: float, v: float) -> float:
    """The log density of x, less `log_constant`. `parameters` are the family's fields, in order."""
    if family == FIXED:
        return 0.0
    if family == NORMAL:
        mean, var = parameters[0], parameters[1]
        return -0.5 * (x - mean) * (x - mean) / var
    if family == LOG_NORMAL:
        mean, sd = parameters[0], parameters[1]
        return -0.5 * ((x - mean) / sd) ** 2
    if family == STUDENT:
        dof, mean, scale = parameters[0], parameters[1], parameters[2]
        return -(dof + 1) / 2 * log1p(((x - mean) / scale) ** 2 / dof)
    if family == GAMMA:
        shape, rate = parameters[0], parameters[1]
        return shape * x - rate * v
    if family == INVERSE_GAMMA:
        s, nu = parameters[0], parameters[1]
        return -0.5 * (nu * x + s / v)
    if family == BETA:
        return _log_beta_kernel(parameters[0], parameters[1], x)
    if family == UNIFORM:
        return _log_beta_kernel(1.0, 1.0, x)
    if family == BERNOULLI:
        return log(parameters[0] if x > 0 else 1 - parameters[0]) - 0.5 * x * x
    raise ValueError("this family of priors has no compiled density")


@inlined
def _log_beta_kernel(a: float, b: float, x: float) -> float:
    """a x - (a + b) log(1 + exp(x)), in a form that cannot overflow."""
    return (a if x < 0 else -b) * x - (a + b) * log1p(exp(-abs(x)))


@kernel
def log_normal(gap: float, variance: float) -> float:
    """The whole log density of a normal, for one whose variance is itself drawn."""
    return -0.5 * (gap * gap / variance + log(2 * math.pi * variance))
