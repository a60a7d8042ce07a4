"""Loops over a whole sample, written so that they run in vector lanes."""

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.jit.scalars import log

LOG_2_HIGH, LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # their sum is log 2 to twice the digits


@vectorised
def accumulate(total: Floats, factor: float, values: Floats) -> None:
    for t in range(total.size):
        total[t] += factor * values[t]


@vectorised
def multiply(product: Floats, first: Floats, second: Floats) -> None:
    for t in range(product.size):
        product[t] = first[t] * second[t]


@vectorised
def rescale(values: Floats, factor: float) -> None:
    for t in range(values.size):
        values[t] *= factor


@inlined
def is_zero(values: Floats) -> bool:
    for value in values:
        if value != 0:
            return False
    return True


def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for t in range(first.size):
        total += first[t] * second[t]
    return total


def _total_of(values: Floats) -> float:
    total = 0.0
    for t in range(values.size):
        total += values[t]
    return total


def _split_at(values: Floats, cut: float) -> tuple[int, float]:
    """How many values reach the cut, and the sum of the others."""
    above, below = 0, 0.0
    for t in range(values.size):
        above += values[t] >= cut
        below += 0.0 if values[t] >= cut else values[t]
    return above, below


dot, total_of, split_at = kernel(_dot, "sum"), kernel(_total_of, "sum"), kernel(_split_at, "sum")


@vectorised
def exp_of_negative(values: Floats, top: Floats, out: Floats) -> None:
    """out = exp(values - top), for values <= top, and at least 1e-300. The C library's exp has no lanes."""
    for t in range(values.size):
        x = values[t] - top[t]
        x = x if x > -690.0 else -690.0
        twos = np.floor(x * (1 / log(2)) + 0.5)
        x = x - twos * LOG_2_HIGH - twos * LOG_2_LOW
        series = 1.0
        for order in range(12, 0, -1):
            series = 1 + series * (x * (1 / order))
        out[t] = series * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
