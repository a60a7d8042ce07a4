"""The draws and the summary of a finished run, from which its figures and responses are made."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmmpy.arrays import Array
from dmmpy.data.series import Series
from dmmpy.draws import Dimensions
from dmmpy.errors import InputError
from dmmpy.jobs.job import Job
from dmmpy.posterior.summary import Summary


@dataclass(frozen=True, repr=False)
class FinishedRun:
    title: str
    draws: dict[str, Array]  # by kind of file ("par", "unb", ...): (chains * simulrec, columns), chain by chain
    columns: dict[str, list[str]]  # by kind of file
    summary: Summary
    files: list[Path]
    chains: int
    length: int  # the draws in each chain
    series: Series  # the data
    dimensions: Dimensions
    _job: Job | None = dataclasses.field(default=None, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """A design that was given as a function may not pickle."""
        return vars(self) | ({"_job": None} if self._job and self._job.design else {})


def job_of(result: FinishedRun) -> Job:
    if result._job is None:
        raise InputError("this result has lost its design function by being pickled. Run the model again.")
    if "par" not in result.draws and result.dimensions.parameters:
        raise InputError("this result has no draws. Run or load it with keep=True, and with `par` under `write`.")
    return result._job
