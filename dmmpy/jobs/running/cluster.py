"""Running tasks on a Dask cluster whose workers have dmmpy, and share no files with this machine.

A chain goes there in legs of a few seconds. Each takes a checkpoint out, and brings the next one back with the new
draws. So the files grow here as in any other run, and no worker goes on for long once this process is gone.
"""

import concurrent.futures
import contextlib
import dataclasses
import functools
import math
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dmmpy.draws import Tables
from dmmpy.errors import FAILURES, Failure, InputError
from dmmpy.jobs.running.chain_run import ChainRun, Conclusion
from dmmpy.jobs.running.task import Finished, Task, warnings_collected
from dmmpy.output.progress import tell
from dmmpy.sampling import StartOver
from dmmpy.spec.design import design_file
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.store.checkpoint import Checkpoint

FIRST_SECONDS, USUAL_SECONDS, SECONDS_A_LOOK = 0.5, 2.0, 0.25
SAMPLING_OVER_TRAVEL, MOST_BYTES_A_LEG, MOST_AT_ONCE = 10, 64 << 20, 256
ONE_AT_A_TIME = threading.Lock()  # for a worker's threads: they share sys.path, on which plugins are loaded


def run_on_cluster(address: str, tasks: Sequence[Task], show: Callable[[int], None]) -> list[Finished | Failure]:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask. In dmmpy's folder, run: pip install '.[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster {address}: no scheduler answers ({error}). Give it as tcp://host:8786.") from None
    with client, concurrent.futures.ThreadPoolExecutor(MOST_AT_ONCE) as threads:
        relay = _Relay(client, address, len(tasks))
        try:
            futures = [threads.submit(relay.attempt, index, task) for index, task in enumerate(tasks)]
            has_workers = True
            while concurrent.futures.wait(futures, SECONDS_A_LOOK).not_done:
                show(sum(relay.steps))
                had_workers, has_workers = has_workers, bool(client.nthreads())
                if had_workers and not has_workers:
                    tell(f"Waiting: the scheduler at {address} has no workers. Start some, or stop with Ctrl-C.")
            return [future.result() for future in futures]
        finally:
            relay.stopped.set()
            threads.shutdown(wait=False, cancel_futures=True)
            with contextlib.suppress(OSError, RuntimeError):
                if sum(relay.steps) < sum(task.steps for task in tasks):
                    distributed.Event(relay.name, client).set()


@dataclasses.dataclass(frozen=True)
class _Order:
    task: Task  # its job carries the data
    code: dict[str, bytes]
    saved: Checkpoint | None
    seconds: float
    stop: str  # the name of the event that ends a leg early


@dataclasses.dataclass(frozen=True)
class _Leg:
    resumed: bool
    texts: dict[str, bytes]
    kept: list[Tables]
    checkpoint: Checkpoint
    steps_done: int
    conclusion: Conclusion | None
    travel: float  # the seconds that it took to get ready
    warnings: list[str]


class _Relay:
    """This machine's side of a cluster: a thread for each task."""

    def __init__(self, client: Any, address: str, count: int) -> None:
        self.client, self.address, self.name = client, address, f"dmmpy-{uuid.uuid4().hex}"
        self.steps, self.stopped = [0] * count, threading.Event()

    def attempt(self, index: int, task: Task) -> Finished | Failure:
        try:
            finished = self._run(index, task)
        except FAILURES as failure:
            return failure
        tell(*finished.notices)
        return finished

    def _run(self, index: int, task: Task) -> Finished:
        kept: list[Tables] = []
        with task.files() as files:
            order, is_first = _Order(*_packed(task), task.checkpoint_to_resume(), FIRST_SECONDS, self.name), True
            while True:
                leg = self._sent(order)
                kept = kept + leg.kept if leg.resumed else leg.kept
                if files:
                    if is_first or not leg.resumed:
                        files.begin(order.saved if leg.resumed else None)
                    files.append(leg.texts)
                    files.save(leg.checkpoint)
                self.steps[index], is_first = leg.steps_done, False
                if self.stopped.is_set():
                    raise InterruptedError
                if leg.conclusion:
                    return task.finish(files, leg.checkpoint, leg.conclusion, kept, leg.warnings)
                seconds = min(2 * order.seconds, max(USUAL_SECONDS, SAMPLING_OVER_TRAVEL * leg.travel))
                order = dataclasses.replace(order, saved=leg.checkpoint, seconds=seconds)

    def _sent(self, order: _Order) -> _Leg:
        future, done = self.client.submit(_remote, order, pure=False), threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not (self.stopped.is_set() or done.is_set()):
            done.wait(SECONDS_A_LOOK)
        if not done.is_set():
            future.cancel()
            raise InterruptedError
        try:
            leg = future.result()
        except (Exception, concurrent.futures.CancelledError) as error:  # Dask has many kinds
            name = f"{order.task.job.name}{order.task.seed}"
            raise OSError(
                f"{name} failed on {self.address} ({type(error).__name__}: {error!s:.300}). "
                "Check that the workers have this dmmpy and enough memory, and repeat with --resume"
            ) from error
        if isinstance(leg, BaseException):
            raise leg
        return leg


def _packed(task: Task) -> tuple[Task, dict[str, bytes]]:
    """The design travels with the Python files beside it, and with the user's files that it imports or includes."""
    job, code = task.job, {}
    if isinstance(job.spec, StateSpaceFile) and job.spec.design and not job.design:
        plugin, function = design_file(job.spec, job.source)
        files = {path.name: path for path in (plugin, *plugin.parent.glob("*.py"))} | dict(task.code)
        code = {name: path.read_bytes() for name, path in files.items()}
        job = job.replaced(spec=job.spec.model_copy(update={"design": f"{plugin.name}:{function}"}))
    return dataclasses.replace(task, job=job), code


def _remote(order: _Order) -> _Leg | Failure:
    import distributed

    with ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        began, job = time.perf_counter(), order.task.job
        # Deep enough for an include like ../common.inc. A file that is named by its full path must be there already.
        folder = Path(scratch, *["in"] * max((Path(name).parts.count("..") for name in order.code), default=0))
        for name, content in order.code.items():
            if not Path(name).is_absolute():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        job = job.replaced(source=dataclasses.replace(job.source, folder=folder, overridden=[]), progress=False)
        task, stop = dataclasses.replace(order.task, job=job), distributed.Event(order.stop)
        is_stopped = functools.lru_cache(1)(lambda moment: stop.is_set())
        try:
            with warnings_collected() as caught, task.opened() as (sampler, series):
                while True:
                    with contextlib.suppress(StartOver):
                        run = ChainRun(task, sampler, series, order.saved)
                        return _leg(run, order.seconds, time.perf_counter() - began, is_stopped, caught)
        except FAILURES as failure:
            return failure


def _leg(
    run: ChainRun, seconds: float, travel: float, is_stopped: Callable[[int], bool], caught: Callable[[], list[str]]
) -> _Leg:
    texts: dict[str, bytearray] = {}
    kept, due = list[Tables](), time.perf_counter() + seconds
    for batch in run.batches():
        kept += batch.kept
        for kind, text in batch.texts.items():
            texts.setdefault(kind, bytearray()).extend(text)
        now = time.perf_counter()
        if (
            now > due
            or sum(map(len, texts.values())) > MOST_BYTES_A_LEG
            or is_stopped(math.floor(now / SECONDS_A_LOOK))
        ):
            break
    conclusion = run.conclude() if run.watch.is_complete else None
    whole = {kind: bytes(text) for kind, text in texts.items()}
    return _Leg(
        run.resumed_from is not None,
        whole,
        kept,
        run.checkpoint(),
        run.watch.steps_done(run.sweep),
        conclusion,
        travel,
        caught(),
    )
