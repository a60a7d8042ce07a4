"""A design bound to a model: its matrices for Python to read, and the call from compiled code back into Python."""

import copy
import ctypes
import dataclasses
import math
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.errors import InputError
from dmmpy.interrupts import interrupt_deferred
from dmmpy.jit.kernels import DISABLED
from dmmpy.jit.records import PythonOnly
from dmmpy.priors.prior import draw_from_priors
from dmmpy.regimes.codes import MOST_LISTED_REGIMES
from dmmpy.statespace.design.native import NotCompiled
from dmmpy.statespace.filters.structure import MATRICES, Structure, constants_among, narrowed
from dmmpy.statespace.filters.system import C_FUNCTION, DesignCall
from dmmpy.statespace.model import StateSpaceModel

PROBES = 8


class DesignSource(Protocol):
    """What turns theta into the values of the matrices' entries: a plugin, or the blocks of a component model."""

    file: str  # for messages
    structure: Structure  # which holds for every theta
    is_dense: bool  # it returns whole matrices, whose zeros must be found by probing

    def write(self, theta: Floats, flat: Floats) -> None:
        """Fill `flat`. Unless it is dense, NaN in theta must give NaN in just those values that depend on it."""

    def compiled(self) -> Any:
        """Return something with the `address` of `int design(double *theta, double *flat)`, or raise NotCompiled."""


class Design(PythonOnly):
    """The function from theta to the system's values. It is called in Python until `compile` succeeds.

    `declared` is the structure that always holds. The kernels use `structure`, which for a plugin is narrowed to what
    the probes show. A theta that contradicts it is a surprise, and widens it.
    """

    def __init__(self, source: DesignSource, model: StateSpaceModel) -> None:
        self.source, self.model, self.file, self.declared = source, model, source.file, source.structure
        self.failure: BaseException | None = None
        self._callback = C_FUNCTION(self._called_back)
        self._native: Any = None
        self.flat = np.zeros(len(self.declared.constant))
        self.call = DesignCall(0, _address(self._callback), np.zeros(len(model.priors)), self.flat)
        # The same probes for every seed, so that how a model is computed does not depend on it.
        self.probes = draw_from_priors(np.random.default_rng(0), model.priors, PROBES)
        self.probed, self.surprises = [self.fill(theta).copy() for theta in self.probes], list[Floats]()
        if not np.array_equal(self.fill(self.probes[0]), self.probed[0], equal_nan=True):
            raise InputError(
                f"{self.file}: design() gave two different results for the same theta. "
                "It must depend on theta alone: remove random numbers and anything kept between calls."
            )
        if source.is_dense:
            self.structure = narrowed(self.declared, self.probed)
        else:
            constant = constants_among(self.fill(np.where(model.free, np.nan, self.probes[0]))[None])
            self.structure = dataclasses.replace(self.declared, constant=constant)

    def bound_to(self, model: StateSpaceModel) -> "Design":
        """Return the design for a model that differs in its data alone.

        The two share their buffers and their machine code.
        """
        other = copy.copy(self)
        other.model, other._callback = model, C_FUNCTION(other._called_back)
        other.call = dataclasses.replace(self.call, sure=_address(other._callback))
        return other

    def widen(self, surprises: list[Floats]) -> None:
        self.surprises = [*self.surprises, *surprises]
        self.structure = narrowed(self.declared, [*self.probed, *self.surprises])

    def fill(self, theta: Floats) -> Floats:
        """Call the source in Python. Return `flat`, which the next call overwrites."""
        self.source.write(theta, self.flat)
        return self.flat

    def fill_quickly(self, theta: Floats) -> Floats:
        """Do `fill` by machine code if there is any, for a theta that a chain has been at."""
        self.call.theta[:] = theta
        is_filled = self._native and self._native_call(self.call.theta.ctypes.data, self.flat.ctypes.data) == 0
        return self.flat if is_filled else self.fill(theta)

    def matrix(self, name: str, regimes: Array | None = None) -> Floats:
        """Return a matrix of the last `fill` in each of these regimes, or else in the covering ones, without z."""
        return self.flat[self.declared.slots(name, self.declared.covering_regimes if regimes is None else regimes)]

    def whole_matrices(self, flat: Floats) -> dict[str, Floats]:
        """Return the matrices as a plugin would, but for those with too many versions to list."""
        matrices = {}
        for name in MATRICES:
            owners = [p for p, process in enumerate(self.model.processes) if name in process.switches]
            if math.prod(axes := [self.model.sizes[p] for p in owners]) <= MOST_LISTED_REGIMES:
                versions = flat[self.declared.slots(name, self.declared.versions(owners))]
                matrices[name] = versions.reshape(*axes, *versions.shape[1:])
        return matrices

    def compile(self) -> None:
        """Have the kernels call machine code, or raise NotCompiled."""
        if DISABLED:
            return
        with interrupt_deferred():
            native = self.source.compiled()
        call, flat = C_FUNCTION(native.address), np.empty_like(self.flat)
        for theta, expected in zip(self.probes, self.probed, strict=True):
            answered = call(theta.ctypes.data, flat.ctypes.data) == 0 and np.isfinite(flat).all()
            if answered and not self._agree(flat, expected):
                raise NotCompiled(
                    f"compiled, it gives other numbers at {self.model.describe(theta)}",
                    "look for integer overflow or unset entries of np.empty",
                )
        self._native, self._native_call = native, call
        self.call = dataclasses.replace(self.call, quick=native.address)

    def fingerprint(self) -> bytes:
        """Identify the design by its file and its results at the probes, in which its helpers and tables show.

        Bytecode is left out, since it changes with Python.
        """
        results = self.probed
        if self.model.regimes <= MOST_LISTED_REGIMES:  # stored runs hold it in this form
            results = [np.concatenate([*map(np.ravel, self.whole_matrices(flat).values())]) for flat in results]
        mantissas, exponents = np.frexp(np.nan_to_num(results))
        code = Path(self.file).read_bytes() if Path(self.file).is_file() else b""
        return code + (np.round(mantissas, 6) + 0.0).tobytes() + exponents.astype(np.int64).tobytes()

    def _agree(self, flat: Floats, expected: Floats) -> bool:
        for slots in (self.declared.slots(name, self.declared.covering_regimes) for name in MATRICES):
            if not np.allclose(flat[slots], expected[slots], rtol=1e-9, atol=1e-12 * abs(flat[slots]).max(initial=0)):
                return False
        return True

    def _called_back(self, *_: object) -> int:
        try:
            self.fill(self.call.theta)
        except BaseException as error:  # nothing can be raised through compiled code
            self.failure = error
            return 1
        return 0


def _address(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0
