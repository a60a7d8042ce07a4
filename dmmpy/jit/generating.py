"""Turning a program into machine code, keeping that in the cache, and calling it from kernels."""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import types

from dmmpy.interrupts import interrupt_deferred
from dmmpy.jit.cache import source_digest
from dmmpy.jit.kernels import DISABLED, lowered_by
from dmmpy.jit.machine_code import address_of, assembled, unique_name
from dmmpy.jit.program import Program, outline
from dmmpy.jit.records import words
from dmmpy.jit.symbols import WHOLE, Term, as_value

MOST_INSTRUCTIONS = 12_000  # about a second of compiling


def generate(write: Callable[..., Term], known: Any, *examples: Any) -> int:
    """The address of the function that `write(program, known, *arguments)` spells out; 0 if that is too long.

    It takes arguments like the examples, and returns a whole number. `known` must show in full in its `repr`.
    """
    if DISABLED:
        return 0
    sources = source_digest(write.__module__), source_digest(__name__)
    name = unique_name(write.__name__, sources, known, [outline(example) for example in examples])
    with interrupt_deferred():
        return address_of(name, lambda: _assemble(name, write, known, examples))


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
    module = llvm.parse_assembly(str(function.module))
    module.verify()
    return assembled(module, name, transform_loops=False)
