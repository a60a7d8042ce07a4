"""How kernels are compiled, and where the machine code is kept.

Kernels never allocate: Python hands them their work space. That lets Numba drop reference counting,
which otherwise costs more than a small Kalman step. Called from Python, a kernel runs as plain Python.
"""

import contextlib
import functools
import hashlib
import os
import re
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
PACKAGES = Path(__file__).parent.parent


def kernel(function: Function) -> Function:
    """A function that compiled code may call."""
    return register_jitable(**OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A kernel inside a time loop, where passing its arrays would cost more than its arithmetic."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def entry(function: Function) -> Function:
    """A kernel that Python calls, always with the same types. It is compiled once for each installation."""
    with cached_under(f"engine-{source_digest(function.__module__)}") as usable:
        compiled = numba.njit(cache=usable, nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled.signatures:
            compiled.compile(tuple(numba.typeof(argument) for argument in arguments))
        with interrupt_deferred():
            return compiled(*arguments)

    return cast(Function, call)


@contextlib.contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` whenever Numba starts on code that it did not find in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


def cache_folder(name: str) -> Path | None:
    """A folder in the user's cache, or None if it cannot be written."""
    folder = Path(os.environ.get("DMMPY_CACHE_DIR") or platformdirs.user_cache_dir("dmmpy")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextlib.contextmanager
def cached_under(name: str) -> Iterator[bool]:
    """Send the machine code of functions decorated in this block to a cache folder, if there is one."""
    folder, before = cache_folder(name), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or before)
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = before


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module and all it imports from dmmpy. Numba's own cache watches one file only."""
    digest, modules = hashlib.sha256(numba.__version__.encode()), [module]
    for name in modules:
        source = (PACKAGES / f"{name.replace('.', '/')}.py").read_text(encoding="utf-8")
        digest.update(source.encode())
        imported = re.findall(r"^from (dmmpy\.[\w.]+) import", source, flags=re.MULTILINE)
        modules.extend(other for other in imported if other not in modules)
    return digest.hexdigest()[:16]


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
