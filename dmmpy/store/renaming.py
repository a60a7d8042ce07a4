"""Renaming several files in a folder, all or none.

The renames are listed in a journal before the first is made, and deleting the journal is what makes them count. If one
fails, those before it are undone. If the process is killed, the next one to look into the folder undoes them.
"""

import contextlib
import json
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dmmpy.errors import MixedResults
from dmmpy.interrupts import interrupt_deferred
from dmmpy.store.locks import locked

LOCK, WORK, JOURNAL = ".dmmpy.lock", ".dmmpy.replacing", "journal"
SECONDS_WAITED, SECONDS_A_TRY = 3.0, 0.02


@contextlib.contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Hold a folder so that nothing else renames its files, and no renaming is half done."""
    with locked(folder / LOCK, f"replacing files in {folder}"):
        _undo(folder)
        yield


def settle(folder: Path) -> None:
    """Undo a renaming that was left half done, for a reader, who may have no right to write."""
    if (folder / WORK).exists():
        with settled(folder):
            pass


def rename_together(folder: Path, dropped: Sequence[Path], renames: Sequence[tuple[Path, Path]]) -> None:
    """Delete some files, and then rename others to names that are free by then. The folder must be `settled`."""
    work = folder / WORK
    steps = [*((path, work / f"{index}.old") for index, path in enumerate(dropped)), *renames]
    with interrupt_deferred():
        try:
            work.mkdir()
            (work / "draft").write_text(json.dumps([[path.relative_to(folder).parts for path in s] for s in steps]))
            rename(work / "draft", work / JOURNAL)
            for source, target in steps:
                target.parent.mkdir(parents=True, exist_ok=True)
                rename(source, target)
            _patiently((work / JOURNAL).unlink)
        finally:
            _undo(folder)


def rename(source: Path, target: Path) -> None:
    try:
        _patiently(lambda: source.replace(target))
    except OSError as error:
        known = target if source.name.startswith(".") else source
        raise OSError(f"cannot replace {known} ({error.strerror}). If a program has it open, close it") from error


def _patiently(change: Callable[[], object]) -> None:
    """Windows denies a change to a file while another program reads it, as a virus scanner does for a moment."""
    deadline = time.monotonic() + SECONDS_WAITED
    while True:
        try:
            change()
            return
        except PermissionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(SECONDS_A_TRY)


def _undo(folder: Path) -> None:
    """Undo whatever the journal lists, if there is one. That can be repeated from any point."""
    work = folder / WORK
    steps = json.loads((work / JOURNAL).read_text()) if (work / JOURNAL).exists() else []
    for source, target in ([folder.joinpath(*parts) for parts in step] for step in reversed(steps)):
        if not all(path.parent.resolve().is_relative_to(folder.resolve()) for path in (source, target)):
            continue
        if target.exists() and not source.exists():
            try:
                shutil.move(target, source)
            except OSError as error:
                raise MixedResults(
                    f"{source} could not be put back ({error.strerror}), so the files in {folder} are of two runs. "
                    f"Nothing is lost: close what has them open, and the next command restores them from {work}."
                ) from error
        for parent in target.relative_to(folder).parents[:-1]:
            with contextlib.suppress(OSError):
                (folder / parent).rmdir()  # only if it is empty
    (work / JOURNAL).unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)
