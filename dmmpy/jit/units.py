"""Units of compiling: a kernel for given types of arguments, compiled alone when it is first called.

A caller keeps each callee's address in a slot, which is empty at first. It then calls back into Python, which loads
the callee from the cache or compiles it. So a run compiles only the code that it reaches.
"""

import ctypes
import functools
import importlib
import pickle
import threading
import typing
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils, types

from dmmpy.interrupts import release_interrupt
from dmmpy.jit.cache import source_digest
from dmmpy.jit.events import note_compiling
from dmmpy.jit.helper import certain_callees, start_helper
from dmmpy.jit.machine_code import address_of, assembled, is_taken_care_of, unique_name
from dmmpy.jit.translation import Style, translate

SCALARS = {type(None): types.none, bool: types.boolean, int: types.int64, float: types.float64}
PYTHON_EXCEPTION = -1  # the status by which Numba's functions say that Python holds an exception

KERNELS: dict[tuple[str, str], tuple[Callable[..., Any], Style]] = {}  # by module and name
_failed = threading.local()


class Unit(NamedTuple):
    module: str
    kernel: str
    arguments: tuple[Any, ...]  # Numba's types

    @property
    def name(self) -> str:
        described = [getattr(kind, "described", str(kind)) for kind in self.arguments]
        sources = source_digest(self.module), source_digest(__name__)
        return unique_name(self.kernel.rpartition(".")[2], sources, self.module, self.kernel, described)

    def address(self) -> int:
        return address_of(self.name, self.compile_with_help)

    def compile_with_help(self) -> bytes:
        release_interrupt()
        note_compiling(self.kernel.strip("_"))
        _awaited[:] = [unit for unit in _awaited if not is_taken_care_of(unit.name)]
        if _awaited:
            start_helper(_compile_last_awaited)
        return self.compile()

    def compile(self) -> bytes:
        importlib.import_module(self.module)
        function, style = KERNELS[self.module, self.kernel]
        _called.clear()
        translated = translate(function, style, self.arguments, return_type(function))
        _awaited[:0] = [unit for unit in _called if unit.kernel in certain_callees(function)]
        module = llvm.parse_assembly(translated.library.get_llvm_str())
        module.get_function(translated.fndesc.llvm_func_name).name = self.name
        return assembled(module, self.name, transform_loops=style != "short")


_called: list[Unit] = []  # by the unit that is being translated
_awaited: list[Unit] = []  # sure to be called, the soonest first


def _compile_last_awaited() -> bool:
    """Return whether there are more."""
    if not is_taken_care_of((unit := _awaited.pop()).name):
        address_of(unit.name, unit.compile)
    return bool(_awaited)


@functools.cache
def return_type(function: Callable[..., Any]) -> Any:
    """Read it from the annotation, so that a caller can be compiled before its callee."""
    annotation = typing.get_type_hints(function)["return"]
    if parts := typing.get_args(annotation):
        return types.BaseTuple.from_types([SCALARS[part] for part in parts])
    return SCALARS[annotation]


def write_call(context: Any, builder: Any, unit: Unit, returns: Any, values: Any) -> Any:
    """Write the LLVM code of: address = slot or find(slot); address(*values)."""
    _called.append(unit)
    slot, request = _slot_and_request(builder.module, unit)
    stored, before = builder.load(slot), builder.block
    with builder.if_then(cgutils.is_null(builder, stored), likely=False):
        arguments = [slot, request.bitcast(cgutils.voidptr_t)]
        prototype = ir.FunctionType(cgutils.voidptr_t, [argument.type for argument in arguments])
        finder = cgutils.get_or_insert_function(builder.module, prototype, "dmmpy_find_unit")
        found, finding = builder.call(finder, arguments), builder.block
    address = builder.phi(cgutils.voidptr_t)
    address.add_incoming(stored, before)
    address.add_incoming(found, finding)
    convention = context.call_conv
    callee = builder.bitcast(address, convention.get_function_type(returns, unit.arguments).as_pointer())
    status, result = convention.call_function(builder, callee, returns, unit.arguments, values)
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    return result


def compiling_failure() -> BaseException:
    """Return what was raised in this thread while a callee was compiled, such as a KeyboardInterrupt."""
    return vars(_failed).pop("exception")


def _slot_and_request(module: Any, unit: Unit) -> tuple[Any, Any]:
    """The request is a line with the unit's name, and then the unit itself, in case it is not in the cache."""
    name = unit.name
    if f"slot.{name}" not in module.globals:
        text = f"{name} {zlib.compress(pickle.dumps(unit)).hex()}\0".encode()
        request = cgutils.global_constant(module, f"request.{name}", cgutils.make_bytearray(text), "linkonce_odr")
        slot = ir.GlobalVariable(module, cgutils.voidptr_t, f"slot.{name}")
        slot.linkage, slot.initializer = "linkonce_odr", cgutils.voidptr_t(None)
        return slot, request
    return module.globals[f"slot.{name}"], module.globals[f"request.{name}"]


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.POINTER(ctypes.c_void_p), ctypes.c_char_p)
def _find_unit(slot: Any, request: bytes) -> int | None:
    try:
        name, unit = request.decode().split()
        slot[0] = address_of(name, lambda: pickle.loads(zlib.decompress(bytes.fromhex(unit))).compile_with_help())
    except BaseException as exception:  # nothing can be raised through compiled code
        _failed.exception = exception
        return ctypes.cast(_fail, ctypes.c_void_p).value
    return slot[0]


@ctypes.CFUNCTYPE(ctypes.c_int)
def _fail() -> int:
    """Stand in for a callee that could not be compiled."""
    return PYTHON_EXCEPTION


llvm.add_symbol("dmmpy_find_unit", ctypes.cast(_find_unit, ctypes.c_void_p).value)
