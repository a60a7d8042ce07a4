"""The impulse responses of a finished run."""

import numpy as np

from dmmpy.ahead.responses import Setting, response_figures
from dmmpy.data.levels import Undifferenced
from dmmpy.data.transforms import title_of
from dmmpy.errors import counted
from dmmpy.family import HasUnknownCount
from dmmpy.jobs.results.finished_run import FinishedRun, job_of
from dmmpy.output.responses import Impulses
from dmmpy.output.wording import SPELLS
from dmmpy.posterior.forecasting.forecasts import QUANTILES
from dmmpy.regimes.processes import regime_titles

HORIZON = 20
MOST_WORK = 4e9  # multiplications


def impulses_of(result: FinishedRun, horizon: int, most_work: float = MOST_WORK) -> Impulses:
    """Return the responses to each shock. If the number of regimes is unknown, they are given the likeliest."""
    job, par, note = job_of(result), result.draws.get("par", np.zeros((1, 0))), ""
    levels = [Undifferenced.of(job.spec.dataset.steps(name)) for name in job.spec.dataset.y]
    with job.opened() as (sampler, series), np.errstate(all="ignore"):
        if isinstance(sampler, HasUnknownCount):
            k = int(np.bincount(par[:, 0].astype(int)).argmax())
            par, sampler = sampler.draws_given(k, par), sampler.given(k)
            note = f"Given {counted(k, 'regime')}, the likeliest number."
        last = len(series.y) - 1
        drivers = {name: values[last : last + 1] for name, values in series.drivers.items()}
        setting = Setting(series.z[last], drivers, [level.differences if level else 0 for level in levels])
        held, switching = response_figures(sampler, par, setting, horizon, most_work, QUANTILES)
    titles = [
        title_of(level.steps, name) if level else series.titles()[name]
        for level, name in zip(levels, series.y_names, strict=True)
    ]
    regimes_last = any(process.dynamics in SPELLS for process in sampler.processes)
    regimes = regime_titles(sampler.processes)
    return Impulses(
        held, switching, regimes_last, regimes, sampler.shocks, series.y_names, titles, note, bool(series.transforms)
    )
