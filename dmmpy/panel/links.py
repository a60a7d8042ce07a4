"""How the factors enter each member's data. With f the factors,

    a series:   y[t] - sum over terms of loading * (the aggregate of f[k, . - lag])[t] = its own parts
    a factor:   0    - (-1) f[k, t]                                                    = its parts

So both are  data - L f = own parts,  for a sparse matrix L, and the same kernels serve them.
"""

import math

import numpy as np

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, inlined, kernel
from dmmpy.jit.records import Record
from dmmpy.panel.members import Member
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.filters.smoother import Smoother, new_smoother
from dmmpy.statespace.filters.system import Data
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.model import StateSpaceModel

ITSELF = -1  # in place of the columns of a loading, for a factor's own term
FEWEST_TAPS, MOST_TAPS = 2, 13


class Windows(Record):
    """The value of period t is the sum of weight[e] * (that of period[e]), for e from first[t] up to first[t + 1]."""

    first: Ints
    period: Ints
    weight: Floats


class Terms(Record):
    factor: Ints
    lag: Ints
    column: Ints  # of the member's theta, with the loading
    regressor: Ints  # of its z


class Link(Record):
    target: Target  # of the member's chain, with that chain's `point` and `path`
    point: Floats
    path: Indices
    smoother: Smoother
    windows: Windows
    terms: Terms
    # For `factors.py`
    y: Floats  # (T,): the data, while the target has others
    weight: Floats  # (T,): the smoother's, for those data
    change: Floats  # (T,): in those weights
    start: Floats  # (n,): the perturbed state before the first period
    signal: Floats  # (T,)
    # For `preconditioner.py`
    reach: int  # the periods before t that its row may involve, before lags
    responses: Floats  # (2, n, taps): of the filter's mean to the last observations, now and a period before
    taps: Floats  # (taps,)
    observed: Ints  # (taps,): the periods of those observations, the latest first


def new_link(member: Member, number: int, chain: StateSpaceChain) -> Link:
    """`number` is the member's place in the panel."""
    model, target = chain.model, chain.target
    windows, n = _windows(model), len(target.system.a)
    taps = int(np.clip(model.nx + 1, FEWEST_TAPS, MOST_TAPS))
    longest = int(np.diff(windows.first).max())
    reach = longest + int(model.paces[0].length.max()) - 1 if model.paces else taps
    return Link(
        target=target,
        point=chain.state.point,
        path=chain.state.path,
        smoother=new_smoother(target),
        windows=windows,
        terms=_terms(member, number, model),
        y=np.zeros(model.periods),
        weight=np.zeros(model.periods),
        change=np.zeros(model.periods),
        start=np.zeros(n),
        signal=np.zeros(model.periods),
        reach=reach,
        responses=np.zeros((2, n, taps)),
        taps=np.zeros(taps),
        observed=np.zeros(taps, dtype=np.int64),
    )


def _terms(member: Member, number: int, model: StateSpaceModel) -> Terms:
    """The filters of a slow series read its regressors from a second set of columns, which has their aggregates."""
    regressors, first = member.sampler.particulars.regressors, model.z.shape[1] * bool(model.paces)
    rows = [
        (*each, member.column_of(each.regressor), first + regressors.index(each.regressor)) for each in member.loadings
    ]
    table = np.array([(number, 0, ITSELF, ITSELF)] if member.series is None else rows, dtype=np.int64).reshape(-1, 4)
    return Terms(*table.T.copy())


def _windows(model: StateSpaceModel) -> Windows:
    length = len(model.z)
    if not model.paces:
        return Windows(np.arange(length + 1), np.arange(length), np.ones(length))
    assert model.exists is not None
    pace, periods, weights = model.paces[0], [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    (own, following), counts = pace.weights(), np.zeros(length, dtype=np.int64)
    for t in np.flatnonzero(model.exists[:, 0]).tolist():
        periods.append(rows := np.arange(pace.first_row_behind(t), t + 1))
        weights.append(np.where(rows > t - pace.length[t], own[rows], following[rows]))
        counts[t] = len(rows)
    return Windows(np.r_[0, counts.cumsum()], np.concatenate(periods), np.concatenate(weights))


@inlined
def coefficient_of(link: Link, term: int) -> float:
    column = link.terms.column[term]
    return -1.0 if column == ITSELF else link.target.design.theta[column]


@entry
def write_factors(windows: Windows, terms: Terms, f: Floats, data: Data) -> None:
    """Put the factors f (any periods, factors) into a member's data: as a factor's y, or as a series' regressors."""
    for term in range(terms.factor.size):
        k, lag, regressor = terms.factor[term], terms.lag[term], terms.regressor[term]
        for t in range(f.shape[0]):
            total = 0.0
            for e in range(windows.first[t], windows.first[t + 1]):
                total += windows.weight[e] * f[windows.period[e] - lag, k] if windows.period[e] >= lag else 0.0
            if regressor == ITSELF:
                data.y[t, 0] = total
            else:
                data.z[t, regressor] = total


@kernel
def subtract_signal(link: Link, f: Floats) -> None:
    """Make the target's data  link.y - L f."""
    windows, terms, signal = link.windows, link.terms, link.signal
    signal[:] = 0.0
    for term in range(terms.factor.size):
        k, lag, coefficient = terms.factor[term], terms.lag[term], coefficient_of(link, term)
        for t in range(lag, signal.size):
            signal[t] += coefficient * f[t - lag, k]
    for t in range(signal.size):
        value = link.y[t]
        for e in range(windows.first[t], windows.first[t + 1]):
            value -= windows.weight[e] * signal[windows.period[e]]
        link.target.data.y[t, 0] = value


@kernel
def add_transposed(link: Link, values: Floats, total: Floats) -> None:
    """Add  L' values  to `total` (T, factors). The values of periods that are not observed do not count."""
    windows, terms, signal = link.windows, link.terms, link.signal
    signal[:] = 0.0
    for t in range(signal.size):
        if not math.isnan(link.y[t]):
            for e in range(windows.first[t], windows.first[t + 1]):
                signal[windows.period[e]] += windows.weight[e] * values[t]
    for term in range(terms.factor.size):
        k, lag, coefficient = terms.factor[term], terms.lag[term], coefficient_of(link, term)
        for t in range(lag, signal.size):
            total[t - lag, k] += coefficient * signal[t]
