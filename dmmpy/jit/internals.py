"""All that rests on Numba's private parts. It only saves time in compiling, and `translation.py` can do without it.

Numba would optimise and assemble each function itself, and again inside every caller. Here it only writes LLVM code.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba.core import compiler, compiler_machinery, typed_passes, types
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target

from dmmpy.jit.lowering import LeanLower

# For closures and for arithmetic on whole arrays, which kernels do not have.
NEEDLESS_PASSES = ("inline_closure_likes", "inline_overloads", "nopython_rewrites")

for overridden in ("add_ir_module", "_optimize_functions", "_optimize_final_module", "_finalize_final_module"):
    getattr(JITCodeLibrary, overridden)  # or the override would silently do nothing

_signatures: dict[tuple[Any, ...], Any] = {}


def translate_quickly(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    returns: Any,
    fastmath: set[str],
    inline: bool,
    short_loops: bool,
) -> Any:
    """Return Numba's result of compiling for these types."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.forceinline = False, inline
    flags.error_model, flags.fastmath = "numpy", FastMathOptions(fastmath)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Translation(target.codegen(), function.__qualname__)
    library.short_loops = short_loops
    with _signatures_remembered():
        result = compiler.compile_extra(typing, target, function, arguments, returns, flags, {}, library, _Pipeline)
    library.finalize()  # links the inlined kernels in
    return result


@contextlib.contextmanager
def _signatures_remembered() -> Iterator[None]:
    """Numba tries dozens of overloads for each `+` or `[]`, every time that it meets one."""
    resolve = types.Function.get_call_type
    if resolve.__module__ == __name__:
        yield
        return

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        if (key := (function, *arguments)) not in _signatures:
            _signatures[key] = resolve(function, context, arguments, keywords)
        return _signatures[key]

    types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = resolve


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(typed_passes.NativeLowering):
    _name, lowering_class = "dmmpy_lowering", LeanLower


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        needed = [(step, title) for step, title in manager.passes if step.name() not in NEEDLESS_PASSES]
        manager.passes = [
            (_LeanLowering if step is typed_passes.NativeLowering else step, title) for step, title in needed
        ]
        manager.finalize()
        return [manager]


class _Translation(JITCodeLibrary):
    """LLVM code that is neither optimised nor assembled."""

    short_loops = True

    def add_ir_module(self, module: Any) -> None:
        for function in (function for function in module.functions if not function.is_declaration):
            if self.short_loops:
                function.attributes.add("optsize")
                for block in function.blocks:  # the mark counts only on the branches that close a loop
                    block.terminator.set_metadata("llvm.loop", _scalar_loop(module))
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._verify_declare_only_symbols()
        self._finalized = True


def _scalar_loop(module: Any) -> Any:
    """LLVM's mark for a loop that stays scalar: a node whose first element is the node itself."""
    if not hasattr(module, "scalar_loop"):
        module.scalar_loop = module.add_metadata([module.add_metadata(["llvm.loop.isvectorized", ir.IntType(32)(1)])])
        module.scalar_loop.operands = (module.scalar_loop, *module.scalar_loop.operands)
    return module.scalar_loop
