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
from typing import TypeAlias

import numpy as np

from dmmpy.errors import InputError
from dmmpy.jobs.chain_task import Finished, Task, run_task
from dmmpy.output.progress import progress_bar

Failure: TypeAlias = InputError | OSError | MemoryError
FAILURES = InputError, OSError, MemoryError
ONE_AT_A_TIME = threading.Lock()  # for a cluster's threads: they share sys.path, on which plugins are loaded


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # by default, one for each core
    cluster: str | None = None  # the address of a Dask scheduler

    def run(self, tasks: Sequence[Task], progress: bool) -> list[Finished | Failure]:
        """One that fails does not stop the others."""
        title = ", ".join(dict.fromkeys(task.job.name for task in tasks))[:40]
        done = np.zeros(len(tasks), dtype=np.int64)
        with progress_bar(title, sum(task.schedule.sweeps for task in tasks), progress) as show:
            if self.cluster and tasks:
                from dmmpy.jobs.cluster import run_on_cluster

                return run_on_cluster(self.cluster, tasks, show)
            if len(tasks) > 1 and self.count != 1:
                return _in_processes(tasks, self.count, show)

            def report(index: int, sweeps: int) -> None:
                done[index] = sweeps
                show(int(done.sum()))

            return [attempt(task, functools.partial(report, index)) for index, task in enumerate(tasks)]


def attempt(task: Task, show: Callable[[int], None]) -> Finished | Failure:
    try:
        return run_task(task, show)
    except FAILURES as failure:
        return failure


def _in_processes(tasks: Sequence[Task], count: int | None, show: Callable[[int], None]) -> list[Finished | Failure]:
    import joblib

    parallel = joblib.Parallel(min(len(tasks), count or joblib.cpu_count()), batch_size=1, max_nbytes=None)
    with _board(len(tasks), show) as board:
        return parallel(joblib.delayed(_work)(task, index, board, Path.cwd()) for index, task in enumerate(tasks))


@contextlib.contextmanager
def _board(size: int, show: Callable[[int], None]) -> Iterator[Path]:
    """A file in which workers note their sweeps, watched by a thread."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        board, stop = np.memmap(Path(folder, "sweeps"), np.int64, "w+", shape=size), threading.Event()

        def watch() -> None:
            while not stop.wait(0.1):
                show(int(board.sum()))

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield Path(folder, "sweeps")
        finally:
            stop.set()


def _work(task: Task, index: int, board: Path, folder: Path) -> Finished | Failure:
    os.chdir(folder)  # joblib keeps its workers between calls
    sweeps, parent = np.memmap(board, np.int64, "r+"), os.getppid()

    def report(done: int) -> None:
        sweeps[index] = done
        if os.getppid() != parent and multiprocessing.parent_process():  # the command was killed
            os._exit(1)

    return attempt(task, report)
