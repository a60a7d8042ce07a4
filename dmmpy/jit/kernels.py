"""Decorators for compiled code.

Kernels never allocate: Python hands them their work space. That lets Numba drop reference counting,
which otherwise costs more than a small Kalman step. Called from Python, a kernel runs as plain Python.

Numba would optimise and assemble each function again inside every one of its callers, which takes
minutes for an engine of this depth. So kernels are only translated, and optimised once, in an entry.
"""

import contextlib
import functools
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import compiler, event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from dmmpy.jit.cache import cached_under, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# "short" loops are neither unrolled nor vectorised, since that would not repay its set-up. "long" ones are,
# and a "sum" may be reordered for it.
Style = Literal["short", "inline", "long", "sum"]

FAST_MATH = {"contract"}  # fused multiply-add only: NaN and infinity carry meaning here


def kernel(function: Function, style: Style = "short") -> Function:
    """A function that compiled code may call, with positional arguments."""
    translate = functools.cache(functools.partial(_translate, function, style))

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
    """A kernel that Python calls, always with the same types. It is compiled once for each installation."""
    with cached_under(f"engine-{source_digest(function.__module__)}") as usable:
        options = {"error_model": "numpy", "fastmath": FAST_MATH, "_nrt": False, "no_cfunc_wrapper": True}
        compiled = numba.njit(cache=usable, nogil=True, **options)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.signatures:
            compiled.compile(tuple(numba.typeof(argument) for argument in arguments))
        with interrupt_deferred():
            return compiled(*arguments)

    return cast(Function, call)


class _Translation(JITCodeLibrary):
    """LLVM code that is linked into its callers and never run by itself."""

    short_loops = True

    def add_ir_module(self, module: Any) -> None:
        for function in (function for function in module.functions if not function.is_declaration):
            if not self.short_loops:
                function.attributes.add("noinline")  # or it would be compiled like its caller
                continue
            function.attributes.add("optsize")
            for block in function.blocks:  # the mark counts only on the branches that close a loop
                block.terminator.set_metadata("llvm.loop", _scalar_loop(module))
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _scalar_loop(module: Any) -> Any:
    """LLVM's mark for a loop that stays scalar: a node whose first element is the node itself."""
    if not hasattr(module, "scalar_loop"):
        module.scalar_loop = module.add_metadata([module.add_metadata(["llvm.loop.isvectorized", ir.IntType(32)(1)])])
        module.scalar_loop.operands = (module.scalar_loop, *module.scalar_loop.operands)
    return module.scalar_loop


def _translate(function: Callable[..., Any], style: Style, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.forceinline = False, style == "inline"
    flags.error_model, flags.fastmath = "numpy", FastMathOptions(FAST_MATH | ({"reassoc"} if style == "sum" else set()))
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Translation(target.codegen(), function.__qualname__)
    library.short_loops = style in ("short", "inline")
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


@contextlib.contextmanager
def on_compiling(announce: Callable[[bool], None]) -> Iterator[None]:
    """Call `announce` whenever Numba works on code that is not in the cache, with True if it is dmmpy's own."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, started: Any) -> None:
            if self.depth == 0 and started.data["module"].startswith("dmmpy."):
                announce(not started.data["qualname"].startswith("design_"))
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1

    with event.install_listener("numba:run_pass", Listener()):
        yield


@contextlib.contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Hold one Ctrl-C until the block ends. Raised inside a callback from compiled code, it would be lost."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return

    def hold(*_: object) -> None:
        signal.signal(signal.SIGINT, before)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, before) is not hold:
            signal.raise_signal(signal.SIGINT)
