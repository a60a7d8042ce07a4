"""What is not Gaussian in a state-space model. Columns of theta that only these use do not reach the design."""

from typing import Literal, NamedTuple

import numpy as np

from dmmpy.arrays import Array, Flags, Floats, Ints
from dmmpy.priors.starts import NO_COLUMN

MOST_MEAN = 1e13


class CountLaw(NamedTuple):
    """The right side of the observation equation is the predictor: the log of a rate, or the log odds."""

    name: Literal["poisson", "negative_binomial", "binomial"]
    sizes: Floats  # (T + nf,): the exposures or the trials
    dispersion: int = NO_COLUMN  # a column of theta

    def predictors(self, y: Floats) -> Floats:
        """Return the predictors that the counts (T, ny) suggest, each by itself."""
        sizes = self.sizes[: len(y), None]
        return np.log(y + 0.5) - np.log(sizes - y + 0.5 if self.name == "binomial" else sizes)

    def dispersion_in(self, theta: Floats) -> Floats:
        return np.ones(theta.shape[:-1]) if self.dispersion == NO_COLUMN else theta[..., self.dispersion]

    def means(self, predictors: Floats, periods: slice | Array) -> Floats:
        """`predictors` are (..., periods, ny)."""
        with np.errstate(over="ignore"):
            rates = 1 / (1 + np.exp(-predictors)) if self.name == "binomial" else np.exp(predictors)
        return self.sizes[periods, None] * rates

    def draw(self, rng: np.random.Generator, predictors: Floats, periods: slice | Array, dispersion: Floats) -> Floats:
        """Draw a count for each predictor, in their order. One that would be astronomical is its mean."""
        means, sizes = self.means(predictors, periods), self.sizes[periods, None]
        is_drawn = means < MOST_MEAN
        safe = np.where(is_drawn, means, 0.0)
        if self.name == "poisson":
            counts = rng.poisson(safe)
        elif self.name == "binomial":
            counts = rng.binomial(sizes.astype(np.int64), safe / np.maximum(sizes, 1))
        else:
            counts = rng.negative_binomial(dispersion, dispersion / (dispersion + safe))
        return np.where(is_drawn, counts, np.round(means))


class StudentNoise(NamedTuple):
    """The shock of the noise is a normal one times the root of  dof / chi-squared(dof)."""

    shock: int
    column: int  # of z, which takes that factor
    sds: tuple[int, ...]  # columns of theta
    dof: int  # likewise


class StochasticVolatility(NamedTuple):
    """Some shocks are multiplied by exp(h[t] / 2), where  h[t] = persistence h[t-1] + step_sd N(0, 1)."""

    name: str  # of their sd by date
    shocks: tuple[int, ...]
    columns: tuple[int, ...]  # of z, which take that factor
    start_states: tuple[int, ...]  # the stationary ones, whose start has the sd of the first period
    sd: int  # this and the next two are columns of theta
    persistence: int
    step_sd: int


class Laws(NamedTuple):
    counts: CountLaw | None = None
    sides: Ints | None = None  # (T, ny): which values of y are bounds, as `Series` has them
    student: StudentNoise | None = None
    volatilities: tuple[StochasticVolatility, ...] = ()
    level: tuple[int, float] | None = None  # a state that starts flat, and where a simulation is to start it

    @property
    def has_scales(self) -> bool:
        return bool(self.student or self.volatilities)

    @property
    def are_gaussian(self) -> bool:
        return not (self.counts or self.has_scales) and self.sides is None

    @property
    def columns(self) -> list[int]:
        """The columns of theta that the design does not use."""
        columns = [
            self.counts.dispersion if self.counts else NO_COLUMN,
            self.student.dof if self.student else NO_COLUMN,
        ]
        columns += [column for each in self.volatilities for column in (each.persistence, each.step_sd)]
        return [column for column in columns if column != NO_COLUMN]

    def intervals(self, y: Floats) -> Floats:
        """Return the ends (2, T, ny) between which each value is known to lie. For a count they lie between numbers."""
        sides = np.zeros(y.shape) if self.sides is None else self.sides
        if not self.counts:
            return np.array([np.where(sides < 0, -np.inf, y), np.where(sides > 0, np.inf, y)])
        low, high = y - 0.5 + (sides == 1), y + 0.5 - (sides == -1)
        top = self.counts.sizes[: len(y), None] + 0.5 if self.counts.name == "binomial" else np.inf
        return np.array([np.where(sides < 0, -0.5, low), np.where(sides > 0, top, np.minimum(high, top))])

    def pinning(self, y: Floats) -> Flags:
        """Mark values that keep a flat start from running off: those that limit it on both sides, or two opposite ones.

        A count of zero is a bound too, since any lower rate would suit it as well.
        """
        low, high = self.intervals(y)
        top = self.counts.sizes[: len(y), None] if self.counts and self.counts.name == "binomial" else np.inf
        has_floor, has_ceiling = low > (0 if self.counts else -np.inf), high < top
        pins = has_floor & has_ceiling & np.isfinite(y)
        sides = [np.isfinite(y) & one & ~other for one, other in ((has_floor, has_ceiling), (has_ceiling, has_floor))]
        for side in sides if all(side.any() for side in sides) else ():
            pins.flat[side.argmax()] = True
        return pins

    def censored(self, values: Floats, limits: Floats) -> tuple[Floats, "Laws"]:
        """Return these values as they would have been recorded, with the limits that the bounds have."""
        if self.sides is None:
            return values, self
        excess = np.sign(self.sides) * (values - limits)
        is_beyond = (self.sides != 0) & ((excess > 0) | ((excess == 0) & (abs(self.sides) == 2)))
        return np.where(is_beyond, limits, values), self._replace(sides=self.sides * is_beyond)


GAUSSIAN = Laws()
