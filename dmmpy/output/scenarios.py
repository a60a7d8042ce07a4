"""A scenario's forecasts as rows and as text."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.errors import joined
from dmmpy.output.tables import MOST_FORECASTS, aligned, figure, in_lines
from dmmpy.output.tidy import FORECASTS, Table, forecast_rows, with_units
from dmmpy.output.wording import left_out
from dmmpy.posterior.forecasting.forecasts import has_figures

NOTABLE_SHIFT = 0.25  # of a parameter's mean, in posterior sds
MOST_SHIFTS, MOST_STATES = 6, 4


class Prospects(NamedTuple):
    """Figures are the mean, sd, 5%, 50% and 95%."""

    forecasts: dict[str, Floats]  # by series, as it is modelled
    originals: dict[str, Floats]  # in the data file's units
    chances: dict[str, Floats]  # by process: (periods, states)
    parameters: Floats


class Outlook(NamedTuple):
    """A scenario, worked out."""

    series: Series  # up to where the prospects begin
    labels: list[str]  # of the sample and the scenario
    conditional: Prospects
    unconditional: Prospects
    tail: float | None  # the share of free paths that lie further from the forecast than the given values
    regime_chance: float | None  # of the given regimes
    effective_draws: float
    draws: int
    known_periods: Mapping[str, int] = {}  # by series: how many of the first prospects are data
    noise_of_shifts: float = 0.0  # how far a parameter's mean may move by Monte Carlo error, in posterior sds
    push: float | None = None  # the median of the largest shock that it takes, if only some may bring it about
    shocks: Sequence[str] = ()  # those
    note: str = ""
    given: Sequence[list[str]] = ()  # the scenario's table
    parameters: Sequence[str] = ()
    states: Mapping[str, list[str]] = {}  # by process, in words
    warnings: Sequence[str] = ()

    @property
    def ahead(self) -> list[str]:
        return self.labels[len(self.series.y) :]

    @property
    def names(self) -> list[str]:
        """The series, with the slow ones first."""
        return sorted(self.conditional.forecasts, key=lambda name: name not in self.series.paces)

    def shown(self, name: str) -> tuple[str, Floats, Floats]:
        """A series' title, and its figures with and without the scenario: in the data file's units where they exist."""
        if name in self.conditional.originals:
            return name, self.conditional.originals[name], self.unconditional.originals[name]
        return self.series.titles()[name], self.conditional.forecasts[name], self.unconditional.forecasts[name]


def outlook_tables(outlook: Outlook) -> dict[str, Table]:
    given, free = outlook.conditional, outlook.unconditional
    regimes = [
        [time, process, state + 1, chances[t, state], free.chances[process][t, state], title]
        for process, chances in given.chances.items()
        for state, title in enumerate(outlook.states[process])
        for t, time in enumerate(outlook.ahead)
    ]
    parameters = zip(outlook.parameters, given.parameters.tolist(), free.parameters.tolist(), strict=True)

    def table(forecasts: dict[str, Floats], titles: dict[str, str]) -> Table:
        plain = FORECASTS, forecast_rows(forecasts, outlook.labels)
        return with_units(plain, titles) if outlook.series.transforms else plain

    return {
        "forecasts": table(given.forecasts, outlook.series.titles()),
        "unconditional": table(free.forecasts, outlook.series.titles()),
        "original": table(given.originals, {}),
        "regimes": (["time", "process", "state", "probability", "unconditional", "label"], regimes),
        "parameters": (
            ["parameter", *FORECASTS[2:], "unconditional_mean"],
            [[name, *figures, before[0]] for name, figures, before in parameters],
        ),
    }


def outlook_json(outlook: Outlook) -> str:
    """Return all that the report needs to show these very figures."""

    def plain(value: Any) -> Any:
        return np.ma.masked_invalid(value).tolist()  # JSON has null for NaN

    return json.dumps(outlook._asdict() | {"series": len(outlook.series.y)}, default=plain) + "\n"


def outlook_from_json(text: str, series: Series) -> Outlook:
    def arrays(by_name: dict[str, Any]) -> dict[str, Floats]:
        return {name: np.array(values, dtype=float) for name, values in by_name.items()}

    fields = json.loads(text)
    for name in ("conditional", "unconditional"):
        forecasts, originals, chances, parameters = fields[name]
        fields[name] = Prospects(
            arrays(forecasts), arrays(originals), arrays(chances), np.array(parameters, dtype=float)
        )
    return Outlook(**fields | {"series": series.ending_at(fields["series"])})


def plausibility(outlook: Outlook) -> str:
    sentences = []
    if outlook.push is not None:
        subject = f"the {joined(outlook.shocks)} {'shocks bring' if len(outlook.shocks) > 1 else 'shock brings'}"
        sentences.append(f"Only {subject} the supposed values about.")
        sentences.append(f"That takes shocks of up to {outlook.push:.1f} standard deviations.")
    if outlook.regime_chance is not None:
        sentences.append(f"The supposed regimes have a probability of {outlook.regime_chance:.2g}.")
    if outlook.tail is not None:
        share = "Under 0.1%" if outlook.tail < 0.001 else f"{100 * outlook.tail:.2g}%".replace("1e+02", "100")
        sentences.append(f"{share} of the model's own paths lie further from its forecast than the supposed values.")
    return " ".join(
        [*sentences, f"The scenario rests on {outlook.effective_draws:,.0f} effective draws.", outlook.note]
    ).strip()


def last_period_rows(outlook: Outlook, names: Sequence[str]) -> list[list[str]]:
    """Return a table of each series' last forecast, written as the terminal writes it."""
    rows = [["", "period", "given the scenario", "unconditional"]]
    for name in names:
        title, after, before = outlook.shown(name)
        for t in np.flatnonzero(has_figures(after))[-1:].tolist():
            cells = (
                "{1} ({0} to {2})".format(*(figure(value, before[t, 1]) for value in own[t, 2:]))
                for own in (after, before)
            )
            rows.append([title, outlook.ahead[t], *cells])
    return rows


def outlook_text(outlook: Outlook) -> str:
    sections, given, free = [in_lines(plausibility(outlook))], outlook.conditional, outlook.unconditional
    for name in outlook.names:
        title, after, before = outlook.shown(name)
        is_open = has_figures(after) & (np.arange(len(after)) >= outlook.known_periods.get(name, 0))
        rows = [
            [
                outlook.series.period_of(name, len(outlook.series.y) + t)
                if name in outlook.series.paces
                else outlook.ahead[t],
                *(figure(value, before[t, 1]) for value in (*after[t, 2:], *before[t, 2:])),
            ]
            for t in np.flatnonzero(is_open)[:MOST_FORECASTS].tolist()
        ]
        header = ["", "5%", "50%", "95%", "unconditional 5%", "50%", "95%"]
        more = f"\n  and {is_open.sum() - len(rows)} more periods, in the CSV files" * bool(is_open.sum() > len(rows))
        sections.append(f"Forecasts of {title}\n{aligned([header, *rows], '  ')}{more}")
    states = [(name, state) for name, titles in outlook.states.items() for state in range(1, len(titles))]
    states, more_states = (
        states[:MOST_STATES],
        left_out(len(states) - MOST_STATES, "states", "they are in .scenario.regimes.csv"),
    )
    if states:
        rows = [
            [time, *(f"{given.chances[p][t, s]:.2f} ({free.chances[p][t, s]:.2f})" for p, s in states)]
            for t, time in enumerate(outlook.ahead[:MOST_FORECASTS])
        ]
        header = ["", *(outlook.states[process][state] for process, state in states)]
        sections.append(f"Probabilities, with the unconditional ones in brackets\n{aligned([header, *rows], '  ')}")
    sections.append(more_states)
    moved = [
        [name, figure(after[0], before[1]), figure(before[0], before[1])]
        for name, after, before in zip(outlook.parameters, given.parameters, free.parameters, strict=True)
        if abs(after[0] - before[0]) > max(NOTABLE_SHIFT, outlook.noise_of_shifts) * before[1] > 0
    ]
    if moved:
        sections.append(
            f"Parameters that it moves\n{aligned([['', 'mean', 'unconditional'], *moved[:MOST_SHIFTS]], '  ')}"
        )
    sections.append(left_out(len(moved) - MOST_SHIFTS, "parameters that move", "they are in .scenario.parameters.csv"))
    return "\n\n".join(filter(None, sections))
