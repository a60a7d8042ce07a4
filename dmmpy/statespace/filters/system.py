"""From theta to the system matrices of every regime, in the form that the filters use.

A shock that enters both equations, or two series, is appended to the state. What is left in G is then
independent noise on each series, so every kernel can take the observations one at a time:

    y[t, i] = c[i] z[t] + H[i] x[t] + sqrt(noise[i]) e[t, i]
    x[t]    = a + F x[t-1] + R u[t]
"""

import ctypes
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import kernel, lowered_by
from dmmpy.jit.matrices import is_stable
from dmmpy.jit.records import Record
from dmmpy.statespace.model import StateSpaceModel

# What `load` says of a theta.
EXISTS, NOT_FINITE, UNSTABLE, FED_BY_TREND = range(4)

# A stable F vanishes within this many squarings: its roots lie at least 1e-10 inside the unit circle.
MOST_SQUARINGS = 40
VANISHED = 1e-30  # far below rounding error, because the units of the states scale the entries

C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


class DesignFailed(Exception):
    """The plugin raised, or returned the wrong thing. `Design.failure` holds the explanation."""


class UnforeseenSharing(Exception):
    """A shock is shared at this theta, and the state has no place for it."""


class RawSystem(Record):
    """The user's model as the engine sees it: `int design(double *theta, double *flat)`, 0 for success.

    `quick` is tried first, unless it is 0. `sure` is asked when that fails or gives numbers that are not finite.
    The six matrices are views of `flat`, each with one leading axis for its versions.
    """

    quick: int
    sure: int
    theta: Floats
    flat: Floats
    c: Floats
    H: Floats
    G: Floats
    a: Floats
    F: Floats
    R: Floats
    version: Indices  # (regimes, 6): which c, H, G, a, F, R each regime uses
    constant: Floats  # like `flat`: the value that an entry is expected to keep, or NaN
    same_as: Ints  # like `flat`: the entry that it is expected to equal, or itself


class System(Record):
    """The matrices by regime. The state has n = nx + (shared shocks) elements, the non-stationary first."""

    c: Floats  # (regimes, ny, nz)
    H: Floats  # (regimes, ny, n)
    noise: Floats  # (regimes, ny)
    a: Floats  # (regimes, n)
    F: Floats  # (regimes, n, n)
    F_transposed: Floats
    R: Floats  # (regimes, n, nu)
    Q: Floats  # (regimes, n, n): R R'
    links: Indices  # (regimes, n, n): the columns in which a row of F is not zero
    link_count: Indices  # (regimes, n)
    dense: Flags  # (regimes,): whole products with F cost less than following its links
    conforms: Flags  # (1,): `constant` and `same_as` hold for this theta, so generated code applies
    noiseless: Flags  # (1,): some series has no noise of its own, so variances can be exactly zero
    place: Ints  # (nu,): where a shared shock sits in the state, else -1
    multiplied: Ints  # (any, 2): a state, and the column of z that multiplies its column of H
    plain_H: Floats  # (regimes, ny, n): before that
    nonstationary: int
    start_variance: Floats  # (nonstationary,): at t = 0, of those that do not start flat; else 0
    nx: int
    scratch: Floats  # (2, n, n)
    doubling: int = 0  # the addresses of generated code for `start_stationary` and for `predict`
    prediction: int = 0


def shared_shocks(G: Floats, R: Floats) -> Flags:
    """Which shocks reach two series, or a series and a state, given stacks of G and R."""
    series_reached = (G != 0).sum(axis=1).max(axis=0)
    return (series_reached > 1) | ((series_reached > 0) & (R != 0).any(axis=(0, 1)))


def new_system(raw: RawSystem, model: StateSpaceModel, shared: Flags) -> System:
    regimes, (_, ny, nx), nz = len(raw.version), raw.H.shape, model.z.shape[1]
    start_variance = np.zeros(model.nonstationary)
    for state, sd in model.start_sds:
        start_variance[state] = sd**2
    n = nx + int(shared.sum())
    place = np.where(shared, nx + np.cumsum(shared) - 1, -1)
    R = np.zeros((regimes, n, len(shared)))
    R[:, place[shared], shared] = 1.0
    return System(
        c=np.zeros((regimes, ny, nz)),
        H=np.zeros((regimes, ny, n)),
        noise=np.zeros((regimes, ny)),
        a=np.zeros((regimes, n)),
        F=np.zeros((regimes, n, n)),
        F_transposed=np.zeros((regimes, n, n)),
        R=R,
        Q=np.zeros((regimes, n, n)),
        links=np.zeros((regimes, n, n), dtype=np.uint16),
        link_count=np.zeros((regimes, n), dtype=np.uint16),
        dense=np.zeros(regimes, dtype=bool),
        conforms=np.zeros(1, dtype=bool),
        noiseless=np.zeros(1, dtype=bool),
        place=place,
        multiplied=np.array(model.multiplied, dtype=np.int64).reshape(-1, 2),
        plain_H=np.zeros((regimes, ny, n)),
        nonstationary=model.nonstationary,
        start_variance=start_variance,
        nx=nx,
        scratch=np.zeros((2, n, n)),
    )


def _write_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = ir.DoubleType().as_pointer()
    prototype = ir.FunctionType(ir.IntType(32), [pointer, pointer])
    buffers = [context.make_array(signature.args[i])(context, builder, values[i]).data for i in (1, 2)]
    return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), buffers)


@lowered_by(_write_call, types.int32)
def call_address(address: int, theta: Floats, flat: Floats) -> int:
    """Call a C function given as an integer. A ctypes object in its place would defeat Numba's cache."""
    return C_FUNCTION(address)(theta.ctypes.data, flat.ctypes.data)


@kernel
def load(raw: RawSystem, system: System) -> int:
    """Fill `system` for `raw.theta`, and say whether the model exists there."""
    answered = raw.quick != 0 and call_address(raw.quick, raw.theta, raw.flat) == 0
    if not (answered and _all_finite(raw.flat)):
        if call_address(raw.sure, raw.theta, raw.flat) != 0:
            raise DesignFailed
        if not _all_finite(raw.flat):
            return NOT_FINITE
    for k in range(raw.F.shape[0]):
        verdict = _check_stationary_block(raw.F[k], system.nonstationary, system.scratch)
        if verdict != EXISTS:
            return verdict
    _check_sharing(raw.G, raw.R, system.place)
    _fill_measurement(raw, system)
    _fill_transition(raw, system)
    system.conforms[0] = _as_expected(raw)
    return EXISTS


@kernel
def _all_finite(values: Floats) -> bool:
    finite = True
    for i in range(values.size):
        finite &= abs(values[i]) < math.inf
    return finite


@kernel
def _as_expected(raw: RawSystem) -> bool:
    expected = True
    for i in range(raw.flat.size):
        value = raw.flat[i]
        expected &= (value == raw.flat[raw.same_as[i]]) & ((value == raw.constant[i]) | math.isnan(raw.constant[i]))
    return expected


@kernel
def _check_stationary_block(F: Floats, first: int, scratch: Floats) -> int:
    nx, power = F.shape[0], scratch[0]
    if first == nx:
        return EXISTS
    for i in range(first, nx):
        for j in range(nx):
            if j < first and F[i, j] != 0:
                return FED_BY_TREND
            power[i, j] = F[i, j]
    return EXISTS if is_stable(power, first, nx, scratch[1]) else UNSTABLE


@kernel
def _check_sharing(G: Floats, R: Floats, place: Ints) -> None:
    for shock in range(place.size):
        if place[shock] >= 0:
            continue
        in_states = 0
        for k in range(R.shape[0]):
            for i in range(R.shape[1]):
                if R[k, i, shock] != 0:
                    in_states = 1
        for k in range(G.shape[0]):
            uses = in_states
            for i in range(G.shape[1]):
                uses += G[k, i, shock] != 0
            if uses > 1:
                raise UnforeseenSharing


@kernel
def _fill_measurement(raw: RawSystem, system: System) -> None:
    system.noiseless[0] = False
    for z in range(raw.version.shape[0]):
        c, H, G = raw.c[raw.version[z, 0]], raw.H[raw.version[z, 1]], raw.G[raw.version[z, 2]]
        for i in range(H.shape[0]):
            for j in range(system.c.shape[2]):
                system.c[z, i, j] = c[i, j]
            for j in range(system.nx):
                system.H[z, i, j] = system.plain_H[z, i, j] = H[i, j]
            noise = 0.0
            for shock in range(G.shape[1]):
                if system.place[shock] >= 0:
                    system.H[z, i, system.place[shock]] = G[i, shock]
                else:
                    noise += G[i, shock] * G[i, shock]
            system.noise[z, i] = noise
            system.noiseless[0] |= noise == 0


@kernel
def _fill_transition(raw: RawSystem, system: System) -> None:
    _, n, nu = system.R.shape
    for z in range(raw.version.shape[0]):
        a, F, R = raw.a[raw.version[z, 3]], raw.F[raw.version[z, 4]], raw.R[raw.version[z, 5]]
        links = 0
        for i in range(system.nx):
            system.a[z, i] = a[i]
            count = 0
            for j in range(system.nx):
                system.F[z, i, j] = system.F_transposed[z, j, i] = F[i, j]
                if F[i, j] != 0:
                    system.links[z, i, count] = j
                    count += 1
            system.link_count[z, i], links = count, links + count
            for shock in range(nu):
                system.R[z, i, shock] = R[i, shock]
        system.dense[z] = n >= 4 and 64 * links > n * n
        for i in range(n):
            for j in range(i + 1):
                total = 0.0
                for shock in range(nu):
                    total += system.R[z, i, shock] * system.R[z, j, shock]
                system.Q[z, i, j] = system.Q[z, j, i] = total
