"""A path of breaks as its edges (k + 1,): the first period that the likelihood counts, each break, and T."""

from dmmpy.arrays import Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.regimes.codes import state_of


@kernel
def find_edges(path: Indices, stride: int, given: int, edges: Ints) -> bool:
    """Fill `edges` for the process with this stride. Return False for a path that is not one of breaks."""
    k, edges[0], edges[edges.size - 1] = 0, given, path.size
    for t in range(given, path.size):
        state = state_of(path[t], stride, edges.size - 1)
        if state != k:
            k += 1
            if state != k or t == given:
                return False
            edges[k] = t
    return k == edges.size - 2


@kernel
def without_break(edges: Ints, out: int, rest: Ints) -> None:
    for k in range(rest.size):
        rest[k] = edges[k + (k >= out)]


@kernel
def put_break(rest: Ints, date: int, edges: Ints) -> int:
    """Return the stretch that it splits."""
    split = 0
    for k in range(rest.size):
        edges[k + (rest[k] > date)] = rest[k]
        split = k if rest[k] < date else split
    edges[split + 1] = date
    return split
