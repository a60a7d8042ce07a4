"""Decorators for compiled code.

Kernels never allocate: Python hands them their work space. That lets Numba drop reference counting, which otherwise
costs more than a small Kalman step. Called from Python, a kernel runs as plain Python. With NUMBA_DISABLE_JIT=1 the
entries do too, and no code is generated.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from dmmpy.interrupts import interrupt_deferred, release_interrupt
from dmmpy.jit.cache import keep_in_cache, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# "short" loops are neither unrolled nor vectorised, since that would not repay its set-up. "long" ones are,
# and a "sum" may be reordered for it.
Style = Literal["short", "inline", "long", "sum"]

FAST_MATH = {"contract"}  # fused multiply-add only: NaN and infinity carry meaning here
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
DISABLED = bool(numba.config.DISABLE_JIT)


def kernel(function: Function, style: Style = "short") -> Function:
    """A function that compiled code may call, with positional arguments."""
    translate = functools.cache(functools.partial(_compile_kernel, function, style))

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            widened = (types.int64 if isinstance(a, types.Integer) else types.unliteral(a) for a in arguments)
            return translate(tuple(widened)).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translate(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, arguments)

    return function


def inlined(function: Function) -> Function:
    """A kernel inside a time loop, where a call would cost as much as its arithmetic."""
    return kernel(function, "inline")


def vectorised(function: Function) -> Function:
    """A kernel whose inner loops run over the whole sample."""
    return kernel(function, "long")


def unrolled(function: Function) -> Function:
    """A kernel that is compiled for speed, not size: short loops of a known length go away."""
    return kernel(function, "long")


def lowered_by(write: Callable[..., Any], returns: Any) -> Callable[[Function], Function]:
    """For a function whose body serves Python alone. In compiled code, `write` puts LLVM code in place of the call."""

    def register(function: Function) -> Function:
        class Typing(AbstractTemplate):
            key = function

            def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
                return returns(*map(types.unliteral, arguments))

        infer_global(function, types.Function(Typing))
        lower_builtin(function, types.VarArg(types.Any))(write)
        return function

    return register


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is compiled once for each installation and set of argument types."""
    if DISABLED:
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(nogil=True, fastmath=FAST_MATH, **OPTIONS)(function)
    keep_in_cache(compiled, f"engine-{source_digest(function.__module__)}")

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.signatures:
            with interrupt_deferred():
                compiled.compile(tuple(numba.typeof(argument) for argument in arguments))
        with interrupt_deferred():
            return compiled(*arguments)

    return cast(Function, call)


def _compile_kernel(function: Callable[..., Any], style: Style, arguments: tuple[Any, ...]) -> Any:
    """By `internals.py`; or, if this release of Numba has changed what that rests on, by plain `njit`."""
    release_interrupt()
    fastmath, inline = FAST_MATH | ({"reassoc"} if style == "sum" else set()), style == "inline"
    try:
        from dmmpy.jit.internals import translate

        return translate(function, arguments, fastmath, inline, short_loops=style in ("short", "inline"))
    except NumbaError:  # the fault is the kernel's
        raise
    except Exception:
        _say_that_compiling_is_slow()
    plain = numba.njit(fastmath=fastmath, forceinline=inline, no_cpython_wrapper=True, **OPTIONS)(function)
    plain.compile(arguments)
    return plain.overloads[arguments]


@functools.cache
def _say_that_compiling_is_slow() -> None:
    message = f"Numba {numba.__version__} lacks what dmmpy uses to compile quickly, so compiling takes minutes, once."
    print(message, file=sys.stderr, flush=True)
