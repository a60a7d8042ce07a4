"""Loading the user's `design` function. A plugin is code, and runs with the user's rights."""

import contextlib
import linecache
import re
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from dmmpy.errors import InputError, suggestion, users_line
from dmmpy.files import PLUGIN_MODULE, read_text
from dmmpy.spec.dependencies import is_users

KEY = ("design",)
MOST_BYTES = 16 << 20


def load_plugin(path: Path, name: str) -> Callable[..., Any]:
    return _function(_execute(path), name, path)


def split_reference(reference: str) -> tuple[str, str]:
    named = re.fullmatch(r"(.+):(\w+)", reference)
    return (named[1], named[2]) if named else (reference, "design")


class Neighbours:
    """The user's modules that a plugin imports.

    Between uses they are taken out of `sys.modules`, so that another run sees their edits, or its own of those names.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.modules = folder, dict[str, types.ModuleType]()

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        before, kept_bytecode, folder = set(sys.modules), sys.dont_write_bytecode, str(self.folder)
        sys.modules.update({name: module for name, module in self.modules.items() if name not in before})
        sys.path.append(folder)
        sys.path_importer_cache.pop(folder, None)
        sys.dont_write_bytecode = True  # Python's own cache misses an edit made within the same second
        try:
            yield
        finally:
            sys.dont_write_bytecode = kept_bytecode
            with contextlib.suppress(ValueError):
                sys.path.remove(folder)
            for name in set(sys.modules) - before:
                if name.partition(".")[0] not in before and self._is_users(name):
                    self.modules[name] = sys.modules.pop(name)

    def _is_users(self, name: str) -> bool:
        file, top = getattr(sys.modules[name], "__file__", None) or "", name.partition(".")[0]
        beside = Path(file) == self.folder / f"{top}.py" or Path(file).is_relative_to(self.folder / top)
        is_namespace = not file and (self.folder / top).is_dir()
        return name == PLUGIN_MODULE or beside or is_namespace or (file.endswith(".py") and is_users(file))


def _execute(path: Path) -> types.ModuleType:
    text = read_text(path, MOST_BYTES, KEY)
    linecache.checkcache(str(path))
    module = sys.modules[PLUGIN_MODULE] = types.ModuleType(PLUGIN_MODULE)
    module.__file__ = str(path)
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: not valid Python: {error.msg}. Mend it.") from None
    except (Exception, SystemExit) as error:
        remedy = "Install it, or put it beside the plugin." if isinstance(error, ImportError) else "Mend that line."
        cause = f"loading the plugin raised {type(error).__name__}: {error}"
        raise InputError(f"{users_line(error, str(path))}: {cause}. {remedy}") from error
    return module


def _function(module: types.ModuleType, name: str, path: Path) -> Callable[..., Any]:
    function = getattr(module, name, None)
    if not callable(function):
        defined = [
            other for other, value in vars(module).items() if getattr(value, "__module__", None) == PLUGIN_MODULE
        ]
        advice = (
            f"{suggestion(name, defined)} Write it as {path.name}:name." if defined else f"Add `def {name}(theta):`."
        )
        raise InputError(f"{path} defines no function '{name}'. {advice}", KEY)
    return function
