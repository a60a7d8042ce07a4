"""What `detect` found, and its table."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from dmmpy.errors import Failure, InputError, counted, listed, suggestion
from dmmpy.jobs.results.result import Result
from dmmpy.output.tables import UNCONVERGED, aligned, figure
from dmmpy.output.tidy import EVENTS, UNITS, event_cells, inert_csv
from dmmpy.output.wording import EVENT_KINDS
from dmmpy.posterior.events import ADJUSTED, Event
from dmmpy.posterior.summary import Summary

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

WIDTH, MOST_EVENTS = 110, 40
HEADER = ["date", "from", "to", "probability", "size", "5%", "95%"]


@dataclass
class Finding:
    """What `detect` found in one series: a `result`, an `error`, or a `reason` alone if there was nothing to model."""

    reason: str = ""  # which model was chosen, and why
    model: Path | None = None
    result: Result | None = None
    budget: int = 0  # of draws
    error: Failure | None = None

    @property
    def events(self) -> list[Event]:
        """The events in order of time."""
        if not self.result:
            return []
        places = {label: place for place, label in enumerate(self.result.series.labels)}
        return sorted(self.result.summary.events or [], key=lambda event: places[event.time])


@dataclass(frozen=True, repr=False)
class Detection:
    """The outcome of `dmmpy.detect`. Printing it gives the command's table."""

    series: dict[str, Finding]
    files: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        if len(self.series) == 1:
            return _of_one(*next(iter(self.series.items())))
        reasons = [
            _wrapped(f"{title}: {finding.reason}", "  ") for title, finding in self.series.items() if finding.reason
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
                ["series", *EVENTS],
                ([title, *event_cells(event)] for event in finding.events),
                finding.result.series.labels,
            )
            for title, finding in self.series.items()
            if finding.result and finding.events
        ]
        return pandas.concat(frames, ignore_index=True) if frames else frame(["series", *EVENTS], [])

    def plot(self, series: str | None = None) -> "Figure":
        """A series with its events marked; by default the first."""
        results = {title: finding.result for title, finding in self.series.items() if finding.result}
        if (title := series or next(iter(results), "")) not in results:
            raise InputError(f"no model was fitted to '{title}'. {suggestion(title, results) if results else ''}")
        return results[title].plot("series")

    def csv(self) -> str:
        """Return the events as CSV, with a last column of units if some sizes are not in the file's."""
        summaries = {title: finding.result.summary for title, finding in self.series.items() if finding.result}
        events = [(title, event) for title in summaries for event in self.series[title].events]
        if all(summaries[title].units_of(event) in summaries[title].titles for title, event in events):
            return inert_csv(["series", *EVENTS], ([title, *event_cells(event)] for title, event in events))
        rows = ([title, *event_cells(event), summaries[title].units_of(event)] for title, event in events)
        return inert_csv(["series", *EVENTS, UNITS], rows)


def _of_one(title: str, finding: Finding) -> str:
    if not (result := finding.result):
        return _wrapped(f"{title}: {finding.reason or 'failed.'}")
    labels, periods = result.series.labels, len(result.series.y)
    state = "Converged" if result.summary.converged else "Stopped"
    sections = [
        f"{title}: {counted(periods, 'period')}, {labels[0]} to {labels[periods - 1]}",
        _wrapped(f"{finding.reason} {state} after {result.length:,} draws, of a budget of {finding.budget:,}."),
        "" if result.summary.converged else UNCONVERGED,
    ]
    if finding.events:
        sections.append(aligned([["event", *HEADER], *_rows(finding, with_doubt=False)]))
    else:
        sections.append("No outlier, level shift, change of slope or change of variance is likelier than not.")
    sections += [_effects(result), _legend({title: finding})]
    return "\n\n".join(section for section in sections if section)


def _rows(finding: Finding, with_doubt: bool = True) -> list[list[str]]:
    """Return a series' rows of the table. If there are too many events, the likeliest are shown."""

    def remark(words: str) -> list[str]:
        return [words, *[""] * len(HEADER)]

    events = finding.events
    shown = set(sorted(events, key=lambda event: -event.probability)[:MOST_EVENTS])
    rows = [
        [EVENT_KINDS.get(e.kind, e.kind), e.time, e.start, e.end, f"{e.probability:.2f}"]
        + [figure(size) for size in (e.size, e.size_q05, e.size_q95)]
        for e in events
        if e in shown
    ]
    if len(events) > len(shown):
        rows.append(remark(f"and {len(events) - len(shown)} more"))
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
    notes = [f"Sizes are in {units}."] * bool(kinds)
    if any(ADJUSTED in event.size_of for _, event in sized):
        notes.append("In logarithms with a season, all but those of outliers are of the seasonally adjusted series.")
    notes += ["That of a slope is for each period."] * ("slope" in kinds)
    notes += ["That of a variance is the change in the sd."] * ("variance" in kinds)
    for title, finding in findings.items():
        notes += _doubtful_ends(title, finding.result.summary) if finding.result else []
    return _wrapped(" ".join(notes))


def _doubtful_ends(title: str, summary: Summary) -> Iterator[str]:
    """Yield notes on the ends of a series, where an outlier and a shift look the same.

    They share the probability, so neither may be listed.
    """
    outliers, shifts = (
        summary.probabilities[name][:, 1] if name in summary.probabilities else None for name in ("outlier", "level")
    )
    if outliers is None or shifts is None:
        return
    if (chance := min(1, outliers[0] + shifts[1])) > 0.5:
        yield f"The first value of {title} stands apart ({chance:.2f}): an outlier, or a shift just after it."
    if (chance := min(1, outliers[-1] + shifts[-1])) > 0.5:
        yield f"The last value of {title} stands apart ({chance:.2f}): it is too early to tell an outlier from a shift."


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
