"""The precision of each observation of one series given all the others (de Jong 1989), from its last filter.

    precision[t] = 1 / (the error's variance) + gain' N gain

N is the curvature of the later data's log density in the state. It goes back over an observation and a transition as

    N = (I - gain h)' N (I - gain h) + h' h / (the error's variance),        N = F' N F
"""

import numpy as np

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import SparseMatrix
from dmmpy.jit.vectors import short_dot
from dmmpy.statespace.filters.system import system_at
from dmmpy.statespace.filters.target import Target


class LeftOut(Record):
    precision: Floats  # (T,): 0 where there is no observation. The diffuse periods are not filled.
    curvature: Floats  # (n, n): N
    product: Floats  # (n, n)
    pull: Floats  # (n,): N gain


def new_left_out(target: Target) -> LeftOut:
    n = len(target.system.a)
    return LeftOut(np.zeros(len(target.data.y)), np.zeros((n, n)), np.zeros((n, n)), np.zeros(n))


@kernel
def precisions_given_the_rest(target: Target, path: Indices, out: LeftOut) -> None:
    system, updates, N, pull = target.system, target.updates, out.curvature, out.pull
    N[:] = 0.0
    for t in range(path.size - 1, updates.last_diffuse[0], -1):
        system_at(system, target.data, t, path[t])
        gain, h = updates.gain[t, 0], system.H[0]
        for i in range(pull.size):
            pull[i] = short_dot(N[i], gain)
        out.precision[t] = precision = updates.precision[t, 0] + short_dot(gain, pull)
        for i in range(pull.size):
            for j in range(pull.size):
                N[i, j] += h[i] * h[j] * precision - h[i] * pull[j] - pull[i] * h[j]
        _turned_product(N, system.F, out.product)
        _turned_product(out.product, system.F, N)


@inlined
def _turned_product(matrix: Floats, F: SparseMatrix, out: Floats) -> None:
    """out = (matrix F)'."""
    out[:] = 0.0
    for k in range(out.shape[0]):
        for entry in range(F.starts[k], F.starts[k + 1]):
            j = F.columns[entry]
            for i in range(out.shape[0]):
                out[j, i] += matrix[i, k] * F.values[k, j]
