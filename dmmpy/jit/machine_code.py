"""From LLVM code to the address of a function, by way of the cache.

Each function is optimised, assembled and stored alone, so an interruption loses one at most. A lock lets only one of
several processes compile it.
"""

import contextlib
import functools
import gc
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from dmmpy.jit.cache import cache_folder, say_that_code_is_not_kept, source_digest

CHECKSUM_BYTES = 32
LONGEST_WAIT = 20.0  # seconds, for another process to compile a function. Its lock may have outlived it.

_addresses: dict[str, int] = {}


def unique_name(title: str, *inputs: Any) -> str:
    """Name a function after all that decides its machine code. The inputs must show in full in their `repr`."""
    described = repr((inputs, source_digest(__name__), llvmlite.__version__, _processor()))
    return f"{title}_{hashlib.sha256(described.encode()).hexdigest()[:24]}"


def address_of(name: str, compile_it: Callable[[], bytes]) -> int:
    """Load a function from the cache, or else compile and store it. Return 0 if `compile_it` gives no code."""
    if name not in _addresses:
        with global_compiler_lock:
            if name not in _addresses:
                _addresses[name] = _link(name, _cached(name, compile_it))
    return _addresses[name]


def is_taken_care_of(name: str) -> bool:
    """Whether a function is in the cache, some process has begun to compile it, or there is no cache to fill."""
    folder = cache_folder("code")
    return folder is None or (folder / name).exists() or (folder / f"{name}.lock").exists()


def assembled(module: Any, name: str, transform_loops: bool) -> bytes:
    """Optimise a module, and return the machine code of its function `name`. Loops may be unrolled and vectorised."""
    machine = _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != name:
            symbol.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3 if transform_loops else 2)
    options.loop_unrolling = options.loop_vectorization = transform_loops
    options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _link(name: str, code: bytes) -> int:
    if not code:
        return 0
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    return _engine().get_function_address(name)


@functools.cache
def _processor() -> tuple[str, str, str]:
    """Return the triple, the name and the features that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def _machine() -> Any:
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine.__wrapped__())  # it takes its machine over


def _cached(name: str, compile_it: Callable[[], bytes]) -> bytes:
    folder = cache_folder("code")
    if folder is None:
        return _without_garbage_collection(compile_it)
    if (code := _read(folder / name)) is not None:
        return code
    with _locked(folder / f"{name}.lock"):
        if (code := _read(folder / name)) is None:
            code = _without_garbage_collection(compile_it)
            _write(folder / name, code)
    return code


def _without_garbage_collection(compile_it: Callable[[], bytes]) -> bytes:
    """Numba makes millions of small objects, and passes over them would take a sixth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_it()
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock only saves work, so the block runs even if it cannot be had."""
    import filelock

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            held.enter_context(filelock.FileLock(path, timeout=LONGEST_WAIT))
        yield


def _read(path: Path) -> bytes | None:
    """Return None for a file that is missing, or whose checksum shows it to be damaged."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[CHECKSUM_BYTES:]).digest() == stored[:CHECKSUM_BYTES]:
            return stored[CHECKSUM_BYTES:]
    return None


def _write(path: Path, code: bytes) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    except OSError:
        say_that_code_is_not_kept()
