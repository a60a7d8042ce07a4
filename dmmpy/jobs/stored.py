"""The finished chains of a model on disk, checked against the model as it is now."""

import contextlib
import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from dmmpy.errors import DmmWarning, InputError
from dmmpy.jobs.checkpoint import read_checkpoint
from dmmpy.jobs.opening import Job
from dmmpy.jobs.record import differences, identity, read_record
from dmmpy.output.layout import Layout
from dmmpy.output.reading import seeds_on_disk
from dmmpy.output.streams import file_mark


def stored_chains(job: Job, layout: Layout, kinds: Collection[str]) -> dict[int, dict[str, Path]]:
    """By seed, the files of those `kinds` that every chain has from its latest run."""
    folder, now, chains = Path(job.out or ""), identity(job, layout.sampler, layout.series), {}
    labellings = set()
    for seed in seeds_on_disk(folder, job.name, layout):
        paths = {kind: folder / layout.name(f"{job.name}{seed}", kind) for kind in kinds}
        paths = {kind: path for kind, path in paths.items() if path.is_file() and layout.sampler.columns(kind)}
        record, current = _record_of(folder / f"{job.name}{seed}", layout, paths)
        if not current:
            note = f"{paths['par']} has no record of its own, so it may be stale. Only its parameters are used."
            warnings.warn(note, DmmWarning, stacklevel=1)
            chains[seed] = {"par": paths["par"]}
            continue
        settings = record["inputs"]["settings"]
        labellings.add(json.dumps(settings.pop("labels", None)))
        del settings["mcmc"]  # how long a chain ran does not change what it is a sample of
        if changed := differences(record["inputs"], now):
            raise InputError(
                f"{paths['par']} is of a run whose {changed}. Run that seed again or delete its files, "
                "or repeat that run's --set."
            )
        chains[seed] = {kind: path for kind, path in paths.items() if kind in current}
    if len(labellings) > 1:
        warnings.warn("The chains were run with different `labels`. Use `dmmpy relabel`.", DmmWarning, stacklevel=1)
    common = set.intersection(*map(set, chains.values()))
    return {seed: {kind: paths[kind] for kind in paths if kind in common} for seed, paths in chains.items()}


def _record_of(stem: Path, layout: Layout, paths: dict[str, Path]) -> tuple[dict[str, Any], set[str]]:
    """The record of the run that wrote `par`, and the kinds that are still that run's. A checkpoint holds one too."""
    marks = {path.suffix: file_mark(path) for path in paths.values()}
    record = read_record(Path(f"{stem}.json"))
    if record.get("files", {}).get(paths["par"].suffix) != marks[paths["par"].suffix]:
        with contextlib.suppress(InputError):
            note = read_checkpoint(Path(f"{stem}.ckp")).note
            files = {layout.name("", kind): mark for kind, mark in note["files"].items()}
            record = {"files": files, "inputs": note["inputs"] | {"write": None, "marglik": None}}
    current = {kind for kind, path in paths.items() if record.get("files", {}).get(path.suffix) == marks[path.suffix]}
    return record, current if "par" in current else set()
