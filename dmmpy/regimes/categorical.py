"""A draw among a few choices."""

from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.jit.kernels import inlined


@inlined
def draw_index(rng: Generator, weights: Floats, count: int) -> int:
    """An index below `count`, with probability proportional to its weight."""
    total = 0.0
    for i in range(count):
        total += weights[i]
    left, chosen = total * rng.random(), 0
    for i in range(count):
        if weights[i] > 0:
            chosen = i
            left -= weights[i]
            if left < 0:
                break
    return chosen
