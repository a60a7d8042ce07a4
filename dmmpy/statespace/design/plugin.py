"""A user's function that returns whole matrices, as the source of a design: its shapes, and what it may get wrong.

A matrix has a leading axis for each process that switches it, in the order of the processes.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, counted, users_line
from dmmpy.regimes.codes import MOST_LISTED_REGIMES
from dmmpy.regimes.processes import switching
from dmmpy.statespace.design.fortran import FortranDesign, FortranFailure
from dmmpy.statespace.design.native import compile_design
from dmmpy.statespace.filters.structure import MATRICES, dense_structure
from dmmpy.statespace.model import StateSpaceModel

DesignFunction: TypeAlias = Callable[..., Any]

AXES = {"c": "ny, nz", "H": "ny, nx", "G": "ny, nu", "a": "nx,", "F": "nx, nx", "R": "nx, nu"}


class Plugin:
    is_dense = True

    def __init__(self, function: DesignFunction, model: StateSpaceModel, multiply: Mapping[int, int] = {}) -> None:
        """Wrap a user's function. `multiply` gives, by state, a column of z that multiplies its column of H."""
        if model.regimes > MOST_LISTED_REGIMES:
            message = f"together they have {model.regimes:,} regimes, past the limit of {MOST_LISTED_REGIMES:,}."
            raise InputError(f"{message} Use fewer states.", ("processes",))
        self.function, self.model = function, model
        self.size = len(model.priors) - len(model.laws.columns)  # of the theta that it sees
        self.file: str = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", "design")
        self.file = function.file if isinstance(function, FortranDesign) else self.file
        ny, nz, nx, nu = model.y.shape[1], model.z.shape[1], model.nx, model.nu
        shapes = {"c": (ny, nz), "H": (ny, nx), "G": (ny, nu), "a": (nx,), "F": (nx, nx), "R": (nx, nu)}
        owners = {name: [p for p, process in enumerate(model.processes) if name in process.switches] for name in shapes}
        self.shapes = [(*(model.sizes[p] for p in owners[name]), *shape) for name, shape in shapes.items()]
        self.structure = dense_structure(model.sizes, shapes, owners)
        for state, column in multiply.items():
            self.structure.matrices["H"].factor[:, state] = column

    def write(self, theta: Floats, flat: Floats) -> None:
        try:
            with np.errstate(all="ignore"):
                result = self.function(theta[: self.size].copy())
        except OverflowError:  # what `math` raises where NumPy gives infinity
            flat[:] = np.inf
            return
        except FortranFailure as error:
            remedy = "Mend that line, and check the sizes in the model file against the routine's."
            raise InputError(
                f"{self.file}: DESIGN stopped ({error}), at {self.model.describe(theta)}. {remedy}"
            ) from None
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{users_line(error, self.file)}: design() raised {type(error).__name__}: {error}, "
                f"at {self.model.describe(theta)}. Mend that line, or bound the priors so as to exclude such values."
            ) from error
        if not isinstance(result, tuple | list) or len(result) != len(MATRICES):
            got = f"{len(result)} values" if isinstance(result, tuple | list) else type(result).__name__
            raise InputError(f"{self.file}: design() must end with `return c, H, G, a, F, R`. It returned {got}.")
        first = 0
        for name, value, shape in zip(MATRICES, result, self.shapes, strict=True):
            flat[first : first + math.prod(shape)].reshape(shape)[...] = self._checked(name, value, shape)
            first += math.prod(shape)

    def compiled(self) -> Any:
        if isinstance(self.function, FortranDesign):
            return self.function.compiled()
        return compile_design(self.function, self.size, tuple(self.shapes), self.file)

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
