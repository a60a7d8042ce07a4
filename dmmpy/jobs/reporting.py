"""A result as a page that explains it, and as single figures."""

import contextlib
import dataclasses
import io
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dmmpy.ahead.systems import systems_at
from dmmpy.arrays import Floats
from dmmpy.errors import InputError, suggestion
from dmmpy.family import HasParts, HasSignal, HasUnknownCount, Sampler
from dmmpy.jobs.opening import Job
from dmmpy.jobs.responses import HORIZON, impulses_of
from dmmpy.jobs.result import Result, job_of
from dmmpy.jobs.scenario import GIVEN, outlook_of
from dmmpy.output import findings as words
from dmmpy.output.figures import ahead, diagnostics, findings
from dmmpy.output.figures.parts import Chart, Material, styled
from dmmpy.output.page import heading, page, paragraph, picture, table, verbatim, warning
from dmmpy.output.reports import priors_text
from dmmpy.output.scenarios import plausibility
from dmmpy.output.tables import parameter_rows
from dmmpy.posterior.naming import INDEXED
from dmmpy.posterior.real_time import evenly_spaced
from dmmpy.posterior.summary import Summary
from dmmpy.regimes.processes import ONLY_PROCESS
from dmmpy.sampling import stream
from dmmpy.spec.source import MOST_BYTES
from dmmpy.spec.text import read_text

PRIOR_DRAWS, DOTS_AN_INCH, RESPONSES_WORK, MOST_REGIMES_ANSWERED = 2000, 120, 1.5e8, 64
CHARTS: dict[str, Callable[[Material], Iterator[Chart]]] = {
    "series": findings.series_chart,
    "regimes": findings.regimes_chart,
    "k": findings.count_chart,
    "states": findings.states_chart,
    "forecasts": findings.forecasts_chart,
    "original": findings.original_chart,
    "onestep": diagnostics.one_step_chart,
    "innovations": diagnostics.innovations_chart,
    "density": diagnostics.density_chart,
    "posteriors": diagnostics.posteriors_chart,
    "traces": diagnostics.traces_chart,
    "labels": diagnostics.label_charts,
}


def figure_of(result: Result, name: str) -> Figure:
    if name not in (*CHARTS, "responses"):
        raise InputError(f"there is no figure '{name}'. {suggestion(name, [*CHARTS, 'responses'])}")
    with job_of(result).opened() as (sampler, _), styled():
        if name == "responses":
            return ahead.responses_chart(impulses_of(result, HORIZON)).figure
        if chart := next(CHARTS[name](_material(result, sampler, with_prior=name == "posteriors")), None):
            return chart.figure
    raise InputError(f"this result has nothing to show as '{name}'. Choose another figure.")


def report_files(result: Result, folder: Path, kind: str | None) -> dict[str, str | bytes]:
    """By the end of their name: the page, and with a `kind` of file each figure."""
    job, summary, files = job_of(result).run_as(folder), result.summary, dict[str, str | bytes]()

    def shown(chart: Chart) -> str:
        images = {own: _image(chart.figure, own) for own in {"png", kind or "png"}}
        files.update({f"{chart.name}.{kind}": images[kind]} if kind else {})
        return picture(chart.caption, images["png"])

    with job.opened() as (sampler, series), styled():
        material, z = _material(result, sampler, with_prior=True), series.z_names

        def charts(*names: str) -> list[str]:
            return [shown(chart) for name in names for chart in CHARTS[name](material)]

        is_regression = [process.name for process in sampler.processes] == [ONLY_PROCESS]
        about = [
            sampler.in_words(z),
            *(words.process_sentence(process, is_regression) for process in sampler.processes),
        ]
        about += [f"Here {name} stands for {title}." for name, title in summary.titles.items() if name != title]
        sample = f"{series.labels[0]} to {series.labels[len(series.y) - 1]}"
        parts = [heading(job.name, 1), paragraph(f"{sample}: {result.title.removeprefix(f'{job.name}: ')}.")]
        parts += [
            heading("The model"),
            paragraph(" ".join(filter(None, about))),
            verbatim(sampler.written_out(z), wraps=True),
        ]
        parts += [heading("Can the run be trusted?"), *words.trust_html(summary)]

        parts += [heading("Findings"), *charts("series"), *words.regimes_html(summary, _roles(sampler, summary))]
        parts += [*words.events_html(summary), *charts("k", "regimes", "states")]
        parts += [*words.forecasts_html(summary), *charts("forecasts", "original")]
        parts += [*_responses(result, job, sampler, shown), *_scenario(result, job, shown)]

        titled = dataclasses.replace(summary, parameter_titles=material.titles)
        parts += [heading("Diagnostics"), *[table(parameter_rows(titled))] * bool(summary.parameters)]
        if summary.log_ml:
            parts.append(
                paragraph(
                    "The log marginal likelihood is {:.3f}, with a standard error of {:.3f}.".format(*summary.log_ml)
                )
            )
        parts += charts("onestep", "innovations", "density", "posteriors", "traces", "labels")
        parts += [heading("Priors", 3), verbatim(priors_text(sampler, material.titles))]
    if job.source.path.is_file() and not (job.source.is_mapping or job.source.namelist):
        parts += [heading("Model file", 3), verbatim(read_text(job.source.path, MOST_BYTES))]
    return files | {"html": page(result.title, parts)}


def _image(figure: Figure, kind: str) -> bytes:
    figure.savefig(image := io.BytesIO(), format=kind, dpi=DOTS_AN_INCH)
    return image.getvalue()


def _responses(result: Result, job: Job, sampler: Sampler, shown: Callable[[Chart], str]) -> list[str]:
    """As far as a stored table of them goes. A model without dynamics has nothing to show."""
    if np.prod([process.size for process in sampler.processes]) > MOST_REGIMES_ANSWERED:
        return []
    horizon = HORIZON
    with contextlib.suppress(OSError, ValueError, IndexError):
        last = job.results().path("responses.csv").read_text(encoding="utf-8").rstrip().rpartition("\n")[2]
        horizon = int(np.clip(int(last.split(",")[-6]), 1, 200))
    try:
        impulses = impulses_of(result, horizon, RESPONSES_WORK)
    except InputError:  # they are too many
        return []
    if not impulses.figures[..., 1:, 0].any():
        return []
    is_ordered = impulses.shocks == impulses.series and len(impulses.series) > 1
    order = [
        paragraph(f"At first a shock moves only its own series and those after it in: {', '.join(impulses.series)}.")
    ]
    return [
        heading("Responses to shocks", 3),
        *order * is_ordered,
        shown(ahead.responses_chart(impulses)),
        *words.shares_html(impulses),
    ]


def _scenario(result: Result, job: Job, shown: Callable[[Chart], str]) -> list[str]:
    """The last one that was asked for, worked out again from these draws."""
    if not (path := job.results().path(GIVEN)).is_file():
        return []
    try:
        outlook = outlook_of(result, path)
    except InputError as error:
        return [heading("Scenario", 3), warning(f"The stored scenario no longer suits the run: {error}")]
    supposed = [outlook.given[0], *(row for row in outlook.given[1:] if any(row[1:]))]
    told = [paragraph(plausibility(outlook)), *map(warning, outlook.warnings)]
    return [heading("Scenario", 3), table(supposed[:25]), *told, shown(ahead.scenario_chart(outlook))]


def _material(result: Result, sampler: Sampler, with_prior: bool) -> Material:
    has_parts = isinstance(sampler, HasParts)  # whose figure has the signal from the summary
    signal = sampler.signal_bands(result.draws) if isinstance(sampler, HasSignal) and not has_parts else None
    names = sampler.dimensions.parameters
    prior = dict(zip(names, _prior_draws(job_of(result), sampler).T, strict=True)) if with_prior else {}
    states, titles = _states(result, sampler), _titles(sampler, result.summary)
    shared = result.series, result.summary, result.draws, names, states, result.chains, prior, sampler.symmetries
    return Material(*shared, signal, has_parts, titles)


def _states(result: Result, sampler: Sampler) -> dict[str, str]:
    """Their titles, but for those that are only the lag of another."""
    if isinstance(sampler, HasParts):
        hidden = {"signal"} | ({"adjusted"} if "seasonal" not in sampler.part_names else set())
        titles = {"adjusted": "adjusted: without season and outliers"}
        return {name: titles.get(name, name) for name in sampler.part_names if name not in hidden}
    if not sampler.dimensions.nx:
        return {}
    shown = np.ones(sampler.dimensions.nx, dtype=bool)
    with contextlib.suppress(InputError):  # there are too many regimes to look
        system = systems_at(sampler, evenly_spaced(result.draws.get("par", np.zeros((1, 0))), 3))
        copies = (system.F == 1).sum(axis=-1) == (system.F != 0).sum(axis=-1)
        copies &= ((system.F != 0).sum(axis=-1) == 1) & (np.diagonal(system.F, axis1=-2, axis2=-1) == 0)
        shown = ~(copies & ~system.R.any(axis=-1) & (system.a == 0)).all(axis=(0, 1))
    names = np.array(sampler.dimensions.state_titles)[shown].tolist()
    return {name: words.state_in_words(name) for name in names}


def _titles(sampler: Sampler, summary: Summary) -> dict[str, str]:
    """Of the parameters; of those that all states have, by their role; and of states that are events, by NAME=state."""
    names = sampler.dimensions.parameters
    titles = {name: summary.title_of(name) for name in names}
    for p, process in enumerate(sampler.processes):
        states = process.titles
        if process.event_kind in words.EVENT_KINDS and process.dynamics == "independent" and process.size == 2:
            states = [f"no {words.EVENT_KINDS[process.event_kind]}", words.EVENT_KINDS[process.event_kind]]
            titles[f"{process.name}=1"] = states[1]
        for name, found in ((name, INDEXED.fullmatch(name)) for name in process.columns):
            index = [int(number) - 1 for number in found[2].split(",")] if found else []
            if len(index) == 1:
                titles[name] = f"chance of {states[index[0]]}"
            elif len(index) == 2 and process.name != ONLY_PROCESS:
                titles[name] = f"{process.name}: {process.labels[index[0]]} -> {process.labels[index[1]]}"
        for role, columns in sampler.roles.get(p, {}).items():
            first = summary.parameter_titles.get(names[columns[0]], "")
            titles[role] = titles[f"{role}[{process.name}]"] = first.removesuffix(f", {states[0]}") or role
    return titles


def _roles(sampler: Sampler, summary: Summary) -> dict[str, dict[str, list[str]]]:
    if isinstance(sampler, HasUnknownCount) and summary.given_k:
        summary = words.described(summary)
        sampler = sampler.given(len(summary.state_labels[ONLY_PROCESS]))
    names, titles = sampler.dimensions.parameters, _titles(sampler, summary)
    return {
        sampler.processes[p].name: {titles[role]: [names[column] for column in own] for role, own in roles.items()}
        for p, roles in sampler.roles.items()
    }


def _prior_draws(job: Job, sampler: Sampler) -> Floats:
    """Labelled as the posterior's are."""
    rng = stream(0, "prior")
    with np.errstate(all="ignore"):
        return job.labelling(sampler).apply(rng, {"par": sampler.draw_prior(rng, PRIOR_DRAWS)})["par"]
