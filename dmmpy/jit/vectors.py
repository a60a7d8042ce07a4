"""Loops over a whole sample, written so that they run in vector lanes."""

import math
from typing import Any

import numpy as np
from numba.core import cgutils, types

from dmmpy.arrays import Floats
from dmmpy.jit import scalars
from dmmpy.jit.kernels import inlined, kernel, lowered_by, vectorised
from dmmpy.jit.symbols import LEAST_EXPONENT, Symbol, exp

LOCAL_LENGTH, VECTOR = 64, types.Array(types.float64, 1, "C")


def _write_local(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, length, width = context.make_array(VECTOR)(context, builder), cgutils.intp_t(LOCAL_LENGTH), cgutils.intp_t(8)
    data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=LOCAL_LENGTH)
    context.populate_array(array, data=data, shape=[length], strides=[width], itemsize=width, meminfo=None)
    return array._getvalue()


@lowered_by(_write_local, VECTOR)
def local_vector() -> Floats:
    """Work space that ends with the calling kernel. Unlike an array that is handed in, it can stay in registers."""
    return np.empty(LOCAL_LENGTH)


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


@inlined
def short_dot(first: Floats, second: Floats) -> float:
    """The inner product over the length of `first`, which is too short for SIMD."""
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@inlined
def softmax(logs: Floats, weights: Floats) -> float:
    """Fill `weights`, which may be `logs`, with exp(logs) over its sum. Return the logarithm of that sum."""
    top, total = -math.inf, 0.0
    for i in range(logs.size):
        top = max(top, logs[i])
    for i in range(logs.size):
        weights[i] = scalars.exp(logs[i] - top)
        total += weights[i]
    for i in range(logs.size):
        weights[i] /= total
    return top + scalars.log(total) if top > -math.inf else -math.inf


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


def _write_exp(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return exp(Symbol(builder, values[0])).value


@lowered_by(_write_exp, types.float64)
def exp_in_lanes(x: float) -> float:
    return math.exp(x if x > LEAST_EXPONENT else LEAST_EXPONENT)


@vectorised
def exp_of_negative(values: Floats, top: Floats, out: Floats) -> None:
    """out = exp(values - top), for values <= top, and at least 1e-300."""
    for t in range(values.size):
        out[t] = exp_in_lanes(values[t] - top[t])


@vectorised
def times_densities(weights: Floats, squares: Floats, volume: Floats, least: float) -> None:
    """weights *= exp((least - squares) / 2) / sqrt(volume). A weight of zero may have less than the least squares."""
    for t in range(weights.size):
        exponent = 0.5 * (least - squares[t])
        density = exp_in_lanes(exponent if exponent < 0 else 0.0) / np.sqrt(volume[t])
        weights[t] *= density if exponent > LEAST_EXPONENT else 0.0
