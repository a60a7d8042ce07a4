"""Designs written in Fortran for DMM: compiling the source, or taking a library as it is."""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from dmmpy.dmm.fortran import lapack
from dmmpy.dmm.fortran.integers import integer_bytes
from dmmpy.dmm.fortran.loading import design_in, load
from dmmpy.dmm.sizes import Sizes
from dmmpy.errors import InputError
from dmmpy.files import relative_to
from dmmpy.jit.cache import cache_folder

KEY = ("design",)
SOURCES, LIBRARIES = (".for", ".f", ".f90", ".f95", ".f77"), (".so", ".dylib", ".dll")
IS_WINDOWS = sys.platform == "win32"
SUFFIX = ".dll" if IS_WINDOWS else ".so"
SHARED = ["-shared", "-O2", "-static" if IS_WINDOWS else "-fPIC"]  # so that there it need not find libgfortran
FLAGS = ["-fcheck=bounds", "-std=legacy"]
# Whole lines first, so that none is cut short unnoticed. Then 72 columns, for files with sequence numbers.
ATTEMPTS = [
    [f"-ffixed-line-length-{width}", *integers]
    for integers in ([], ["-fdefault-integer-8"])
    for width in ("none", "72")
]
GUARD = Path(__file__).with_name("guard.c")


class Routine(NamedTuple):
    address: int
    guard: int  # the address of a function that calls it and survives its failures, or 0
    file: str
    sizes: Sizes
    integer_bytes: int


def is_fortran(path: Path) -> bool:
    return path.suffix.lower() in SOURCES + LIBRARIES


def design_routine(path: Path, sizes: Sizes, theta: list[float]) -> Routine:
    """SUBROUTINE DESIGN, from a library or from source. It is tried at `theta`."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.", KEY)
    is_source = path.suffix.lower() in SOURCES
    try:
        libraries = [_built(path)] if is_source else open_library(path)  # which also loads what it needs from beside it
        design_library = libraries[-1] if is_source else _copied(path)
        guard = _guarded(design_library)
        routine = design_in(_loaded(design_library) or load(libraries[-1]))
    except OSError as error:
        remedy = "Add what it lacks to the source." if is_source else "Name its Fortran source instead."
        raise InputError(f"{path} cannot be loaded here ({error}). {remedy}", KEY) from None
    if routine is None:
        raise InputError(f"{path} has no SUBROUTINE DESIGN. Give the routine that name.", KEY)
    width = integer_bytes(libraries, sizes, theta, path, guard is not None)
    return Routine(_address(routine), _address(guard.dmmpy_guard) if guard else 0, str(path), sizes, width)


def open_library(path: Path) -> list[Path]:
    """Load it, and return what that took, itself last. It may count on DMM for LAPACK. Raises the loader's OSError."""
    if _loaded(path):
        return [path]
    symbols = (name.decode() for name in re.findall(rb"(?<=\0)([a-z][a-z0-9]+)_(?=\0)", path.read_bytes()))
    stubs = []
    if (routines := lapack.routines_among(symbols)) and shutil.which("gfortran") and not IS_WINDOWS:
        text = lapack.stubs_text(routines)
        stubs = [_cached([text.encode()], SUFFIX)]
        if _is_made(stubs[0]) or _gfortran([], stubs[0], text) is None:
            load(stubs[0], is_global=True)
    load(path)
    return [*stubs, path]


def included_files(source: Path) -> dict[str, Path]:
    """What a source includes or uses, to any depth, by its path from the source's folder, where gfortran looks."""
    waiting, found = [source] if source.suffix.lower() in SOURCES else [], dict[str, Path]()
    for file in waiting:
        code = file.read_bytes()
        names = [os.fsdecode(name) for name in re.findall(rb"(?i)include\s*['\"]([^'\"]+)", code)]
        names += [f"{name.decode().lower()}.mod" for name in re.findall(rb"(?i)\buse[\s:]+(\w+)", code)]
        if file.parent != source.parent:  # the preprocessor looks beside the file that includes
            names += [relative_to(file.parent / name, source.parent) for name in names]
        for name in names:
            if (source.parent / name).is_file() and not any(
                (source.parent / name).samefile(queued) for queued in waiting
            ):
                found[name] = source.parent / name
                waiting.append(found[name])
    return found


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _loaded(path: Path) -> ctypes.CDLL | None:
    try:
        return load(path)
    except OSError:
        return None


def _cached(contents: list[bytes], suffix: str) -> Path:
    """A process loads a path only once, so each content gets a path of its own. Machines may share the folder."""
    machine = sys.platform, platform.machine(), _compiler(shutil.which("gfortran"))
    digest = hashlib.sha256(repr((contents, machine, SHARED, FLAGS, GUARD.read_bytes())).encode())
    return (cache_folder("fortran") or Path(tempfile.mkdtemp())).resolve() / f"{digest.hexdigest()[:24]}{suffix}"


def _is_made(library: Path) -> bool:
    """A full disk or a crash can leave an empty file in the cache."""
    return library.is_file() and library.stat().st_size > 0


@functools.cache
def _compiler(command: str | None) -> list[bytes]:
    """Return the compiler's version, and what it compiles for."""
    questions = ("--version", "-dumpmachine") if command else ()
    return [subprocess.run([command or "", question], capture_output=True).stdout for question in questions]


def _copied(library: Path) -> Path:
    copy = _cached([library.read_bytes()], library.suffix)
    if not _is_made(copy):
        with tempfile.TemporaryDirectory(dir=copy.parent) as scratch:
            _move(Path(shutil.copy(library, scratch)), copy)
    return copy


def _built(source: Path) -> Path:
    contents = [path.read_bytes() for path in (source, *included_files(source).values())]
    library = _cached(contents, SUFFIX)
    if _is_made(library):
        return library
    if not shutil.which("gfortran"):
        raise InputError(f"{source} needs gfortran. Install it, or write the design as {source.stem}.py.", KEY)
    code = b"\n".join(contents).decode("latin-1").lower()
    called = set(re.findall(r"(\w+)\s*\(", code)) - set(
        re.findall(r"(?m)^(?![c*!]\s)[^!\n]*(?:subroutine|function)\s+(\w+)", code)
    )
    stubs = lapack.stubs_text(routines) if (routines := lapack.routines_among(called)) else ""
    # The preprocessor runs only where it is needed, since it joins a comment that ends in a backslash to the next line.
    language = "f95-cpp-input" if re.search(r"(?m)^#", contents[0].decode("latin-1")) else "f95"
    form = "-ffree-form" if source.suffix.lower() in (".f90", ".f95") else "-ffixed-form"
    complaints = []
    for attempt in ATTEMPTS:
        complaints.append(_gfortran([*FLAGS, *attempt, form, "-x", language, str(source.resolve())], library, stubs))
        if complaints[-1] is None:
            return library
    raise InputError(f"{source} does not compile. Mend what gfortran reports:\n{complaints[0]:.1500}")


def _guarded(library: Path) -> ctypes.CDLL | None:
    """Load the library behind guard.c. That takes gfortran's C compiler, and Linux's linker."""
    guard = library.with_name(f"{library.stem}.guard.so")
    if sys.platform == "linux" and not _is_made(guard) and shutil.which("gfortran"):
        _gfortran([str(GUARD), "-Wl,--no-as-needed", str(library), "-ldl"], guard)
    return _loaded(guard)


def _gfortran(arguments: list[str], output: Path, stubs: str = "") -> str | None:
    """Compile a library, and return gfortran's complaint if it fails. `stubs` is C to go with it."""
    with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
        commands = [[*SHARED, *["stubs.o"] * bool(stubs), *arguments, "-o", output.name]]
        if stubs:
            Path(scratch, "stubs.c").write_text(stubs)
            commands.insert(0, ["-c", "-fPIC", "stubs.c"])
        for command in commands:
            done = subprocess.run(["gfortran", *command], cwd=scratch, capture_output=True, text=True, errors="replace")
            if done.returncode:
                return done.stderr.strip()
        _move(Path(scratch, output.name), output)
    return None


def _move(fresh: Path, target: Path) -> None:
    with contextlib.suppress(PermissionError):  # Windows: another worker has made and loaded it meanwhile
        fresh.replace(target)
