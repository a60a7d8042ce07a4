"""Calling a unit from Python, by Numba's calling convention:

    status = function(&result, &exception, *arguments)

An array is passed field by field, and a record or a generator as one pointer. Numba's own wrappers would take as long
to compile as the kernels.
"""

import ctypes
import functools
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types

from dmmpy.interrupts import interrupt_deferred
from dmmpy.jit.random import GENERATOR, address_of_bits
from dmmpy.jit.records import array_type
from dmmpy.jit.units import PYTHON_EXCEPTION, Unit, compiling_failure, return_type

RESULTS: dict[Any, Any] = {types.boolean: ctypes.c_bool, types.int64: ctypes.c_int64, types.float64: ctypes.c_double}
RETURNED, RETURNED_NONE = 0, -2


class _Raised(ctypes.Structure):
    """The class and the arguments of an exception, which Numba pickles when it compiles a `raise`."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def call_compiled(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel's machine code for these arguments. Other threads can run meanwhile."""
    kinds, fields = zip(*map(_as_passed, arguments), strict=True)
    values = [value for field in fields for value in field]
    result, raised = RESULTS.get(return_type(function), ctypes.c_void_p)(), ctypes.POINTER(_Raised)()
    with interrupt_deferred():
        compiled = _compiled(function, kinds, tuple(map(type, values)))
        status = compiled(ctypes.byref(result), ctypes.byref(raised), *values)
    if status == PYTHON_EXCEPTION:
        raise compiling_failure()
    if status not in (RETURNED, RETURNED_NONE):
        exception, details, _ = pickle.loads(ctypes.string_at(raised.contents.pickled, raised.contents.size))
        raise exception(*details or ())
    return result.value


@functools.cache
def _compiled(function: Callable[..., Any], kinds: tuple[Any, ...], fields: tuple[type, ...]) -> Any:
    passed = [ctypes.c_double if field is float else ctypes.c_int64 for field in fields]
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *passed)
    return prototype(Unit(function.__module__, function.__qualname__, kinds).address())


def _as_passed(value: Any) -> tuple[Any, tuple[int | float, ...]]:
    """Return Numba's type of a value, and the numbers that stand for it."""
    if isinstance(value, np.ndarray):
        kind = array_type(value.dtype, value.ndim, value.flags.c_contiguous)
        no_owner = 0, 0
        return kind, (*no_owner, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
    if isinstance(value, np.random.Generator):
        return GENERATOR, (address_of_bits(value),)
    if isinstance(value, int | np.integer):
        return types.int64, (int(value),)
    if isinstance(value, float):
        return types.float64, (float(value),)
    return (types.none, (0,)) if value is None else (value._numba_type_, (value._address,))
