"""`detect`: from a data file to the findings on each of its series."""

from typing import Any

from dmmpy.detection.case import Case
from dmmpy.detection.commission import Columns, Commission, Options
from dmmpy.detection.findings import Detection, files_of
from dmmpy.jobs.job import Overrides, PathLike
from dmmpy.jobs.running.workers import Workers
from dmmpy.store.publishing import write_study


def detect(
    data: Any,
    *,
    y: Columns = None,
    time: Columns = None,
    by: Columns = None,
    z: Columns = None,
    holidays: PathLike | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    cluster: str | None = None,
    seconds: float | None = None,
    keep: bool = True,
    progress: bool = False,
) -> Detection:
    """Find the outliers, level shifts and changes of slope and of variance in a data file's series.

    Args:
        data: The data file, or a table as for `run`. With `out`, a table is written there as data.csv.
        y: The columns of the series. By default, every column of numbers but the time.
        time: The column of the labels, or several to join. By default, those that look like it.
        by: The columns that tell the series of a long table apart.
        z: Regressors, each with a constant effect.
        holidays: A country like "US", one with its subdivision like "US-CA", or a file of dates and names.
        out: The folder for each series' model file and results. Without it, none are written.
        seconds: Stop after about so long in all, with the best answer so far. Without it, a count of operations bounds
            the work, and a repeat gives the same result.
        keep: Whether each result holds its draws and its figures by date. Without them, many series take little memory.
        overrides: Keys of the model files, like `{"dataset.sheet": "Flows"}`. Other arguments are as for `run`.

    Raises:
        InputError: For a fault in the file or the arguments. Of several series, one that fails has its `error` set.
    """
    options = Options(y, time, by, z, holidays, out, seed, overrides, Workers(workers, cluster), seconds, progress)
    commission = Commission.of(data, options, keep)
    cases = [Case(subject, commission.wishes) for subject in commission.subjects]
    commission.work_through(cases)
    if len(cases) == 1 and cases[0].finding.error:
        raise cases[0].finding.error

    found = Detection({case.subject.title: case.finding for case in cases})
    if commission.results and len(cases) > 1:
        found.files.extend(write_study(commission.results, {"events.csv": found.csv()}))
    found.files.extend(files_of(found.series.values()))
    return found
