"""Replacing all the runs of a model at once. The new ones are made in a hidden folder, and then change places."""

import contextlib
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from dmmpy.errors import InputError
from dmmpy.store.aside import publish_past
from dmmpy.store.derived import studies, views
from dmmpy.store.draft import Draft
from dmmpy.store.publishing import run_locked
from dmmpy.store.renaming import settle, settled
from dmmpy.store.results import Results, Run


@contextlib.contextmanager
def staging_for(results: Results, runs: Sequence[Run]) -> Iterator[Path]:
    """Lock the runs, and yield an empty folder for those that are to replace them."""
    staging = results.folder / f".{results.name}.updating"
    with contextlib.ExitStack() as locks:
        for run in runs:
            locks.enter_context(run_locked(results, run.seed))
            if run.has_changed():
                raise InputError(f"{run.path('par')} was replaced meanwhile. Repeat the command.")
        settle(results.folder)  # which may put files back there
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def replace_runs(results: Results, runs: Sequence[Run], staging: Path, texts: Mapping[str, str]) -> list[Path]:
    """Publish the staged files and these `texts` by kind, all or none. What they replace or outdate is moved aside."""
    draft = Draft(results.folder, results.inputs, staging=staging)
    for path in sorted(path for path in staging.iterdir() if path.is_file() and path.name.startswith(results.name)):
        draft.reserve(results.folder / path.name)
    for kind, text in texts.items():
        draft.write(results.path(kind), text)
    with settled(results.folder):
        earlier = [path for run in runs for path in run.files.values()]
        earlier += [*views(results), *studies(results), *(path for path in draft.files if path.exists())]
        publish_past(draft, results, list(dict.fromkeys(earlier)), "of the earlier data")
    return draft.files
