"""What the future says of the state, as pseudo-observations.

The information matrix of Gerlach, Carter and Kohn (2000) does not exist when a future observation is an exact function
of the state. So p(y[t+1..T] | x[t]) is kept as rows (h, w) that say w = h x[t], either exactly or with unit noise.
Rotations keep at most n rows of each sort, in two triangles.
"""

from dmmpy.arrays import Floats
from dmmpy.jit.records import Record

EXACT, NOISY = 0, 1  # the sorts of row; each number is also that sort's noise variance


class Future(Record):
    """An unused row is all zero."""

    rows: Floats  # (T, 2, n, n + 1): on x[t], from y[t+1..T]
    working: Floats  # (2, n, n + 1)
    stack: Floats  # (2 n, n + 1): rows whose noises are still correlated
    shocks: Floats  # (2 n, nu + n): those noises, in terms of u and of the rows' own
    generated: int = 0  # the address of `look_back` for this model
