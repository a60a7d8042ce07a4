"""LAPACK and BLAS for Fortran designs, which DMM is linked with. SciPy's serve, so none need be installed.

A stub stands for each routine, and calls what a pointer holds. The pointers are set when the stubs are loaded.
"""

import contextlib
import ctypes
import re
from collections.abc import Iterable
from typing import Any

RESULTS = {"void": "void", "int": "int", "d": "double", "s": "float"}  # by the end of the type's name in SciPy
LISTING = "dmmpy_stubs"


def routines_among(words: Iterable[str]) -> list[str]:
    likely = {word.lower() for word in words if re.fullmatch(r"(?i)[sdczil][a-z0-9]{3,6}", word)}
    return sorted(likely & set(_capsules())) if likely else []


def stubs_text(routines: list[str]) -> str:
    """Return C stubs that forward these routines to SciPy's LAPACK."""
    lines = [f'const char *{LISTING} = "{" ".join(routines)}";']
    for name in routines:
        result, _, arguments = _signature(_capsules()[name]).decode().partition(" (")
        if kind := RESULTS.get(result.rpartition("_")[2]):
            names = [f"a{place}" for place in range(arguments.count(",") + 1)]
            declared = ", ".join(f"void *{argument}" for argument in names)
            call = f"{'' if kind == 'void' else 'return '}dmmpy_{name}({', '.join(names)});"
            lines += [f"{kind} (*dmmpy_{name})({declared});", f"{kind} {name}_({declared}) {{ {call} }}"]
    return "\n".join(lines) + "\n"


def bind(library: ctypes.CDLL) -> None:
    """Point its stubs, if it has any, at SciPy's routines."""
    if not hasattr(library, LISTING):
        return
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for name in (ctypes.c_char_p.in_dll(library, LISTING).value or b"").decode().split():
        capsule = _capsules()[name]
        with contextlib.suppress(ValueError):  # one with a complex result has no stub
            pointer = ctypes.c_void_p.in_dll(library, f"dmmpy_{name}")
            pointer.value = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, _signature(capsule))


def _capsules() -> dict[str, Any]:
    from scipy.linalg import cython_blas, cython_lapack

    return {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}


def _signature(capsule: Any) -> bytes:
    return ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
