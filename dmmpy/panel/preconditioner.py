"""A banded matrix M that is near the precision of the factors, and cheap to solve with.

A member's filter turns its data into independent errors, each of which is the observation less a weighted sum of the
earlier ones. M keeps only the last few of those weights (Vecchia 1988), and is exact for an autoregression:

    M = sum over members and observations of  precision * row row',     row = L[t] - sum over j of tap[j] L[t[j]]

The factors' values are in order of time, so that M is banded. It decides how soon a draw is found, and not the draw.
"""

import math

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.jit.kernels import inlined, kernel, vectorised
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import sqrt
from dmmpy.panel.links import Link, coefficient_of
from dmmpy.statespace.filters.system import system_at

CANCELLED = 1e-12  # a pivot, beside its diagonal entry


class Preconditioner(Record):
    band: Floats  # (T factors, width): band[i, -1 - d] is M[i, i - d], and then that of its Cholesky factor
    by_period: Floats  # (width,): one row's weights on the member's signal, the latest period first
    index: Ints  # (width,): with the next, that row's entries
    value: Floats
    factors: int


def new_preconditioner(links: list[Link], periods: int, factors: int) -> Preconditioner:
    spans = [link.reach + 1 + int(link.terms.lag.max(initial=0)) for link in links if link.terms.lag.size]
    width = max(spans, default=0) * factors
    band = np.zeros((periods * factors, width))
    return Preconditioner(band, np.zeros(width), np.zeros(width, dtype=np.int64), np.zeros(width), factors)


@kernel
def add_member(preconditioner: Preconditioner, link: Link) -> None:
    """Add a member's rows, from the updates of its last filter."""
    target, taps, observed = link.target, link.taps, link.observed
    system, updates = target.system, target.updates
    link.responses[:] = 0.0
    observed[:] = -1
    for t in range(link.path.size):
        system_at(system, target.data, t, link.path[t])
        now, before = link.responses[t % 2], link.responses[1 - t % 2]
        for j in range(taps.size):
            taps[j] = 0.0
            for i in range(now.shape[0]):
                total = 0.0
                for e in range(system.F.starts[i], system.F.starts[i + 1]):
                    total += system.F.values[i, system.F.columns[e]] * before[system.F.columns[e], j]
                now[i, j] = total
                taps[j] += system.H[0, i] * total
        if math.isnan(link.y[t]):
            continue
        _add_row(preconditioner, link, t, updates.precision[t, 0])
        for j in range(taps.size - 1, 0, -1):
            observed[j] = observed[j - 1]
            for i in range(now.shape[0]):
                now[i, j] = now[i, j - 1] - updates.gain[t, 0, i] * taps[j - 1]
        observed[0] = t
        for i in range(now.shape[0]):
            now[i, 0] = updates.gain[t, 0, i]


@inlined
def _add_row(preconditioner: Preconditioner, link: Link, t: int, precision: float) -> None:
    windows, terms, by_period = link.windows, link.terms, preconditioner.by_period
    for back in range(link.reach + 1):
        by_period[back] = 0.0
    for j in range(-1, link.taps.size):
        s, tap = (t, -1.0) if j < 0 else (link.observed[j], link.taps[j])
        if s >= 0 and t - windows.period[windows.first[s]] <= link.reach:
            for e in range(windows.first[s], windows.first[s + 1]):
                by_period[t - windows.period[e]] -= tap * windows.weight[e]

    # A factor's terms are neighbours, with rising lags, and are summed into one run of entries.
    index, value, count = preconditioner.index, preconditioner.value, 0
    first = 0
    for term in range(terms.factor.size):
        lag, coefficient = terms.lag[term], coefficient_of(link, term)
        first = count if lag == 0 else first
        for back in range(lag, min(link.reach + lag, t) + 1):
            if first + back == count:
                index[count], value[count] = (t - back) * preconditioner.factors + terms.factor[term], 0.0
                count += 1
            value[first + back] += coefficient * by_period[back - lag]
    band, last = preconditioner.band, preconditioner.band.shape[1] - 1
    for a in range(count):
        scaled = precision * value[a]
        for b in range(count):
            if index[b] <= index[a]:
                band[index[a], last - index[a] + index[b]] += scaled * value[b]


@vectorised
def factorise(band: Floats) -> None:
    """Replace M by its Cholesky factor. A pivot that rounding has swallowed gives way to its diagonal entry."""
    last = band.shape[1] - 1
    for i in range(band.shape[0]):
        row = band[i]
        for place in range(max(0, last - i), last + 1):
            other, left = band[i - last + place], row[place]
            for e in range(place):
                left -= row[e] * other[e + last - place]
            if place < last:
                row[place] = left / other[last]
            else:
                row[last] = sqrt(left if left > CANCELLED * row[last] else row[last] if row[last] > 0 else 1.0)


@vectorised
def solve(band: Floats, values: Floats) -> None:
    """Replace the values by M^-1 times them."""
    last = band.shape[1] - 1
    for i in range(values.size):
        left = values[i]
        for place in range(max(0, last - i), last):
            left -= band[i, place] * values[i - last + place]
        values[i] = left / band[i, last]
    for i in range(values.size - 1, -1, -1):
        values[i] = solved = values[i] / band[i, last]
        for place in range(max(0, last - i), last):
            values[i - last + place] -= band[i, place] * solved
