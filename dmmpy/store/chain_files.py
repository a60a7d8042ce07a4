"""The files of a chain, from its first draw until they take the place of an earlier run's."""

import contextlib
import dataclasses
import glob
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from dmmpy.errors import InputError
from dmmpy.output.progress import tell
from dmmpy.store.aside import publish_past
from dmmpy.store.checkpoint import Checkpoint, write_checkpoint
from dmmpy.store.derived import outdated_studies, views
from dmmpy.store.draft import Draft
from dmmpy.store.inputs import differences
from dmmpy.store.publishing import run_locked
from dmmpy.store.record import Mark, RunRecord, StoredEvidence, extended, file_mark
from dmmpy.store.renaming import settled
from dmmpy.store.results import RESUMABLE, Results, Run


@contextlib.contextmanager
def chain_files(results: Results, seed: int, resume: bool) -> Iterator["ChainFiles"]:
    """Lock and open a chain's files.

    If the block fails after a checkpoint, the unfinished files stay for a later run to take up.
    """
    with run_locked(results, seed):
        files = ChainFiles(results, seed, resume)
        try:
            yield files
        except InputError:
            files.resumable = files.resumed  # a fault in the model would only recur
            raise
        finally:
            if not files.resumable:
                files.draft.discard()


class ChainFiles:
    def __init__(self, results: Results, seed: int, resume: bool) -> None:
        self.results, self.seed, self.draft = results, seed, Draft(results.folder, results.inputs, RESUMABLE)
        self.resumed = self.resumable = False
        self.owns_unfinished = resume  # whether any unfinished files are of this very chain

    def begin(self, saved: Checkpoint | None) -> None:
        """Afresh, or from where a checkpoint was saved."""
        self.resumed = self.resumable = saved is not None
        if saved is None:
            stem = glob.escape(f"{self.results.name}{self.seed}")
            paths = self.results.folder.glob(f".{stem}.*{RESUMABLE}*")
            partials = sorted(paths, key=lambda path: ".ckp." not in path.name)
            if not self.owns_unfinished and self.results.unfinished(self.seed):
                with settled(self.results.folder):
                    why = "an unfinished run, which --resume continues with that folder as --out"
                    tell(*publish_past(self.draft, self.results, partials, why))
            for path in partials:
                path.unlink(missing_ok=True)
        self.owns_unfinished = True
        if saved:
            for kind, mark in saved.marks.items():
                self._take_up(self._path(kind), mark)

    def append(self, texts: Mapping[str, bytes | memoryview]) -> None:
        for kind, text in texts.items():
            with self.draft.reserve(self._path(kind)).open("ab") as file:
                file.write(text)

    def save(self, checkpoint: Checkpoint) -> None:
        write_checkpoint(self.draft.reserve(self._path("ckp")), checkpoint)
        self.resumable = True

    def publish(self, last: Checkpoint, texts: Mapping[str, str], log_ml: StoredEvidence | None) -> list[str]:
        """Publish the chain's files, with `texts` that are written whole, by kind.

        Return lines on what was moved aside.
        """
        marks = {self.results.ending(kind): mark for kind, mark in last.marks.items()}
        contents = {kind: text.encode() for kind, text in texts.items() if kind != "pri"}
        for kind, text in contents.items():
            self.draft.write(self._path(kind), text)
            marks[self.results.ending(kind)] = extended([0, 0], text)
        record = RunRecord(self.seed, last.inputs, marks, log_ml)
        if "json" in last.write:
            self.draft.write(self._path("json"), record.text())
        self.save(dataclasses.replace(last, record=record))
        earlier, priors = self.results.run(self.seed), self.results.path("pri")
        why = _why_it_is_kept(earlier, record, self.draft.files)
        others_differ = bool(views(self.results)) and _of_another_model(self.results.runs("ckp"), record)
        with settled(self.results.folder):
            aside = [*earlier.files.values(), *self._shared(earlier, record, texts.get("pri"))] if why else []
            if others_differ:  # of another seed, which stay, and have to be run again
                aside, why = list(dict.fromkeys(aside + views(self.results))), why or "of an earlier model or data"
            try:
                if "pri" in texts:  # only here, since all the model's chains write it
                    self.draft.write(priors, texts["pri"])
                return publish_past(self.draft, self.results, aside, why, earlier)
            finally:
                self.draft.partial(priors).unlink(missing_ok=True)

    def _shared(self, earlier: Run, new: RunRecord, priors: str | None) -> list[Path]:
        """What described the earlier run goes with it, if that was of another model."""
        if earlier.is_anothers() or not _of_another_model([earlier], new):
            return []
        paths = views(self.results) + outdated_studies(self.results)
        path = self.results.path("pri")
        is_outdated = path.is_file() and (priors is None or path.read_bytes() != priors.encode())
        return [*paths, path] if is_outdated else paths

    def _take_up(self, final: Path, mark: Mark) -> None:
        """The unfinished file if there is one, else a copy of the finished."""
        partial = self.draft.reserve(final)
        if not _begins_with(partial, mark):
            if not _begins_with(final, mark):
                raise InputError(f"{final} has changed or gone since its checkpoint. Run the model without --resume.")
            shutil.copyfile(final, partial)
        with partial.open("ab") as file:
            file.truncate(mark[0])

    def _path(self, kind: str) -> Path:
        return self.results.path(kind, self.seed)


def _of_another_model(runs: list[Run], new: RunRecord) -> bool:
    return any(run.record and differences(run.record.inputs, new.inputs, "model") for run in runs)


def _begins_with(path: Path, mark: Mark) -> bool:
    return path.is_file() and file_mark(path, mark[0]) == mark


def _why_it_is_kept(earlier: Run, new: RunRecord, files: list[Path]) -> str:
    """Empty if the new run holds all that the earlier one does."""
    if not earlier.files:
        return ""
    if earlier.is_simulation():
        return "a simulation"
    if earlier.record is None:
        return "of unknown origin"
    if earlier.is_anothers():
        return "of another model file"
    if changed := differences(earlier.record.inputs, new.inputs, "chain"):
        return f"its {changed}"
    if earlier.record.draws > new.draws:
        return "a longer run"
    if lacking := [ending for ending, path in earlier.files.items() if path not in files]:
        return f"the new run has no {lacking[0]}"
    return "" if earlier.is_untouched() else "edited since its run"
