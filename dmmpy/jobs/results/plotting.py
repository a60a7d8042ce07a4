"""A result's figures by name, and the material that they are drawn from."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.figure import Figure

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, suggestion
from dmmpy.family import HasParts, HasSignal, Sampler, observed_of
from dmmpy.jobs.results.choice import choice_of
from dmmpy.jobs.results.finished_run import FinishedRun, job_of
from dmmpy.jobs.results.impulses import HORIZON, impulses_of
from dmmpy.output import wording
from dmmpy.output.figures import ahead, diagnostics, findings, forecasts, series
from dmmpy.output.figures.layout import styled
from dmmpy.output.figures.parts import Chart, Material
from dmmpy.posterior.summary import Summary
from dmmpy.regimes.processes import Process
from dmmpy.sampling import stream

PRIOR_DRAWS = 2000
CHARTS: dict[str, Callable[[Material], Iterator[Chart]]] = {
    "series": series.series_chart,
    "regimes": findings.regimes_chart,
    "k": findings.count_chart,
    "states": findings.states_chart,
    "forecasts": forecasts.forecasts_chart,
    "original": forecasts.original_chart,
    "nowcasts": forecasts.nowcasts_chart,
    "onestep": diagnostics.one_step_chart,
    "innovations": diagnostics.innovations_chart,
    "density": diagnostics.density_chart,
    "posteriors": diagnostics.posteriors_chart,
    "traces": diagnostics.traces_chart,
    "labels": diagnostics.label_charts,
}
SYNONYMS = {"events": "series", "parameters": "posteriors"}  # so that each table has its figure


def figure_of(result: FinishedRun, name: str) -> Figure:
    name = SYNONYMS.get(name, name)
    if name not in (*CHARTS, "responses"):
        raise InputError(f"there is no figure '{name}'. {suggestion(name, [*CHARTS, 'responses'])}")
    with job_of(result).opened() as (sampler, _), styled():
        if name == "responses":
            return ahead.responses_chart(impulses_of(result, HORIZON)).figure
        if chart := next(
            CHARTS[name](material_of(result, sampler, choice_of(result).series, with_prior=name == "posteriors")), None
        ):
            return chart.figure
    raise InputError(f"this result has nothing to show as '{name}'. Choose another figure.")


def material_of(result: FinishedRun, sampler: Sampler, shown: list[str], with_prior: bool) -> Material:
    has_parts = isinstance(sampler, HasParts)  # whose signal is in the summary
    no_parameters = np.zeros((max(map(len, result.draws.values()), default=result.chains * result.length), 0))
    draws = {"par": no_parameters} | result.draws
    return Material(
        series=result.series,
        summary=result.summary,
        shown=shown,
        draws=draws,
        names=sampler.dimensions.parameters,
        chains=result.chains,
        prior=_prior_draws(result, sampler) if with_prior else {},
        symmetries=sampler.symmetries,
        fitted=sampler.signal_bands(draws) if isinstance(sampler, HasSignal) and not has_parts else None,
        observed=observed_of(sampler),
        has_parts=has_parts,
        parameters=wording.parameter_captions(sampler, result.summary),
        roles=wording.role_captions(wording.described(result.summary)),
        regimes={process.name: _state_captions(process, result.summary) for process in sampler.processes},
    )


def _state_captions(process: Process, summary: Summary) -> list[str]:
    is_lasting = process.dynamics in wording.SPELLS and process.name in summary.state_labels
    return wording.state_names(summary, process.name) if is_lasting else wording.state_captions(process)


def _prior_draws(result: FinishedRun, sampler: Sampler) -> dict[str, Floats]:
    """Draw from the prior, with labels as the posterior has them."""
    rng = stream(0, "prior")
    with np.errstate(all="ignore"):
        draws = job_of(result).labelling(sampler).apply(rng, {"par": sampler.draw_prior(rng, PRIOR_DRAWS)})
    return dict(zip(sampler.dimensions.parameters, draws["par"].T, strict=True))
