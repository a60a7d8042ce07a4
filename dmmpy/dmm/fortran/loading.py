"""Loading a design's library. Run as a program, this calls it once, so that a crash ends no more than that program."""

import ctypes
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from dmmpy.dmm.fortran import lapack

ANSWER = "dmmpy's answer: "


def load(path: Path, is_global: bool = False) -> ctypes.CDLL:
    """Raises the loader's own OSError."""
    if sys.platform == "win32" and (compiler := shutil.which("gfortran")):
        os.add_dll_directory(str(Path(compiler).resolve().parent))  # for libgfortran, since Python does not search PATH
    library = ctypes.CDLL(str(path.resolve()), ctypes.RTLD_GLOBAL if is_global else ctypes.DEFAULT_MODE)
    lapack.bind(library)
    return library


def design_in(library: ctypes.CDLL) -> Any:
    return next((getattr(library, name) for name in ("design_", "design", "DESIGN") if hasattr(library, name)), None)


def _call_once(
    libraries: list[str], counts: list[int], regimes: list[int], reals: list[float], sizes: list[int]
) -> None:
    """Call the design once, and print the matrices.

    `counts` are ny, nz, nx, nu and nt in 64 bits, and `regimes` is ns in words of 32.
    """
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(3)  # no dialogue after a crash
    *stubs, design_library = map(Path, libraries)
    for path in stubs:
        load(path, is_global=True)
    ny, nz, nx, nu, nt = ((ctypes.c_int64 * 1)(count) for count in counts)
    ns, theta = (ctypes.c_int32 * 12)(*regimes), (ctypes.c_double * (len(reals) + 1))(*reals)
    matrices = [(ctypes.c_double * size)() for size in sizes]
    design_in(load(design_library))(ny, nz, nx, nu, ns, nt, theta, *matrices)
    print(f"\n{ANSWER}{b''.join(map(bytes, matrices)).hex()}", flush=True)


if __name__ == "__main__":
    _call_once(*json.load(sys.stdin))
