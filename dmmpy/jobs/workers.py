"""Running tasks: one after another here, side by side on this machine's cores, or on a Dask cluster."""

import contextlib
import functools
import multiprocessing
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from dmmpy.errors import InputError
from dmmpy.jobs.chain_task import Finished, Task
from dmmpy.jobs.opening import Job
from dmmpy.output.progress import progress_bar

Failure: TypeAlias = InputError | OSError | MemoryError
FAILURES = InputError, OSError, MemoryError
ONE_AT_A_TIME = threading.Lock()  # for a cluster's threads: they share sys.path, on which plugins are loaded
Product = TypeVar("Product", covariant=True)


class Work(Protocol[Product]):
    @property
    def job(self) -> Job: ...

    @property
    def steps(self) -> int: ...

    def run(self, show: Callable[[int], None]) -> Product:
        """`show` is told the steps done so far."""


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # by default, one for each core
    cluster: str | None = None  # the address of a Dask scheduler

    def run(self, tasks: Sequence[Task], progress: bool) -> list[Finished | Failure]:
        """One that fails does not stop the others."""
        if not (self.cluster and tasks):
            return self.spread(tasks, progress)
        from dmmpy.jobs.cluster import run_on_cluster

        with _bar(tasks, progress) as show:
            return run_on_cluster(self.cluster, tasks, show)

    def spread(self, tasks: Sequence[Work[Product]], progress: bool) -> list[Product | Failure]:
        """Likewise, on this machine."""
        done = np.zeros(len(tasks), dtype=np.int64)
        with _bar(tasks, progress) as show:
            if len(tasks) > 1 and self.count != 1:
                return _in_processes(tasks, self.count, show)

            def report(index: int, steps: int) -> None:
                done[index] = steps
                show(int(done.sum()))

            return [attempt(task, functools.partial(report, index)) for index, task in enumerate(tasks)]


def attempt(task: Work[Product], show: Callable[[int], None]) -> Product | Failure:
    try:
        return task.run(show)
    except FAILURES as failure:
        return failure


def _bar(tasks: Sequence[Work[object]], shown: bool) -> contextlib.AbstractContextManager[Callable[[int], None]]:
    title = ", ".join(dict.fromkeys(task.job.name for task in tasks))[:40]
    return progress_bar(title, sum(task.steps for task in tasks), shown)


def _in_processes(
    tasks: Sequence[Work[Product]], count: int | None, show: Callable[[int], None]
) -> list[Product | Failure]:
    import joblib

    parallel = joblib.Parallel(min(len(tasks), count or joblib.cpu_count()), batch_size=1, max_nbytes=None)
    with _board(len(tasks), show) as board:
        return parallel(joblib.delayed(_work)(task, index, board, Path.cwd()) for index, task in enumerate(tasks))


@contextlib.contextmanager
def _board(size: int, show: Callable[[int], None]) -> Iterator[Path]:
    """A file in which workers note their steps, watched by a thread."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        board, stop = np.memmap(Path(folder, "steps"), np.int64, "w+", shape=size), threading.Event()

        def watch() -> None:
            while not stop.wait(0.1):
                show(int(board.sum()))

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield Path(folder, "steps")
        finally:
            stop.set()


def _work(task: Work[Product], index: int, board: Path, folder: Path) -> Product | Failure:
    os.chdir(folder)  # joblib keeps its workers between calls
    steps, parent = np.memmap(board, np.int64, "r+"), os.getppid()

    def report(done: int) -> None:
        steps[index] = done
        if os.getppid() != parent and multiprocessing.parent_process():  # the command was killed
            os._exit(1)

    return attempt(task, report)
