"""What a run prints: the briefing first, then the findings, and the parameters last.

A large model is cut to about a screen and a half, and says what it leaves out.
"""

from dataclasses import replace

import numpy as np

from dmmpy.data.series import Series
from dmmpy.output import tables
from dmmpy.output.briefing import briefing
from dmmpy.output.latest import forecast_rows, in_order_of_note
from dmmpy.output.tables import IN_FULL, UNCONVERGED, aligned, in_lines
from dmmpy.output.wording import RECURRING, SPELLS, everyday_sentence, left_out, measure_of
from dmmpy.posterior.forecasting.real_time import coverage, pits
from dmmpy.posterior.summary import Summary

LARGE, MANY_SERIES = 40, 3  # parameters and series, past which a model is large
MOST_PARAMETERS, MOST_SERIES, MOST_PROCESSES = 20, 10, 4


def run_text(summary: Summary, series: Series, lead: str | None = None, full: bool = False) -> str:
    names = in_order_of_note(summary, series, lead)
    points = "\n".join(in_lines(point.text) for point in briefing(summary, series, names, lead))
    sections = ["" if summary.converged else UNCONVERGED, points, *_sections(summary, series, names, full)]
    return "\n\n".join(filter(None, sections))


def _sections(summary: Summary, series: Series, names: list[str], full: bool) -> list[str]:
    is_cut = not full and (len(summary.parameters) > LARGE or len(names) > MANY_SERIES)
    units = f"The tables are in the units of {summary.units}, unless they say otherwise."
    sections = [
        aligned(tables.nowcast_rows(summary.nowcasts), left=2) if summary.nowcasts else "",
        in_lines(units) * summary.is_transformed,
        tables.modes_text(summary),
        tables.counts_text(summary.k),
        tables.identification_text(summary.identification),
        *_processes(summary, is_cut),
        everyday_sentence(summary),
        *_forecasts(summary, series, names, is_cut),
        _one_step(summary) if is_cut else tables.one_step_text(summary),
        _main_parameters(summary) if is_cut else tables.parameters_text(summary),
    ]
    for k, part in summary.given_k.items():
        sections += [f"--- Given k = {k} ---", *_sections(part, series, names, full)]
    sections.append("\n".join(f"{name}: {value:.3g}" for name, value in summary.statistics.items()))
    sections += map(in_lines, summary.notes)
    if summary.log_ml:
        sections.append("Log marginal likelihood: {:.3f} (standard error {:.3f})".format(*summary.log_ml))
    return sections


def _processes(summary: Summary, is_cut: bool) -> list[str]:
    """Where room is short, lasting regimes are told by their spells alone, and the others by their events."""
    shown, events = list(summary.probabilities), summary.events
    if is_cut:
        lasting = [name for name in shown if summary.dynamics[name] in SPELLS]
        shown = lasting[:MOST_PROCESSES]
        spells = {name for name in shown if summary.dynamics[name] in RECURRING}
        events = [event for event in events or () if event.kind not in spells] or None
        summary = replace(summary, durations={name: each for name, each in summary.durations.items() if name in shown})
    worded = events and [event._replace(size_of=measure_of(event, summary)) for event in events]
    return [
        tables.durations_text(summary),
        *(tables.regimes_text(summary, name) for name in shown),
        left_out(len(summary.probabilities) - len(shown), "processes", IN_FULL),
        tables.events_text(worded),
    ]


def _forecasts(summary: Summary, series: Series, names: list[str], is_cut: bool) -> list[str]:
    if not summary.forecasts:
        return []
    if not is_cut:
        whole = [
            tables.forecasts_text(title, figures, summary.labels) for title, figures in tables.titled_forecasts(summary)
        ]
        return [*whole, _growth(summary, series, names)]
    rows, note = forecast_rows(summary, series, names[:MOST_SERIES], 2)
    more = left_out(len(names) - MOST_SERIES, "series", IN_FULL)
    return [f"Forecasts\n{aligned(rows, '  ', left=2)}\n{in_lines(f'{note} {more}'.strip())}".strip()] * (len(rows) > 1)


def _growth(summary: Summary, series: Series, names: list[str]) -> str:
    rows, note = forecast_rows(summary, series, [name for name in names if name in summary.growth], 5)
    if len(rows[0]) <= 4:
        return ""
    return f"Forecasts as growth\n{aligned([[*row[:2], *row[4:]] for row in rows], '  ', left=2)}" + (
        "\n  The periods between are left out." * bool(note)
    )


def _one_step(summary: Summary) -> str:
    shares = [coverage(pit, 0.9) for pit in pits(summary.one_step).values()]
    if not shares:
        return ""
    return f"The 90% bands of the one-step forecasts hold {min(shares):.0%} to {max(shares):.0%} of each series."


def _main_parameters(summary: Summary) -> str:
    chosen = tables.main_parameters(summary, LARGE if len(summary.parameters) <= LARGE else MOST_PARAMETERS)
    some = replace(summary, parameters=chosen)
    more = left_out(len(summary.parameters) - len(chosen), "parameters", IN_FULL)
    sizes, r_hats = np.array([(e.least_ess, e.r_hat) for e in summary.moving.values()]).reshape(-1, 2).T
    if more and np.isfinite([*sizes, *r_hats]).all():
        more += f" Each has at least {sizes.min():,.0f} effective draws, and an R-hat of at most {r_hats.max():.3f}."
    return f"{tables.parameters_text(some)}\n{in_lines(more)}".strip("\n")
