"""From a kernel's Python to LLVM code, by Numba."""

import functools
import sys
from collections.abc import Callable
from typing import Any, Literal

import numba
from numba.core.errors import NumbaError

# "short" loops are neither unrolled nor vectorised, since that would not repay its set-up. "long" ones are,
# and a "sum" may be reordered for it. An "inline" kernel has short loops, and is compiled into each of its callers.
Style = Literal["short", "inline", "long", "sum"]

FAST_MATH = {"contract"}  # fused multiply-add only: NaN and infinity carry meaning here


def translate(function: Callable[..., Any], style: Style, arguments: tuple[Any, ...], returns: Any = None) -> Any:
    """Return Numba's result: by `internals.py`, or by plain `njit` if Numba has changed what that rests on."""
    fastmath, inline = FAST_MATH | ({"reassoc"} if style == "sum" else set()), style == "inline"
    try:
        from dmmpy.jit.internals import translate_quickly

        return translate_quickly(function, arguments, returns, fastmath, inline, style in ("short", "inline"))
    except NumbaError:  # the fault is the kernel's
        raise
    except Exception:
        _say_that_compiling_is_slow()
    options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    plain = numba.njit(fastmath=fastmath, forceinline=inline, **options)(function)
    plain.compile(returns(*arguments) if returns else arguments)
    return plain.overloads[arguments]


@functools.cache
def _say_that_compiling_is_slow() -> None:
    message = f"Numba {numba.__version__} lacks what dmmpy uses to compile quickly, so compiling takes minutes, once."
    print(message, file=sys.stderr, flush=True)
