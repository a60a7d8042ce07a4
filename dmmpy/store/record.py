"""The record of a finished run: its inputs, and marks of its files. It stands in .json, and in the checkpoint."""

import functools
import json
import math
import sys
import zlib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from dmmpy.errors import InputError
from dmmpy.store.inputs import Inputs, migrated

FORMAT = 2
Mark: TypeAlias = list[int]  # the length and CRC-32 of a file


class StoredEvidence(NamedTuple):
    value: float
    error: float
    warnings: list[str]
    exact: str = ""  # as in `Evidence`
    sweeps: int = 0  # that it rests on, after burn-in. 0 in format 1, whose priors were not renormalised.


@dataclass(frozen=True)
class RunRecord:
    seed: int
    inputs: Inputs
    marks: dict[str, Mark]  # by the end of the file's name, like ".par"
    log_ml: StoredEvidence | None

    @property
    def draws(self) -> int:
        return self.inputs["settings"]["mcmc"]["simulrec"]

    @property
    def sweeps(self) -> int:
        return self.draws * self.inputs["settings"]["mcmc"]["thin"]

    def plain(self) -> dict[str, Any]:
        plain = {"format": FORMAT, "versions": _versions()}
        plain |= {"seed": self.seed, "inputs": self.inputs, "files": self.marks}
        return plain | ({"log_ml": self.log_ml._asdict()} if self.log_ml and math.isfinite(self.log_ml.value) else {})

    def text(self) -> str:
        return json.dumps(self.plain(), indent=1) + "\n"


@functools.cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("dmmpy", "numba", "numpy", "scipy")}


def parse_record(plain: Any, path: Path) -> RunRecord | None:
    """Read a run's record. Return None if it is damaged, or something else."""
    try:
        if plain["format"] > FORMAT and "inputs" in plain:
            found = plain["format"]
            raise InputError(f"{path} is from a newer dmmpy (format {found}). Upgrade, or choose another --out.")
        log_ml = StoredEvidence(**plain["log_ml"]) if "log_ml" in plain else None
        record = RunRecord(int(plain["seed"]), migrated(plain["inputs"]), dict(plain["files"]), log_ml)
        return record if record.sweeps > 0 and "labels" in record.inputs["settings"] else None
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        return None


def read_record(path: Path) -> RunRecord | None:
    try:
        plain = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return None
    return parse_record(plain, path)


def extended(mark: Mark, content: bytes | memoryview) -> Mark:
    return [mark[0] + len(content), zlib.crc32(content, mark[1])]


def file_mark(path: Path, most_bytes: int = sys.maxsize) -> Mark:
    """Return the length and checksum of a file, or of its beginning."""
    mark = [0, 0]
    with path.open("rb") as file:
        while block := file.read(min(1 << 22, most_bytes - mark[0])):
            mark = extended(mark, block)
    return mark
