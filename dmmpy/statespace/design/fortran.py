"""A Fortran DESIGN routine as a design function. Its arrays are in column order, with the regime last."""

import ctypes
import math
from typing import Any

import numba
import numpy as np

from dmmpy.arrays import Floats
from dmmpy.dmm.fortran.routine import Routine
from dmmpy.jit.events import PLUGIN, note_compiling

PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_size_t] * 13)
GUARDED = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_size_t] * 15)  # the routine and a message come first
LONGEST_MESSAGE = 400


class FortranFailure(Exception):
    """A run-time check failed, or the routine reached a STOP."""


class FortranDesign:
    def __init__(self, routine: Routine) -> None:
        address, guard, self.file, sizes, integer_bytes = routine
        self.routine = GUARDED(guard) if guard else PROTOTYPE(address)
        self.message = ctypes.create_string_buffer(LONGEST_MESSAGE)
        shapes, self.nt = sizes.shapes(), sizes.nt
        starts = np.cumsum([sizes.nt, *map(math.prod, shapes.values())])
        counts = [sizes.ny, sizes.nz, sizes.nx, sizes.nu, *sizes.regimes.values(), sizes.nt]
        self.integers = np.array(counts, dtype=f"i{integer_bytes}")
        self.reals = np.zeros(starts[-1])  # theta, then the matrices
        self.arguments = (
            *((address, ctypes.addressof(self.message)) if guard else ()),
            *(self.integers.ctypes.data + integer_bytes * place for place in (0, 1, 2, 3, 4, 10)),
            *(self.reals.ctypes.data + 8 * int(start) for start in (0, *starts[:-1])),
        )
        self.places = []  # in `reals`, of each matrix as a Python design would return it
        for (name, shape), start in zip(shapes.items(), starts, strict=False):
            places = np.moveaxis(start + np.arange(math.prod(shape)).reshape(shape, order="F"), -1, 0)
            places = places[..., : sizes.nz] if name == "c" else places
            self.places.append(places if name in sizes.switched else places[0])

    def __call__(self, theta: Floats) -> list[Floats]:
        self.reals[:] = 0.0
        self.reals[: len(theta)] = theta
        if self.routine(*self.arguments):
            raise FortranFailure(self.message.value.decode(errors="replace").strip())
        return [self.reals[places] for places in self.places]

    def compiled(self) -> Any:
        """Return the design as machine code that needs no Python.

        It holds this process's addresses, so it cannot be cached.
        """
        routine, arguments, size, nt = self.routine, self.arguments, len(self.reals), self.nt
        order = np.concatenate([places.ravel() for places in self.places])
        address = self.reals.ctypes.data

        def design_in_fortran(theta: Any, flat: Any) -> int:
            reals = numba.carray(_pointer(address), size, np.float64)
            for i in range(size):
                reals[i] = theta[i] if i < nt else 0.0
            if routine(*arguments):
                return 1
            for i in range(order.size):
                flat[i] = reals[order[i]]
            return 0

        note_compiling(PLUGIN)
        return numba.cfunc("int32(CPointer(float64), CPointer(float64))")(design_in_fortran)


def _as_pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.types.int64), generate


_pointer = numba.extending.intrinsic(_as_pointer)
