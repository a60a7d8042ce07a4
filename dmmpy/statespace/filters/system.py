"""The system in period t: the one way in which kernels read the matrices and the observations.

`load` takes a theta. After `system_at`, the record's matrices are those of one period and regime, and observation i is

    value[i] = H[i] x[t] + sqrt(variance[i]) e[t, i]

Only the entries that differ from those of the last call are rewritten.
"""

import ctypes
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.jit.kernels import inlined, kernel, lowered_by, vectorised
from dmmpy.jit.matrices import is_stable
from dmmpy.jit.records import Record
from dmmpy.jit.rows import SparseMatrix, sparse_matrix
from dmmpy.jit.vectors import short_dot
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.statespace.filters.filter_form import filter_form
from dmmpy.statespace.filters.sources import Sources, multiply_by_z, multiply_rows, new_sources, switch_to, write_all
from dmmpy.statespace.filters.structure import Structure
from dmmpy.statespace.model import StateSpaceModel

# What `load` says of a theta.
EXISTS, NOT_FINITE, UNSTABLE, FED_BY_TREND = range(4)

# A stable F vanishes within this many squarings: its roots lie at least 1e-10 inside the unit circle.
MOST_SQUARINGS = 40
VANISHED = 1e-30  # far below rounding error, because the units of the states scale the entries

C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


class DesignFailed(Exception):
    """The plugin raised, or returned the wrong thing. `Design.failure` holds the explanation."""


class UnforeseenStructure(Exception):
    """An entry that was constant at all probes, or the same in all regimes, is not so at this theta."""


class DesignCall(Record):
    """The user's model as the engine sees it: `int design(double *theta, double *flat)`, 0 for success.

    `quick` is tried first, unless it is 0. `sure` is asked when that fails or gives numbers that are not finite.
    """

    quick: int
    sure: int
    theta: Floats
    flat: Floats


class Data(Record):
    """Moves rewrite `y` and `variance` for counts, `y` for bounds, and columns of z for the scales of shocks."""

    y: Floats  # (T, ny), NaN where missing
    variance: Floats  # (T, ny): each observation's own, which adds to the noise. It has no rows if there is none.
    z: Floats  # (T, nz)
    given: int  # the likelihood conditions on this many periods


class System(Record):
    """The state has n = nx + (shared shocks) elements, the non-stationary first."""

    c: Floats  # (ny, nz)
    H: Floats  # (ny, n)
    G: Floats  # (ny, nu)
    noise: Floats  # (ny,)
    a: Floats  # (n,)
    F: SparseMatrix
    R: Floats  # (n, nu)
    Q: Floats  # (n, n)
    intercept: Floats  # (ny,): c z[t]
    value: Floats  # (ny,): y[t] less the intercept; NaN where missing
    variance: Floats  # (ny,): the noise, and the observation's own variance
    noiseless: Flags  # (1,): at this theta some series lacks noise in some regime, so variances can be exactly zero
    has_variances: int  # 1 if the observations have their own, and so are never without noise
    nonstationary: int
    start_variance: Floats  # (nonstationary,): at t = 0; infinite for a flat start
    start_factor: Floats  # (starts,): with the next, the model's `starts`
    start_columns: Ints  # (starts, 3): the state, and the columns of theta that hold its sd and its indicator
    nx: int
    stationary_stop: int  # later states, which sum up slow series, start at zero
    scratch: Floats  # (2, n, n)
    transitions: Ints  # a regime for each version of F's stationary rows
    expected: Floats  # the design's `Structure.constant`
    same_as: Ints  # likewise; empty if the structure is certain, and needs no check
    sources: Sources
    structure: Structure
    doubling: int = 0  # the addresses of generated code for `start_stationary` and for `predict`
    prediction: int = 0


def new_data(model: StateSpaceModel, z: Floats) -> Data:
    """The arrays are not copied."""
    return Data(model.y, model.y[:0] if model.variance is None else model.variance, z, model.given)


def new_system(model: StateSpaceModel, design: Structure) -> System:
    form, products = filter_form(design)
    sources, views = new_sources(form, products)
    stationary_rows = form.matrices["F"].part(slice(model.nonstationary, model.nx))
    transitions = form.versions(stationary_rows.processes())
    (ny, n), starts = views["H"].shape, [(start.state, start.sd, start.indicator) for start in model.starts]
    return System(
        c=views["c"],
        H=views["H"],
        G=views["G"],
        noise=views["noise"],
        a=views["a"],
        F=sparse_matrix(views["F"], form.nonzero("F")),
        R=views["R"],
        Q=views["Q"],
        intercept=np.zeros(ny),
        value=np.zeros(ny),
        variance=np.zeros(ny),
        noiseless=np.zeros(1, dtype=bool),
        has_variances=int(model.variance is not None),
        nonstationary=model.nonstationary,
        start_variance=np.full(model.nonstationary, math.inf),
        start_factor=np.array([start.factor for start in model.starts]),
        start_columns=np.array(starts, dtype=np.int64).reshape(-1, 3),
        nx=len(design.matrices["a"].slot),
        stationary_stop=model.nx,
        scratch=np.zeros((2, n, n)),
        transitions=transitions if stationary_rows.slot.size else transitions[:0],
        expected=design.constant,
        same_as=transitions[:0] if design.same_as is None else design.same_as,
        sources=sources,
        structure=form,
    )


@inlined
def system_at(system: System, data: Data, t: int, regime: int) -> None:
    """Bring the system to period t in this regime."""
    sources = system.sources
    if regime != sources.regime[0]:
        switch_to(sources, regime)
    multiply_by_z(sources, data.z[t])
    for i in range(system.value.size):
        system.intercept[i] = short_dot(system.c[i], data.z[t])
        system.value[i] = data.y[t, i] - system.intercept[i]
        system.variance[i] = system.noise[i] + (data.variance[t, i] if data.variance.shape[0] > 0 else 0.0)


def _write_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = ir.DoubleType().as_pointer()
    prototype = ir.FunctionType(ir.IntType(32), [pointer, pointer])
    buffers = [context.make_array(signature.args[i])(context, builder, values[i]).data for i in (1, 2)]
    return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), buffers)


@lowered_by(_write_call, types.int32)
def call_address(address: int, theta: Floats, flat: Floats) -> int:
    """Call a C function given as an integer. A ctypes object in its place would defeat the cache."""
    return C_FUNCTION(address)(theta.ctypes.data, flat.ctypes.data)


@kernel
def load(design: DesignCall, system: System) -> int:
    """Take the design's values at `design.theta`, and say whether the model exists there."""
    sources = system.sources
    if not take_values(design, system):
        return NOT_FINITE
    write_all(sources)
    for k in range(system.transitions.size):
        switch_to(sources, system.transitions[k])
        verdict = _check_stationary_block(system)
        if verdict != EXISTS:
            return verdict
    system.noiseless[0] = multiply_rows(sources, system.R.shape[1]) and not system.has_variances
    write_all(sources)
    return EXISTS


@kernel
def take_values(design: DesignCall, system: System) -> bool:
    """Do the first step of `load`: fill the sources' values and the start's variances. False if some are not finite."""
    answered = design.quick != 0 and call_address(design.quick, design.theta, design.flat) == 0
    if not (answered and _copy_if_finite(design.flat, system.sources.values)):
        if call_address(design.sure, design.theta, design.flat) != 0:
            raise DesignFailed
        if not _copy_if_finite(design.flat, system.sources.values):
            return False
    if not _is_as_expected(system, design.flat):
        raise UnforeseenStructure
    _set_starts(system, design.theta)
    return True


@inlined
def _set_starts(system: System, theta: Floats) -> None:
    for k in range(system.start_factor.size):
        state, sd_column, indicator = system.start_columns[k, 0], system.start_columns[k, 1], system.start_columns[k, 2]
        sd = system.start_factor[k] * (1.0 if sd_column == NO_COLUMN else theta[sd_column])
        system.start_variance[state] = sd * sd if indicator == NO_COLUMN or theta[indicator] != 0 else 0.0


@vectorised
def _copy_if_finite(flat: Floats, values: Floats) -> bool:
    finite = True
    for i in range(flat.size):
        values[i] = flat[i]
        finite &= abs(flat[i]) < math.inf
    return finite


@inlined
def _is_as_expected(system: System, flat: Floats) -> bool:
    expected = True
    for i in range(system.same_as.size):
        constant = system.expected[i]
        expected &= (flat[i] == flat[system.same_as[i]]) & ((flat[i] == constant) | math.isnan(constant))
    return expected


@kernel
def _check_stationary_block(system: System) -> int:
    F, first, power = system.F.values, system.nonstationary, system.scratch[0]
    for i in range(first, system.stationary_stop):
        for j in range(system.stationary_stop):
            if j < first and F[i, j] != 0:
                return FED_BY_TREND
            power[i, j] = F[i, j]
    return EXISTS if is_stable(power, first, system.stationary_stop, system.scratch[1]) else UNSTABLE
