"""`responses`: how each series answers to each shock."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.ahead.responses import Setting, response_figures
from dmmpy.errors import InputError, counted, warn
from dmmpy.family import HasUnknownCount
from dmmpy.jobs.opening import Model, Overrides, PathLike
from dmmpy.jobs.pooling import finished
from dmmpy.jobs.result import Result, job_of
from dmmpy.output.responses import Impulses, response_table, responses_text
from dmmpy.output.tidy import inert_csv
from dmmpy.output.wording import SPELLS
from dmmpy.posterior.forecasts import QUANTILES
from dmmpy.regimes.processes import regime_titles
from dmmpy.spec.levels import Level
from dmmpy.spec.transforms import title_of
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

HORIZON, LONGEST_HORIZON = 20, 1000
MOST_WORK = 4e9  # multiplications


@dataclasses.dataclass(frozen=True, repr=False)
class Responses:
    """The outcome of `dmmpy.responses`. Printing it gives the command's tables."""

    impulses: Impulses
    files: list[Path]

    def table(self) -> "pandas.DataFrame":
        """That of NAME.responses.csv."""
        from dmmpy.output.frames import frame

        return frame(*response_table(self.impulses))

    def plot(self) -> "Figure":
        from dmmpy.output.figures.ahead import responses_chart
        from dmmpy.output.figures.parts import styled

        with styled():
            return responses_chart(self.impulses).figure

    def __repr__(self) -> str:
        return responses_text(self.impulses)


def responses(
    model: Model | Result,
    *,
    horizon: int = HORIZON,
    out: PathLike | None = None,
    overrides: Overrides = None,
    data: Any = None,
) -> Responses:
    """Impulse responses and variance shares from step 0 to `horizon`, of a result or of a model's runs in `out`.

    It writes NAME.responses.csv there. For a result, it does so only if `out` is given.
    """
    if not 0 <= horizon <= LONGEST_HORIZON:
        raise InputError(f"--horizon takes 0 to {LONGEST_HORIZON:,}.")
    result, folder = finished(model, out, overrides, data)
    if not isinstance(model, Result):  # whose run has told them
        for warning in result.summary.warnings:
            warn(warning)
    impulses = impulses_of(result, horizon)
    if not folder:
        return Responses(impulses, [])
    text = inert_csv(*response_table(impulses))
    return Responses(impulses, write_views(job_of(result).run_as(folder).results(), {"responses.csv": text}))


def impulses_of(result: Result, horizon: int, most_work: float = MOST_WORK) -> Impulses:
    """With an unknown number of regimes, given the likeliest."""
    job, par, note = job_of(result), result.draws.get("par", np.zeros((1, 0))), ""
    levels = [Level.of(job.spec.dataset.steps(name)) for name in job.spec.dataset.y]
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
