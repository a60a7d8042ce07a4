"""What a design rests on beside its own file: the user's modules that it imports, and the numbers that it reads."""

import ast
import contextlib
import hashlib
import importlib.machinery
import importlib.util
import os
import sysconfig
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).resolve().parents[1]
MOST_DEPTH = 8  # of containers within containers


def is_users(file: str | None) -> bool:
    """Whether a module's file is the user's own, and no installed library's."""
    if not file or not os.path.isfile(file):  # noqa: PTH113 (a name like <stdin> is no path on Windows)
        return False
    path = Path(file).resolve()
    installed = (PACKAGE, Path(sysconfig.get_path("stdlib")).resolve())
    return not ({"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, installed)))


def imported_files(function: Callable[..., Any], file: str) -> dict[str, Path]:
    """Return the user's files that a design imports, by names like helpers/scales.py.

    It reads the import statements, so those that have not run yet count too.
    """
    modules = [value for value in _reached(function, (), set()) if isinstance(value, types.ModuleType)]
    waiting, found = [module.__name__ for module in modules] + _imports(Path(file), ""), dict[str, Path]()
    for name in waiting:
        spec = _find(name)
        if spec and spec.origin and is_users(spec.origin) and Path(spec.origin) not in found.values():
            packages = name.split(".")[: None if spec.submodule_search_locations else -1]
            found["/".join([*packages, Path(spec.origin).name])] = Path(spec.origin)
            waiting += _imports(Path(spec.origin), ".".join(packages))
    return {name: path for name, path in sorted(found.items()) if not (is_users(file) and path.samefile(file))}


def file_digests(files: dict[str, Path]) -> dict[str, str]:
    return {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}


def constants_digest(function: Callable[..., Any]) -> str:
    """Digest the numbers that a function finds in globals and closures, such as a table that was read at import."""
    digest = hashlib.sha256()
    for value in _reached(function, (), set()):
        for numbers in _numbers(value, MOST_DEPTH):
            mantissas, exponents = np.frexp(np.nan_to_num(numbers))  # the last digits may differ between machines
            digest.update((np.round(mantissas, 9) + 0.0).tobytes() + exponents.astype(np.int64).tobytes())
    return digest.hexdigest()


def names_in(code: types.CodeType) -> tuple[str, ...]:
    """The globals and attributes that code mentions."""
    inner = (name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in names_in(constant))
    return tuple(dict.fromkeys((*code.co_names, *inner)))


def _reached(value: Any, names: tuple[str, ...], seen: set[tuple[int, tuple[str, ...]]]) -> Iterator[Any]:
    """A value, and what it leads to through the user's functions and modules. `names` are the attributes in use."""
    value = getattr(value, "py_func", value)
    if (id(value), names) in seen:
        return
    yield value
    parts: list[Any] = [getattr(value, "__wrapped__", None)] if callable(value) else []
    if isinstance(value, types.FunctionType) and is_users(value.__code__.co_filename):
        seen.add((id(value), names))
        names = names_in(value.__code__)
        parts += [value.__defaults__, *(value.__globals__.get(name) for name in sorted(names))]
        with contextlib.suppress(ValueError):  # an empty cell
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, types.ModuleType) and is_users(getattr(value, "__file__", None)):
        seen.add((id(value), names))
        parts += [vars(value).get(name) for name in sorted(names)]
    for part in parts:
        if part is not None:
            yield from _reached(part, names, seen)


def _numbers(value: Any, depth: int) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        if depth:
            for item in value.values() if isinstance(value, dict) else value:
                yield from _numbers(item, depth - 1)
    elif isinstance(value, int | float) or (hasattr(value, "__array__") and not isinstance(value, type)):
        with contextlib.suppress(TypeError, ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            yield np.asarray(value, dtype=float)


def _imports(path: Path, package: str) -> list[str]:
    """Return every module that a file's import statements may name, with the packages above it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return []
    dotted = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            dotted += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            dotted += [[*above, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names]
    return [".".join(parts[:end]) for parts in dotted for end in range(1, len(parts) + 1)]


def _find(name: str) -> importlib.machinery.ModuleSpec | None:
    """Find a module without importing anything."""
    package, _, _ = name.rpartition(".")
    try:
        if not package:
            return importlib.util.find_spec(name)
        places = getattr(_find(package), "submodule_search_locations", None)
        return importlib.machinery.PathFinder.find_spec(name, list(places)) if places else None
    except (ImportError, ValueError, KeyError):
        return None
