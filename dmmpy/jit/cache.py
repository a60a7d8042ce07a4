"""Where machine code is kept: in the user's cache folder, under a hash of all that went into it."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache

from dmmpy.jit.events import PLUGIN, note_compiling

PACKAGES = Path(__file__).parents[2]


def cache_folder(name: str) -> Path | None:
    """A folder in the user's cache, or failing that among the temporary files. None if neither can be written."""
    for root in (_usual_root, _temporary_root):
        with contextlib.suppress(OSError, RuntimeError):  # the latter if there is no home folder
            folder = root() / name
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f"probe{os.getpid()}").touch()  # `tempfile` tries for hours where Windows denies it
            probe.unlink(missing_ok=True)
            return folder
    return None


def _usual_root() -> Path:
    return Path(os.environ.get("DMMPY_CACHE_DIR") or platformdirs.user_cache_dir("dmmpy"))


def _temporary_root() -> Path:
    """What lies there is run, so no other user may be able to write to it. On Windows each has a folder already."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir(), "dmmpy-cache")
    root = Path(tempfile.gettempdir(), f"dmmpy-cache-{os.getuid()}")
    root.mkdir(mode=0o700, exist_ok=True)
    status = root.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:  # a link has all those bits
        raise PermissionError(f"{root} is open to other users")
    return root


def keep_in_cache(compiled: Any, name: str) -> None:
    """Have a Numba function that is not yet compiled keep its machine code in a cache folder, if there is one."""
    if (folder := cache_folder(name)) is None:
        return
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled._cache = _ForgivingCache(compiled.__wrapped__)
    finally:
        numba.config.CACHE_DIR = before


class _ForgivingCache(FunctionCache):
    """Numba's cache, in which a damaged or unwritable file costs a compilation and not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        code = None
        try:
            code = super().load_overload(signature, context)
        except Exception:  # a damaged pickle fails in many ways
            with contextlib.suppress(OSError):
                self.flush()
        if code is None:
            note_compiling(PLUGIN)
        return code

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except (OSError, EOFError, pickle.UnpicklingError):
            say_that_code_is_not_kept()


@functools.cache
def say_that_code_is_not_kept() -> None:
    remedy = f"Delete {_usual_root()}, or set DMMPY_CACHE_DIR to another folder."
    print(f"The compiled code cannot be kept, so the next run compiles again. {remedy}", file=sys.stderr, flush=True)


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module and all it imports from dmmpy. Numba's own cache watches one file only."""
    digest, modules = hashlib.sha256(numba.__version__.encode()), [module]
    for name in modules:
        source, imported = _source_and_imports(name)
        digest.update(source)
        modules.extend(other for other in imported if other not in modules)
    return digest.hexdigest()[:16]


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    is_own = module.startswith("dmmpy.")
    path = _file_of(module) if is_own else Path(str(sys.modules[module].__file__))
    source, imported = path.read_text(encoding="utf-8"), []
    for origin, names in re.findall(r"^ *from (dmmpy\.[\w.]+) import (.*)", source, flags=re.MULTILINE):
        members = (f"{origin}.{name.split()[0]}" for name in names.split(", "))
        imported += [origin, *(member for member in members if _file_of(member).is_file())]
    return source.encode(), imported


def _file_of(module: str) -> Path:
    path = PACKAGES / module.replace(".", "/")
    return path / "__init__.py" if path.is_dir() else path.with_name(f"{path.name}.py")
