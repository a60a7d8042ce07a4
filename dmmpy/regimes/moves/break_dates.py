"""A path of breaks as its boundaries (k + 1,): the first period that the likelihood counts, each break, and T."""

from dmmpy.arrays import Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.regimes.codes import state_of


@kernel
def find_boundaries(path: Indices, stride: int, given: int, boundaries: Ints) -> bool:
    """Fill `boundaries` for the process with this stride. Return False for a path that is not one of breaks."""
    k, boundaries[0], boundaries[boundaries.size - 1] = 0, given, path.size
    for t in range(given, path.size):
        state = state_of(path[t], stride, boundaries.size - 1)
        if state != k:
            k += 1
            if state != k or t == given:
                return False
            boundaries[k] = t
    return k == boundaries.size - 2


@kernel
def without_break(boundaries: Ints, out: int, rest: Ints) -> None:
    for k in range(rest.size):
        rest[k] = boundaries[k + (k >= out)]


@kernel
def put_break(rest: Ints, date: int, boundaries: Ints) -> int:
    """Return the stretch that it splits."""
    split = 0
    for k in range(rest.size):
        boundaries[k + (rest[k] > date)] = rest[k]
        split = k if rest[k] < date else split
    boundaries[split + 1] = date
    return split
