"""The user's `design(theta)` bound to a model: its checks, and the call from compiled code back into Python."""

import copy
import ctypes
import dataclasses
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.errors import InputError, counted, users_line
from dmmpy.interrupts import interrupt_deferred
from dmmpy.jit.kernels import DISABLED
from dmmpy.priors.prior import draw_from_priors
from dmmpy.regimes.processes import switching
from dmmpy.statespace.design.matrices import MATRICES, leading_axes, plain_shapes, versions
from dmmpy.statespace.design.native import NotCompiled, compile_design
from dmmpy.statespace.filters.pattern import regularities
from dmmpy.statespace.filters.system import C_FUNCTION, RawSystem, shared_shocks
from dmmpy.statespace.model import StateSpaceModel

DesignFunction: TypeAlias = Callable[..., Any]

AXES = {"c": "ny, nz", "H": "ny, nx", "G": "ny, nu", "a": "nx,", "F": "nx, nx", "R": "nx, nu"}
PROBES = 8


class FortranFailure(Exception):
    """A run-time check failed, or the routine reached a STOP."""


@runtime_checkable
class Prebuilt(Protocol):
    """A design that is no Python function, and brings its own machine code."""

    file: str  # for messages

    def __call__(self, theta: Floats) -> Any: ...

    def compiled(self) -> Any:
        """Something with the `address` of `int design(double *theta, double *flat)`."""


class Design:
    """A design function bound to a model. It is called in Python until `compile` succeeds."""

    def __init__(self, function: DesignFunction, model: StateSpaceModel) -> None:
        self.function, self.model = function, model
        self.file = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", "design")
        self.file = function.file if isinstance(function, Prebuilt) else self.file
        self.failure: BaseException | None = None
        self.shapes = [(*leading_axes(model.processes, name), *shape) for name, shape in plain_shapes(model).items()]
        self._callback = C_FUNCTION(self._called_back)
        self._native: Any = None
        self.raw = self._new_raw()
        # The same probes for every seed, so that how a model is computed does not depend on it.
        self.probes = draw_from_priors(np.random.default_rng(0), model.priors, PROBES)
        self.shared = np.zeros(model.nu, dtype=bool)
        self.probed = [self._probe(theta) for theta in self.probes]
        stacks = (getattr(self.raw, name) for name in MATRICES)
        self.raw.constant[:], self.raw.same_as[:] = regularities(self.probed, stacks)
        if not np.array_equal(self._probe(self.probes[0]), self.probed[0], equal_nan=True):
            raise InputError(
                f"{self.file}: design() gave two different results for the same theta. "
                "It must depend on theta alone: remove random numbers and anything kept between calls."
            )

    def bound_to(self, model: StateSpaceModel) -> "Design":
        """For a model that differs in its data alone. The two share their buffers and their machine code."""
        other = copy.copy(self)
        other.model, other._callback = model, C_FUNCTION(other._called_back)
        other.raw = dataclasses.replace(self.raw, sure=_address(other._callback))
        return other

    def fill(self, theta: Floats) -> None:
        """Call the function in Python, check its result, and put that in `raw`."""
        try:
            with np.errstate(all="ignore"):
                result = self.function(theta.copy())
        except OverflowError:  # what `math` raises where NumPy gives infinity
            self.raw.flat[:] = np.inf
            return
        except FortranFailure as error:
            remedy = "Mend that line, and check the sizes in the model file against the routine's."
            raise InputError(f"{self.file}: DESIGN stopped ({error}), at {self.describe(theta)}. {remedy}") from None
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{users_line(error, self.file)}: design() raised {type(error).__name__}: {error}, "
                f"at {self.describe(theta)}. Mend that line, or bound the priors so as to exclude such values."
            ) from error
        if not isinstance(result, tuple | list) or len(result) != len(MATRICES):
            got = f"{len(result)} values" if isinstance(result, tuple | list) else type(result).__name__
            raise InputError(f"{self.file}: design() must end with `return c, H, G, a, F, R`. It returned {got}.")
        for name, value, shape, view in zip(MATRICES, result, self.shapes, self._views, strict=True):
            view[...] = self._checked(name, value, shape)

    def fill_quickly(self, theta: Floats) -> None:
        """The same by machine code if there is any, for a theta that a chain has been at."""
        self.raw.theta[:] = theta
        if not (self._native and self._native_call(self.raw.theta.ctypes.data, self.raw.flat.ctypes.data) == 0):
            self.fill(theta)

    def matrices(self) -> dict[str, Floats]:
        """A copy of what the last call gave."""
        return {name: view.copy() for name, view in zip(MATRICES, self._views, strict=True)}

    def widen_sharing(self) -> Flags:
        """Note the shocks that are shared in the present matrices, and return all seen so far."""
        if np.isfinite(self.raw.flat).all():
            self.shared = self.shared | shared_shocks(self.raw.G, self.raw.R)
        return self.shared

    def compile(self) -> None:
        """Have the kernels call machine code, or raise NotCompiled."""
        if DISABLED:
            return
        with interrupt_deferred():
            if isinstance(self.function, Prebuilt):
                native = self.function.compiled()
            else:
                native = compile_design(self.function, len(self.model.priors), tuple(self.shapes), self.file)
        call, flat = C_FUNCTION(native.address), np.empty_like(self.raw.flat)
        for theta, expected in zip(self.probes, self.probed, strict=True):
            answered = call(theta.ctypes.data, flat.ctypes.data) == 0 and np.isfinite(flat).all()
            if answered and not self._agree(flat, expected):
                raise NotCompiled(
                    f"compiled, it gives other numbers at {self.describe(theta)}",
                    "look for integer overflow or unset entries of np.empty",
                )
        self._native, self._native_call = native, call
        self.raw = dataclasses.replace(self.raw, quick=native.address)

    def fingerprint(self) -> bytes:
        """Its file, and its results at the probes, in which its helpers and tables show. No bytecode, which ages."""
        mantissas, exponents = np.frexp(np.nan_to_num(self.probed))
        code = Path(self.file).read_bytes() if Path(self.file).is_file() else b""
        return code + (np.round(mantissas, 6) + 0.0).tobytes() + exponents.astype(np.int64).tobytes()

    def describe(self, theta: Floats) -> str:
        values = (f"{prior.name} = {value:.6g}" for prior, value in zip(self.model.priors, theta, strict=True))
        return ", ".join(values) or "the empty theta"

    def _agree(self, flat: Floats, expected: Floats) -> bool:
        cuts = np.cumsum([view.size for view in self._views])[:-1]
        return all(
            np.allclose(got, wanted, rtol=1e-9, atol=1e-12 * abs(got).max(initial=0))
            for got, wanted in zip(np.split(flat, cuts), np.split(expected, cuts), strict=True)
        )

    def _probe(self, theta: Floats) -> Floats:
        self.fill(theta)
        self.widen_sharing()
        return self.raw.flat.copy()

    def _called_back(self, *_: object) -> int:
        try:
            self.fill(self.raw.theta)
        except BaseException as error:  # nothing can be raised through compiled code
            self.failure = error
            return 1
        return 0

    def _new_raw(self) -> RawSystem:
        sizes = [math.prod(shape) for shape in self.shapes]
        flat = np.zeros(sum(sizes))
        pieces = np.split(flat, np.cumsum(sizes)[:-1])
        self._views = [piece.reshape(shape) for piece, shape in zip(pieces, self.shapes, strict=True)]
        version, stacks = versions(self.model.processes), {}
        for piece, (name, shape) in zip(pieces, plain_shapes(self.model).items(), strict=True):
            stacks[name] = piece.reshape(math.prod(leading_axes(self.model.processes, name)), *shape)
        return RawSystem(
            quick=0,
            sure=_address(self._callback),
            theta=np.zeros(len(self.model.priors)),
            flat=flat,
            version=version,
            constant=np.full_like(flat, np.nan),
            same_as=np.arange(len(flat)),
            **stacks,
        )

    def _checked(self, name: str, value: Any, shape: tuple[int, ...]) -> Any:
        try:
            matrix = np.asarray(value)
        except ValueError:  # rows of unequal length
            matrix = np.asarray(None)
        if matrix.dtype.kind not in "fiub":
            what = "complex numbers" if matrix.dtype.kind == "c" else f"{value!r:.60}"
            raise InputError(
                f"{self.file}: design() must return {name} as an array of real numbers, of shape {shape}. "
                f"It returned {what}."
            )
        if matrix.shape == shape:
            return matrix
        if name == "c" and shape[-1] == 0 and matrix.shape == (*shape[:-1], 1):
            if not matrix.any():
                return 0.0
            raise InputError(
                "design() returned a c that is not zero, but there is no z for it to multiply. "
                "For a constant, write `z: [const]`.",
                key=("dataset", "z"),
            )
        raise self._wrong_shape(name, shape, matrix.shape)

    def _wrong_shape(self, name: str, shape: tuple[int, ...], got: tuple[int, ...]) -> InputError:
        if processes := switching(self.model.processes, name):
            facts = " and ".join(
                f"process '{p.name}' has {counted(p.size, 'state')} and switches {name}" for p in processes
            )
            axes = "The regime is the first axis."
            if len(processes) > 1:
                axes = "Each process has a leading axis, in the order of `processes`."
            return InputError(
                f"{facts}, so design() must return {name} with shape {shape}. It returned {got}. {axes}",
                key=("processes", processes[-1].name),
            )
        remedy = f"Change it in {self.file}, or the sizes in the model file."
        if len(got) == len(shape) + 1:
            remedy = f"If {name} has an entry for each regime, list it under `switches` of a process."
        return InputError(
            f"design() must return {name} with shape ({AXES[name]}) = {shape}. It returned {got}. {remedy}",
            key=("dataset", "z") if name == "c" else ("ssm",),
        )


def _address(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0
