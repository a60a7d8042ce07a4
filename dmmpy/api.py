"""The public functions. The command line is a thin layer over them."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.assembly import bound_design, compile_if_possible
from dmmpy.errors import DmmWarning, InputError, suggestion
from dmmpy.estimation import Estimation, Result
from dmmpy.output.files import Staging, staged
from dmmpy.output.progress import compiling_announced
from dmmpy.output.reports import matrices_text, priors_text
from dmmpy.output.simulation import write_simulation
from dmmpy.sampling import KINDS, Simulation
from dmmpy.spec.series import blank_series, read_series
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace import simulate as statespace
from dmmpy.statespace.design import DesignFunction
from dmmpy.statespace.faults import typical_matrices
from dmmpy.statespace.sampler import StateSpaceSampler

__all__ = ["Result", "Simulation", "check", "run", "simulate"]

PathLike: TypeAlias = str | os.PathLike[str]
Overrides: TypeAlias = Mapping[str, Any] | None


def run(
    model: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    write: Collection[str] | None = None,
    design: DesignFunction | None = None,
    keep: bool = True,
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
        progress: Whether to report on stderr while working.

    Raises:
        InputError: For a fault in the files or the arguments. No file has been changed.
    """
    kinds = _checked_kinds(write)
    with _opened(model, out, seed, overrides, progress) as job:
        series = read_series(job.spec.dataset, job.source)
        with bound_design(job.source, job.spec, series, design) as bound:
            if "pri" in kinds:
                job.staging.write(f"{job.name}.pri", priors_text(bound.model.priors, bound.model.processes))
            compile_if_possible(bound)
            sampler = StateSpaceSampler(bound, series.y_names)
            result = Estimation(job.name, sampler, series, job.spec.mcmc, kinds).run(job.staging, keep, progress)
    for warning in result.summary.warnings:
        warnings.warn(f"{model}: {warning}", DmmWarning, stacklevel=2)
    return result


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
    kinds = _checked_kinds(write)
    with _opened(model, out, seed, overrides, progress) as job:
        series = blank_series(job.spec.dataset, job.source)
        with bound_design(job.source, job.spec, series, design) as bound:
            simulation = statespace.simulate(np.random.default_rng(job.spec.mcmc.seed), bound)
            if "pri" in kinds:
                job.staging.write(f"{job.name}.pri", priors_text(bound.model.priors, bound.model.processes))
        kinds -= set() if bound.model.processes else {"dis"}
        write_simulation(job.staging, f"{job.name}{job.spec.mcmc.seed}", simulation, series, kinds)
    return dataclasses.replace(simulation, files=job.staging.files)


def check(
    model: PathLike,
    *,
    out: PathLike | None = None,
    overrides: Overrides = None,
    design: DesignFunction | None = None,
) -> dict[str, Floats]:
    """Check a model's files, and return c, H, G, a, F and R at the priors' medians. Arguments as for `run`."""
    with _opened(model, out, None, overrides, False) as job:
        dataset = job.spec.dataset
        series = (blank_series if dataset.T else read_series)(dataset, job.source)
        with bound_design(job.source, job.spec, series, design) as bound:
            theta, matrices, fault = typical_matrices(bound)
        job.staging.write(f"{job.name}.chk", matrices_text(theta, matrices, bound.model.processes))
    if fault:  # a warning, because the matrices are what it takes to find the cause
        warnings.warn(f"{job.source.where(fault.key)}: {fault.message}", DmmWarning, stacklevel=2)
    return matrices


@dataclasses.dataclass(frozen=True)
class _Job:
    name: str
    source: Source
    spec: StateSpaceFile
    staging: Staging


@contextlib.contextmanager
def _opened(
    model: PathLike, out: PathLike | None, seed: int | None, overrides: Overrides, progress: bool
) -> Iterator[_Job]:
    source = Source.read(Path(model), {**(overrides or {}), **({} if seed is None else {"mcmc.seed": seed})})
    spec = source.validated(StateSpaceFile)
    with source.locating_errors(), compiling_announced(progress):
        inputs = [source.path, source.resolve(spec.dataset.file or "", ("dataset", "file"))]
        with staged(None if out is None else Path(out), inputs) as staging:
            yield _Job(source.path.stem, source, spec, staging)


def _checked_kinds(write: Collection[str] | None) -> set[str]:
    known = (*KINDS, "pri", "dat")
    if write is None:
        return set(known)
    kinds = [kind.strip(" .").lower() for kind in (write.split(",") if isinstance(write, str) else write)]
    for kind in kinds:
        if kind not in known:
            raise InputError(f"--write: there is no kind of file '{kind}'. {suggestion(kind, known)}")
    return set(kinds)
