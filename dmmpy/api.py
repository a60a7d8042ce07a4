"""The public functions. The command line is a thin layer over them."""

import dataclasses
from collections.abc import Collection
from typing import Any

from dmmpy.arrays import Floats
from dmmpy.data.transforms import title_of
from dmmpy.detection.detect import detect
from dmmpy.detection.findings import Detection
from dmmpy.errors import InputError
from dmmpy.family import Simulation
from dmmpy.jobs.commands.calibrate import Calibration, calibrate
from dmmpy.jobs.commands.check import check_model
from dmmpy.jobs.commands.compare import Comparison, compare
from dmmpy.jobs.commands.compare_holdout import Evaluation, evaluate
from dmmpy.jobs.commands.convert import convert
from dmmpy.jobs.commands.history import History, history
from dmmpy.jobs.commands.relabel import relabel
from dmmpy.jobs.commands.report_and_export import export
from dmmpy.jobs.commands.responses import Responses, responses
from dmmpy.jobs.commands.scenario import Scenario, scenario
from dmmpy.jobs.commands.sensitivity import Sensitivity, sensitivity
from dmmpy.jobs.job import Job, Model, Overrides, PathLike
from dmmpy.jobs.results.loading import load
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.simulation import simulation_texts
from dmmpy.questions.forecast import Forecast, forecast
from dmmpy.questions.impact import Impact, impact
from dmmpy.questions.report import report
from dmmpy.questions.update import update
from dmmpy.questions.update_outcome import Update
from dmmpy.sampling import stream
from dmmpy.spec.common import checked_kinds
from dmmpy.statespace.design.plugin import DesignFunction
from dmmpy.store.publishing import write_simulation

__all__ = [
    "Calibration",
    "Comparison",
    "Detection",
    "Evaluation",
    "Forecast",
    "History",
    "Impact",
    "Responses",
    "Result",
    "Scenario",
    "Sensitivity",
    "Simulation",
    "Update",
    "calibrate",
    "check",
    "compare",
    "convert",
    "detect",
    "evaluate",
    "export",
    "forecast",
    "history",
    "impact",
    "load",
    "relabel",
    "report",
    "responses",
    "run",
    "scenario",
    "sensitivity",
    "simulate",
    "update",
]


def run(
    model: Model,
    *,
    data: Any = None,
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
        model: The model file, or a mapping with its keys. There `name` names the files, and `design` may be a function.
        data: A table in place of `dataset.file`: from pandas or polars, a mapping of columns, or an array.
        out: The folder for the output files. Without it, none are written.
        seed: Replaces `mcmc.seed`.
        overrides: New values by dotted key, like `{"mcmc.simulrec": 20000}`.
        write: The kinds of output to make, like `["par", "dis"]`. By default those of the model file's `write`, or all.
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
    request = Request(chosen_kinds(write), keep, resume, until_ess, Workers(workers, cluster))
    return or_raise(estimate([Job.of(model, out, seed, overrides, design, progress, data)], request)[0]).result


def simulate(
    model: Model,
    *,
    data: Any = None,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    write: Collection[str] | None = None,
    design: DesignFunction | None = None,
    progress: bool = False,
) -> Simulation:
    """Draw one data set from a model, with theta from its prior unless fixed. Arguments as for `run`."""
    job, kinds = Job.of(model, out, seed, overrides, design, progress, data), chosen_kinds(write)
    kinds, seed = set(job.spec.write) if kinds is None else kinds, job.spec.mcmc.seed
    with job.opened(blank=True) as (sampler, series):
        simulation, file_format = sampler.simulate(stream(seed, "simulation")), job.file_format(sampler, series)
    if job.out is None:
        return simulation
    texts = {"pri": file_format.priors(seed)} if "pri" in kinds else {}
    dataset, kinds = job.spec.dataset, kinds if sampler.processes else kinds - {"dis"}
    columns = *dataset.y, *dataset.z, *job.spec.columns().drivers
    transformed = [title_of(dataset.steps(name), name) for name in columns if dataset.steps(name)]
    texts |= simulation_texts(simulation, file_format, kinds, transformed)
    return dataclasses.replace(simulation, files=write_simulation(job.results(), seed, texts))


def check(
    model: Model,
    *,
    data: Any = None,
    out: PathLike | None = None,
    overrides: Overrides = None,
    design: DesignFunction | None = None,
) -> dict[str, Floats]:
    """Check a model's files, and return c, H, G, a, F and R at the priors' medians. Arguments as for `run`."""
    return check_model(Job.of(model, out, None, overrides, design, False, data))[0]


def chosen_kinds(write: Collection[str] | None) -> set[str] | None:
    try:
        return None if write is None else set(checked_kinds([write] if isinstance(write, str) else write))
    except InputError as error:
        raise InputError(f"--write: {error}") from None
