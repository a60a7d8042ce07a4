"""Compiling a design function with Numba, helpers and all, and caching the result.

Numba freezes the globals that a function reads. So the cache is keyed on the function's bytecode and on the
value of everything it reaches: an edit in a helper's file, or in a table read at import, is noticed.
"""

import hashlib
import pickle
import re
import sys
import types
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.ccallback import CFunc

from dmmpy.arrays import Array, Floats
from dmmpy.jit.cache import keep_in_cache, source_digest
from dmmpy.spec.dependencies import names_in

LIBRARIES = {"numpy", "scipy", "numba", *sys.stdlib_module_names}

# What Numba's message contains, and what to do about it. The first match counts.
REMEDIES = (
    (r"scipy", "use NumPy in place of SciPy"),
    (r"(stack|concatenate|block).*list\(", "pass np.stack and its like a tuple, not a list"),
    (r"(zeros|ones|empty|full|reshape).*list\(", "write a shape as a tuple, not a list"),
    (r"array\(list\(array", "join arrays with np.stack((A, B))"),
    (
        r"list\((int|float)\d+\)|lists of mixed",
        "write all numbers in np.array([...]) as floats, like 0.0 and 1.0",
    ),
    (r"Cannot unify", "give each variable one type and number of axes"),
    (r"Untyped global name", "use only numbers, arrays and functions as globals"),
    (r"", "keep to NumPy arrays, numbers and loops, e.g. fill np.zeros(shape) entry by entry"),
)


class NotCompiled(Exception):
    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. To make it compile, {remedy}.")


def compile_design(function: Callable[..., Any], nt: int, shapes: tuple[tuple[int, ...], ...], file: str) -> Any:
    """A Numba cfunc `int (double *theta, double *flat)` that returns 0 if it filled `flat`."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, types.FunctionType):
        raise NotCompiled(f"it is a {type(function).__name__}", "make it a plain function")
    key = _code_digest(function), source_digest(__name__), np.__version__, sys.version, nt, shapes
    tag = f"design_{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    # The tag in every name keeps apart the symbols of two plugins that are loaded from the cache.
    scope = {**globals(), "DESIGN": _jitted(function, (), tag, {}), "NT": nt, "SHAPES": shapes}
    fill = types.FunctionType(_fill.__code__, scope)
    fill.__qualname__ = tag
    pointer = numba.types.CPointer(numba.float64)
    compiled = CFunc(fill, ((pointer, pointer), numba.int32), locals={}, options={})
    keep_in_cache(compiled, f"plugins/{tag}")
    try:
        with warnings.catch_warnings(action="ignore"):
            compiled.compile()
    except Exception as error:  # Numba reports what it cannot do through many types of exception
        raise _explain(error, file) from error
    return compiled


def _code_digest(function: Callable[..., Any]) -> str:
    """A hash of what a function computes with. Comments and layout do not count."""
    digest = hashlib.sha256()
    _fingerprint(function, (), digest.update, set())
    return digest.hexdigest()


# Placeholders: each plugin gets a copy of `_fill` in whose globals these have values.
DESIGN: Any = None
NT: Any = None
SHAPES: Any = None


def _fill(theta_address: Any, flat_address: Any) -> int:
    theta = np.empty(NT)
    for i in range(NT):
        theta[i] = theta_address[i]
    try:
        c, H, G, a, F, R = DESIGN(theta)
    except Exception:
        return 1
    end = _put(c, SHAPES[0], flat_address, 0)
    if SHAPES[0][-1] == 0 and c.shape[-1] == 1 and c.shape[:-1] == SHAPES[0][:-1]:
        end = 0
        for value in c.flat:
            if value != 0:
                return 1
    end = _put(H, SHAPES[1], flat_address, end)
    end = _put(G, SHAPES[2], flat_address, end)
    end = _put(a, SHAPES[3], flat_address, end)
    end = _put(F, SHAPES[4], flat_address, end)
    return 1 if _put(R, SHAPES[5], flat_address, end) < 0 else 0


@numba.extending.register_jitable
def _put(matrix: Array, shape: tuple[int, ...], flat: Floats, position: int) -> int:
    """Copy `matrix` to `position` and return where it ends; -1 after a wrong shape here or earlier."""
    if position < 0 or matrix.shape != shape:
        return -1
    for value in matrix.flat:
        flat[position] = value
        position += 1
    return position


def _is_users(value: Any) -> bool:
    """Whether this is a function or module of the user's own, which Numba does not know."""
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0] not in LIBRARIES
    return isinstance(value, types.FunctionType) and str(value.__module__).partition(".")[0] not in LIBRARIES


def _fingerprint(value: Any, names: tuple[str, ...], add: Callable[[bytes], None], seen: set[Any]) -> None:
    """Feed `add` with all that decides what `value` compiles to. `names` are the attributes used of modules."""
    value = getattr(value, "py_func", value)
    parts: list[Any] = []
    if isinstance(value, types.CodeType):
        add(value.co_code + value.co_exceptiontable)
        parts = [value.co_consts, value.co_names, value.co_varnames, value.co_argcount]
    elif isinstance(value, tuple):
        add(repr((len(value), getattr(value, "_fields", ()))).encode())
        parts = list(value)
    elif isinstance(value, frozenset):
        parts = sorted(map(repr, value))
    elif not _is_users(value):
        try:
            add(value.__name__.encode() if isinstance(value, types.ModuleType) else pickle.dumps(value))
        except Exception:  # Numba cannot freeze such a value either
            add(repr(type(value)).encode())
    elif (id(value), names) not in seen:
        seen.add((id(value), names))
        scope = vars(value)
        if isinstance(value, types.FunctionType):
            names, scope = names_in(value.__code__), value.__globals__
            parts = [
                value.__code__,
                value.__defaults__,
                *(cell.cell_contents for cell in value.__closure__ or ()),
            ]
        parts += [(name, scope[name]) for name in names if name in scope]
    else:
        add(value.__name__.encode())
    for part in parts:
        _fingerprint(part, names, add, seen)


def _jitted(value: Any, names: tuple[str, ...], tag: str, done: dict[int, Any]) -> Any:
    """Return `value`, with each of the user's functions in it replaced by a copy that Numba compiles."""
    value = getattr(value, "py_func", value)
    if not _is_users(value):
        return value
    if isinstance(value, types.ModuleType):
        fresh = id(value) not in done
        module = done.setdefault(id(value), types.ModuleType(value.__name__))
        for name in (name for name in names if name in vars(value) and (fresh or name not in vars(module))):
            setattr(module, name, None)  # marks it as under way, should modules import each other
            setattr(module, name, _jitted(vars(value)[name], names, tag, done))
        return module
    if id(value) not in done:
        names = names_in(value.__code__)
        scope = {"__name__": __name__}
        cells = tuple(types.CellType() for _ in value.__closure__ or ())
        copy = types.FunctionType(value.__code__, scope, value.__name__, value.__defaults__, cells)
        copy.__qualname__ = f"{tag}_{len(done)}_{value.__name__}"
        done[id(value)] = numba.njit(boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(copy)
        for name in (name for name in names if name in value.__globals__):
            scope[name] = _jitted(value.__globals__[name], names, tag, done)
        for cell, original in zip(cells, value.__closure__ or (), strict=True):
            cell.cell_contents = _jitted(original.cell_contents, names, tag, done)
    return done[id(value)]


def _explain(error: Exception, file: str) -> NotCompiled:
    """Make one line out of Numba's long error."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    call = re.search(r">>> (.*)", text)
    cause = f"no support for {call[1]}" if call else (lines or [type(error).__name__])[0]
    if isinstance(error, AssertionError) and not text:  # all that Numba says of [[0, 1], [0.5, 1]]
        cause = "it seems to hold lists of mixed types"
    cause = re.sub(r" at 0x\w+| from '[^']*'|<iv=[^>]*>", "", cause)
    place = re.search(rf'{re.escape(file.rsplit("/", 1)[-1])}(?:", line | \()(\d+)', text)
    if not place and "_put" in text:
        return NotCompiled("it returns lists or numbers", "return NumPy arrays")
    remedy = next(remedy for pattern, remedy in REMEDIES if re.search(pattern, cause))
    return NotCompiled(f"{f'line {place[1]}: ' if place else ''}{cause:.160}".rstrip(".:"), remedy)
