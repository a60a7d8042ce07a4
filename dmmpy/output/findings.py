"""What a run found, in sentences and small tables of HTML."""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.arrays import Flags
from dmmpy.data.series import Series
from dmmpy.errors import counted, joined
from dmmpy.output.briefing import event_sizes
from dmmpy.output.latest import effect_rows, effects_of, forecast_rows, without_empty_columns
from dmmpy.output.page import heading, paragraph, table
from dmmpy.output.tables import IN_FULL, MOST_EVENTS, by_whole_ranks
from dmmpy.output.units import estimate_words
from dmmpy.output.wording import (
    RECURRING,
    SPELLS,
    described,
    event_title,
    everyday_sentence,
    left_out,
    likeliest_count,
    measure_of,
    role_captions,
    spells_of,
    state_names,
)
from dmmpy.posterior.events import IN_FILE_UNITS, IN_PERCENT
from dmmpy.posterior.summary import MIXTURE, Summary

MOST_SPELLS, MOST_DIFFERENCES, MOST_EFFECTS, MOST_FORECAST_ROWS = 8, 12, 40, 24


def regimes_html(summary: Summary) -> list[str]:
    parts, likeliest = [], described(summary)
    if summary.given_k:
        k = likeliest_count(summary)
        chance = f"with probability {summary.k[k].probability:.2f}"
        parts.append(paragraph(f"The likeliest number of regimes is {k}, {chance}. The regimes below are given that."))
    for process, chances in likeliest.probabilities.items():
        if chances.shape[1] == 1 or likeliest.dynamics[process] not in SPELLS:
            continue
        titles = state_names(likeliest, process)
        for state, title in enumerate(titles):
            share = f"holds in {chances[:, state].mean():.0%} of the periods."
            duration = _duration(likeliest.durations[process][state]) if process in likeliest.durations else ""
            dates = _spells(chances.argmax(axis=1) == state, likeliest.labels)
            parts.append(paragraph(" ".join(filter(None, [share, duration, dates])), lead=title))
        parts += _differences(likeliest, process, titles)
    return [heading("Regimes", 3), *parts] if parts else []


def _duration(quantiles: Sequence[float]) -> str:
    if quantiles[1] == math.inf:
        return "Once it has begun, it lasts for good."
    low, middle, high = ("ever" if spell == math.inf else f"{spell:.{1 if spell < 10 else 0}f}" for spell in quantiles)
    return f"Its expected duration is {middle} periods (90% band: {low} to {high})."


def _spells(holds: Flags, labels: list[str]) -> str:
    """Say when a state is the likeliest. Of too many spells, the longest are named."""
    spells = spells_of(holds)
    if not spells:
        return "It is never the likeliest."
    longest = sorted(spells, key=lambda spell: spell[0] - spell[1])[:MOST_SPELLS]
    dates = [labels[a] if stop == a + 1 else f"{labels[a]} to {labels[stop - 1]}" for a, stop in sorted(longest)]
    if len(spells) > len(longest):
        dates.append(counted(len(spells) - len(longest), "shorter spell"))
    return f"It is the likeliest in {joined(dates)}."


def _differences(summary: Summary, process: str, states: list[str]) -> list[str]:
    """Tabulate the parameters in which the states differ. Of too many, coefficients and covariances go first."""
    roles, captions = summary.roles.get(process, {}), role_captions(summary)
    kept = by_whole_ranks(
        list(roles), lambda role: (" on " in captions[role], captions[role].startswith("covariance")), MOST_DIFFERENCES
    )
    shown = [role for role in roles if role in kept]
    rows = [[captions[role], *(_estimate(summary, name) for name in roles[role])] for role in shown]
    more = left_out(len(roles) - len(shown), "parameters that switch", IN_FULL)
    return [table([["median (90% band)", *states], *rows]), paragraph(more)] if rows else []


def _estimate(summary: Summary, parameter: str) -> str:
    estimate = summary.parameters[parameter]
    return "{} ({})".format(*estimate_words(np.array([estimate.q05, estimate.q50, estimate.q95])))


def effects_html(summary: Summary, series: Series, names: Sequence[str]) -> list[str]:
    if not (effects := effects_of(summary, series, names)):
        return []
    rows, more = (
        effect_rows(effects[:MOST_EFFECTS]),
        left_out(len(effects) - MOST_EFFECTS, "effects", "--series chooses"),
    )
    return [heading("Effects of the regressors", 3), table(rows, left=len(rows[0]) - 2), paragraph(more)]


def events_html(summary: Summary, series: Series) -> list[str]:
    """Describe the events, except changes between recurring regimes."""
    summary = described(summary)
    if summary.events is None or set(summary.dynamics.values()) <= {*RECURRING, MIXTURE}:
        return []
    events = [event for event in summary.events if summary.dynamics.get(event.kind) not in RECURRING]
    everyday = paragraph(everyday_sentence(summary))
    if not events:
        return [heading("Events", 3), everyday or paragraph("No outlier or break is likelier than not.")]
    places = {label: place for place, label in enumerate(summary.labels)}
    likeliest = sorted(events, key=lambda event: -event.probability)[:MOST_EVENTS]
    rows = [["", "date", "between", "change in", "probability", "size", "90% band"]]
    for e in sorted(likeliest, key=lambda event: places[event.time]):
        between = "" if e.start == e.end else f"{e.start} and {e.end}"
        measure = measure_of(e, summary).replace(f", {IN_FILE_UNITS}", "").replace(f", {IN_PERCENT}", "")
        sizes = estimate_words(*event_sizes(summary, series, e), signed=True)
        rows.append([event_title(e), e.time, between, measure, f"{e.probability:.2f}", *sizes])
    rows, more = (
        without_empty_columns(rows),
        left_out(len(events) - len(likeliest), "events", "they are in .events.csv"),
    )
    return [heading("Events", 3), table(rows, left=len(rows[0]) - 3), paragraph(more), everyday]


def forecasts_html(summary: Summary, series: Series, names: Sequence[str]) -> list[str]:
    rows, note = forecast_rows(summary, series, names, max(2, MOST_FORECAST_ROWS // max(2, len(names))))
    if len(rows) == 1:
        return []
    header, *rows = rows
    paired = [
        [*row[:2], *(f"{median} ({band})" * bool(band) for median, band in zip(row[2::2], row[3::2], strict=True))]
        for row in rows
    ]
    titles = [*header[:2], "median (90% band)", *(f"growth {title}" for title in header[4::2])]
    return [heading("Forecast", 3), table(without_empty_columns([titles, *paired]), left=2), paragraph(note)]
