"""Each series' own table. A long table is read once, however many series it holds."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from dmmpy.data.dataset import Dataset
from dmmpy.data.tables.in_memory import IN_MEMORY
from dmmpy.data.tables.reading import table_reader
from dmmpy.data.tables.table import Table
from dmmpy.detection.columns import KEY, Subject
from dmmpy.errors import InputError
from dmmpy.jobs.running.task import warnings_collected


class OwnTable(NamedTuple):
    """The rows of one series, without the columns of the others."""

    table: Table | InputError
    warnings: list[str]


class Tables:
    """`rows` are of a table that stands for the file."""

    def __init__(self, path: Path, rows: list[list[str]] | None, subjects: Sequence[Subject], z: list[str]) -> None:
        self.path, self.rows, self.z = path, rows, z
        self.columns = list(dict.fromkeys(subject.dataset["y"][0] for subject in subjects))
        self._readers: dict[str, tuple[Callable[[Mapping[str, str]], Table], list[str]]] = {}
        # A wide file is read for each column, as its model file will read it. The workers can do that.
        self.is_shared = rows is not None or len(subjects) > len(self.columns)

    def of(self, subject: Subject) -> OwnTable:
        column = subject.dataset["y"][0]
        with warnings_collected() as heard:
            try:
                dataset = Dataset.model_validate(subject.dataset | {"z": self.z})
                if column not in self._readers:
                    path = self.path if self.rows is None else IN_MEMORY
                    self._readers[column] = table_reader(path, dataset, KEY, rows=self.rows), heard()
                read, earlier = self._readers[column] if self.is_shared else self._readers.pop(column)
                table = read(dataset.where or {})
            except InputError as error:  # there is no model file to point into
                return OwnTable(InputError(str(error)), [])
            others = set(table.find_all(self.columns)) - set(table.find_all([column, *self.z, *dataset.time_columns]))
            return OwnTable(table.without(others), list(dict.fromkeys([*earlier, *heard()])))
