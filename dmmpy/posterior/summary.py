"""The figures that a run ends with."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.errors import listed
from dmmpy.family import (
    Dated,
    Fitted,
    HasFit,
    HasIdentification,
    HasNotableEvents,
    HasParts,
    HasUnknownCount,
    Identification,
    LogEstimate,
    Part,
    Regressor,
    Sampler,
    columns_that_depend_on_k,
    constant_columns,
    has_counts,
    indicator_columns,
    observed_of,
)
from dmmpy.posterior.checks.bounds import bound_warnings
from dmmpy.posterior.checks.convergence import (
    Progress,
    dated_warnings,
    indicator_warnings,
    parameter_warnings,
    progress_of,
    unreached_warnings,
)
from dmmpy.posterior.checks.misfit import count_warnings, empty_regime_warnings, one_step_warnings
from dmmpy.posterior.checks.peaks import Mode, find_modes
from dmmpy.posterior.checks.prior_conflict import conflict_warnings
from dmmpy.posterior.checks.redundancy import identity_warnings, regressor_warnings
from dmmpy.posterior.events import IN_FILE_UNITS, IN_PERCENT, Event, find_events
from dmmpy.posterior.evidence.marginal_likelihood import UNSETTLED, Evidence, pooled
from dmmpy.posterior.forecasting.forecasts import (
    QUANTILES,
    forecast_draws,
    forecast_figures,
    forecast_warnings,
    original_draws,
)
from dmmpy.posterior.forecasting.growth import forecast_growth
from dmmpy.posterior.forecasting.nowcasts import Nowcast, nowcasts_of
from dmmpy.posterior.forecasting.real_time import RealTime, real_time
from dmmpy.posterior.labels import Labelling, aligned
from dmmpy.posterior.notable import Notability, frequency_warnings, notable
from dmmpy.posterior.number_of_regimes import Count, ceiling_warnings, jump_warnings, posterior_of_k
from dmmpy.posterior.precision.dated_probabilities import Precision, precision
from dmmpy.posterior.precision.estimates import Estimate, estimates
from dmmpy.posterior.state_names import AxisLabels, axis_labels, titled
from dmmpy.posterior.tallies.event_draws import has_events, usual_state
from dmmpy.posterior.tallies.tally import Tally, mean_and_sd, quantiles_by_date

WELL_VISITED, FEWEST_VISITS = 0.05, 50  # the share and the number of draws that earn a k its own summary
MIXTURE = "mixture"
DRAWS_CHECKED = 16  # for the warnings, when no figures by date are asked for


@dataclass(frozen=True)
class Summary:
    """The summary of all chains together."""

    parameters: dict[str, Estimate]  # by column of `par`
    probabilities: dict[str, Floats]  # by process: (T, states)
    durations: dict[str, Floats]  # by Markov process: (states, 3), the 5%, 50% and 95% of the expected spell
    forecasts: dict[str, Floats]  # by series: (nf, 5) with the mean, sd, 5%, 50% and 95%
    by_period: dict[str, Floats]  # (T, 2), mean and sd: each state of x, and each parameter that varies by regime
    likeliest_path: Array | None  # (T,), of a regression at its posterior mean
    densities: dict[str, Floats]  # of a regression, by series: (points, 4), a value and its density's mean, 5%, 95%
    labels: list[str]  # of the T + nf periods
    stride: int  # `parameters` rests on every stride-th draw
    constants: frozenset[str] = frozenset()  # the parameters that cannot move
    k: dict[int, Count] = field(default_factory=dict)  # if the number of regimes is unknown
    given_k: dict[int, "Summary"] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)  # of the sampler, such as acceptance rates
    log_ml: LogEstimate | None = None
    warnings: list[str] = field(default_factory=list)
    real_time: dict[str, Floats] = field(default_factory=dict)  # like `probabilities`, given the data up to each date
    one_step: dict[str, Floats] = field(default_factory=dict)  # by series: (T, 5) observed, mean, sd, PIT, log density
    titles: dict[str, str] = field(default_factory=dict)  # by series: what it is once transformed, like 100 log(gdp)
    original_forecasts: dict[str, Floats] = field(default_factory=dict)  # like `forecasts`, with the transforms undone
    precision: dict[str, Precision] = field(default_factory=dict)  # of `probabilities`: Monte Carlo errors and R-hats
    modes: list[Mode] = field(default_factory=list)  # if the posterior has several
    converged: bool = True  # as far as the checks can tell. If not, the first warning says why.
    events: list[Event] | None = None  # the likely ones, by process and date; None if none were looked for
    state_labels: dict[str, list[str]] = field(default_factory=dict)  # by process: its states' names, or their numbers
    axis_labels: AxisLabels = field(default_factory=dict)  # the names that stand for the numbers in `parameters`
    dynamics: dict[str, str] = field(default_factory=dict)  # by process; MIXTURE if it has no spells or events
    parameter_titles: dict[str, str] = field(default_factory=dict)  # in words, where the names are only numbers
    indicators: frozenset[str] = frozenset()  # the parameters that say whether the model has an optional part
    notability: Notability | None = None  # if the model file asks for the notable events alone
    bands: dict[str, Floats] = field(default_factory=dict)  # like `by_period`: (T, 3), the 5%, 50% and 95%
    missing: dict[str, Floats] = field(default_factory=dict)  # by series with gaps: (T, 5) like `forecasts`, else NaN
    nowcasts: list[Nowcast] = field(default_factory=list)
    identification: Identification | None = None  # of shocks that the data identify
    notes: list[str] = field(default_factory=list)  # worth a line, and no warning
    growth: dict[str, Floats] = field(default_factory=dict)  # of forecast levels: see `forecast_growth`
    parts: dict[str, Part] = field(default_factory=dict)  # those of `by_period` that are worth a figure
    regressors: list[Regressor] = field(default_factory=list)
    roles: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by process and role: each state's parameter
    link: str = ""  # of counts: "rate" or "odds", whose logarithm the parts sum to

    @property
    def is_transformed(self) -> bool:
        return any(title != name for name, title in self.titles.items())

    @property
    def units(self) -> str:
        """The series as they are modelled, like 100 log(gdp)."""
        return listed(list(self.titles.values()))

    @property
    def forecasts_in_file_units(self) -> dict[str, Floats]:
        """Those of a series whose transform cannot be undone stay in the model's units."""
        return self.forecasts | self.original_forecasts

    @property
    def moving(self) -> dict[str, Estimate]:
        """The parameters that must mix for the run to have converged."""
        return {name: e for name, e in self.parameters.items() if name not in self.constants | self.indicators}

    def progress(self) -> Progress:
        moving, errors = self.moving.values(), [self.parameters[name].mc_error for name in self.indicators]
        return progress_of([e.r_hat for e in moving], [e.least_ess for e in moving], errors, self.precision.values())

    def units_of(self, event: Event) -> str:
        return next(iter(self.titles)) if IN_FILE_UNITS in event.size_of or IN_PERCENT in event.size_of else self.units

    def shock_warnings(self, shocks: Sequence[str] | None = None) -> list[str]:
        """Warn of those among these shocks, or among all, that the data do not tell apart."""
        return self.identification.warnings(shocks) if self.identification else []

    def title_of(self, parameter: str) -> str:
        return self.parameter_titles.get(parameter) or titled(parameter, self.axis_labels)

    def in_a_sentence(self, parameter: str) -> str:
        title = self.title_of(parameter)
        return f"'{title}'" if " " in title else title

    def warned_first(self, warnings: Iterable[str]) -> "Summary":
        """Return the summary with these warnings before its own.

        Nothing comes before the one that it has not converged.
        """
        place = 0 if self.converged else 1
        return replace(self, warnings=[*self.warnings[:place], *warnings, *self.warnings[place:]])


class ChainResult(NamedTuple):
    """What one chain leaves for the summary."""

    tally: Tally
    statistics: dict[str, float]
    evidence: Evidence | None
    mode_centres: Floats | None = None  # rows of `par` at which its search ended, and which it should come by


def summarise(outcomes: Sequence[ChainResult], sampler: Sampler, labelling: Labelling) -> Summary:
    tallies = [outcome.tally for outcome in outcomes]
    stride = max(tally.par.stride for tally in tallies)
    chains = [tally.par.rows()[:: stride // tally.par.stride] for tally in tallies]
    par = np.stack([chain[: min(map(len, chains))] for chain in chains])
    summary, filtered = _describe(tallies, par, sampler)
    if isinstance(sampler, HasUnknownCount):
        warnings = jump_warnings(par[:, :, 0], len(sampler.k_prior)) or _unconverged(summary, len(par))
        summary = replace(summary, converged=not warnings)
        warnings += ceiling_warnings(par[:, :, 0], len(sampler.k_prior))
        summary.k.update(posterior_of_k(par[:, :, 0], sampler.k_prior))
        summary.given_k.update(_describe_given(tallies, summary.k, sampler))
    else:
        names, rows = sampler.dimensions.parameters, np.concatenate(list(par))
        mode_centres = np.vstack([rows[:0], *(o.mode_centres for o in outcomes if o.mode_centres is not None)])
        titles = [summary.in_a_sentence(name) for name in names]
        warnings = unreached_warnings(rows, mode_centres, titles, sampler.symmetries, len(par))
        switching = labelling.switching(rows)
        warnings = warnings or _unconverged(
            _under_one_labelling(summary, par, sampler) if switching else summary, len(par)
        )
        summary = replace(summary, converged=not warnings, modes=_modes(par, sampler))
        warnings += switching + labelling.poor_orders(rows) + labelling.unanchored_names()
    warnings += _doubts(tallies, np.concatenate(list(par)), sampler, filtered)
    warnings += summary.shock_warnings()
    for column, prior in enumerate(sampler.priors):
        if prior.is_free and not prior.is_indicator and prior.name not in sampler.provenance.default_bounds:
            warnings += bound_warnings(prior, par[:, :, column])
    reported = dict.fromkeys(name for outcome in outcomes for name in outcome.statistics)  # chains may differ in them
    statistics = {name: float(np.mean([o.statistics.get(name, 0.0) for o in outcomes])) for name in reported}
    if statistics.get("Divergences"):
        warnings.append(
            f"{statistics['Divergences']:.3g} trajectories a chain diverged, so NUTS may miss part of the posterior. "
            "Compare with `sampler: gibbs`, or use fewer regimes or firmer priors."
        )
    evidence = [outcome.evidence for outcome in outcomes if outcome.evidence]
    log_ml = pooled([chain.best for chain in evidence]) if evidence else None
    if isinstance(sampler, HasNotableEvents) and sampler.lists_notable_events:
        summary = _with_notable_events(summary, sampler) if "signal" in summary.by_period else summary
        warnings += frequency_warnings(summary.probabilities, sampler.processes)
    summary = replace(
        summary, stride=stride, statistics=statistics, warnings=warnings, notes=list(sampler.provenance.advice)
    )
    return with_evidence(summary, log_ml, next((chain.warnings for chain in evidence if chain.warnings), []))


def with_evidence(summary: Summary, log_ml: LogEstimate | None, warnings: Sequence[str]) -> Summary:
    """A marginal likelihood that cannot be trusted counts against the run, after any fault of the chains."""
    unsettled = [warning for warning in warnings if warning.startswith(UNSETTLED)]
    ordered = summary.warned_first(unsettled).warnings + [warning for warning in warnings if warning not in unsettled]
    return replace(summary, log_ml=log_ml, warnings=ordered, converged=summary.converged and not unsettled)


def without_dated_figures(summary: Summary) -> Summary:
    """Drop what grows with the sample, so that the summaries of many series take little memory."""
    errors = {
        name: Precision(*(table.max(axis=0, keepdims=True) for table in tables))
        for name, tables in summary.precision.items()
    }
    return replace(
        summary, probabilities={}, precision=errors, by_period={}, bands={}, real_time={}, one_step={}, missing={}
    )


def _unconverged(summary: Summary, chains: int) -> list[str]:
    moving = {summary.in_a_sentence(name): estimate for name, estimate in summary.moving.items()}
    return (
        parameter_warnings(moving, chains)
        or indicator_warnings({name: summary.parameters[name] for name in sorted(summary.indicators)}, chains)
        or dated_warnings(summary.precision, summary.state_labels, summary.labels, chains)
    )


def _modes(par: Floats, sampler: Sampler) -> list[Mode]:
    """Optional parts are rival explanations by design, and their indicators give the weights."""
    return [] if indicator_columns(sampler) else find_modes(par, sampler.dimensions.parameters, sampler.symmetries)


def _with_notable_events(summary: Summary, sampler: HasNotableEvents) -> Summary:
    events, places = summary.events or [], {label: place for place, label in enumerate(summary.labels)}
    dated = [Dated(event.kind, places[event.start], places[event.time], places[event.end]) for event in events]
    observed, mean = next(iter(summary.one_step.values()), np.zeros((len(summary.by_period["signal"]), 2)))[:, :2].T
    shares = sampler.event_shares(dated, summary.by_period, observed - mean)
    listed_events, notability = notable(events, shares, len(observed))
    return replace(summary, events=listed_events, notability=notability)


def _under_one_labelling(summary: Summary, par: Floats, sampler: Sampler) -> Summary:
    """What can be judged of chains whose labels changed places, which is no failure to converge."""
    columns = np.moveaxis(aligned(sampler.symmetries, np.concatenate(list(par))).reshape(par.shape), 2, 0)
    parameters = dict(zip(sampler.dimensions.parameters, estimates(columns), strict=True))
    exchangeable = {symmetry.process.name for symmetry in sampler.symmetries}
    dated = {name: precision for name, precision in summary.precision.items() if name not in exchangeable}
    return replace(summary, parameters=parameters, precision=dated)


def _doubts(tallies: Sequence[Tally], par: Floats, sampler: Sampler, filtered: RealTime | None) -> list[str]:
    """Return warnings about the model and its fit, as against the chains. Causes come before their symptoms."""
    series, terms = tallies[0].series, sampler.terms
    filtered = filtered or real_time(sampler, par, series.y_names, DRAWS_CHECKED)
    found = regressor_warnings(series, terms.intercept, terms.z) + identity_warnings(series, terms.lags)
    found += count_warnings(series, observed_of(sampler))
    found += sampler.doubts(filtered.par, filtered.occupancy)
    found += one_step_warnings(filtered, sampler.remedies)
    if len(filtered.par):
        good = filtered.par[filtered.log_likelihood.argsort()[3 * len(filtered.par) // 4]]  # the best would hide a pull
        if not isinstance(sampler, HasUnknownCount):
            found += conflict_warnings(sampler, par, good)
        else:
            given = sampler.given(int(good[0]))
            is_given = np.isin(sampler.dimensions.parameters, given.dimensions.parameters)
            found += conflict_warnings(given, sampler.draws_given(int(good[0]), par), good[is_given])
    needed = [process for process in sampler.processes if process.name not in sampler.provenance.optional_processes]
    found += empty_regime_warnings(filtered, needed, sampler.symmetries, len(series.y_names))
    return found + forecast_warnings(tallies, series, sampler.remedies.explosion)


def _describe_given(tallies: Sequence[Tally], counts: dict[int, Count], sampler: HasUnknownCount) -> dict[int, Summary]:
    summaries = {}
    for k, count in counts.items():
        with_k = [tally.given[k] for tally in tallies if k in tally.given]
        if count.probability >= WELL_VISITED and sum(tally.par.seen for tally in with_k) >= FEWEST_VISITS:
            visits = np.concatenate([tally.par.rows() for tally in with_k])[None]
            summaries[k] = _describe(with_k, visits, sampler.given(k))[0]
    return summaries


def _describe(tallies: Sequence[Tally], par: Floats, sampler: Sampler) -> tuple[Summary, RealTime | None]:
    """Summarise `par` (chains, draws, columns).

    With an unknown k, only what has one meaning for every k is described.
    """
    first, columns = tallies[0], dict(zip(sampler.dimensions.parameters, np.moveaxis(par, 2, 0), strict=True))
    processes = sampler.processes
    if by_regime := columns_that_depend_on_k(sampler):
        processes, columns = (), {name: draws for name, draws in columns.items() if name not in by_regime}
    series, probabilities, durations, by_period, bands = first.series, {}, {}, {}, {}
    dated, precisions = precision([tally.stretches for tally in tallies]), {}
    ends = np.cumsum([0, *(process.size for process in processes)])
    for p, process in enumerate(processes):
        if (visits := np.sum([tally.expected_visits(p) for tally in tallies], axis=0)).any():
            probabilities[process.name] = visits / visits[0].sum()
            precisions[process.name] = Precision(*(figures[:, ends[p] : ends[p + 1]] for figures in dated))
        values = np.array([columns[name].ravel() for name in process.columns]).T
        if (spells := process.durations(values, QUANTILES)) is not None:
            durations[process.name] = spells
    if all(tally.latent.seen for tally in tallies):
        states = mean_and_sd([tally.latent for tally in tallies]).reshape(-1, len(series.y), 2)
        by_period = dict(zip(state_titles(sampler), states, strict=True))
        quantiles = quantiles_by_date([tally.latent for tally in tallies], QUANTILES).reshape(len(states), -1, 3)
        bands = dict(zip(by_period, quantiles, strict=True))
    for index, roles in first.roles.items():
        if moments := [
            tally.varying[index] for tally in tallies if index in tally.varying and tally.varying[index].seen
        ]:
            titles = [f"{role}[{sampler.processes[index].name}]" if role in by_period else role for role in roles]
            by_period |= zip(titles, mean_and_sd(moments).swapaxes(0, 1), strict=True)
            bands |= zip(titles, quantiles_by_date(moments, QUANTILES).swapaxes(0, 1), strict=True)
    fitted, filtered = Fitted(None, {}), None
    if all(tally.detailed for tally in tallies):
        gaps = [tally.missing for tally in tallies if tally.missing.seen]
        missing = mean_and_sd(gaps)[:, 0] if gaps else np.zeros(0)
        if isinstance(sampler, HasFit):
            size = sampler.processes[0].size
            shares = next(iter(probabilities.values()), np.full((1, size), 1 / size)).mean(axis=0)
            fitted = sampler.fitted(np.concatenate(list(par)), missing, shares)
        filtered = real_time(sampler, np.concatenate(list(par)), series.y_names)
    summary = Summary(
        parameters=dict(
            zip(columns, estimates(np.reshape([*columns.values()], (len(columns), *par.shape[:2]))), strict=True)
        ),
        probabilities=probabilities,
        durations=durations,
        forecasts=forecast_figures(forecast_draws(tallies, series)),
        by_period=by_period,
        bands=bands,
        likeliest_path=fitted.likeliest_path,
        densities=fitted.densities,
        labels=series.labels,
        stride=first.par.stride,
        constants=frozenset(constant_columns(sampler)),
        indicators=frozenset(indicator_columns(sampler)),
        real_time=filtered.probabilities if filtered else {},
        one_step=filtered.one_step if filtered else {},
        titles=series.titles(),
        original_forecasts=forecast_figures(original_draws(tallies, series)),
        precision=precisions,
        events=_events(tallies, sampler, probabilities),
        state_labels={process.name: process.labels for process in processes},
        axis_labels=axis_labels(sampler),
        dynamics={p.name: p.dynamics if p.size == 1 or has_events(p) else MIXTURE for p in processes},
        parameter_titles=sampler.parameter_titles(series.z_names),
        missing=_missing(tallies, sampler),
        nowcasts=nowcasts_of(tallies, series),
        growth=forecast_growth(tallies, series),
        parts=sampler.described_parts(),
        regressors=[each for each in sampler.regressors(series.z_names) if each.name in columns | by_period],
        roles={
            processes[p].name: {role: [sampler.dimensions.parameters[i] for i in own] for role, own in roles.items()}
            for p, roles in (sampler.roles if processes else {}).items()
        },
        link=observed.link if (observed := observed_of(sampler)) else "",
        identification=sampler.identification(np.concatenate(list(par)))
        if isinstance(sampler, HasIdentification)
        else None,
    )
    return summary, filtered


def _missing(tallies: Sequence[Tally], sampler: Sampler) -> dict[str, Floats]:
    moments, gaps = [tally.missing for tally in tallies], sampler.dimensions.missing
    if not all(each.seen for each in moments):
        return {}
    figures = np.full((*gaps.shape, 5), np.nan)
    quantiles = quantiles_by_date(moments, QUANTILES)
    figures[gaps] = np.hstack((mean_and_sd(moments), quantiles.round() if has_counts(sampler) else quantiles))
    return {name: figures[:, i] for i, name in enumerate(sampler.dimensions.series) if gaps[:, i].any()}


def state_titles(sampler: Sampler) -> list[str]:
    """Return the titles of the figures by date that come from the states."""
    return sampler.part_names if isinstance(sampler, HasParts) else sampler.dimensions.state_titles


def _events(tallies: Sequence[Tally], sampler: Sampler, probabilities: dict[str, Floats]) -> list[Event] | None:
    series, by_process = tallies[0].series, []
    for p, process in enumerate(sampler.processes):
        chains = [tally.event_draws[p] for tally in tallies if p in tally.event_draws and tally.event_draws[p].seen]
        if not (chains and process.name in probabilities):
            continue
        usual = usual_state(process)
        are_rare = usual is None or probabilities[process.name][:, usual].mean() > 0.5
        measures = sampler.event_measures(p)
        by_process.append(find_events(chains, process, measures, series.labels, len(series.y)) if are_rare else [])
    return [event for events in by_process for event in events] if by_process else None
