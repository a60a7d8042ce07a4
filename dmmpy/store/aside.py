"""Moving results out of the way of new ones, into earlier/NAME-1, earlier/NAME-2, ..."""

import dataclasses
import glob
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from dmmpy.errors import counted
from dmmpy.store.draft import Draft
from dmmpy.store.inputs import differences
from dmmpy.store.results import Results, Run

FOLDER = "earlier"


def publish_past(draft: Draft, results: Results, files: Sequence[Path], why: str, run: Run | None = None) -> list[str]:
    """Publish, with these files moved aside, and return the line that says so. The folder must be `settled`."""
    files = [path for path in files if not draft.is_input(path)]
    if not files:
        draft.publish()
        return []
    folder = _place_for(results, files, run)
    draft.publish(files, folder)
    more = f" and {counted(len(files) - 1, 'other file')}" if len(files) > 1 else ""
    return [f"Moved the earlier {files[0].name}{more} to {folder} ({why})."]


def _place_for(results: Results, files: Sequence[Path], run: Run | None) -> Path:
    """The chains of one model go into one folder, so that they can be pooled there."""
    parent = results.folder / FOLDER
    last = max(_numbered(results), default=0)
    latest = dataclasses.replace(results, folder=parent / f"{results.name}-{last}")
    if last and run and run.record and not any((latest.folder / path.name).exists() for path in files):
        records = [other.record for other in latest.runs()]
        if records and all(other and not differences(other.inputs, run.record.inputs, "model") for other in records):
            return latest.folder
    return parent / f"{results.name}-{last + 1}"


def _numbered(results: Results) -> dict[int, Path]:
    paths = (results.folder / FOLDER).glob(f"{glob.escape(results.name)}-*")
    matches = {path: re.fullmatch(r"-([1-9]\d*)", path.name[len(results.name) :]) for path in paths}
    return {int(match[1]): path for path, match in matches.items() if match}


def earlier_folders(results: Results) -> list[Path]:
    """Return the folders of a model's earlier results, the oldest first."""
    return [path for _, path in sorted(_numbered(results).items()) if path.is_dir() and not path.is_symlink()]


def bytes_in(folders: Sequence[Path]) -> int:
    return sum(path.stat().st_size for folder in folders for path in folder.rglob("*") if path.is_file())


def prune(results: Results, keep: int) -> int:
    """Delete all but the last so many folders of a model's earlier results. Return how many were deleted."""
    dropped = earlier_folders(results)[: -keep or None]
    for folder in dropped:
        shutil.rmtree(folder)
    return len(dropped)
