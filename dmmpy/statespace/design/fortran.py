"""A Fortran DESIGN routine as a design function. Its arrays are in column order, with the regime last."""

import ctypes
import math
from typing import Any

import numba
import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.regimes.processes import switching
from dmmpy.statespace.design.matrices import MATRICES, plain_shapes
from dmmpy.statespace.model import StateSpaceModel

PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_size_t] * 13)
GUARDED = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_size_t] * 15)  # the routine and a message come first
LONGEST_MESSAGE = 400


class FortranFailure(Exception):
    """A run-time check failed, or the routine reached a STOP."""


class FortranDesign:
    def __init__(self, address: int, guard: int, model: StateSpaceModel, file: str) -> None:
        """`guard` is the address of a function that calls the routine and survives its failures, or 0."""
        self.routine, self.file = GUARDED(guard) if guard else PROTOTYPE(address), file
        self.message = ctypes.create_string_buffer(LONGEST_MESSAGE)
        ny, nz, nx, nu, nt = model.y.shape[1], model.z.shape[1], model.nx, model.nu, len(model.priors)
        counts = _regime_counts(model)
        plain = plain_shapes(model) | {"c": (ny, max(1, nz))}
        shapes = [(*shape, counts.get(name, 1)) for name, shape in plain.items()]
        starts = np.cumsum([nt, *map(math.prod, shapes)])
        self.sizes = np.array([ny, nz, nx, nu, *(shape[-1] for shape in shapes), nt], dtype=np.int32)
        self.reals = np.zeros(starts[-1])  # theta, then the matrices
        self.arguments = (
            *((address, ctypes.addressof(self.message)) if guard else ()),
            *(self.sizes.ctypes.data + 4 * place for place in (0, 1, 2, 3, 4, 10)),
            *(self.reals.ctypes.data + 8 * int(start) for start in (0, *starts[:-1])),
        )
        self.places = []  # in `reals`, of each matrix as a Python design would return it
        for name, shape, start in zip(plain, shapes, starts, strict=False):
            places = np.moveaxis(start + np.arange(math.prod(shape)).reshape(shape, order="F"), -1, 0)
            places = places[..., :nz] if name == "c" else places
            self.places.append(places if name in counts else places[0])

    def __call__(self, theta: Floats) -> list[Floats]:
        self.reals[:] = 0.0
        self.reals[: len(theta)] = theta
        if self.routine(*self.arguments):
            raise FortranFailure(self.message.value.decode(errors="replace").strip())
        return [self.reals[places] for places in self.places]

    def compiled(self) -> Any:
        """The same without Python. It holds this process's addresses, so it cannot be cached."""
        routine, arguments, size, nt = self.routine, self.arguments, len(self.reals), int(self.sizes[-1])
        order = np.concatenate([places.ravel() for places in self.places])
        own = self.reals.ctypes.data

        def design_in_fortran(theta: Any, flat: Any) -> int:
            reals = numba.carray(_pointer(own), size, np.float64)
            for i in range(size):
                reals[i] = theta[i] if i < nt else 0.0
            if routine(*arguments):
                return 1
            for i in range(order.size):
                flat[i] = reals[order[i]]
            return 0

        design_in_fortran.__qualname__ = "design_in_fortran"  # announced as a plugin, not as the engine
        return numba.cfunc("int32(CPointer(float64), CPointer(float64))")(design_in_fortran)


def _regime_counts(model: StateSpaceModel) -> dict[str, int]:
    """Of the matrices that switch."""
    counts = {}
    for name in MATRICES:
        if processes := switching(model.processes, name):
            counts[name] = processes[0].size
        if len(processes) > 1:
            raise InputError(
                f"'{processes[0].name}' switches {name} already, and a Fortran design has one axis for the regime. "
                "Merge the two into one process whose states are their combinations, or write the design in Python.",
                ("processes", processes[1].name, "switches"),
            )
    return counts


def _as_pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.types.int64), generate


_pointer = numba.extending.intrinsic(_as_pointer)
