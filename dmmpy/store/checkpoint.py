"""Checkpoints (.ckp): a NumPy archive of named arrays, with a JSON note. Nothing in one is run when it is read."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dmmpy.arrays import Array
from dmmpy.errors import InputError
from dmmpy.sampling import stream
from dmmpy.store.inputs import Inputs, migrated
from dmmpy.store.record import Mark, RunRecord, parse_record
from dmmpy.store.renaming import rename

FORMAT = 4


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    inputs: Inputs
    write: list[str]  # the kinds of output that the run was asked for
    marglik: bool
    sweep: int  # the next one; burn-in is negative
    marks: dict[str, Mark]  # by kind of draws: how far its file had got
    generators: list[dict[str, Any]]  # their states, the chain's first
    arrays: dict[str, Array]
    record: RunRecord | None = None  # once the run is finished

    def section(self, prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): array for name, array in self.arrays.items() if name.startswith(prefix)}

    def has_seed(self, seed: int) -> bool:
        """A generator's increment follows from its seed, and never changes."""
        return self.generators[0]["state"]["inc"] == stream(seed, "chain").bit_generator.state["state"]["inc"]


class DamagedCheckpoint(InputError):
    pass


def write_checkpoint(path: Path, saved: Checkpoint) -> None:
    note = {"format": FORMAT, "inputs": saved.inputs | {"write": saved.write, "marglik": saved.marglik}}
    note |= {"sweep": saved.sweep, "files": saved.marks, "generators": saved.generators}
    note |= {"record": saved.record.plain()} if saved.record else {}
    arrays: dict[str, Any] = {name: np.asarray(array, order="C") for name, array in saved.arrays.items()}
    fresh = path.with_name(f"{path.name}.new")
    try:
        with fresh.open("wb") as file:
            np.savez(file, note=np.frombuffer(json.dumps(note).encode(), dtype=np.uint8), **arrays)
        rename(fresh, path)
    finally:
        fresh.unlink(missing_ok=True)


def read_checkpoint(path: Path, with_arrays: bool = True) -> Checkpoint:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            note = json.loads(archive["note"].tobytes())
            arrays = {name: archive[name] for name in archive if with_arrays and name != "note"}
        if note["format"] <= FORMAT:
            return _migrated(note, arrays, path)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise DamagedCheckpoint(f"{path} is damaged, so the run cannot be resumed. Run it without --resume.") from None
    raise InputError(f"{path} is from a newer dmmpy (format {note['format']}). Upgrade, or choose another --out.")


def _migrated(note: dict[str, Any], arrays: dict[str, Array], path: Path) -> Checkpoint:
    # No distribution was fitted to the draws.
    if note["format"] == 1 and "chain.steps" in arrays and "chain.anchor" in arrays:
        arrays |= {"chain.centre": 0 * arrays["chain.anchor"], "chain.gauges": 0 * arrays["chain.steps"]}
    inputs = migrated(note["inputs"])
    write, marglik, mcmc = inputs.pop("write"), inputs.pop("marglik"), inputs["settings"]["mcmc"]
    mcmc.setdefault("simulrec", note["sweep"] // mcmc["thin"])  # before format 3, which has the record too
    record = parse_record(note["record"], path) if "record" in note else None
    return Checkpoint(inputs, write, marglik, note["sweep"], note["files"], note["generators"], arrays, record)
