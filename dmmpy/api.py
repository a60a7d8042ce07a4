"""The public functions. The command line is a thin layer over them."""

import dataclasses
import warnings
from collections.abc import Collection

from dmmpy.arrays import Floats
from dmmpy.errors import DmmWarning, InputError, suggestion
from dmmpy.jobs.calibration import Calibration, calibrate
from dmmpy.jobs.comparison import Comparison, compare
from dmmpy.jobs.conversion import convert
from dmmpy.jobs.estimation import Request, Result, estimate, or_raise
from dmmpy.jobs.evaluation import Evaluation, evaluate
from dmmpy.jobs.opening import Job, Overrides, PathLike
from dmmpy.jobs.pooling import load
from dmmpy.jobs.publishing import export, report
from dmmpy.jobs.relabelling import relabel
from dmmpy.jobs.sensitivity import Sensitivity, sensitivity
from dmmpy.jobs.workers import Workers
from dmmpy.output.reports import matrices_text
from dmmpy.output.simulation import write_simulation
from dmmpy.sampling import OUTPUTS, Simulation, stream
from dmmpy.statespace.design import DesignFunction

__all__ = [
    "Calibration",
    "Comparison",
    "Evaluation",
    "Result",
    "Sensitivity",
    "Simulation",
    "calibrate",
    "check",
    "compare",
    "convert",
    "evaluate",
    "export",
    "load",
    "relabel",
    "report",
    "run",
    "sensitivity",
    "simulate",
]


def run(
    model: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    write: Collection[str] | None = None,
    design: DesignFunction | None = None,
    keep: bool = True,
    resume: bool = False,
    until_ess: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Result:
    """Estimate the model in a model file.

    Args:
        model: The model file.
        out: The folder for the output files. Without it, none are written.
        seed: Replaces `mcmc.seed`.
        overrides: New values by dotted key, like `{"mcmc.simulrec": 20000}`.
        write: The kinds of output to make, like `["par", "dis"]`. By default all.
        design: A function to use in place of the model file's plugin.
        keep: Whether `Result.draws` holds the draws. Without them, memory does not grow with the run.
        resume: Continue from the checkpoint in `out`, or extend the finished run there.
        until_ess: Run on until every parameter has this many effective draws, and an R-hat below 1.01.
        workers: How many chains may run at once. By default, one for each core.
        cluster: The address of a Dask scheduler to run the chains on.
        progress: Whether to report on stderr while working.

    Raises:
        InputError: For a fault in the files or the arguments. No file has been changed.
    """
    request = Request(checked_kinds(write), keep, resume, until_ess, Workers(workers, cluster))
    return or_raise(estimate([Job.of(model, out, seed, overrides, design, progress)], request)[0])


def simulate(
    model: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    write: Collection[str] | None = None,
    design: DesignFunction | None = None,
    progress: bool = False,
) -> Simulation:
    """Draw one data set from a model, with theta from its prior unless fixed. Arguments as for `run`."""
    job, kinds = Job.of(model, out, seed, overrides, design, progress), checked_kinds(write)
    with job.opened(blank=True) as (sampler, series), job.staged() as staging:
        simulation, layout = sampler.simulate(stream(job.spec.mcmc.seed, "simulation")), job.layout(sampler, series)
        if "pri" in kinds:
            staging.write(layout.name(job.name, "pri"), layout.priors(job.spec.mcmc.seed))
        kinds -= set() if sampler.processes else {"dis"}
        write_simulation(staging, f"{job.name}{job.spec.mcmc.seed}", simulation, layout, kinds)
    return dataclasses.replace(simulation, files=staging.files)


def check(
    model: PathLike,
    *,
    out: PathLike | None = None,
    overrides: Overrides = None,
    design: DesignFunction | None = None,
) -> dict[str, Floats]:
    """Check a model's files, and return c, H, G, a, F and R at the priors' medians. Arguments as for `run`."""
    job = Job.of(model, out, None, overrides, design, False)
    with job.opened(blank=job.spec.dataset.T is not None) as (sampler, series), job.staged() as staging:
        theta, matrices, fault = sampler.inspect()
        staging.write(
            job.layout(sampler, series).name(job.name, "chk"), matrices_text(theta, matrices, sampler.processes)
        )
    if fault:  # a warning, because the matrices are what it takes to find the cause
        warnings.warn(f"{job.source.where(fault.key or ())}: {fault}", DmmWarning, stacklevel=2)
    return matrices


def checked_kinds(write: Collection[str] | None) -> set[str]:
    known = OUTPUTS
    if write is None:
        return set(known)
    kinds = [kind.strip(" .").lower() for kind in (write.split(",") if isinstance(write, str) else write)]
    for kind in kinds:
        if kind not in known:
            raise InputError(f"--write: there is no kind of file '{kind}'. {suggestion(kind, known)}")
    return set(kinds)
