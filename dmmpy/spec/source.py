"""A model file with its overrides: loading it, and saying where in it a fault lies."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.in_memory import IN_MEMORY, TIME, has_one_column, is_array, rows_of
from dmmpy.data.tables.marks import Marks
from dmmpy.data.tables.reading import read_table
from dmmpy.data.tables.table import Table
from dmmpy.dmm.namelist import Namelist, parse_namelist
from dmmpy.errors import InputError, Key, suggestion
from dmmpy.files import read_text
from dmmpy.schema import Section
from dmmpy.spec.panel import is_member
from dmmpy.spec.tree import parse_yaml

MOST_BYTES = 1 << 20

# Pydantic's kinds of error, where its own words would puzzle someone who is looking at YAML.
EXPECTED = {
    "dict_type": "keys and values, indented below it or in {braces}",
    "model_type": "keys and values, indented below it or in {braces}",
    "list_type": "a list in [brackets]",
    "tuple_type": "two numbers in [brackets]",
    "string_type": "a name",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "int_type": "a whole number",
    "float_parsing": "a number",
    "float_type": "a number",
    "bool_parsing": "true or false",
}

Schema = TypeVar("Schema", bound=Section)


@dataclass
class Source:
    path: Path
    tree: dict[str, Any]
    lines: dict[Key, int]
    overridden: list[Key] = field(default_factory=list)
    folder: Path | None = None  # that paths are relative to, if not the file's own
    namelist: Namelist | None = None
    rows: list[list[str]] | None = None  # of a table that stands for `dataset.file`
    is_mapping: bool = False
    table_read: Table | None = None  # what `dataset` names, if it has been read already

    @classmethod
    def read(cls, path: Path, overrides: Mapping[str, Any]) -> "Source":
        namelist = None
        if path.suffix.lower() == ".nml":
            tree, lines, namelist = parse_namelist(read_text(path, 64 * MOST_BYTES), path)
        else:
            tree, lines = parse_yaml(read_text(path, MOST_BYTES), str(path))
        if not isinstance(tree, dict):
            raise InputError(f"{path} is not a model file: it has no keys. `dmmpy init nile` writes an example.")
        source = cls(path, tree, lines, namelist=namelist)
        for dotted, value in overrides.items():
            source.override(dotted, value)
        return source

    @classmethod
    def of_mapping(cls, tree: dict[str, Any], overrides: Mapping[str, Any]) -> "Source":
        """Read a mapping as if it were a file in the working folder, which its key `name` names."""
        if not re.fullmatch(r"[\w][\w .+-]{0,99}", name := str(tree.pop("name", "model"))):
            raise InputError(f"the model's name '{name:.40}' cannot name files. Use letters, digits, - and _.")
        try:
            source = cls(Path(f"{name}.yaml"), _as_written(_plain(tree)), {}, is_mapping=True)
        except RecursionError:
            raise InputError(f"{name}: the mapping contains itself, or is nested far too deeply.") from None
        for dotted, value in overrides.items():
            source.override(dotted, value)
        return source

    def take_table(self, data: Any) -> None:
        """Take data from memory.

        Without `dataset.y`, an array's columns are the series, and so is a table's only column of values.
        """
        if not isinstance(dataset := self.tree.setdefault("dataset", {}), dict):
            return
        y, z, time = (_as_list(dataset.get(key)) for key in ("y", "z", "time"))
        names = [*y, *(name for name in z if name != "const")] if y else []
        self.rows = rows_of(data, names, time[0] if len(time) == 1 else TIME)
        if not y and is_array(data):
            dataset["y"] = self.rows[0]
        elif not y and has_one_column(data):
            dataset["y"] = self.rows[0][-1:]  # after any index

    @property
    def has_table(self) -> bool:
        return bool(self.table_read or self.rows)

    def table(self, dataset: Dataset, further: list[str], remedy: str) -> Table:
        """Read the data: a table in memory, or else the file that `dataset` names, or else a namelist's own rows."""
        key = ("dataset", "file")
        if self.table_read:
            return self.table_read
        if self.rows:
            return read_table(IN_MEMORY, dataset, key, further, rows=self.rows)
        if dataset.file:
            return read_table(self.resolve(dataset.file, key), dataset, key, further)
        if (namelist := self.namelist) and namelist.rows:
            return Table(self.path, namelist.names, namelist.rows, namelist.lines, missing=Marks(dataset.missing))
        raise InputError(f"the key 'dataset.file' is missing. {remedy}", key)

    def override(self, dotted: str, value: Any) -> None:
        node: Any = self.tree
        key: Key = ()
        names = dotted.split(".")
        if names[0] == "prior" and len(names) > 2 and is_member(self.tree, names[1]):  # as in prior.gdp.noise_sd.fixed
            names[1:3] = [".".join(names[1:3])]
        for depth, name in enumerate(names, 1):
            step: str | int = name
            if isinstance(node, list) and name.isdecimal() and int(name) < len(node):
                step = int(name)
            elif not isinstance(node, dict) or not name:
                raise InputError(f"{self.path}, --set {dotted}: '{'.'.join(names[: depth - 1])}' has no '{name}'.")
            key = (*key, step)
            if depth == len(names):
                if name == "fixed":  # replaces the parameter's distribution
                    node.clear()
                node[step] = _plain(value)
            elif isinstance(node, dict) and node.get(name) is None:
                if depth == 2 and "ssm" in self.tree and node and names[0] in ("prior", "processes"):
                    raise InputError(f"{self.path}, --set {dotted}: there is no '{name}'. {suggestion(name, node)}")
                node[name] = {}
            elif isinstance(node, dict) and node[name] == names[depth]:  # `coef: minnesota` is {minnesota: {}}
                node[name] = {}
            node = node[step]
        self.overridden.append(key)

    def validated(self, schema: type[Schema]) -> Schema:
        try:
            return schema.model_validate(self.tree)
        except ValidationError as errors:
            raise InputError("\n".join(self._explain(error) for error in errors.errors()[:5])) from None

    def resolve(self, name: str, key: Key) -> Path:
        """A path is relative to the model file. One given by `--set` may be relative to the working folder."""
        name = name.replace("\\", "/")
        path = Path(name).expanduser() if name.startswith("~/") else Path(name)
        beside = (self.folder or self.path.parent) / path
        if not (self._override_of(key) and path.is_file()):
            return beside
        if beside.is_file() and not beside.samefile(path):
            raise InputError(f"both {path} and {beside} exist. Give the full path of the one you mean.", key)
        return path

    def where(self, key: Key) -> str:
        if self.is_mapping:
            return self.path.stem
        if override := self._override_of(key):
            return f"{self.path}, --set {_dotted(override)}"
        line = next((self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        return f"{self.path}, line {line}" if line else str(self.path)

    @contextlib.contextmanager
    def locating_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.key is None:
                raise
            raise InputError(f"{self.where(error.key)}: {error}") from error.__cause__

    def _override_of(self, key: Key) -> Key | None:
        """Return the last override that set this key, or else made it."""
        made = key not in self.lines and key != ()
        touches = (o for o in reversed(self.overridden) if key[: len(o)] == o or (made and o[: len(key)] == key))
        return next(touches, None)

    def _explain(self, error: Any) -> str:
        key: Key = error["loc"]
        kind, given = error["type"], f"{error['input']!r:.60}"
        if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
            place = f"{_dotted(key)}: " if key else ""
            return f"{self.where((*key, *(cause.key or ())))}: {place}{cause}"
        if kind == "missing" and isinstance(key[-1], str):
            return f"{self.where(key)}: the key '{_dotted(key)}' is missing. Add it."
        if kind == "missing" or (kind == "too_long" and error["ctx"]["field_type"] == "Tuple"):
            key, kind = key[:-1] if kind == "missing" else key, "tuple_type"
        rule = f"should be {EXPECTED[kind]}" if kind in EXPECTED else error["msg"].partition(" ")[2]
        return f"{self.where(key)}: {_dotted(key)} {rule.partition(' after validation')[0]}, not {given}."


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """The key and value of `--set key=value`. The value is YAML."""
    dotted, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"--set {assignment}: write key=value, like --set mcmc.simulrec=20000.")
    if value.startswith("%"):  # a format of times, which YAML would want in quotes
        return dotted.strip(), value
    return dotted.strip(), parse_yaml(value, f"--set {dotted}")[0]


def _dotted(key: Key) -> str:
    return ".".join(str(step) for step in key if isinstance(step, str))


def _as_written(value: Any) -> Any:
    """Return a tree with numbers as text, as a file has them, so that a column may be called 2010."""
    if isinstance(value, dict):
        return {name: _as_written(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_written(item) for item in value]
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _plain(value: Any) -> Any:
    """A copy of a Python value, in the types that YAML would give."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _as_list(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) else list(given or [])
