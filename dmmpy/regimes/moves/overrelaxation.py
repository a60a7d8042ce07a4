"""Overrelaxed draws (Adler 1981): they land on the far side of a conditional distribution, and keep that distribution.

Where parameters and a path of regimes hold each other back, that nearly doubles the stride of a Gibbs sampler.
"""

from numpy.random import Generator

from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import log, sqrt

CORRELATION = -0.8
SHARE_FRESH, LEAST_SHAPE = 0.1, 2.0  # fresh draws free a value that lies too far out to be reflected


@kernel
def next_normal(rng: Generator, current: float, relax: bool) -> float:
    if not relax:
        return rng.standard_normal()
    return CORRELATION * current + sqrt(1 - CORRELATION**2) * rng.standard_normal()


@kernel
def next_gamma(rng: Generator, shape: float, current: float, relax: bool) -> float:
    """A gamma's cube root is nearly normal, and a Metropolis-Hastings step makes up the difference."""
    if not relax or shape < LEAST_SHAPE or rng.random() < SHARE_FRESH:
        return rng.standard_gamma(shape)
    mean, sd, old = 1 - 1 / (9 * shape), 1 / sqrt(9 * shape), (current / shape) ** (1 / 3)
    new = mean + sd * next_normal(rng, (old - mean) / sd, True)
    if new <= 0:
        return current
    log_odds = (3 * shape - 1) * log(new / old) - shape * (new**3 - old**3)
    log_odds += ((new - mean) ** 2 - (old - mean) ** 2) / (2 * sd * sd)
    return shape * new**3 if log(1 - rng.random()) < log_odds else current
