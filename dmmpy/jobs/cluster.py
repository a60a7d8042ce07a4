"""Running tasks on a Dask cluster whose workers have dmmpy, and share no files with this machine."""

import dataclasses
import glob
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from dmmpy.errors import InputError
from dmmpy.jobs.chain_task import Finished, Task
from dmmpy.jobs.workers import ONE_AT_A_TIME, Failure, attempt
from dmmpy.spec.statespace import StateSpaceFile

Parcel = dict[str, bytes]


def run_on_cluster(address: str, tasks: Sequence[Task], show: Callable[[int], None]) -> list[Finished | Failure]:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask. In dmmpy's folder, run: pip install '.[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster {address}: no scheduler answers ({error}). Give it as tcp://host:8786.") from None
    with client:
        futures = [client.submit(_remote, _pack(task), pure=False) for task in tasks]
        results = []
        for task, future in zip(tasks, futures, strict=True):
            results.append(_unpack(task, *future.result()))
            show(sum(finished.schedule.sweeps for finished in tasks[: len(results)]))
    return results


@dataclasses.dataclass(frozen=True)
class _Shipment:
    task: Task  # its job carries the data
    code: Parcel
    results: Parcel  # to resume from


def _pack(task: Task) -> _Shipment:
    """The plugin travels with the Python files beside it."""
    job, code, results = task.job, {}, {}
    if isinstance(job.spec, StateSpaceFile) and job.spec.design and not job.design:
        plugin, function = job.design_file(job.spec)
        code = {path.name: path.read_bytes() for path in (plugin, *plugin.parent.glob("*.py"))}
        job = job.replaced(spec=job.spec.model_copy(update={"design": f"{plugin.name}:{function}"}))
    if task.resume and job.out:
        results = {path.name: path.read_bytes() for path in job.out.glob(f"{glob.escape(task.stem)}.*")}
    return _Shipment(dataclasses.replace(task, job=job), code, results)


def _remote(shipment: _Shipment) -> tuple[Finished | Failure, Parcel]:
    with ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        job, out = shipment.task.job, Path(scratch, "out")
        out.mkdir()
        for folder, parcel in ((Path(scratch), shipment.code), (out, shipment.results)):
            for name, content in parcel.items():
                (folder / name).write_bytes(content)
        source = dataclasses.replace(job.source, folder=Path(scratch), overridden=[])
        job = job.replaced(source=source, out=job.out and out, progress=False)
        result = attempt(dataclasses.replace(shipment.task, job=job), lambda _: None)
        return result, {path.name: path.read_bytes() for path in result.files} if isinstance(result, Finished) else {}


def _unpack(task: Task, result: Finished | Failure, files: Parcel) -> Finished | Failure:
    with task.job.staged() as staging:
        for name, content in files.items():
            staging.write(Path(name).name, content)
    return result._replace(files=staging.files) if isinstance(result, Finished) else result
