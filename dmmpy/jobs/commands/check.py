"""A look at a model before it is run."""

import warnings

from dmmpy.arrays import Floats
from dmmpy.errors import DmmWarning
from dmmpy.family import HasEquations
from dmmpy.jobs.job import Job
from dmmpy.output.reports import matrices_text
from dmmpy.store.publishing import write_views


def check_model(job: Job) -> tuple[dict[str, Floats], str]:
    """The matrices at the priors' medians, and the equations if the family has any. Both go into `.chk`."""
    with job.opened(blank=job.spec.dataset.T is not None) as (sampler, series):
        theta, matrices, fault, left_out = sampler.inspect()
        equations = sampler.equations(series.z_names) if isinstance(sampler, HasEquations) else ""
    if job.out:
        text = matrices_text(theta, matrices, sampler.processes)
        write_views(job.results(), {"chk": f"{text}\n{equations}\n" if equations else text})
    for name in left_out:
        warnings.warn(f"{name} has too many versions to list. The equations show it.", DmmWarning, stacklevel=3)
    if fault:  # a warning, because the matrices are what it takes to find the cause
        warnings.warn(f"{job.source.where(fault.key or ())}: {fault}", DmmWarning, stacklevel=3)
    return matrices, equations
