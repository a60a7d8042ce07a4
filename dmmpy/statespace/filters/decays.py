"""The entries of a stationary part that runs in continuous time. They depend on theta and on the gap between periods.

A part that shrinks by exp(-rate) and turns by `angle` in one unit of time has, over a gap,

    in F:   exp(-rate gap),  times the cosine or the sine of  angle gap  if it turns
    in R:   the sd of one unit's shock, times  sqrt((1 - exp(-2 rate gap)) / (1 - exp(-2 rate)))

The design's own values of these entries are those of a gap of 1.
"""

import math
from typing import NamedTuple

from dmmpy.jit import symbols
from dmmpy.jit.kernels import inlined
from dmmpy.jit.scalars import exp, sqrt
from dmmpy.jit.symbols import Symbol, Term

SHRINKING, COSINE, SINE, MINUS_SINE, ACCUMULATING = range(5)


class Decay(NamedTuple):
    matrix: str
    row: int
    column: int
    shape: int
    rate: int  # a slot
    angle: int  # likewise
    gap: int  # a column of z


@inlined
def decayed(shape: int, entry: float, rate: float, angle: float, gap: float) -> float:
    left = exp(-rate * gap)
    if shape == ACCUMULATING:
        return entry * sqrt((1 - left * left) / (1 - exp(-2 * rate)))
    if shape == SHRINKING:
        return left
    return left * (math.cos(angle * gap) if shape == COSINE else math.sin(angle * gap) * (1 if shape == SINE else -1))


def decayed_symbol(shape: int, entry: Term, rate: Symbol, angle: Symbol, gap: Symbol) -> Term:
    """Write `decayed` as generated code."""
    left = symbols.exp(-rate * gap)
    if shape == ACCUMULATING:
        return entry * symbols.sqrt(abs(1.0 - left * left) / (1.0 - symbols.exp(-2.0 * rate)))
    if shape == SHRINKING:
        return left
    return left * (angle * gap).intrinsic("cos" if shape == COSINE else "sin") * (-1.0 if shape == MINUS_SINE else 1.0)
