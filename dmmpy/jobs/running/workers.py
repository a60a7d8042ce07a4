"""Running tasks: one after another here, side by side on this machine's cores, or on a Dask cluster."""

import contextlib
import functools
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from dmmpy.errors import FAILURES, Failure
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.orphans import watch
from dmmpy.jobs.running.task import Finished, Task
from dmmpy.output.progress import progress_bar, tell

MOST_LOOKED_AT, MOST_NAMED = 40, 3  # tasks and models, for the title of a progress bar
Product = TypeVar("Product", covariant=True)


class Runnable(Protocol[Product]):
    @property
    def job(self) -> Job: ...

    @property
    def steps(self) -> int: ...

    def run(self, show: Callable[[int], None]) -> Product:
        """Do the work. `show` is told the steps done so far."""


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # by default, one for each core
    cluster: str | None = None  # the address of a Dask scheduler

    @property
    def at_once(self) -> int:
        """How many tasks run side by side on this machine."""
        import joblib

        return self.count or joblib.cpu_count()

    def run(self, tasks: Sequence[Task], progress: bool) -> list[Finished | Failure]:
        """Run the tasks, here or on the cluster. One that fails does not stop the others."""
        if not (self.cluster and tasks):
            return self.spread(tasks, progress)
        from dmmpy.jobs.running.cluster import run_on_cluster

        with _bar(tasks, progress) as show:
            return run_on_cluster(self.cluster, tasks, show)

    def spread(self, tasks: Sequence[Runnable[Product]], progress: bool) -> list[Product | Failure]:
        """Run the tasks on this machine. One that fails does not stop the others."""
        done = np.zeros(len(tasks), dtype=np.int64)
        with _bar(tasks, progress) as show:
            if len(tasks) > 1 and self.count != 1:
                return _in_processes(tasks, self.count, show)

            def report(index: int, steps: int) -> None:
                done[index] = steps
                show(int(done.sum()))

            return [_told(attempt(task, functools.partial(report, index))) for index, task in enumerate(tasks)]


def attempt(task: Runnable[Product], show: Callable[[int], None]) -> Product | Failure:
    try:
        return task.run(show)
    except FAILURES as failure:
        return failure


def _told(ended: Product | Failure) -> Product | Failure:
    tell(*getattr(ended, "notices", ()))
    return ended


def _bar(tasks: Sequence[Runnable[object]], shown: bool) -> contextlib.AbstractContextManager[Callable[[int], None]]:
    names = dict.fromkeys(task.job.name for task in tasks[:MOST_LOOKED_AT])
    title = ", ".join(names)[:40] if len(names) <= MOST_NAMED else f"{len(tasks):,} runs"
    return progress_bar(title, sum(task.steps for task in tasks), shown)


def _in_processes(
    tasks: Sequence[Runnable[Product]], count: int | None, show: Callable[[int], None]
) -> list[Product | Failure]:
    """A process that dies takes its pool with it. What is left then runs one by one, to find the task at fault."""
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    ended: dict[int, Product | Failure] = {}
    workers = min(len(tasks), count or joblib.cpu_count())

    def run(indices: Sequence[int], workers: int) -> None:
        parallel = joblib.Parallel(workers, batch_size=1, max_nbytes=None, return_as="generator_unordered")
        with contextlib.suppress(TerminatedWorkerError):
            calls = (joblib.delayed(_work)(tasks[i], i, board, Path.cwd(), os.getpid()) for i in indices)
            for index, product in parallel(calls):
                ended[index] = _told(product)

    with _board(len(tasks), show) as board:
        run(range(len(tasks)), workers)
        for index in (index for index in range(len(tasks)) if index not in ended):
            run([index], 2)  # with one worker, joblib would stay in this process
            cause = "It ran out of memory, or its design crashed: check the sizes of the design's arrays"
            ended.setdefault(index, OSError(f"the process that ran {tasks[index].job.source.path} died. {cause}"))
    return [ended[index] for index in range(len(tasks))]


@contextlib.contextmanager
def _board(size: int, show: Callable[[int], None]) -> Iterator[Path]:
    """A file in which workers note their steps, followed by a thread. Windows could not remove it if it were mapped."""
    board, stop = Path(tempfile.mkdtemp(), "steps"), threading.Event()
    board.write_bytes(np.zeros(size, dtype=np.int64).tobytes())

    def follow() -> None:
        while not stop.wait(0.1):
            show(int(np.fromfile(board, np.int64).sum()))

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield board
    finally:
        stop.set()
        follower.join()
        shutil.rmtree(board.parent, ignore_errors=True)


def _work(
    task: Runnable[Product], index: int, board: Path, folder: Path, command: int
) -> tuple[int, Product | Failure]:
    os.chdir(folder)  # joblib keeps its workers between calls
    is_orphan = watch(command)
    with board.open("r+b", buffering=0) as steps:

        def report(done: int) -> None:
            steps.seek(8 * index)
            steps.write(np.int64(done).tobytes())
            if is_orphan():
                os._exit(1)

        return index, attempt(task, report)
