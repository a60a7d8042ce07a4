"""What `detect` found, and its table."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dmmpy.errors import Failure, InputError, counted, listed, suggestion
from dmmpy.jobs.results.result import Result
from dmmpy.output.tables import UNCONVERGED, aligned, figure, in_lines, size_figure
from dmmpy.output.tidy import EVENTS, IMPORTANCE, UNITS, cells_of, inert_csv
from dmmpy.output.wording import EVENT_KINDS, everyday_sentence
from dmmpy.posterior.events import ADJUSTED, IN_PERCENT, Event
from dmmpy.posterior.forecasting.projection import Projection
from dmmpy.posterior.summary import without_dated_figures

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_EVENTS = 15
HEADER = ["date", "from", "to", "probability", "size", "5%", "95%"]


@dataclass
class Finding:
    """What `detect` found in one series: a `result`, an `error`, or a `reason` alone if there was nothing to model."""

    reason: str = ""  # what the series has
    model: Path | None = None
    result: Result | None = None
    budget: int = 0  # of draws; 0 if the clock bounded the run
    error: Failure | None = None
    doubtful_ends: tuple[float, float] = (0.0, 0.0)  # the probabilities that the first and the last value stand apart
    projection: Projection | None = None  # of the periods after the sample, if the command looks ahead

    @property
    def events(self) -> list[Event]:
        """The events in order of time."""
        if not self.result:
            return []
        places = {label: place for place, label in enumerate(self.result.series.labels)}
        return sorted(self.result.summary.events or [], key=lambda event: places[event.time])

    @property
    def importance(self) -> dict[Event, tuple[int, float]]:
        """Each event's rank, from 1 for the one that matters most, and its share of the series' variation."""
        if not (self.result and (notability := self.result.summary.notability)):
            likeliest = sorted(self.events, key=lambda event: -event.probability)
            return {event: (rank, math.nan) for rank, event in enumerate(likeliest, 1)}
        ranked = zip(notability.ranks, notability.shares, strict=True)
        return dict(zip(self.result.summary.events or [], ranked, strict=True))

    def take(self, result: Result, keep: bool) -> None:
        """Unless they are to be kept, the figures by date are dropped. The files have them."""
        self.result, self.error, dated = result, None, result.summary.probabilities
        if {"outlier", "level"} <= dated.keys():
            first, last = np.minimum(dated["outlier"][[0, -1], 1] + dated["level"][[1, -1], 1], 1).tolist()
            self.doubtful_ends = first, last
        if not keep:
            self.result = replace(result, summary=without_dated_figures(result.summary), _job=None)


@dataclass(frozen=True, repr=False)
class Detection:
    """The outcome of `dmmpy.detect`. Printing it gives the command's table."""

    series: dict[str, Finding]
    files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        if len(self.series) == 1:
            return _of_one(*next(iter(self.series.items())))
        reasons = [
            in_lines(f"{title}: {finding.reason} {_everyday(finding)}", "  ")
            for title, finding in self.series.items()
            if finding.reason
        ]
        rows = [["series", "event", *HEADER]]
        for title, finding in self.series.items():
            rows += ([title, *row] for row in _rows(finding))
        return "\n\n".join(["\n".join(reasons), aligned(rows, left=2), _legend(self.series)]).strip()

    def table(self) -> "pandas.DataFrame":
        """The events of all series, in order of time."""
        import pandas

        from dmmpy.output.frames import frame

        frames = [
            frame(
                ["series", *EVENTS, *IMPORTANCE],
                ([title, *cells_of(event), *importance] for event, importance in _with_importance(finding)),
                finding.result.series.labels,
            )
            for title, finding in self.series.items()
            if finding.result and finding.events
        ]
        return pandas.concat(frames, ignore_index=True) if frames else frame(["series", *EVENTS, *IMPORTANCE], [])

    def plot(self, series: str | None = None) -> "Figure":
        """A series with its events marked; by default the first."""
        results = {title: finding.result for title, finding in self.series.items() if finding.result}
        if (title := series or next(iter(results), "")) not in results:
            raise InputError(f"no model was fitted to '{title}'. {suggestion(title, results) if results else ''}")
        return results[title].plot("series")

    def csv(self) -> str:
        """Return the events as CSV. It has a column of units if some sizes are not in the file's."""
        summaries = {title: finding.result.summary for title, finding in self.series.items() if finding.result}
        events = [(title, *weighed) for title in summaries for weighed in _with_importance(self.series[title])]
        units = [summaries[title].units_of(event) for title, event, _ in events]
        has_units = any(unit not in summaries[title].titles for (title, *_), unit in zip(events, units, strict=True))
        rows = (
            [title, *cells_of(event), *[unit] * has_units, rank, "" if math.isnan(share) else share]
            for (title, event, (rank, share)), unit in zip(events, units, strict=True)
        )
        return inert_csv(["series", *EVENTS, *[UNITS] * has_units, *IMPORTANCE], rows)


def files_of(findings: Collection[Finding]) -> list[Path]:
    """Return the model files, and then those of the runs."""
    models = [finding.model for finding in findings if finding.model]
    return models + [file for finding in findings if finding.result for file in finding.result.files]


def _of_one(title: str, finding: Finding) -> str:
    if not (result := finding.result):
        return in_lines(f"{title}: {finding.reason or 'failed.'}")
    labels, periods = result.series.labels, len(result.series.y)
    sections = [
        f"{title}: {counted(periods, 'period')}, {labels[0]} to {labels[periods - 1]}",
        in_lines(f"{finding.reason} {how_it_ended(result, finding.budget)}"),
        "" if result.summary.converged else UNCONVERGED,
    ]
    if finding.events:
        sections.append(aligned([["event", *HEADER], *_rows(finding, with_doubt=False)]))
    elif not _everyday(finding):
        sections.append("No outlier, level shift, change of slope or change of variance is likelier than not.")
    sections += [in_lines(_everyday(finding)), _effects(result), _legend({title: finding})]
    return "\n\n".join(section for section in sections if section)


def how_it_ended(result: Result, budget: int) -> str:
    length = f"after {result.length:,} draws" + f", of a budget of {budget:,}" * bool(budget)
    if result.summary.converged:
        return f"Converged {length}."
    errors = [result.summary.parameters[name].mc_error for name in result.summary.indicators]
    error = np.nanmax([0.0, *errors, *(dated.mc_error.max() for dated in result.summary.precision.values())])
    return (
        f"Stopped {length if budget else f'by the clock {length}'}. The worst figure has "
        f"{result.summary.progress().least_ess:.0f} effective draws, and the probabilities may be off by "
        f"{2 * error:.2f} or more."
    )


def _everyday(finding: Finding) -> str:
    return everyday_sentence(finding.result.summary) if finding.result else ""


def _with_importance(finding: Finding) -> list[tuple[Event, tuple[int, float]]]:
    importance = finding.importance
    return [(event, importance[event]) for event in finding.events]


def _rows(finding: Finding, with_doubt: bool = True) -> list[list[str]]:
    """Return a series' rows of the table, with the events that matter most first."""

    def remark(words: str) -> list[str]:
        return [words, *[""] * len(HEADER)]

    importance = finding.importance
    events = sorted(importance, key=importance.__getitem__)
    shown = events[:MOST_EVENTS]
    rows = [
        [EVENT_KINDS.get(e.kind, e.kind), e.time, e.start, e.end, f"{e.probability:.2f}"]
        + [size_figure(size, e) for size in (e.size, e.size_q05, e.size_q95)]
        for e in shown
    ]
    if len(events) > len(shown):
        rows.append(remark(f"and {len(events) - len(shown)} lesser ones"))
    if with_doubt and finding.result and not finding.result.summary.converged:
        rows.append(remark("NOT CONVERGED"))
    return rows or [remark("FAILED" if finding.error else "none")]


def _effects(result: Result) -> str:
    """Tabulate the effects of the regressors, which the model names as it does their columns."""
    parameters, rows = result.summary.parameters, []
    for name in result.series.z_names:
        if effect := parameters.get(f"{name}_coefficient", parameters.get(name)):
            rows.append(
                [name, *(figure(value, effect.sd) for value in (effect.mean, effect.sd, effect.q05, effect.q95))]
            )
    title = f"effect on {next(iter(result.summary.titles.values()))}"
    return aligned([[title, "mean", "sd", "5%", "95%"], *rows]) if rows else ""


def _legend(findings: dict[str, Finding]) -> str:
    kinds = {event.kind for finding in findings.values() for event in finding.events}
    summaries = [finding.result.summary for finding in findings.values() if finding.result]
    sized = [(summary, event) for summary in summaries for event in summary.events or ()]
    others = dict.fromkeys(summary.units for summary, event in sized if summary.units_of(event) not in summary.titles)
    units = f"the units of {listed(list(others))}" if others else "the series' units"
    notes = ["The events that matter most come first."] * any(len(finding.events) > 1 for finding in findings.values())
    in_percent = [IN_PERCENT in event.size_of for _, event in sized]
    notes += [f"Sizes are in {units}."] * (not all(in_percent))
    notes += ["A size in per cent is that of the rate, or for shares of the odds."] * any(in_percent)
    if any(ADJUSTED in event.size_of for _, event in sized):
        notes.append("In logarithms with a season, all but those of outliers are of the seasonally adjusted series.")
    notes += ["That of a slope is for each period."] * ("slope" in kinds)
    notes += ["That of a variance is the change in the sd."] * ("variance" in kinds)
    for title, finding in findings.items():
        notes += _doubtful_ends(title, *finding.doubtful_ends)
    return in_lines(" ".join(notes))


def _doubtful_ends(title: str, first: float, last: float) -> Iterator[str]:
    """Yield notes on the ends of a series, where an outlier and a shift look the same.

    They share the probability, so neither may be listed.
    """
    if first > 0.5:
        yield f"The first value of {title} stands apart ({first:.2f}): an outlier, or a shift just after it."
    if last > 0.5:
        yield f"The last value of {title} stands apart ({last:.2f}): it is too early to tell an outlier from a shift."
