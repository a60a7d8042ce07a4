"""Turning a program into machine code, keeping that in the cache, and calling it from kernels."""

import contextlib
import ctypes
import functools
import hashlib
import os
from collections.abc import Callable
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import types
from numba.core.registry import cpu_target

from dmmpy.interrupts import interrupt_deferred
from dmmpy.jit.cache import cache_folder, source_digest
from dmmpy.jit.kernels import DISABLED, lowered_by
from dmmpy.jit.program import Program, outline
from dmmpy.jit.records import words
from dmmpy.jit.symbols import WHOLE, Term, as_value

MOST_INSTRUCTIONS = 12_000  # about a second of compiling
CHECKSUM_BYTES = 32

_loaded: dict[str, tuple[Any, int]] = {}  # each address lives as long as its engine


def generate(write: Callable[..., Term], known: Any, *examples: Any) -> int:
    """The address of the function that `write(program, known, *arguments)` spells out; 0 if that is too long.

    It takes arguments like the examples, and returns a whole number. `known` must show in full in its `repr`.
    """
    if DISABLED:
        return 0
    inputs = write.__qualname__, source_digest(write.__module__), source_digest(__name__), llvmlite.__version__
    described = repr((inputs, _processor(), known, [outline(example) for example in examples]))
    name = f"{write.__name__}_{hashlib.sha256(described.encode()).hexdigest()[:24]}"
    if name not in _loaded:
        with interrupt_deferred():
            code = _cached(name, lambda: _assemble(name, write, known, examples))
            _loaded[name] = _link(name, code) if code else (None, 0)
    return _loaded[name][1]


def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def word(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Integer):
            return context.cast(builder, value, kind, types.int64)
        pointer = context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
        return builder.ptrtoint(pointer, WHOLE)

    address, *arguments = map(word, signature.args, values)
    return builder.call(builder.inttoptr(address, _prototype(len(arguments)).as_pointer()), arguments)


@lowered_by(_lower_call, types.int64)
def call(address: int, *arguments: Any) -> int:
    """Call a generated function, with records, contiguous arrays and whole numbers."""
    function = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + len(arguments)))(int(address))
    return function(*(words(argument)[0] for argument in arguments))


class _TooLong(Exception):
    pass


class _LimitedBuilder(ir.IRBuilder):
    length = 0

    def _insert(self, instruction: Any) -> None:
        self.length += -(-getattr(instruction.type, "count", 1) // 8)
        if self.length > MOST_INSTRUCTIONS:
            raise _TooLong
        super()._insert(instruction)


def _prototype(count: int) -> Any:
    return ir.FunctionType(WHOLE, [WHOLE] * count)


def _assemble(name: str, write: Callable[..., Term], known: Any, examples: tuple[Any, ...]) -> bytes:
    function = ir.Function(ir.Module(), _prototype(len(examples)), name)
    function.attributes.add("nounwind")
    program = Program(_LimitedBuilder(function.append_basic_block()))
    try:
        result = write(program, known, *map(program.view, examples, function.args))
        program.builder.ret(as_value(result, WHOLE))
    except _TooLong:
        return b""
    machine, module = _machine(), llvm.parse_assembly(str(function.module))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _link(name: str, code: bytes) -> tuple[Any, int]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address(name)


@functools.cache
def _processor() -> tuple[str, str, str]:
    """The triple, the name and the features that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def _machine() -> Any:
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


def _cached(name: str, make: Callable[[], bytes]) -> bytes:
    """A checksum keeps a damaged file from being run."""
    if (folder := cache_folder("generated")) is None:
        return make()
    with contextlib.suppress(OSError):
        stored = (folder / name).read_bytes()
        if hashlib.sha256(stored[CHECKSUM_BYTES:]).digest() == stored[:CHECKSUM_BYTES]:
            return stored[CHECKSUM_BYTES:]
    code, fresh = make(), folder / f"{name}.{os.getpid()}"
    with contextlib.suppress(OSError):
        fresh.write_bytes(hashlib.sha256(code).digest() + code)
        fresh.replace(folder / name)
    return code
