"""`forecast`: one table of forecasts in the data file's units."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmmpy.detection.commission import Columns, Options
from dmmpy.detection.findings import Finding, files_of
from dmmpy.errors import InputError, counted, warn
from dmmpy.jobs.job import Overrides, PathLike
from dmmpy.jobs.running.workers import Workers
from dmmpy.output.tables import aligned, band_text, figure, in_lines, value_text
from dmmpy.output.tidy import FORECASTS, Row, cells_of, dated_rows, inert_csv
from dmmpy.posterior.forecasting.forecasts import has_figures
from dmmpy.posterior.forecasting.projection import Projection
from dmmpy.posterior.forecasting.scores import Scores, scores_of, seasonal_naive
from dmmpy.questions.answers import account_of, chosen, doubt_of, projections_in
from dmmpy.questions.asking import Findings, asker_of
from dmmpy.questions.windows import Ahead, HeldOut
from dmmpy.store.publishing import write_study

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

LONGEST_HORIZON, MOST_ROWS = 100_000, 36
OURS, NAIVE = "dmmpy", "seasonal naive"


def forecast(
    data: Any,
    *,
    horizon: int | None = None,
    holdout: int | None = None,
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
) -> "Forecast":
    """Forecast the series of a data file in its own units, with future breaks and outliers in the bands.

    Args:
        data: The data as for `detect`, or a model as for `run`.
        horizon: The periods to forecast. By default, as many as are held out.
        holdout: Also forecast the last so many periods from those before, and score that beside a seasonal naive
            forecast. Other arguments are as for `detect`. A regressor needs rows for the periods ahead.

    Raises:
        InputError: For a fault in the file or the arguments. Of several series, one that fails has its `error` set.
    """
    if horizon is None and holdout is None:
        raise InputError("--horizon is missing. Give the number of periods to forecast, like --horizon 12.")
    for flag, periods in {"--horizon": horizon, "--holdout": holdout}.items():
        if periods is not None and not (isinstance(periods, int | np.integer) and 1 <= periods <= LONGEST_HORIZON):
            raise InputError(f"{flag} takes a whole number of periods from 1 to {LONGEST_HORIZON:,}.")
    options = Options(y, time, by, z, holidays, out, seed, overrides, Workers(workers, cluster), seconds, progress)
    asker = asker_of(data, options, keep)
    found = Forecast(asker.ask(Ahead(int(horizon or holdout or 0)), 0.5 if holdout else 1.0))
    if holdout:
        found.scores.update(_scores(asker.ask_aside([HeldOut(int(holdout))], 1.0)[0]))
    if asker.results:
        tables = {"forecasts.csv": found.csv()} | ({"scores.csv": found.scores_csv()} if holdout else {})
        found.files.extend(write_study(asker.results, tables))
    found.files.extend(dict.fromkeys(files_of(found.series.values())))
    return found


def _scores(held_out: Findings) -> dict[str, dict[str, Scores]]:
    for title, finding in held_out.items():
        if doubt := doubt_of(finding):
            warn(f"{title} has no score: {finding.error}" if finding.error else f"{title}, held out: {doubt.lower()}.")
    scores = {}
    for title, each in projections_in(held_out).items():
        forecasts = {OURS: each.figures[:, 2:], NAIVE: seasonal_naive(each.past, each.season, len(each.observed))}
        if np.isfinite(each.observed).any():
            scores[title] = {name: scores_of(q, each.observed, each.past, each.season) for name, q in forecasts.items()}
    return scores


@dataclass(frozen=True, repr=False)
class Forecast:
    """The outcome of `dmmpy.forecast`. Printing it gives the command's table."""

    series: dict[str, Finding]
    scores: dict[str, dict[str, Scores]] = field(default_factory=dict)  # with `holdout`: by series and method
    files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        if len(self.series) > 1:
            sections = [self._of_many(), self._scores_text()]
        else:
            sections = [self._of_one(), self._scores_text(), account_of(*self.series.values())]
        return "\n\n".join(filter(None, sections))

    def table(self) -> "pandas.DataFrame":
        """The forecasts of all series."""
        import pandas

        from dmmpy.output.frames import frame

        projections = projections_in(self.series).items()
        frames = [frame(FORECASTS, _rows_of(title, each), each.labels) for title, each in projections]
        return pandas.concat(frames, ignore_index=True) if frames else frame(FORECASTS, [])

    def plot(self, series: str | None = None) -> "Figure":
        """A series with its forecasts; by default the first."""
        from dmmpy.output.figures.forecasts import Fan, fans
        from dmmpy.output.figures.layout import styled

        title, projection = chosen(self.series, series)
        with styled():
            return fans("forecasts", "", [Fan(title, projection.past, projection.figures)], projection.labels).figure

    def csv(self) -> str:
        return inert_csv(FORECASTS, self._rows())

    def scores_csv(self) -> str:
        rows = (
            cells_of([title, name, *each]) for title, methods in self.scores.items() for name, each in methods.items()
        )
        return inert_csv(["series", "method", *Scores._fields], rows)

    def _rows(self) -> Iterator[Row]:
        for title, projection in projections_in(self.series).items():
            yield from _rows_of(title, projection)

    def _of_one(self) -> str:
        title, projection = chosen(self.series, None)
        rows = [
            [time, *(value_text(value, high - low) for value in (median, low, high, mean, sd))]
            for time, (mean, sd, low, median, high) in zip(projection.times, projection.figures, strict=True)
            if not np.isnan(median)  # between the periods of a slow series
        ]
        if len(rows) > MOST_ROWS:
            rows[MOST_ROWS - 2 : -1] = [[f"{len(rows) - MOST_ROWS + 1:,} more", *[""] * 5]]
        heading = f"{title}, {counted(len(projection.times), 'period')} ahead"
        return f"{heading}\n\n{aligned([['', 'median', '5%', '95%', 'mean', 'sd'], *rows])}"

    def _of_many(self) -> str:
        rows = [["series", "first", "median", "90% band", "last", "median", "90% band", ""]]
        for title, finding in self.series.items():
            projection = finding.projection
            cells = [*_step_cells(projection, 0), *_step_cells(projection, -1)] if projection else [""] * 6
            rows.append([title, *cells, doubt_of(finding)])
        return aligned(rows)

    def _scores_text(self) -> str:
        if not self.scores:
            return ""
        rows = [["held out", "MASE", "interval score", "within the 90% band"]]
        for name in (OURS, NAIVE):
            table = np.ma.masked_invalid([methods[name] for methods in self.scores.values()])
            mase, interval_score, coverage = table.mean(axis=0).filled(np.nan)
            rows.append([name, figure(mase), figure(interval_score), f"{coverage:.0%}"])
        mean = f" These are the means over {len(self.scores):,} series." * (len(self.scores) > 1)
        return f"{aligned(rows)}\n{in_lines(f'Lower scores are better.{mean}')}"


def _rows_of(title: str, projection: Projection) -> Iterator[Row]:
    """A slow series has rows only for its own periods."""
    rows = dated_rows(projection.times, title, projection.figures)
    return itertools.compress(rows, has_figures(projection.figures))


def _step_cells(projection: Projection, step: int) -> list[str]:
    step = int(np.flatnonzero(has_figures(projection.figures))[step]) if has_figures(projection.figures).any() else step
    low, median, high = projection.figures[step, 2:]
    return [projection.times[step], value_text(median, high - low), band_text(low, high)]
