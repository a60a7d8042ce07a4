"""Where machine code is kept: in the user's cache folder, under a hash of all that went into it."""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba
import platformdirs

PACKAGES = Path(__file__).parents[2]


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
        imported = re.findall(r"^ *from (dmmpy\.[\w.]+) import", source, flags=re.MULTILINE)
        modules.extend(other for other in imported if other not in modules)
    return digest.hexdigest()[:16]
