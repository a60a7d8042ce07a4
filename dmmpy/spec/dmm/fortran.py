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
from typing import Any

from dmmpy.errors import DmmWarning, InputError
from dmmpy.jit.cache import cache_folder

KEY = ("design",)
SOURCES, LIBRARIES = (".for", ".f", ".f90", ".f95", ".f77"), (".so", ".dylib", ".dll")
FLAGS = ["-shared", "-fPIC", "-O2", "-fcheck=bounds", "-std=legacy"]
GUARD = Path(__file__).with_name("guard.c")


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


def design_routine(path: Path) -> tuple[int, int]:
    """The addresses of SUBROUTINE DESIGN, from a library or from source, and of its guard; 0 if there is none."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.", KEY)
    if path.suffix.lower() in SOURCES:
        library = _built(path)
    elif _loads(path):  # which also loads what it needs from beside it
        library = _copied(path)
    else:
        raise InputError(f"{path} is not a library for this system. Name its Fortran source instead.", KEY)
    guard = _guarded(library)
    loaded = _loads(library) or _loads(path)
    for symbol in ("design_", "design", "DESIGN"):
        if hasattr(loaded, symbol):
            return _address(getattr(loaded, symbol)), _address(guard.dmmpy_guard) if guard else 0
    raise InputError(f"{path} has no SUBROUTINE DESIGN. Give the routine that name.", KEY)


def included_files(source: Path) -> dict[str, Path]:
    """What a source includes or uses, to any depth, by its path from the source's folder, where gfortran looks."""
    waiting, found = [source] if source.suffix.lower() in SOURCES else [], dict[str, Path]()
    for file in waiting:
        code = file.read_bytes()
        names = [os.fsdecode(name) for name in re.findall(rb"(?i)include\s*['\"]([^'\"]+)", code)]
        names += [f"{name.decode().lower()}.mod" for name in re.findall(rb"(?i)\buse[\s:]+(\w+)", code)]
        for name in names:
            if name not in found and (source.parent / name).is_file():
                found[name] = source.parent / name
                waiting.append(found[name])
    return found


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _loads(path: Path) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(str(path.resolve()))
    except OSError:
        return None


def _cached(contents: list[bytes], suffix: str) -> Path:
    """A process loads a path only once, so each content gets a path of its own."""
    digest = hashlib.sha256(repr((contents, FLAGS, GUARD.read_bytes())).encode())
    return (cache_folder("fortran") or Path(tempfile.mkdtemp())).resolve() / f"{digest.hexdigest()[:24]}{suffix}"


def _copied(library: Path) -> Path:
    copy = _cached([library.read_bytes()], library.suffix)
    if not copy.exists():
        with tempfile.TemporaryDirectory(dir=copy.parent) as scratch:
            Path(shutil.copy(library, scratch)).replace(copy)
    return copy


def _built(source: Path) -> Path:
    library = _cached([path.read_bytes() for path in (source, *included_files(source).values())], ".so")
    if library.exists():
        return library
    if not shutil.which("gfortran"):
        raise InputError(f"{source} needs gfortran. Install it, or write the design as {source.stem}.py.", KEY)
    form = ["-x", "f95", "-ffree-form" if source.suffix.lower() in (".f90", ".f95") else "-ffixed-form"]
    # Whole lines first, so that none is cut short unnoticed. Then 72 columns, for files with sequence numbers.
    for width in ("none", "72"):
        complaint = _gfortran([*FLAGS, *form, f"-ffixed-line-length-{width}", str(source.resolve())], library)
        if complaint is None:
            return library
    raise InputError(f"{source} does not compile. Mend what gfortran reports:\n{complaint:.1500}")


def _guarded(library: Path) -> ctypes.CDLL | None:
    """Load the library behind guard.c. That takes gfortran's C compiler, and a linker like Linux's."""
    guard = library.with_name(f"{library.stem}.guard.so")
    if not guard.exists() and shutil.which("gfortran"):
        _gfortran(["-shared", "-fPIC", "-O2", str(GUARD), "-Wl,--no-as-needed", str(library), "-ldl"], guard)
    return _loads(guard)


def _gfortran(arguments: list[str], output: Path) -> str | None:
    """Return its complaint, if it fails."""
    with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
        command = ["gfortran", *arguments, "-o", "a.so"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
        if done.returncode:
            return done.stderr.strip()
        Path(scratch, "a.so").replace(output)
    return None
