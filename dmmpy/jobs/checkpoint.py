"""Checkpoints (.ckp): a NumPy archive of named arrays, with a JSON note. Nothing in one is run when it is read."""

import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Array
from dmmpy.errors import InputError

FORMAT = 2


class Checkpoint(NamedTuple):
    note: dict[str, Any]
    arrays: dict[str, Array]

    def section(self, prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): array for name, array in self.arrays.items() if name.startswith(prefix)}


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    note = np.frombuffer(json.dumps({"format": FORMAT} | checkpoint.note).encode(), dtype=np.uint8)
    fresh = path.with_name(f"{path.name}.new")
    try:
        with fresh.open("wb") as file:
            np.savez(file, note=note, **{name: np.asarray(a, order="C") for name, a in checkpoint.arrays.items()})  # type: ignore[arg-type]
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        note = json.loads(arrays.pop("note").tobytes())
        version = note["format"]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged, so the run cannot be resumed. Run it without --resume.") from None
    if version == 1 and "chain.steps" in arrays and "chain.anchor" in arrays:  # no law was fitted to the draws
        arrays |= {"chain.centre": 0 * arrays["chain.anchor"], "chain.gauges": 0 * arrays["chain.steps"]}
    if version not in (1, FORMAT):
        raise InputError(f"{path} is from a newer dmmpy (format {version}). Upgrade, or run without --resume.")
    return Checkpoint(note, arrays)
