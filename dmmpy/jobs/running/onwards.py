"""A model on a longer sample, in which the periods ahead are missing values that other data may fill."""

import warnings
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.errors import DmmWarning
from dmmpy.jobs.job import Job


def longer_series(job: Job, horizon: int) -> Series:
    """Return the job's series with at least so many forecast periods, which then belong to the sample."""
    series, dataset = job.series(), job.spec.dataset
    if horizon > series.horizon:
        nf = horizon + len(series.y) - series.periods_in_files
        with warnings.catch_warnings(action="ignore", category=DmmWarning):  # the run has told them
            series = job.with_dataset(dataset.model_copy(update={"nf": nf})).series()
    sides = None if series.sides is None else np.pad(series.sides, ((0, series.horizon), (0, 0)))
    return replace(series, y=lengthened(series.y, len(series.z)), sides=sides, estimated=len(job.series().y))


def lengthened(y: Floats, periods: int) -> Floats:
    return np.pad(y, ((0, periods - len(y)), (0, 0)), constant_values=np.nan)


def job_on(job: Job, series: Series) -> Job:
    """Return the same model, with the same default priors, for one chain on other data that writes nothing."""
    mcmc = job.spec.mcmc.model_copy(update={"chains": 1, "marglik": False, "seed": job.seeds[0]})
    spec, measured = job.spec.model_copy(update={"mcmc": mcmc}), job.measured or job.series()
    return job.replaced(
        spec=spec, out=None, read={False: replace(series, transforms={})}, measured=measured, stored_seeds=()
    )
