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
from dmmpy.jit.rows import add_outer, combine_rows, copy_matrix, sparse_sandwich
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import dot
from dmmpy.statespace.filters.future import EXACT, NOISY
from dmmpy.statespace.filters.kalman import CANCELLED_VARIANCE, Data, date_loadings, explained
from dmmpy.statespace.filters.system import System

MOST_CANCELLED = 1e6  # a subtraction may lose this much of its precision. Past it, the rows of `backward.py` serve.


class Information(Record):
    """s has m elements. The sizes of p shocks switch: some columns of R, and then the noises of some series."""

    shocks: Ints  # those columns
    place: Ints  # (ny,): where a series' shift is in s, or -1
    direction: Floats  # (p, m): in which each moves s
    variance: Floats  # (regimes, p): along it
    entries: Ints  # (2, the most): the rows and columns at which the transition of s is not zero
    values: Floats  # of those entries
    count: Ints  # (1,): how many there are
    later: Floats  # (T, m, m): W on x[t], from y[t+1..T]
    gain: Floats  # (T, nu, m): see `take_in`
    size: Floats  # (T, nu): likewise; 0 for a shock that moves no state
    pull: Floats  # (T, p, m): W times each direction, for the W that `take_in` leaves
    work: Floats  # (2, m, m)
    row: Floats  # (m,)


def new_information(system: System, shocks: Ints, series: Ints, periods: int) -> Information:
    (regimes, n, nu), p = system.R.shape, len(shocks) + len(series)
    m = -(-(n + len(series) + 1) // 4) * 4  # whole vector registers
    place = np.full(system.H.shape[1], -1)
    place[series] = n + np.arange(len(series))
    direction = np.zeros((p, m))
    direction[np.arange(len(shocks), p), place[series]] = 1.0
    return Information(
        shocks=shocks,
        place=place,
        direction=direction,
        variance=np.zeros((regimes, p)),
        entries=np.zeros((2, n * n + n + 1), dtype=np.int64),
        values=np.zeros(n * n + n + 1),
        count=np.zeros(1, dtype=np.int64),
        later=np.zeros((periods, m, m)),
        gain=np.zeros((periods, nu, m)),
        size=np.zeros((periods, nu)),
        pull=np.zeros((periods, p, m)),
        work=np.zeros((2, m, m)),
        row=np.zeros(m),
    )


@kernel
def prepare(system: System, information: Information) -> bool:
    """For the theta that is loaded. False if the recursion does not apply to it."""
    if system.noiseless[0] or not system.conforms[0]:
        return False
    for j in range(information.shocks.size):
        if not _find_direction(system.R, information.shocks[j], information.direction[j], information.variance[:, j]):
            return False
    for i in range(information.place.size):
        if information.place[i] < 0:
            continue
        least, most = math.inf, 0.0
        for z in range(system.noise.shape[0]):
            noise = system.noise[z, i]
            information.variance[z, information.shocks.size + information.place[i] - system.nx] = noise
            least, most = min(least, noise), max(most, noise)
        if most > MOST_CANCELLED * least:
            return False
    _list_transition(system, information)
    return True


@kernel
def _find_direction(R: Floats, shock: int, direction: Floats, variance: Floats) -> bool:
    """Write R[z, :, shock] as direction times sqrt(variance[z]), if the regimes' columns are parallel."""
    regimes, n, _ = R.shape
    widest = top = 0
    for z in range(regimes):
        for i in range(n):
            if abs(R[z, i, shock]) > abs(R[widest, top, shock]):
                widest, top = z, i
    parallel = True
    for z in range(regimes):
        factor = R[z, top, shock] / R[widest, top, shock] if R[widest, top, shock] != 0 else 0.0
        variance[z] = factor * factor
        for i in range(n):
            direction[i] = R[widest, i, shock]
            parallel &= abs(R[z, i, shock] - factor * direction[i]) <= 1e-14 * abs(R[z, i, shock])
    return parallel


@kernel
def _list_transition(system: System, information: Information) -> None:
    """x = F x + a is F x - a times the constant. The constant stays, and the shifts do not last."""
    last, count = information.row.size - 1, 1
    information.entries[0, 0], information.entries[1, 0], information.values[0] = last, last, 1.0
    for i in range(system.nx):
        for j in range(system.nx + 1):
            value = system.F[0, i, j] if j < system.nx else -system.a[0, i]
            if value != 0:
                information.entries[0, count], information.entries[1, count] = i, (j if j < system.nx else last)
                information.values[count] = value
                count += 1
    information.count[0] = count


@kernel
def inform_back(system: System, data: Data, path: Indices, first: int, information: Information) -> bool:
    """Fill the periods from `first` on, and `later` of the one before. False if too many digits would be lost."""
    W, rows, columns = information.work[0], information.entries[0], information.entries[1]
    values = information.values[: information.count[0]]
    for t in range(path.size - 1, first - 1, -1):
        if not take_in(system, data, t, path[t], information) < MOST_CANCELLED:
            return False
        for j in range(information.direction.shape[0]):
            combine_rows(W, information.direction[j], information.pull[t, j])
        sparse_sandwich(columns, rows, values, W, information.work[1], information.later[t - 1])
    return True


@kernel
def take_in(system: System, data: Data, t: int, regime: int, information: Information) -> float:
    """Leave in `work[0]` the W on a + F x[t-1] from y[t..T], and return the largest size.

    1. An observation v = h x + d + noise is the row w = (h, 1 for its d, v), and   W += w w' / noise.
    2. A shock r u is integrated out by   gain = W r,   size = 1 + r' gain,   W -= gain gain' / size.
    """
    W, row, n, largest = information.work[0], information.row, system.nx, 1.0
    copy_matrix(information.later[t], W)
    date_loadings(system, data, t, regime)
    for i in range(data.y.shape[1]):
        if math.isnan(data.y[t, i]):
            continue
        for j in range(row.size):
            row[j] = system.H[regime, i, j] if j < n else 1.0 * (j == information.place[i])
        row[row.size - 1] = data.y[t, i] - explained(system, data, t, regime, i)
        add_outer(W, 1 / system.noise[regime, i], row)
    for k in range(system.R.shape[2]):
        gain, moves = information.gain[t, k], False
        for i in range(n):
            row[i] = system.R[regime, i, k]
            moves |= row[i] != 0
        information.size[t, k] = 0.0
        if moves:
            combine_rows(W, row[:n], gain)
            information.size[t, k] = size = 1 + dot(row[:n], gain)
            add_outer(W, -1 / size, gain)
            largest = largest if size < largest else size
    return largest


@kernel
def write_rows(information: Information, t: int, rows: Floats) -> None:
    """The same future as the pseudo-observations of `future.py`, by Cholesky's factorisation of `later[t]`."""
    W, row, n = information.work[0], information.row, rows.shape[1]
    copy_matrix(information.later[t], W)
    for k in range(n):
        informed = W[k, k] > CANCELLED_VARIANCE * information.later[t, k, k]
        for j in range(row.size):
            row[j] = W[k, j] / sqrt(W[k, k]) if informed and j >= k else 0.0
        add_outer(W, -1.0, row)
        for j in range(n + 1):
            rows[EXACT, k, j], rows[NOISY, k, j] = 0.0, row[j if j < n else row.size - 1]
