"""Compiling on a second core: a forked helper fills the cache with kernels that are about to be called.

The command works from the front of the list of such kernels and the helper from its end. Only the cache and its locks
pass between them, so a helper that fails or is missing costs nothing but time.
"""

import ast
import contextlib
import functools
import inspect
import multiprocessing
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

_helpers: list[int] = []  # the process id of the one that is running


@functools.cache
def certain_callees(function: Callable[..., Any]) -> frozenset[str]:
    """Return the names of the functions that this one calls whatever its conditions say."""
    names, nodes = set[str](), list[ast.AST]([ast.parse(textwrap.dedent(inspect.getsource(function)))])
    for node in nodes:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            names.add(node.func.id)
        if isinstance(node, ast.If | ast.IfExp):
            nodes.append(node.test)
        else:
            nodes += node.values[:1] if isinstance(node, ast.BoolOp) else ast.iter_child_nodes(node)
    return frozenset(names)


def start_helper(compile_next: Callable[[], bool]) -> None:
    """Call `compile_next` in a forked process until it returns False, unless a helper is at work already."""
    if not _has_spare_core() or _is_busy():
        return
    command = os.getpid()
    with warnings.catch_warnings(), contextlib.suppress(OSError):
        warnings.simplefilter("ignore", DeprecationWarning)  # about other threads, whose locks the helper never takes
        if helper := os.fork():
            _helpers.append(helper)
            return
        try:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            os.closerange(0, os.sysconf("SC_OPEN_MAX"))  # or it would keep the command's locks and pipes open
            while os.getppid() == command and compile_next():
                pass
        finally:
            os._exit(0)


def _has_spare_core() -> bool:
    """Say whether a helper may compile. Only Linux forks safely. Workers have taken the other cores."""
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1 and multiprocessing.parent_process() is None


def _is_busy() -> bool:
    with contextlib.suppress(ChildProcessError):
        if _helpers and os.waitpid(_helpers[0], os.WNOHANG) == (0, 0):
            return True
    _helpers.clear()
    return False
