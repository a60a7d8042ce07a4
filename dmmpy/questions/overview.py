"""One page for the many series of a data file, with a small chart of each, the most notable first.

A series is notable if its last update brought a surprise, and otherwise by the share of its variation that its events
account for. That is read from its files, since opening a thousand runs would take minutes.
"""

import contextlib
import csv
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dmmpy.errors import DmmWarning, InputError, counted
from dmmpy.jobs.commands.report_questions import read_rows
from dmmpy.jobs.results.loading import pool
from dmmpy.jobs.results.plotting import material_of
from dmmpy.jobs.results.shocks import chosen
from dmmpy.jobs.results.stored import stored_runs
from dmmpy.output.briefing import briefing
from dmmpy.output.figures.forecasts import draw_fan, fan_in_file_units
from dmmpy.output.figures.layout import CARD, Panels, styled
from dmmpy.output.figures.series import draw_series
from dmmpy.output.page import answer, cards, heading, page, paragraph, picture, table, warning
from dmmpy.output.wording import EVENT_KINDS
from dmmpy.posterior.forecasting.surprises import SURPRISING
from dmmpy.questions.made_models import Entry, command_of
from dmmpy.store.derived import stem_of
from dmmpy.store.publishing import write_views
from dmmpy.store.results import Results

MOST_CHARTS, MOST_NAMED = 60, 3


class _Note(NamedTuple):
    """What a series' files say of it."""

    title: str
    entries: list[Entry]  # a series may have a model of `detect` and one of `forecast`
    surprises: list[str]  # the periods of its last update that were surprising
    events: list[dict[str, str]]  # from the one that matters most

    @property
    def importance(self) -> tuple[bool, float]:
        return bool(self.surprises), sum(
            float(row.get("share") or 0) * float(row["probability"]) for row in self.events
        )

    @property
    def main_event(self) -> str:
        return (
            f"{EVENT_KINDS.get(self.events[0]['kind'], self.events[0]['kind'])} in {self.events[0]['time']}"
            if self.events
            else ""
        )


def write_overview(
    data: Path, out: Path, entries: Sequence[Entry], wanted: Sequence[str] | None, other_flags: object
) -> list[Path]:
    if other_flags:
        raise InputError(f"--figures and --shock are for one model. Name its file, like {entries[0].job.source.path}.")
    by_title: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: command_of(entry.job) or ""):
        by_title.setdefault(entry.title or entry.job.name, []).append(entry)
    notes = [_note(title, by_title[title]) for title in chosen(wanted, list(by_title), "series")]
    if not wanted:
        notes.sort(key=lambda note: note.importance, reverse=True)

    with styled(), warnings.catch_warnings(action="ignore", category=DmmWarning):  # each card has its own
        colours = dict[str, str]()
        drawn = [_card(note, colours) for note in notes[:MOST_CHARTS]]
    parts = [heading(data.name, 1), paragraph(f"{len(by_title):,} series"), answer(_in_a_sentence(notes))]
    order = "These are the series that were chosen." if wanted else "The most notable come first."
    parts += [paragraph(f"{order} `dmmpy report` on a series' own model file gives its full page."), cards(drawn)]
    if others := notes[MOST_CHARTS:]:
        about = (
            "These have no chart, and their runs were not checked against the data. --series chooses which are drawn."
        )
        rows = [[note.title, note.main_event, str(len(note.events))] for note in others]
        parts += [
            heading(f"The other {len(others):,} series"),
            paragraph(about),
            table([["", "main event", "events"], *rows], left=2),
        ]
    stem = stem_of(data)
    name = f"{stem}_all" if any(entry.job.name == stem for entry in entries) else stem
    return write_views(Results(out, name, False, (data,)), {"html": page(data.name, parts)})


def _note(title: str, entries: list[Entry]) -> _Note:
    results, surprises, events = entries[0].job.results(), [], []
    with contextlib.suppress(OSError, ValueError, KeyError, csv.Error):
        rows = read_rows(results.path("update.csv"))
        surprises = [row["time"] for row in rows if float(row["tail_probability"] or 1) < SURPRISING]
    with contextlib.suppress(OSError, ValueError, KeyError, csv.Error):
        rows = read_rows(results.path("events.csv", entries[0].job.seeds[0]))
        events = sorted(rows, key=lambda row: (float(row.get("rank") or 0), -float(row["probability"])))
    return _Note(title, entries, surprises, events)


def _in_a_sentence(notes: list[_Note]) -> str:
    eventful, surprised = [note for note in notes if note.events], sum(bool(note.surprises) for note in notes)
    sentences = [f"The last update brought a surprise in {surprised:,} of them."] * bool(surprised)
    if not eventful:
        return " ".join(
            [f"None of the {len(notes):,} series has an outlier or a break that is likelier than not.", *sentences]
        )
    named = "; ".join(f"{note.title}, {note.main_event}" for note in eventful[:MOST_NAMED])
    verb = "has" if len(eventful) == 1 else "have"
    return " ".join(
        [
            f"Of {len(notes):,} series, {len(eventful):,} {verb} a likely outlier or break.",
            *sentences,
            f"First among them: {named}.",
        ]
    )


def _card(note: _Note, colours: dict[str, str]) -> list[str]:
    """Of two models, that of `detect` gives the chart and that of `forecast` a further sentence."""
    parts, sentences = [heading(note.title, 3)], []
    if note.surprises:
        sentences.append(f"The new value of {', '.join(note.surprises[-MOST_NAMED:])} is surprising.")
    for entry in note.entries:
        try:
            job, runs = stored_runs(entry.job)
            result = pool(job, runs, None, kinds=["par"])
        except InputError as error:
            parts.append(warning(str(error)))
            continue
        name, summary = result.series.y_names[0], result.summary
        is_forecast = name in summary.forecasts and command_of(job) == "forecast"
        points = briefing(summary, result.series, [name], name if is_forecast else None)
        sentences += [point.text for point in points[: 1 + (is_forecast and len(note.entries) == 1)]]
        if entry is note.entries[0]:
            with job.opened() as (sampler, _):
                shown, figure = material_of(result, sampler, [name], with_prior=False), Panels(1, 1, 1.1)
            if is_forecast:
                draw_fan(figure.panels[0], fan_in_file_units(shown, name), result.series.labels)
            else:
                draw_series(figure.panels[0], shown, name, colours)
            figure.lay_out(CARD)
            parts.append(picture("", [(figure.image(), None)]))
        if not summary.converged:
            parts.append(warning("Its run has not converged, so these figures may be wrong."))
        elif summary.warnings:
            sentences.append(f"Its run has {counted(len(summary.warnings), 'warning')}.")
    return [*parts, paragraph(" ".join(sentences))]
