"""The normal distribution's tail, in kernels."""

import math

from numpy.random import Generator

from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import log, sqrt

FAR = 30.0


@kernel
def log_tail(x: float) -> float:
    """Return log Pr(N(0, 1) > x). Far out it follows the asymptotic series."""
    if x < FAR:
        return log(0.5 * math.erfc(x / math.sqrt(2)))
    return -0.5 * x * x - log(x * math.sqrt(2 * math.pi)) + log(1 - (1 - 3 / (x * x)) / (x * x))


@kernel
def draw_above(rng: Generator, least: float) -> float:
    """Draw a standard normal given that it exceeds a finite number, by rejection (Robert 1995)."""
    while least < 0:
        x = rng.standard_normal()
        if x > least:
            return x
    rate = least / 2 + sqrt(least * least / 4 + 1)
    while rate < math.inf:
        x = least - log(1 - rng.random()) / rate
        if log(1 - rng.random()) <= -0.5 * (x - rate) ** 2:
            return x
    return least
