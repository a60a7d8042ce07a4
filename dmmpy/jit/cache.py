"""Where machine code is kept: in the user's cache folder, under a hash of all that went into it."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba
import platformdirs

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


@contextlib.contextmanager
def cached_under(name: str) -> Iterator[bool]:
    """Send the machine code of functions decorated in this block to a cache folder, if there is one."""
    folder, before = cache_folder(name), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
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
        for origin, names in re.findall(r"^ *from (dmmpy\.[\w.]+) import (.*)", source, flags=re.MULTILINE):
            is_package = (PACKAGES / origin.replace(".", "/")).is_dir()
            imported = [f"{origin}.{own}" for own in names.split(", ")] if is_package else [origin]
            modules.extend(other for other in imported if other not in modules)
    return digest.hexdigest()[:16]
