"""What an update learns by carrying the old chain and the new one on for a while: its news, and some surprises."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dmmpy.arrays import Flags
from dmmpy.data.series import Series
from dmmpy.errors import InputError
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.onwards import job_on, lengthened, longer_series
from dmmpy.posterior.forecasting.news import News, first_unobserved, news_of
from dmmpy.posterior.forecasting.surprises import Surprise, surprises_from_draws
from dmmpy.sampling import Chain, Expecting, Schedule
from dmmpy.store.checkpoint import Checkpoint
from dmmpy.store.stored_series import DATA, series_from

MOST_WORK = 4e6  # values that are smoothed, over all draws
FEWEST_DRAWS, MOST_DRAWS, DRAWS_OF_SURPRISES = 16, 400, 400


def usual_targets(series: Series) -> list[str]:
    """The slow series, or else all of several."""
    return list(series.paces) or series.y_names * (len(series.y_names) > 1)


def news_between(job: Job, earlier: Checkpoint, later: Checkpoint, names: Sequence[str]) -> list[News]:
    """Return the news of these series. There is none unless they are Gaussian given the parameters and regimes."""
    if job.spec.columns().counting or job.series().sides is not None:
        return []
    series = longer_series(job, 0)
    if len(first_unobserved(series, names)) < len(names):
        with contextlib.suppress(InputError):  # the regressors may end with the sample
            series = longer_series(job, 1)
    if not (targets := first_unobserved(series, names)) or list(series.holidays) != list(job.series().holidays):
        return []
    old = _in_periods_of(series, earlier)
    draws = int(np.clip(MOST_WORK / (series.y.size * (len(targets) + 4)), FEWEST_DRAWS, MOST_DRAWS))
    with _carried_on(job, old, earlier) as before, _carried_on(job, series, later) as after:
        if not isinstance(before, Expecting):
            return []
        thin = job.spec.mcmc.thin
        return news_of(series, old.y, targets, _draw_by_draw(before, draws, thin), _draw_by_draw(after, draws, thin))


def surprises_without_a_filter(job: Job, earlier: Checkpoint, is_new: Flags) -> list[Surprise]:
    """The old chain draws the new values as missing ones."""
    series = job.series()
    old = _in_periods_of(series, earlier)
    with _carried_on(job, old, earlier, "mis") as chain:
        draws = chain.advance(0, DRAWS_OF_SURPRISES * job.spec.mcmc.thin)["mis"]
    return surprises_from_draws(series, is_new, draws[:, is_new[old.gaps]])


def _in_periods_of(series: Series, earlier: Checkpoint) -> Series:
    y = series_from(earlier.section(DATA)).y
    return replace(series, y=lengthened(y, len(series.y)), estimated=len(y))


@contextlib.contextmanager
def _carried_on(job: Job, series: Series, saved: Checkpoint, *kinds: str) -> Iterator[Chain]:
    with job_on(job, series).opened() as (sampler, _):
        chain = sampler.start(job.seeds[0], Schedule(0, 0, job.spec.mcmc.thin), kinds)
        chain.inherit(saved.section("chain."), len(saved.section(DATA)["y"]))
        yield chain


def _draw_by_draw(chain: Chain, draws: int, thin: int) -> Iterator[Expecting]:
    assert isinstance(chain, Expecting)
    for draw in range(draws):
        chain.advance(draw * thin, (draw + 1) * thin)
        yield chain
