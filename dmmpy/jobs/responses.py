"""`responses`: how each series answers to each shock."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.ahead.responses import responses_of
from dmmpy.ahead.systems import loaded, systems_at, transitions_at, with_levels
from dmmpy.arrays import Floats
from dmmpy.errors import InputError, warn
from dmmpy.family import HasUnknownCount
from dmmpy.jobs.opening import Model, Overrides, PathLike
from dmmpy.jobs.pooling import finished
from dmmpy.jobs.result import Result, job_of
from dmmpy.output.responses import COLUMNS, Impulses, response_rows, responses_text
from dmmpy.output.tidy import inert_csv
from dmmpy.posterior.forecasts import QUANTILES
from dmmpy.posterior.real_time import evenly_spaced
from dmmpy.regimes.processes import regime_titles
from dmmpy.spec.levels import Level
from dmmpy.spec.transforms import title_of
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

HORIZON, LONGEST_HORIZON = 20, 1000
FEWEST_DRAWS, MOST_DRAWS = 200, 4000
MOST_WORK, MOST_NUMBERS, NUMBERS_AT_ONCE = 4e9, 100_000_000, 5_000_000


@dataclasses.dataclass(frozen=True, repr=False)
class Responses:
    """The outcome of `dmmpy.responses`. Printing it gives the command's tables."""

    impulses: Impulses
    files: list[Path]

    def table(self) -> "pandas.DataFrame":
        """That of NAME.responses.csv."""
        from dmmpy.output.frames import frame

        return frame(COLUMNS, response_rows(self.impulses))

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
    for warning in result.summary.warnings if not isinstance(model, Result) else ():
        warn(warning)
    impulses = impulses_of(result, horizon)
    text = inert_csv(COLUMNS, response_rows(impulses))
    files = write_views(job_of(result).run_as(folder).results(), {"responses.csv": text}) if folder else []
    return Responses(impulses, files)


def impulses_of(result: Result, horizon: int, most_work: float = MOST_WORK) -> Impulses:
    """With an unknown number of regimes, given the likeliest."""
    job, par, note = job_of(result), result.draws.get("par", np.zeros((1, 0))), ""
    levels = [Level.of(job.spec.dataset.steps(name)) for name in job.spec.dataset.y]
    differences = [level.differences if level else 0 for level in levels]
    with job.opened() as (sampler, series), np.errstate(all="ignore"):
        if isinstance(sampler, HasUnknownCount):
            k = int(np.bincount(par[:, 0].astype(int)).argmax())
            par, sampler, note = (
                sampler.draws_given(k, par),
                sampler.given(k),
                f"Given {k} regimes, the likeliest number.",
            )
        last = len(series.y) - 1
        drivers = {name: values[last : last + 1] for name, values in series.drivers.items()}

        def at(par: Floats) -> Iterator[Floats]:
            system = with_levels(loaded(systems_at(sampler, par), sampler.multiplied, series.z[last]), differences)
            P = transitions_at(sampler, par, drivers, 1)[:, 0]
            for own in (np.broadcast_to(np.eye(P.shape[1]), P.shape), P)[: 1 + (P.shape[1] > 1)]:
                yield np.array(responses_of(system, own, horizon))

        _, regimes, ny, nx = with_levels(systems_at(sampler, par[:1]), differences).H.shape
        numbers = 4 * regimes * ny * len(sampler.shocks) * (horizon + 1)
        if numbers * FEWEST_DRAWS > MOST_NUMBERS:
            raise InputError(f"that makes {numbers // 2:,} responses, too many to hold. Lower --horizon.")
        work = (horizon + 1) * regimes * ny * nx**2 * (4 * nx + regimes + 20)
        par = evenly_spaced(par, int(np.clip(min(most_work / work, MOST_NUMBERS / numbers), FEWEST_DRAWS, MOST_DRAWS)))
        batches = np.array_split(par, min(len(par), 1 + len(par) * regimes * ny * nx**2 // NUMBERS_AT_ONCE))
        means, shares = np.concatenate([np.concatenate(list(at(batch)), axis=2) for batch in batches], axis=1)
        figures = np.stack((means.mean(axis=0), *np.quantile(means, QUANTILES, axis=0), shares.mean(axis=0)), axis=-1)
    titles = [
        title_of(level.steps, name) if level else series.titles()[name]
        for level, name in zip(levels, series.y_names, strict=True)
    ]
    return Impulses(figures, regime_titles(sampler.processes), sampler.shocks, series.y_names, titles, note)
