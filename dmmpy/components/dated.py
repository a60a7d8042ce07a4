"""What multiplies entries of the matrices by date. Each product of these factors is a further column of z."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.time.elapsed import usual_gap


class DatedFactor(NamedTuple):
    name: str
    of_gaps: Callable[[Floats], Floats] = np.ones_like  # a random scale is 1 until a chain draws it


GAP, ROOT_OF_GAP = DatedFactor("gap", np.copy), DatedFactor("sqrt_gap", np.sqrt)
ONE = DatedFactor("")
SHORTEST_GAP = 0.01


def turning(wave: str, period: float, harmonic: int) -> DatedFactor:
    """Return the cosine or the sine of the angle by which a wave turns over each gap."""
    return DatedFactor(
        f"{wave}(2 pi {harmonic} gap / {period:g})",
        lambda gaps: getattr(np, wave)(2 * math.pi * harmonic * gaps / period),
    )


def pace_of(times: Floats | None) -> float:
    """Return one unit of time; or the usual gap, if that is so short that a share left after a unit would underflow."""
    return 1.0 if times is None or usual_gap(times) >= SHORTEST_GAP else usual_gap(times)


def gaps_of(times: Floats | None, length: int) -> Floats:
    """Return the time from the period before. The first period comes after the usual gap."""
    return np.ones(length) if times is None else np.append(usual_gap(times), np.diff(times).clip(0))
