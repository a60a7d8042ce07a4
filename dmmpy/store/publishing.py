"""Writing results that are not a chain's: simulations, studies, views, and changes to a finished run."""

import contextlib
import dataclasses
import filecmp
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from dmmpy.errors import InputError
from dmmpy.output.progress import tell
from dmmpy.store.aside import publish_past
from dmmpy.store.checkpoint import DamagedCheckpoint, read_checkpoint, write_checkpoint
from dmmpy.store.derived import outdated_events, stem_of, views
from dmmpy.store.draft import Content, Draft, make_folder
from dmmpy.store.inputs import Inputs
from dmmpy.store.locks import locked
from dmmpy.store.record import RunRecord, StoredEvidence, file_mark
from dmmpy.store.renaming import settled
from dmmpy.store.results import Results, Run


def run_locked(results: Results, seed: int) -> contextlib.AbstractContextManager[None]:
    make_folder(results.folder)
    return locked(results.folder / f".{results.name}{seed}.lock", f"still running {results.name}{seed}")


@contextlib.contextmanager
def drafted(results: Results) -> Iterator[Draft]:
    """What the block does not publish is discarded."""
    draft = Draft(results.folder, results.inputs)
    try:
        yield draft
    finally:
        draft.discard()


def write_views(results: Results, contents: Mapping[str, Content]) -> list[Path]:
    """Files of the whole model, by the end of their name. They replace their like."""
    with drafted(results) as draft:
        for kind, content in contents.items():
            draft.write(results.path(kind), content)
        with settled(results.folder):
            draft.publish()
    return draft.files


def write_model(results: Results, text: str, earlier_text: str | None) -> Path:
    """Write a model file that dmmpy made. The caller has seen that it replaces nothing of the user's.

    If it replaces another model, that one's runs are moved aside with `earlier_text`, which opens them there.
    """
    runs = results.runs("ckp") if earlier_text else []
    with drafted(results) as draft, tempfile.TemporaryDirectory(prefix=".", dir=results.folder) as scratch:
        draft.write(path := results.path("yaml"), text)
        aside = [file for run in runs for file in run.files.values()]
        if aside:
            (kept := results.folder / Path(scratch).name / path.name).write_bytes((earlier_text or "").encode())
            aside = [kept, *aside, *views(results), *(file for file in [results.path("pri")] if file.is_file())]
        with settled(results.folder):
            tell(*publish_past(draft, results, aside, "the model is another now"))
    return path


def set_aside_outdated_events(folder: Path, data: Path) -> None:
    results = Results(folder, stem_of(data), False, (data,))
    if outdated_events(folder, data):
        with drafted(results) as draft, settled(folder):
            tell(*publish_past(draft, results, outdated_events(folder, data), "the data have changed since"))


def write_study(results: Results, contents: Mapping[str, Content]) -> list[Path]:
    """Write results that took runs of their own to make, and move earlier ones that differ aside."""
    with drafted(results) as draft:
        for kind, content in contents.items():
            draft.write(results.path(kind), content)
        with settled(results.folder):
            earlier = [path for path in draft.files if path.exists()] if _would_change(draft, draft.files) else []
            tell(*publish_past(draft, results, earlier, "it had other results"))
    return draft.files


def write_simulation(results: Results, seed: int, texts: Mapping[str, str]) -> list[Path]:
    """Write a simulation.

    It has a run's names, so a run or another simulation that it would cut into is moved aside whole.
    """
    with run_locked(results, seed), drafted(results) as draft:
        for kind, text in texts.items():
            draft.write(results.path(kind, None if kind == "pri" else seed), text)
        earlier, data, priors = results.run(seed), results.path("dat", seed), results.path("pri")
        is_estimation = bool(earlier.files) and not earlier.is_simulation()
        aside = [data] if _would_change(draft, [data]) else []
        if _would_change(draft, list(earlier.files.values())) or (aside and not is_estimation):
            aside = [*earlier.files.values(), *aside, *(views(results) if is_estimation else ())]
        if aside and _would_change(draft, [priors]):
            aside.append(priors)
        with settled(results.folder):
            tell(*publish_past(draft, results, aside, "to make way for a simulation", earlier))
    return draft.files


@contextlib.contextmanager
def amending(runs: Sequence[Run]) -> Iterator["Amendment"]:
    """Change finished runs of one model, all or none."""
    with contextlib.ExitStack() as stack:
        for run in runs:
            stack.enter_context(run_locked(run.results, run.seed))
            if run.has_changed():
                raise InputError(f"{run.path('par')} was replaced meanwhile. Repeat the command.")
        amendment = Amendment(stack.enter_context(drafted(runs[0].results)))
        yield amendment
        with settled(runs[0].results.folder):
            tell(*publish_past(amendment.draft, runs[0].results, amendment.outdated, "out of date"))


class Amendment:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.outdated: list[Path] = []  # to be moved aside

    def replace_evidence(self, run: Run, text: str, log_ml: StoredEvidence | None, inputs: Inputs) -> None:
        """Replace a run's marginal likelihood.

        An older record gains what `inputs` know, so that later edits are noticed.
        """
        if run.record:
            self.draft.write(run.path("ml"), text)
            self.outdated += [run.path("ml")] if _would_change(self.draft, [run.path("ml")]) else []
            self.note(run, dataclasses.replace(run.record, inputs=inputs | run.record.inputs, log_ml=log_ml))

    def note(self, run: Run, record: RunRecord) -> None:
        """Give a run this record, with the marks of its files that were drafted so far."""
        drafts = {self.draft.partial(path): path.name for path in self.draft.files}
        stem = f"{run.results.name}{run.seed}"
        marks = {
            name.removeprefix(stem): file_mark(path) for path, name in drafts.items() if name.startswith(f"{stem}.")
        }
        record = dataclasses.replace(record, marks=record.marks | marks)
        if ".json" in run.files:
            self.draft.write(run.path("json"), record.text())
        with contextlib.suppress(DamagedCheckpoint):
            saved = dataclasses.replace(read_checkpoint(run.path("ckp")), record=record)
            write_checkpoint(self.draft.reserve(run.path("ckp")), saved)


def _would_change(draft: Draft, paths: Sequence[Path]) -> bool:
    replaced = (path for path in paths if path in draft.files and path.exists())
    return any(not filecmp.cmp(path, draft.partial(path), shallow=False) for path in replaced)
