"""Running one chain into its files. A task is all that a worker process needs."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np

from dmmpy.errors import DmmWarning, InputError
from dmmpy.jobs.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from dmmpy.jobs.opening import Job
from dmmpy.jobs.record import differences, identity, record_text
from dmmpy.output.files import Staging, make_folder
from dmmpy.output.reading import read_batches
from dmmpy.output.streams import GrowingFile
from dmmpy.output.tidy import tidy_files
from dmmpy.posterior.evidence import estimate_evidence
from dmmpy.posterior.labels import Labelling
from dmmpy.posterior.summary import Outcome, Summary, summarise
from dmmpy.posterior.tally import Tally
from dmmpy.sampling import KINDS, Pacer, Sampler, Schedule, StartOver, Tables, stream
from dmmpy.spec.series import Series

SECONDS_A_CHECKPOINT, MOST_SHARE_OF_TIME = 2.0, 0.02
RESUMABLE = "partial"


@dataclass(frozen=True)
class Task:
    job: Job
    seed: int
    kinds: frozenset[str]
    labelling: Labelling
    keep: bool
    resume: bool

    @property
    def stem(self) -> str:
        return f"{self.job.name}{self.seed}"

    @property
    def schedule(self) -> Schedule:
        mcmc = self.job.spec.mcmc
        return Schedule(mcmc.burnin, mcmc.simulrec, mcmc.thin)

    @property
    def steps(self) -> int:
        return self.schedule.sweeps

    def run(self, show: Callable[[int], None]) -> "Finished":
        """`show` is told the sweeps done so far."""
        with warnings.catch_warnings(record=True) as caught, self.job.opened() as (sampler, series), _lock(self) as tag:
            warnings.simplefilter("always", DmmWarning)
            with self.job.staged(tag) as staging:
                while True:
                    with contextlib.suppress(StartOver):
                        parts = _Run(self, sampler, series, staging).complete(show)
                        break
        return Finished(*parts, staging.files, [str(w.message) for w in caught if issubclass(w.category, DmmWarning)])

    def columns(self, sampler: Sampler) -> dict[str, list[str]]:
        """Of the tables that were asked for and that the model has."""
        return {kind: names for kind in KINDS if kind in self.kinds and (names := sampler.columns(kind))}

    def latest_checkpoint(self) -> Path | None:
        names = f".{self.stem}.ckp.{RESUMABLE}", f"{self.stem}.ckp"
        return next((self.job.out / name for name in names if self.job.out and (self.job.out / name).is_file()), None)


class Finished(NamedTuple):
    outcome: Outcome
    summary: Summary | None  # of this chain alone, if its files needed one
    draws: Tables
    files: list[Path]
    warnings: list[str]


@contextlib.contextmanager
def _lock(task: Task) -> Iterator[str | None]:
    """The tag of this chain's unfinished files, or None if another process is at work on them."""
    if task.job.out is None:
        yield None
        return
    make_folder(task.job.out)
    lock = filelock.FileLock(task.job.out / f".{task.stem}.lock")
    try:
        lock.acquire(timeout=2 if task.resume else 0)
    except (filelock.Timeout, NotImplementedError, OSError):
        if task.resume:
            raise InputError(f"another process is still running {task.stem}. Wait for it, or stop it.") from None
    try:
        yield RESUMABLE if lock.is_locked else None
    finally:
        if lock.is_locked:
            with contextlib.suppress(OSError):
                Path(lock.lock_file).unlink()
            lock.release()


class _Run:
    def __init__(self, task: Task, sampler: Sampler, series: Series, staging: Staging) -> None:
        self.task, self.sampler, self.series, self.staging = task, sampler, series, staging
        self.layout, self.horizon = task.job.layout(sampler, series), len(series.z) - len(series.y)
        self.columns = task.columns(sampler)
        detailed, marglik = "csv" in task.kinds, task.job.spec.mcmc.marglik
        self.tally = Tally(sampler, (len(series.y), self.horizon, series.y.shape[1]), detailed, marglik)
        self.inputs: dict[str, Any] = identity(task.job, sampler, series) | {
            "write": sorted(task.kinds),
            "marglik": marglik,
        }
        del self.inputs["settings"]["mcmc"]["simulrec"]
        saved = self._checkpoint_to_resume()
        self.chain = sampler.start(task.seed, task.schedule, [*self.columns, *["smoothed"] * detailed])
        self.generators = [*self.chain.generators, stream(task.seed, "labels")]
        self.saved = saved if saved and self.chain.restore(saved.section("chain.")) else None
        self.files: dict[str, GrowingFile] = {}
        self.batches: list[Tables] = []

    def complete(self, show: Callable[[int], None]) -> tuple[Outcome, Summary | None, Tables]:
        try:
            with contextlib.ExitStack() as stack:
                self._sample(self._open(stack), show)
            draws = {kind: np.concatenate([b[kind] for b in self.batches]) for kind in self.columns if self.batches}
            return *self._conclude(), draws
        except InputError:
            self.staging.resumable &= self.saved is not None  # a fault in the model would only recur
            raise

    def _checkpoint_to_resume(self) -> Checkpoint | None:
        if not (self.task.resume and (path := self.task.latest_checkpoint())):
            return None
        saved, schedule = read_checkpoint(path), self.task.schedule
        if changed := differences(saved.note.get("inputs"), self.inputs):
            raise InputError(f"{path} is of a run whose {changed}. Restore that, or run without --resume.")
        if (draws := saved.note["sweep"] // schedule.thin) > schedule.simulrec:
            raise InputError(f"{path} has {draws:,} draws already. Raise mcmc.simulrec to that or more.")
        return saved

    def _open(self, stack: contextlib.ExitStack) -> int:
        """Open the files, take over what was saved, and return the next sweep."""
        saved, staging = self.saved, self.staging
        staging.resumable = saved is not None
        if staging.folder and not saved:
            staging.reserve(f"{self.task.stem}.ckp").unlink()
        for kind, names in self.columns.items() if staging.folder else ():
            name = self.layout.name(self.task.stem, kind)
            self.files[kind] = GrowingFile(staging, name, saved.note["files"][kind] if saved else None)
            stack.enter_context(self.files[kind].file)
            self.files[kind].write(b"" if saved else self.layout.header(names).encode())
        if not saved:
            return -self.task.schedule.burnin
        self.tally.restore(saved.section("tally."), self.sampler)
        for generator, state in zip(self.generators, saved.note["generators"], strict=True):
            generator.bit_generator.state = state
        if self.task.keep and self.tally.par.seen:
            paths = {kind: Path(file.file.name) for kind, file in self.files.items()}
            self.batches.append({kind: next(read_batches(paths[kind], self.layout, kind, 1 << 62)) for kind in paths})
        return saved.note["sweep"]

    def _sample(self, start: int, show: Callable[[int], None]) -> None:
        schedule = self.task.schedule
        kinds = self.columns.keys() | ({"unb"} if self.columns.keys() & {"fst", "mis"} else set())
        width = sum(len(self.sampler.columns(kind)) for kind in kinds) + len(self.sampler.columns("mis"))
        width += len(self.series.y) * (self.tally.states.shape[1] if self.tally.detailed else 1) // 4 + 1
        due, end = time.perf_counter() + SECONDS_A_CHECKPOINT / 4, schedule.simulrec * schedule.thin
        for first, stop in Pacer(width, schedule.thin).spans(start, end):
            tables = self.chain.advance(first, stop)
            if len(tables["par"]):
                tables = self.task.labelling.apply(self.generators[-1], tables, self.horizon)
                for kind, file in self.files.items():
                    file.write(self.layout.rows(kind, tables[kind]))
                if self.task.keep:
                    self.batches.append({kind: tables[kind] for kind in self.columns})
                self.tally.add(tables, self.sampler)
            show(schedule.burnin + stop)
            if (began := time.perf_counter()) > due:
                self._save(stop)
                due = began + max(SECONDS_A_CHECKPOINT, (time.perf_counter() - began) / MOST_SHARE_OF_TIME)
        self._save(end)

    def _save(self, sweep: int) -> None:
        if self.staging.folder is None:
            return
        note: dict[str, Any] = {"inputs": self.inputs, "sweep": sweep}
        note["files"] = {kind: file.mark() for kind, file in self.files.items()}
        note["generators"] = [generator.bit_generator.state for generator in self.generators]
        parts = {"chain": self.chain.memory(), "tally": self.tally.memory()}
        arrays = {f"{part}.{name}": array for part, memory in parts.items() for name, array in memory.items()}
        name = f"{self.task.stem}.ckp"
        write_checkpoint(self.staging.partial_path(name), Checkpoint(note, arrays))
        self.staging.partial.pop(self.staging.folder / name, None)  # so that it is the last to get its final name
        self.staging.partial[self.staging.folder / name] = self.staging.partial_path(name)
        self.staging.resumable = self.staging.tag == RESUMABLE

    def _conclude(self) -> tuple[Outcome, Summary | None]:
        """Do and write what needs the whole chain."""
        task, sampler, series, evidence, summary = self.task, self.sampler, self.series, None, None
        if task.job.spec.mcmc.marglik:
            model = sampler.integrand(), sampler.processes, sampler.symmetries
            evidence = estimate_evidence(
                stream(task.seed, "evidence"), *model, *self.tally.halves(), task.schedule.sweeps
            )
            self.staging.write(self.layout.name(task.stem, "ml"), self.layout.evidence(evidence))
        outcome = Outcome(self.tally, self.chain.statistics(), evidence)
        if "csv" in task.kinds and self.staging.folder:
            summary = summarise([outcome], sampler, task.labelling, series.y_names, series.labels)
            for ending, text in tidy_files(summary).items():
                self.staging.write(f"{task.stem}.{ending}", text)
        if "json" in task.kinds:
            marks = {self.layout.name("", kind): [file.size, file.checksum] for kind, file in self.files.items()}
            self.staging.write(f"{task.stem}.json", record_text(task.job, sampler, series, task.seed, marks, evidence))
        return outcome, summary
