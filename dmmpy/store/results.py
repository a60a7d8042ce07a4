"""A model's results in a folder: the names of their files, and the runs that are there."""

import contextlib
import dataclasses
import functools
import glob
import re
from dataclasses import dataclass
from pathlib import Path

from dmmpy.draws import KINDS
from dmmpy.store.checkpoint import Checkpoint, DamagedCheckpoint, read_checkpoint
from dmmpy.store.inputs import differences
from dmmpy.store.record import Mark, RunRecord, file_mark, read_record
from dmmpy.store.renaming import settle

CAPITALISED = (*KINDS, "ml", "dat", "pri", "chk")  # for a namelist
DATED = ("states", "regimes", "events", "onestep", "forecasts", "original", "missing", "nowcasts", "density", "k")
OF_A_RUN = (*KINDS, "ml", *(f"{name}.csv" for name in DATED), "json", "ckp")
RESUMABLE = "partial"  # the tag of an unfinished run's files
UNKNOWN_SEED = -1


@dataclass(frozen=True)
class Results:
    folder: Path
    name: str
    capitals: bool  # whether extensions are written as the Fortran DMM writes them
    inputs: tuple[Path, ...] = ()  # the user's files, the model file first

    def path(self, kind: str, seed: int | None = None) -> Path:
        """Return the path of a run's file, or without a seed of one that all the model's runs share."""
        return self.folder / f"{self.name}{'' if seed is None else seed}{self.ending(kind)}"

    def ending(self, kind: str) -> str:
        return f".{kind.upper() if self.capitals and kind in CAPITALISED else kind}"

    def run(self, seed: int) -> "Run":
        """Return the run whose files have this seed's names. It may be empty, or belong to another model."""
        settle(self.folder)
        paths = self.folder.glob(f"{glob.escape(f'{self.name}{seed}')}.*")
        endings = {path.name.removeprefix(f"{self.name}{seed}"): path for path in paths if path.is_file()}
        known = (ending for kind in OF_A_RUN for ending in endings if ending[1:].lower() == kind)
        return Run(self, seed, {ending: endings[ending] for ending in known})

    def runs(self, kind: str = "par") -> list["Run"]:
        """Return the runs that have such a file.

        Seed 0 of nile2.yaml has the names of seed 20 of nile.yaml, but is not among them.
        """
        runs = map(self.run, self._seeds(self.name, self.ending(kind)))
        return [run for run in runs if not run.is_anothers()]

    def unfinished_seeds(self) -> list[int]:
        return self._seeds(f".{self.name}", f".ckp.{RESUMABLE}")

    def _seeds(self, start: str, end: str) -> list[int]:
        """Return the seeds in the files' names that have one between `start` and `end`."""
        settle(self.folder)
        pattern = re.compile(rf"(0|[1-9]\d*){re.escape(end)}")
        matches = (pattern.fullmatch(path.name[len(start) :]) for path in self.folder.glob(f"{glob.escape(start)}*"))
        return sorted(int(match[1]) for match in matches if match)

    def unfinished(self, seed: int) -> Path | None:
        """The checkpoint of an interrupted run."""
        settle(self.folder)
        path = self.folder / f".{self.name}{seed}.ckp.{RESUMABLE}"
        return path if path.is_file() else None

    def latest_checkpoint(self, seed: int) -> Path | None:
        return self.unfinished(seed) or (path if (path := self.path("ckp", seed)).is_file() else None)


class Run:
    """The files that have one stem, as they were when first looked at."""

    def __init__(self, results: Results, seed: int, files: dict[str, Path]) -> None:
        self.results, self.seed, self.files = results, seed, files  # by the end of their name, like ".par"
        self._marks: dict[str, Mark] = {}
        self._stamps = self._current_stamps()

    def path(self, kind: str) -> Path:
        return self.results.path(kind, self.seed)

    @functools.cached_property
    def record(self) -> RunRecord | None:
        """The record of the run which wrote .par, or failing that any.

        Older releases could leave a stale .json behind.
        """
        in_json = read_record(self.files[".json"]) if ".json" in self.files else None
        in_checkpoint = self._record_in_checkpoint(in_json)
        found = [record for record in (in_checkpoint, in_json) if record]
        return next(
            (record for record in found if self._fits(record, self.results.ending("par"))), next(iter(found), None)
        )

    def is_recorded(self, kind: str) -> bool:
        """Whether this file is as its run wrote it. A model without parameters rightly has no .par."""
        if kind == "par" and self.record and self.results.ending(kind) not in (*self.files, *self.record.marks):
            return True
        return self.record is not None and self._fits(self.record, self.results.ending(kind))

    def is_untouched(self) -> bool:
        """Whether all its files are. Format 1 had marks of the draws alone."""
        if self.record is None:
            return False
        marked = [ending for ending in self.files if ending in self.record.marks or ending[1:].lower() in KINDS]
        return all(self._fits(self.record, ending) for ending in marked)

    def is_simulation(self) -> bool:
        if self.is_recorded("par") or not (self.path("dat").exists() and self.path("par").exists()):
            return False
        with self.path("par").open("rb") as file:
            return sum(not line.startswith(b"#") for line in file) == 1

    def is_anothers(self) -> bool:
        """Say whether the run is another model's.

        Without a record, it is if a model file with a longer name lies beside this one's.
        """
        if self.record:
            return self.record.seed != self.seed
        digits, model = str(self.seed), self.results.inputs[0]
        return any(model.with_stem(model.stem + digits[:cut]).exists() for cut in range(1, len(digits)))

    def checkpoint(self) -> Checkpoint | None:
        """Return the checkpoint if it is of the chain in .par, though that may have been relabelled since."""
        saved = self._checkpoint(with_arrays=True) if self.is_recorded("par") else None
        if saved and (saved.record == self.record or saved.marks.get("par") == self._mark(self.results.ending("par"))):
            return saved
        return None

    def has_changed(self) -> bool:
        return self._current_stamps() != self._stamps

    def _checkpoint(self, with_arrays: bool) -> Checkpoint | None:
        with contextlib.suppress(DamagedCheckpoint):
            return read_checkpoint(self.files[".ckp"], with_arrays) if ".ckp" in self.files else None
        return None

    def _record_in_checkpoint(self, in_json: RunRecord | None) -> RunRecord | None:
        saved = self._checkpoint(with_arrays=False)
        if saved is None or saved.record:
            return saved.record if saved else None
        marks = {self.results.ending(kind): mark for kind, mark in saved.marks.items()}
        record = RunRecord(self.seed if saved.has_seed(self.seed) else UNKNOWN_SEED, saved.inputs, marks, None)
        if in_json and in_json.marks == marks and not differences(in_json.inputs, saved.inputs, "chain"):
            return dataclasses.replace(record, log_ml=in_json.log_ml)
        return record

    def _fits(self, record: RunRecord, ending: str) -> bool:
        return ending in self.files and record.marks.get(ending) == self._mark(ending)

    def _mark(self, ending: str) -> Mark | None:
        if ending in self.files and ending not in self._marks:
            self._marks[ending] = file_mark(self.files[ending])
        return self._marks.get(ending)

    def _current_stamps(self) -> list[tuple[int, int, int]]:
        stats = (path.stat() for path in self.files.values() if path.exists())
        return [(stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in stats]
