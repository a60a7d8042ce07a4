"""All that rests on Numba's private parts. It only saves time in compiling, and `kernels.py` can do without it.

Numba would optimise and assemble each function again inside every one of its callers, which takes minutes for an
engine of this depth. So a kernel is only translated to LLVM code, and optimised once, inside an entry.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target

# For closures and for arithmetic on whole arrays, which kernels do not have.
NEEDLESS_PASSES = ("inline_closure_likes", "inline_overloads", "nopython_rewrites")

for overridden in ("add_ir_module", "_optimize_final_module", "_finalize_final_module"):
    getattr(JITCodeLibrary, overridden)  # or the override would silently do nothing


def translate(
    function: Callable[..., Any], arguments: tuple[Any, ...], fastmath: set[str], inline: bool, short_loops: bool
) -> Any:
    """Numba's result of compiling for these types."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.forceinline = False, inline
    flags.error_model, flags.fastmath = "numpy", FastMathOptions(fastmath)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Translation(target.codegen(), function.__qualname__)
    library.short_loops = short_loops
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library, _Pipeline)


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0].name() not in NEEDLESS_PASSES]
        manager.finalize()
        return [manager]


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
