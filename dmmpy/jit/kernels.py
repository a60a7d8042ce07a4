"""Decorators for compiled code.

Kernels never allocate: Python hands them their work space. That lets Numba drop reference counting, which otherwise
costs more than a small Kalman step. Called from Python, a kernel runs as plain Python. With NUMBA_DISABLE_JIT=1 the
entries do too, and no code is generated.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from dmmpy.jit.entries import call_compiled
from dmmpy.jit.translation import Style, translate
from dmmpy.jit.units import KERNELS, Unit, return_type, write_call

Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED = bool(numba.config.DISABLE_JIT)


def kernel(function: Function, style: Style = "short") -> Function:
    """A function that compiled code may call, with positional arguments. It is compiled alone, at its first call."""
    _register_unit(function, function, style)
    return function


def inlined(function: Function) -> Function:
    """A kernel inside a time loop, where a call would cost as much as its arithmetic."""
    translated = functools.cache(functools.partial(translate, function, "inline"))

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    _register(function, lambda arguments: translated(_widened(arguments)).signature, write)
    return function


def vectorised(function: Function) -> Function:
    """A kernel whose loops are unrolled and vectorised: they are long, or of a length known when compiling."""
    return kernel(function, "long")


def lowered_by(write: Callable[..., Any], returns: Any) -> Callable[[Function], Function]:
    """Decorate a function whose body serves Python alone.

    In compiled code, `write` puts LLVM code in place of the call.
    """

    def register(function: Function) -> Function:
        _register(function, lambda arguments: returns(*map(types.unliteral, arguments)), write)
        return function

    return register


def entry(function: Function) -> Function:
    """A kernel that is compiled for Python's calls too. It keeps its style, if it has one."""
    if DISABLED:
        return np.errstate(all="ignore")(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return call_compiled(function, *arguments)

    _, style = KERNELS.get((function.__module__, function.__qualname__), (function, "short"))
    _register_unit(call, function, style)
    return cast(Function, call)


def _register_unit(called: Callable[..., Any], function: Callable[..., Any], style: Style) -> None:
    """Have compiled code that calls `called` go to the unit of this function."""
    key = function.__module__, function.__qualname__
    KERNELS[key] = function, style

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return write_call(context, builder, Unit(*key, signature.args), signature.return_type, values)

    _register(called, lambda arguments: return_type(function)(*_widened(arguments)), write)


def _register(function: Callable[..., Any], signature_for: Callable[..., Any], write: Callable[..., Any]) -> None:
    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return signature_for(arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(write)


def _widened(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Widen all integer types to int64, so that a kernel is not compiled again for each of them."""
    return tuple(types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in arguments)
