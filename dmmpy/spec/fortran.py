"""Designs written in Fortran for DMM: finding the file that `dllname` means, and compiling it."""

import ctypes
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

from dmmpy.errors import DmmWarning, InputError
from dmmpy.jit.cache import cache_folder

KEY = ("design",)
SOURCES, LIBRARIES = (".for", ".f", ".f90", ".f95", ".f77"), (".so", ".dylib", ".dll")
FLAGS = ["-shared", "-fPIC", "-O2", "-fcheck=bounds", "-std=legacy"]


def is_fortran(path: Path) -> bool:
    return path.suffix.lower() in SOURCES + LIBRARIES


def find_design(dllname: str, namelist: Path) -> Path:
    """The file itself if it can serve here, else a neighbour of the namelist with its stem, or the namelist's."""
    named = namelist.parent / dllname.strip().replace("\\", "/")
    order = (*SOURCES, *LIBRARIES, ".py") if shutil.which("gfortran") else (*LIBRARIES, ".py", *SOURCES)
    near = sorted({*namelist.parent.glob("*"), *named.parent.glob("*")})
    same_stem = [
        path
        for stem in (named.stem, namelist.stem)
        for suffix in order
        for path in near
        if path.name.lower() == f"{stem}{suffix}".lower()
    ]
    for path in (named, *same_stem):
        if path.suffix.lower() in order and path.is_file() and (path.suffix.lower() not in LIBRARIES or _loads(path)):
            if path.stem.lower() != named.stem.lower():
                warnings.warn(
                    f"{namelist}: there is no {named.name} here, so {path} is used.", DmmWarning, stacklevel=1
                )
            return path
    cause = "dmmpy cannot run MATLAB files" if named.suffix.lower() == ".m" else f"{named.name} cannot be loaded here"
    raise InputError(
        f"{cause}. Beside the namelist, put the Fortran source {named.stem}.for, a library {named.stem}.so built from "
        f"it, or a Python plugin {named.stem}.py.",
        KEY,
    )


def design_routine(path: Path) -> "ctypes._NamedFuncPointer":
    """SUBROUTINE DESIGN, from a library or from source."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.", KEY)
    library = _built(path) if path.suffix.lower() in SOURCES else path
    if (loaded := _loads(library)) is None:
        raise InputError(f"{path} is not a library for this system. Name its Fortran source instead.", KEY)
    for symbol in ("design_", "design", "DESIGN"):
        if hasattr(loaded, symbol):
            return getattr(loaded, symbol)
    raise InputError(f"{path} has no SUBROUTINE DESIGN. Give the routine that name.", KEY)


def _loads(path: Path) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(str(path.resolve()))
    except OSError:
        return None


def _built(source: Path) -> Path:
    code = source.read_bytes()
    included = (source.parent / os.fsdecode(name) for name in re.findall(rb"(?i)include\s+['\"]([^'\"]+)", code))
    digest = hashlib.sha256(b"".join([code, repr(FLAGS).encode(), *(p.read_bytes() for p in included if p.is_file())]))
    folder = cache_folder("fortran") or Path(tempfile.mkdtemp())
    library = folder / f"{digest.hexdigest()[:24]}.so"
    if library.exists():
        return library
    if not shutil.which("gfortran"):
        raise InputError(f"{source} needs gfortran. Install it, or write the design as {source.stem}.py.", KEY)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        form = ["-x", "f95", "-ffree-form" if source.suffix.lower() in (".f90", ".f95") else "-ffixed-form"]
        # Whole lines first, so that none is cut short unnoticed. Then 72 columns, for files with sequence numbers.
        for width in ("none", "72"):
            command = ["gfortran", *FLAGS, *form, f"-ffixed-line-length-{width}", str(source.resolve()), "-o", "a.so"]
            done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
            if done.returncode == 0:
                Path(scratch, "a.so").replace(library)
                return library
    raise InputError(f"{source} does not compile. Mend what gfortran reports:\n{done.stderr.strip():.1500}")
