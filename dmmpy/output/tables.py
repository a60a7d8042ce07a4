"""The tables that a run prints."""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.family import Identification
from dmmpy.posterior.events import IN_PERCENT, Event
from dmmpy.posterior.forecasting.forecasts import QUANTILES, has_figures
from dmmpy.posterior.forecasting.nowcasts import Nowcast
from dmmpy.posterior.forecasting.real_time import coverage, pits
from dmmpy.posterior.number_of_regimes import Count
from dmmpy.posterior.precision.estimates import Estimate
from dmmpy.posterior.summary import MIXTURE, Summary
from dmmpy.regimes.kinds.fixed import Breaks
from dmmpy.regimes.processes import ONLY_PROCESS, state_as_value

WIDTH = 110  # of sentences
MOST_DATES, MOST_EVENTS, MOST_FORECASTS, MOST_NOWCASTS = 6, 16, 24, 3
IN_FULL = "`dmmpy summary MODEL --full` prints all"
UNCONVERGED = "THESE FIGURES MAY BE WRONG: the run has not shown that it converged. The first warning says what to do."


def aligned(rows: Sequence[Sequence[str]], indent: str = "", left: int = 1) -> str:
    """Lay rows out as text, with `left` columns flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([*map(str.ljust, row[:left], widths), *map(str.rjust, row[left:], widths[left:])]) for row in rows
    )
    return "\n".join(indent + line.rstrip() for line in lines)


def in_lines(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def figure(value: float, spread: float = math.inf) -> str:
    """Four significant digits, or more if that is what it takes to show a difference of `spread`."""
    if not math.isfinite(value):
        return "-"
    digits = 4
    if value and 0 < spread < abs(value):
        digits = min(12, max(digits, math.floor(math.log10(abs(value) / spread)) + 3))
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:#.{digits}g}"


def value_text(value: float, spread: float = math.inf) -> str:
    """Like `figure`, but a count has no decimals."""
    return f"{value:.0f}" if abs(value) < 1e7 and float(value).is_integer() else figure(value, spread)


def band_text(low: float, high: float) -> str:
    return f"{value_text(low, high - low)} to {value_text(high, high - low)}"


def nowcast_rows(nowcasts: Sequence[Nowcast]) -> list[list[str]]:
    """Return a table with its header. It has each series' latest periods."""
    rows = [["Nowcast", "period", "median", "90% band", "growth", "90% band", "at an annual rate"]]
    for _, own in itertools.groupby(nowcasts, key=lambda each: each.series):
        for each in list(own)[-MOST_NOWCASTS:]:
            (_, sd, low, middle, high), (slow, growth, fast) = each.figures, each.growth[2:]
            rates = [f"{growth:+.2f}%", f"{slow:+.2f}% to {fast:+.2f}%"] if math.isfinite(growth) else ["", ""]
            is_quarter = each.periods_a_year == 4 and growth > -100
            rates.append(f"{100 * ((1 + growth / 100) ** 4 - 1):+.1f}%" if is_quarter else "")
            rows.append(
                [each.series, each.period, figure(middle, sd), f"{figure(low, sd)} to {figure(high, sd)}", *rates]
            )
    filled = max(place for row in rows[1:] for place, cell in enumerate(row, 1) if cell)
    return [row[:filled] for row in rows]


def titled_forecasts(summary: Summary) -> Iterator[tuple[str, Floats]]:
    """Yield the forecasts of each series as it is modelled, and then as the data file has it, if that differs."""
    for name, figures in summary.forecasts.items():
        if not has_figures(figures).any():
            continue
        yield summary.titles[name], figures
        if summary.titles[name] != name and name in summary.original_forecasts:
            yield f"{name}, in its original units", summary.original_forecasts[name]


def counts_text(counts: Mapping[int, Count]) -> str:
    rows = [[str(k), *(f"{value:.3f}" if math.isfinite(value) else "-" for value in c)] for k, c in counts.items()]
    return aligned([["k", "prior", "posterior", "error", "log Bayes factor", "error"], *rows]) if counts else ""


def identification_text(found: Identification | None) -> str:
    return f"{in_lines(found.sentence)}\n{aligned(found.rows)}" if found else ""


def modes_text(summary: Summary) -> str:
    if not (modes := summary.modes):
        return ""
    rows = [
        [f"  mode {number}", f"{mode.weight:.2f}", f"{mode.error:.2f}", *map(figure, mode.medians.values())]
        for number, mode in enumerate(modes, 1)
    ]
    title = f"The posterior has {len(modes)} modes, which all other figures mix. These medians set them apart:"
    header = ["", "weight", "MC error", *map(summary.title_of, modes[0].medians)]
    return f"{title}\n{aligned([header, *rows])}"


def durations_text(summary: Summary) -> str:
    rows = [
        [f"  {state_as_value(name, label)}", *("for good" if spell == math.inf else figure(spell) for spell in row)]
        for name, spells in summary.durations.items()
        for label, row in zip(summary.state_labels[name], spells, strict=True)
    ]
    return aligned([["Expected duration", "5%", "50%", "95%"], *rows]) if rows else ""


def by_whole_ranks(names: list[str], rank: Callable[[str], Any], most: int) -> list[str]:
    """Keep up to so many names, from the lowest rank on. Only the first rank may be kept in part."""
    kept: list[str] = []
    for _, alike in itertools.groupby(sorted(names, key=rank), key=rank):
        if len(more := kept + list(alike)) > most:
            return kept or more[:most]
        kept = more
    return kept


def main_parameters(summary: Summary, most: int) -> dict[str, Estimate]:
    """Keep so many, in their order. Lags, intercepts and covariances are the first to go, and then each series' own."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        title = summary.title_of(name)
        is_own = title.startswith("variance") or name.rpartition(".")[0] in summary.titles
        return " on " in title or title.startswith(("covariance", "intercept")), name in summary.constants, is_own

    chosen = set(by_whole_ranks(list(summary.parameters), rank, most))
    return {name: estimate for name, estimate in summary.parameters.items() if name in chosen}


def parameter_rows(summary: Summary) -> list[list[str]]:
    rows = [["", "mean", "sd", "mode", "5%", "50%", "95%", "MC error", "R-hat", "ESS bulk", "ESS tail"]]
    for name, e in summary.parameters.items():
        places = [figure(value, e.sd) for value in (e.mean, e.sd, e.mode, e.q05, e.q50, e.q95)]
        checks = [f"{e.mc_error:.2g}" if e.mc_error < 10 else f"{e.mc_error:.3g}", f"{e.r_hat:.3f}"]
        checks += [f"{e.ess_bulk:.0f}", f"{e.ess_tail:.0f}"]
        rows.append([summary.title_of(name), *places, *(check.replace("nan", "-") for check in checks)])
    return rows


def parameters_text(summary: Summary) -> str:
    thinned = (
        f"\nFrom one draw in {summary.stride}. The whole run's ESS is at least this." if summary.stride > 1 else ""
    )
    return aligned(parameter_rows(summary)) + thinned if summary.parameters else ""


def regimes_text(summary: Summary, process: str) -> str:
    probabilities, names = summary.probabilities[process], summary.state_labels[process]
    shares = probabilities.mean(axis=0)
    if summary.dynamics[process] == MIXTURE:
        parts = (f"{name} in {share:.0%}" for name, share in zip(names, shares, strict=True))
        return f"{'The regime' if process == ONLY_PROCESS else process} is {', '.join(parts)} of periods"
    if summary.dynamics[process] != Breaks.dynamics or len(names) == 1:
        return _rare_regimes(summary, process)
    passed = np.cumsum(probabilities[:, ::-1], axis=1)[:, ::-1]  # Pr(S[t] >= state), which rises with t
    rows = [["First period of", "5%", "50%", "95%"]]
    for name, chances in zip(names[1:], passed.T[1:], strict=True):
        dates = [summary.labels[np.argmax(chances >= level)] for level in QUANTILES]
        rows.append([f"  {state_as_value(process, name)}", *dates])
    return aligned(rows)


def _rare_regimes(summary: Summary, process: str) -> str:
    """List the likeliest dates of each state but the commonest. Neighbours above one half form one spell."""
    probabilities, labels = summary.probabilities[process], summary.labels
    shares, errors, lines = probabilities.mean(axis=0), summary.precision[process].mc_error, []
    names = summary.state_labels[process]
    for state in (state for state in range(len(shares)) if state != shares.argmax()):
        left = probabilities[:, state].copy()
        dates: list[list[str]] = []
        while len(dates) < MOST_DATES and left.max() > (shares[state] if dates else 0):
            peak = int(left.argmax())
            breaks = np.flatnonzero(np.concatenate(([True], left <= 0.5, [True]))) - 1
            first, stop = breaks[breaks < peak].max() + 1, breaks[breaks > peak].min()
            spell, error = left[first:stop], f"± {errors[first:stop, state].max():.2f}".replace("± nan", "")
            if len(spell) == 1:
                dates.append([labels[peak], f"{spell[0]:.2f}", error, ""])
            else:
                extent = f"on average, from {spell.min():.2f} to {spell.max():.2f}"
                dates.append([f"{labels[first]} to {labels[stop - 1]}", f"{spell.mean():.2f}", error, extent])
            left[first:stop] = 0
        title = f"{state_as_value(process, names[state])} in {shares[state]:.0%} of periods"
        lines.append(f"{title}, most likely in\n{aligned(dates, '  ')}" if dates else title)
    return "\n".join(lines)


def events_text(events: list[Event] | None) -> str:
    """Tabulate the events, or the likeliest if there are too many."""
    if not events:
        return "" if events is None else "No event is likelier than not."
    shown = sorted(events, key=lambda event: -event.probability)[:MOST_EVENTS]
    rows = [["Likely events", "date", "from", "to", "probability", "size", "5%", "95%", "in"]]
    for e in (event for event in events if event in shown):
        sizes = (figure(size) for size in (e.size, e.size_q05, e.size_q95))
        title = state_as_value(e.kind, e.label)
        rows.append([f"  {title}", e.time, e.start, e.end, f"{e.probability:.2f}", *sizes, e.size_of])
    more = f"\n  and {len(events) - len(shown)} more, in .events.csv" if len(events) > len(shown) else ""
    return aligned(rows) + more


def one_step_text(summary: Summary) -> str:
    rows = [
        [f"  {summary.titles[name]}", *(f"{coverage(pit, level):.0%}" for level in (0.5, 0.9))]
        for name, pit in pits(summary.one_step).items()
    ]
    return aligned([["Data within the one-step band of", "50%", "90%"], *rows]) if rows else ""


def forecasts_text(series: str, figures: Floats, labels: list[str]) -> str:
    dated = list(itertools.compress(zip(labels[-len(figures) :], figures, strict=True), has_figures(figures)))
    rows = [[label, *(figure(value, row[1]) for value in row)] for label, row in dated[:MOST_FORECASTS]]
    more = f"\n  and {len(dated) - len(rows)} more periods, in the CSV files" if len(dated) > len(rows) else ""
    return f"Forecasts of {series}\n{aligned([['', 'mean', 'sd', '5%', '50%', '95%'], *rows], '  ')}{more}"


def size_figure(size: float, event: Event) -> str:
    if IN_PERCENT not in event.size_of or not math.isfinite(size):
        return figure(size)
    return f"{size:+,.0f}%" if abs(size) >= 10 else f"{size:+.2g}%"
