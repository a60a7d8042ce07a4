"""The backward recursion in information form, which takes O(n^2) a period where that of `backward.py` takes O(n^3).

It serves models whose series all have noise, and whose regimes switch only the sizes of some shocks. It works on

    s = (x, d, -1),     log p(later data | s) = -s' W s / 2 + a constant

where d has a shift for each series whose noise switches. With the constant in s, one matrix holds both the information
matrix and the information vector of Gerlach, Carter and Kohn (2000). Zeros may pad s before its last element.
"""

import math

import numpy as np

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.generating import call, generate
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.rows import add_outer, combine_rows, copy_matrix, sparse_sandwich
from dmmpy.jit.scalars import sqrt
from dmmpy.jit.vectors import dot
from dmmpy.statespace.filters.future import EXACT, NOISY
from dmmpy.statespace.filters.generated.information import write_sandwich
from dmmpy.statespace.filters.kalman import CANCELLED_VARIANCE, Data, date_loadings, explained
from dmmpy.statespace.filters.pattern import Entry, Pattern, Varies
from dmmpy.statespace.filters.system import System
from dmmpy.statespace.filters.target import Target

MOST_CANCELLED = 1e6  # a subtraction may lose this much of its precision. Past it, the rows of `backward.py` serve.


class Information(Record):
    """s has m elements. The sizes of p shocks switch: some columns of R, and then the noises of some series."""

    shocks: Ints  # those columns
    place: Ints  # (ny,): where a series' shift is in s, or -1
    direction: Floats  # (p, m): in which each moves s
    variance: Floats  # (regimes, p): along it
    entries: Ints  # (2, any): the rows and columns at which the transition of s is not zero
    values: Floats  # of those entries
    generated: Ints  # (2,): the addresses of `pass_transition` for this model, forwards and backwards
    later: Floats  # (T, m, m): W on x[t], from y[t+1..T]
    gain: Floats  # (T, nu, m): see `take_in`
    size: Floats  # (T, nu): likewise; 0 for a shock that moves no state
    pull: Floats  # (T, p, m): W times each direction, for the W that `take_in` leaves
    work: Floats  # (2, m, m)
    row: Floats  # (m,)


def new_information(target: Target, pattern: Pattern, periods: int) -> Information:
    system = target.system
    shocks = np.flatnonzero([Varies.WITH_REGIME in column for column in zip(*pattern.R, strict=True)])
    series = np.flatnonzero([noise is Varies.WITH_REGIME for noise in pattern.noise])
    (regimes, n, nu), p = system.R.shape, len(shocks) + len(series)
    m = -(-(n + len(series) + 1) // 4) * 4  # whole vector registers
    place = np.full(system.H.shape[1], -1)
    place[series] = n + np.arange(len(series))
    direction = np.zeros((p, m))
    direction[np.arange(len(shocks), p), place[series]] = 1.0
    forwards = _transition_entries(pattern, m - 1)
    values, matrix, generated = np.ones(len(forwards)), np.zeros((m, m)), [0, 0]
    if target.generated:
        backwards = [(column, row, entry) for row, column, entry in forwards]
        generated = [generate(write_sandwich, entries, values, matrix, matrix) for entries in (forwards, backwards)]
    return Information(
        shocks=shocks,
        place=place,
        direction=direction,
        variance=np.zeros((regimes, p)),
        entries=np.array([entry[:2] for entry in forwards]).T.copy(),
        values=values,
        generated=np.array(generated),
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
    _fill_transition(system, information)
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


def _transition_entries(pattern: Pattern, last: int) -> list[tuple[int, int, Entry]]:
    """x = F x + a is F x - a times the constant. The constant stays, and the shifts do not last."""
    entries = [(i, j, entry) for i, row in enumerate(pattern.F) for j, entry in enumerate(row) if entry != 0]
    entries += [(i, last, Varies.WITH_THETA) for i, entry in enumerate(pattern.a) if entry != 0]
    return [*entries, (last, last, 1.0)]


@kernel
def _fill_transition(system: System, information: Information) -> None:
    for entry in range(information.values.size - 1):
        i, j = information.entries[0, entry], information.entries[1, entry]
        information.values[entry] = system.F[0, i, j] if j < system.nx else -system.a[0, i]


@inlined
def pass_transition(information: Information, backwards: int, inner: Floats, out: Floats) -> None:
    """out = A inner A' for the transition A of s, or `backwards` A' inner A."""
    if information.generated[backwards] != 0:
        call(information.generated[backwards], information.values, inner, out)
    else:
        rows, columns = information.entries[backwards], information.entries[1 - backwards]
        sparse_sandwich(rows, columns, information.values, inner, out, information.work[1])


@kernel
def inform_back(system: System, data: Data, path: Indices, first: int, information: Information) -> bool:
    """Fill the periods from `first` on, and `later` of the one before. False if too many digits would be lost."""
    W = information.work[0]
    for t in range(path.size - 1, first - 1, -1):
        if not take_in(system, data, t, path[t], information) < MOST_CANCELLED:
            return False
        for j in range(information.direction.shape[0]):
            combine_rows(W, information.direction[j], information.pull[t, j])
        pass_transition(information, 1, W, information.later[t - 1])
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
