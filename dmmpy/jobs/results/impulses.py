"""The impulse responses of a finished run."""

from collections.abc import Sequence

import numpy as np

from dmmpy.ahead.responses import Setting, response_figures
from dmmpy.arrays import Floats
from dmmpy.data.levels import Undifferenced
from dmmpy.family import HasUnknownCount
from dmmpy.jobs.results.finished_run import FinishedRun, job_of
from dmmpy.jobs.results.shocks import chosen, chosen_shocks, differences_of, identified
from dmmpy.output.responses import COLUMNS, Impulses
from dmmpy.output.tidy import as_given
from dmmpy.output.units import Units
from dmmpy.output.wording import SPELLS, regime_captions
from dmmpy.posterior.forecasting.forecasts import QUANTILES
from dmmpy.regimes.processes import Process

HORIZON = 20
MOST_WORK = 4e9  # multiplications


def impulses_of(
    result: FinishedRun,
    horizon: int,
    shocks: Sequence[str] | None = None,
    series: Sequence[str] | None = None,
) -> Impulses:
    """Return the responses of these series to these shocks, or of all to all that have a name."""
    job, names = job_of(result), result.series.y_names
    with job.opened() as (sampler, data), np.errstate(all="ignore"):
        shocks, series = chosen_shocks(shocks, sampler, with_other=False), chosen(series, names, "series")
        found, last = identified(result, sampler, (), shocks), len(data.y) - 1
        drivers = {name: values[last : last + 1] for name, values in data.drivers.items()}
        places = list(map(sampler.shocks.index, shocks)), list(map(names.index, series))
        setting = Setting(data.z[last], drivers, differences_of(job), *places, horizon)
        held, switching = response_figures(
            found.sampler, found.draws["par"], found.rotations, setting, MOST_WORK, QUANTILES
        )
    return _described(result, found.sampler.processes, held, switching, shocks, series)._replace(
        note=" ".join(found.notes), warnings=found.warnings
    )


def stored_impulses(result: FinishedRun, rows: list[dict[str, str]]) -> Impulses:
    """Return the responses from the rows of NAME.responses.csv."""
    cases, shocks, series = (list(dict.fromkeys(row[column] for row in rows)) for column in COLUMNS[:3])
    figures = np.array([[float(row[column] or "nan") for column in COLUMNS[4:]] for row in rows])
    figures = figures.reshape(len(cases), len(shocks), len(series), -1, figures.shape[1])
    figures[..., 0] = np.where(np.isnan(figures[..., 0]), figures[..., 2], figures[..., 0])  # a wild mean is left empty
    held, switching = np.split(figures, 2) if len(cases) > 1 else (figures, figures)
    with job_of(result).opened() as (sampler, _):
        processes = (sampler.given(len(held)) if isinstance(sampler, HasUnknownCount) else sampler).processes
        shocks, series = as_given(shocks, sampler.shocks), as_given(series, result.series.y_names)
    doubts = result.summary.shock_warnings(shocks)
    return _described(result, processes, held, switching, shocks, series)._replace(warnings=doubts)


def _described(
    result: FinishedRun,
    processes: Sequence[Process],
    held: Floats,
    switching: Floats,
    shocks: list[str],
    series: list[str],
) -> Impulses:
    job, units = job_of(result), {}
    for name, column in zip(result.series.y_names, job.spec.dataset.y, strict=True):
        level = Undifferenced.of(steps := job.spec.dataset.steps(column))
        units[name] = Units(name, level.steps if level else steps)
    with job.opened() as (sampler, _):
        titles = dict(zip(sampler.shocks, sampler.shock_titles(), strict=True))
    return Impulses(
        held=held,
        switching=switching,
        regimes_last=all(process.dynamics in SPELLS for process in processes if process.size > 1),
        regimes=regime_captions(processes),
        shocks=shocks,
        series=series,
        shock_titles=[titles[shock] for shock in shocks],
        units=[units[name] for name in series],
        titles=[units[name].title for name in series],
        note="",
        is_transformed=bool(result.series.transforms),
        warnings=[],
    )
