"""The backward recursion in information form, which takes O(n^2) a period where that of `backward.py` takes O(n^3).

It serves models whose series all have noise, and whose regimes switch only the sizes of some shocks. It works on

    s = (x, d, -1),     log p(later data | s) = -s' W s / 2 + a constant

where d has a shift for each series whose noise switches. With the constant in s, one matrix holds both the information
matrix and the information vector of Gerlach, Carter and Kohn (2000). Zeros may pad s before its last element.
"""

import math

import numpy as np

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import SparseMatrix, add_outer, combine_rows, copy_matrix, sparse_matrix, sparse_sandwich
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import dot
from dmmpy.regimes.codes import strides_of
from dmmpy.regimes.groups import Groups
from dmmpy.statespace.filters.future import EXACT, NOISY
from dmmpy.statespace.filters.kalman import CANCELLED_VARIANCE
from dmmpy.statespace.filters.sources import switch_to
from dmmpy.statespace.filters.system import Data, System, system_at

MOST_CANCELLED = 1e6  # a subtraction may lose this much of its precision. Past it, the rows of `backward.py` serve.


class Information(Record):
    """s has m elements. The sizes of p shocks switch: some columns of R, and then the noises of some series."""

    shocks: Ints  # those columns
    series: Ints  # those series
    place: Ints  # (ny,): where a series' shift is in s, or -1
    direction: Floats  # (p, m): in which each moves s
    variance: Floats  # (p, versions): along it
    versions: Ints  # (p, versions): a regime that has each. The last is repeated to fill the row.
    version_step: Ints  # (options, p): a regime's version is the sum of these over its options
    forwards: SparseMatrix  # the transition of s
    backwards: SparseMatrix  # its transpose
    later: Floats  # (T, m, m): W on x[t], from y[t+1..T]
    gain: Floats  # (T, nu, m): see `take_in`
    size: Floats  # (T, nu): likewise; 0 for a shock that moves no state
    pull: Floats  # (T, p, m): W times each direction, for the W that `take_in` leaves
    work: Floats  # (m, m)
    scratch: Floats  # (2, m, m)
    row: Floats  # (m,)


def new_information(system: System, groups: Groups, periods: int) -> Information:
    structure, (n, nu) = system.structure, system.R.shape
    shocks, series = np.flatnonzero(structure.switches("R").any(axis=0)), np.flatnonzero(structure.switches("noise"))
    switched_by = [structure.matrices["R"].part((slice(None), shock)).processes() for shock in shocks]
    switched_by += [structure.matrices["noise"].part(i).processes() for i in series]
    p, m = len(switched_by), -(-(n + len(series) + 1) // 4) * 4  # whole vector registers
    place = np.full(len(system.noise), -1)
    place[series] = n + np.arange(len(series))
    direction = np.zeros((p, m))
    direction[np.arange(len(shocks), p), place[series]] = 1.0

    regimes = [structure.versions(processes) for processes in switched_by]
    versions = np.zeros((p, max(map(len, regimes), default=1)), dtype=np.int64)
    version_step = np.zeros((len(groups.code), p), dtype=np.int64)
    for j, processes in enumerate(switched_by):
        versions[j] = np.pad(regimes[j], (0, versions.shape[1] - len(regimes[j])), "edge")
        version_step[:, j] = groups.states[:, processes] @ strides_of([structure.sizes[q] for q in processes])

    # x = F x + a is F x - a times the constant. The constant stays, and the shifts do not last.
    nonzero = np.zeros((m, m), dtype=bool)
    nonzero[:n, :n], nonzero[:n, -1], nonzero[-1, -1] = structure.nonzero("F"), structure.nonzero("a"), True
    return Information(
        shocks=shocks,
        series=series,
        place=place,
        direction=direction,
        variance=np.zeros(versions.shape),
        versions=versions,
        version_step=version_step,
        forwards=sparse_matrix(nonzero * 1.0, nonzero),
        backwards=sparse_matrix(nonzero.T.copy() * 1.0, nonzero.T),
        later=np.zeros((periods, m, m)),
        gain=np.zeros((periods, nu, m)),
        size=np.zeros((periods, nu)),
        pull=np.zeros((periods, p, m)),
        work=np.zeros((m, m)),
        scratch=np.zeros((2, m, m)),
        row=np.zeros(m),
    )


@kernel
def prepare(system: System, information: Information) -> bool:
    """Take the theta that is loaded. Return False if the recursion does not apply to it."""
    if system.noiseless[0]:
        return False
    for j in range(information.shocks.size):
        if not _find_direction(system, information, j):
            return False
    for j in range(information.shocks.size, information.versions.shape[0]):
        least, most = math.inf, 0.0
        for version in range(information.versions.shape[1]):
            switch_to(system.sources, information.versions[j, version])
            noise = information.variance[j, version] = system.noise[information.series[j - information.shocks.size]]
            least, most = min(least, noise), max(most, noise)
        if most > MOST_CANCELLED * least:
            return False
    forwards, backwards = information.forwards.values, information.backwards.values
    for i in range(system.nx):
        forwards[i, -1] = backwards[-1, i] = -system.a[i]
        for j in range(system.nx):
            forwards[i, j] = backwards[j, i] = system.F.values[i, j]
    return True


@kernel
def _find_direction(system: System, information: Information, j: int) -> bool:
    """Write each version of a column of R as direction times sqrt(variance). Return False if they are not parallel."""
    shock, direction, R = information.shocks[j], information.direction[j], system.R
    top, largest = 0, 0.0
    for version in range(information.versions.shape[1]):
        switch_to(system.sources, information.versions[j, version])
        for i in range(system.nx):
            if abs(R[i, shock]) > largest:
                top, largest = i, abs(R[i, shock])
                for k in range(system.nx):
                    direction[k] = R[k, shock]
    parallel = True
    for version in range(information.versions.shape[1]):
        switch_to(system.sources, information.versions[j, version])
        factor = R[top, shock] / direction[top] if largest > 0 else 0.0
        information.variance[j, version] = factor * factor
        for i in range(system.nx):
            parallel &= abs(R[i, shock] - factor * direction[i]) <= 1e-14 * abs(R[i, shock])
    return parallel


@kernel
def inform_back(system: System, data: Data, path: Indices, first: int, information: Information) -> bool:
    """Fill the periods from `first` on, and `later` of the one before. False if too many digits would be lost."""
    for t in range(path.size - 1, first - 1, -1):
        if not take_in(system, data, t, path[t], information) < MOST_CANCELLED:
            return False
        sparse_sandwich(information.backwards, information.work, information.later[t - 1], information.scratch)
    return True


@kernel
def take_in(system: System, data: Data, t: int, regime: int, information: Information) -> float:
    """Leave in `work` the W on a + F x[t-1] from y[t..T], fill `pull`, and return the largest size.

    1. An observation v = h x + d + noise is the row w = (h, 1 for its d, v), and   W += w w' / noise.
    2. A shock r u is integrated out by   gain = W r,   size = 1 + r' gain,   W -= gain gain' / size.
    """
    W, row, n, largest = information.work, information.row, system.nx, 1.0
    copy_matrix(information.later[t], W)
    system_at(system, data, t, regime)
    for i in range(system.value.size):
        if math.isnan(system.value[i]):
            continue
        for j in range(row.size):
            row[j] = system.H[i, j] if j < n else 1.0 * (j == information.place[i])
        row[row.size - 1] = system.value[i]
        add_outer(W, 1 / system.variance[i], row)
    for k in range(system.R.shape[1]):
        gain, moves = information.gain[t, k], False
        for i in range(n):
            row[i] = system.R[i, k]
            moves |= row[i] != 0
        information.size[t, k] = 0.0
        if moves:
            combine_rows(W, row[:n], gain)
            information.size[t, k] = size = 1 + dot(row[:n], gain)
            add_outer(W, -1 / size, gain)
            largest = largest if size < largest else size
    for j in range(information.direction.shape[0]):
        combine_rows(W, information.direction[j], information.pull[t, j])
    return largest


@kernel
def write_rows(information: Information, t: int, rows: Floats) -> None:
    """Write the information `later[t]` as the pseudo-observations of `future.py`, by Cholesky's factorisation."""
    W, row, n = information.work, information.row, rows.shape[1]
    copy_matrix(information.later[t], W)
    for k in range(n):
        informed = W[k, k] > CANCELLED_VARIANCE * information.later[t, k, k]
        for j in range(row.size):
            row[j] = W[k, j] / sqrt(W[k, k]) if informed and j >= k else 0.0
        add_outer(W, -1.0, row)
        for j in range(n + 1):
            rows[EXACT, k, j], rows[NOISY, k, j] = 0.0, row[j if j < n else row.size - 1]
