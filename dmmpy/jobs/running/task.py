"""One chain to run: all that a worker process needs, and what it hands back."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from dmmpy.draws import Tables
from dmmpy.errors import DmmWarning, InputError
from dmmpy.jobs.running.chain_run import ChainRun, Conclusion, Plan
from dmmpy.sampling import StartOver
from dmmpy.store.chain_files import ChainFiles, chain_files
from dmmpy.store.checkpoint import Checkpoint, read_checkpoint
from dmmpy.store.inputs import differences

SECONDS_A_CHECKPOINT, MOST_SHARE_OF_TIME = 2.0, 0.02


class Finished(NamedTuple):
    conclusion: Conclusion
    batches: list[Tables]  # if the draws are kept: those since the run was last resumed
    files: list[Path]
    notices: list[str]  # of files that were moved aside
    warnings: list[str]


@dataclass(frozen=True)
class Task(Plan):
    resume: bool
    code: Mapping[str, Path]  # the files that the design imports or includes, for a cluster

    @property
    def steps(self) -> int:
        return self.schedule.sweeps

    def run(self, show: Callable[[int], None]) -> Finished:
        """Run the chain. `show` is told the sweeps done so far."""
        with warnings_collected() as caught, self.files() as files, self.opened() as (sampler, series):
            saved = self.checkpoint_to_resume()
            while True:
                # The matrices are small. Threads of BLAS gain nothing, and wait long if another core is busy.
                with contextlib.suppress(StartOver), threadpool_limits(1):
                    run = ChainRun(self, sampler, series, saved)
                    batches = _sample(run, files, show)
                    conclusion = run.conclude()
                    break
            return self.finish(files, run.checkpoint(), conclusion, batches, caught())

    def files(self) -> contextlib.AbstractContextManager[ChainFiles | None]:
        return chain_files(self.job.results(), self.seed, self.resume) if self.job.out else contextlib.nullcontext()

    def checkpoint_to_resume(self) -> Checkpoint | None:
        if not (self.resume and (path := self.job.results().latest_checkpoint(self.seed))):
            return None
        saved, mcmc = read_checkpoint(path), self.job.spec.mcmc
        if not saved.has_seed(self.seed):
            raise InputError(f"{path} is of another model file's run. Run without --resume, which moves it aside.")
        if changed := self._changes_since(saved):
            raise InputError(f"{path} is of a run whose {changed}. Restore that, or run without --resume.")
        if (draws := saved.sweep // mcmc.thin) > mcmc.simulrec and not self.goal:
            raise InputError(f"{path} has {draws:,} draws already. Raise mcmc.simulrec to that or more.")
        return saved

    def _changes_since(self, saved: Checkpoint) -> str:
        if changed := differences(saved.inputs, self.inputs, "chain"):
            return changed
        if saved.write != sorted(self.kinds):
            return "--write differed"
        return "marglik differed" if saved.marglik != self.job.spec.mcmc.marglik else ""

    def finish(
        self, files: ChainFiles | None, last: Checkpoint, end: Conclusion, batches: list[Tables], caught: list[str]
    ) -> Finished:
        if files is None:
            return Finished(end, batches, [], [], caught)
        notices = files.publish(last, end.texts, end.log_ml)
        return Finished(end._replace(texts={}), batches, files.draft.files, notices, caught)


def _sample(run: ChainRun, files: ChainFiles | None, show: Callable[[int], None]) -> list[Tables]:
    kept, due = [], time.perf_counter() + SECONDS_A_CHECKPOINT / 4
    if files:
        files.begin(run.resumed_from)
    for batch in run.batches():
        kept += batch.kept
        show(run.watch.steps_done(run.sweep))
        if files:
            files.append(batch.texts)
        if files and ((began := time.perf_counter()) > due or run.watch.is_complete):
            files.save(run.checkpoint())
            due = began + max(SECONDS_A_CHECKPOINT, (time.perf_counter() - began) / MOST_SHARE_OF_TIME)
    return kept


@contextlib.contextmanager
def warnings_collected() -> Iterator[Callable[[], list[str]]]:
    """Yields a function that gives dmmpy's warnings so far. A worker's would otherwise be lost."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DmmWarning)
        yield lambda: [str(warning.message) for warning in caught if issubclass(warning.category, DmmWarning)]
