"""Whether a run can be trusted, and its table of parameters, as HTML."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from dmmpy.errors import counted, joined
from dmmpy.output.page import paragraph, table, warning
from dmmpy.output.tables import IN_FULL, main_parameters, parameter_rows
from dmmpy.output.wording import described, left_out, likeliest_count
from dmmpy.posterior.forecasting.real_time import coverage, pits
from dmmpy.posterior.summary import Summary

MOST_SERIES, MOST_IN_A_NOTEBOOK, MOST_IN_A_REPORT = 3, 12, 60
IN_A_REPORT = ("", "mean", "sd", "5%", "50%", "95%", "MC error", "R-hat", "ESS bulk", "ESS tail")
IN_A_NOTEBOOK = ("", "mean", "sd", "5%", "95%", "R-hat", "ESS bulk")
HOW_TO_READ = (
    "Each parameter lies between its 5% and 95% with probability 0.9. MC error is how far another seed might move the "
    "mean. R-hat should be under 1.01, and ESS, the independent draws that the run is worth, some hundreds."
)


def trust_html(summary: Summary) -> list[str]:
    if not summary.converged:
        verdict = "Not yet. The run has not shown that it converged, so every figure may be wrong."
    elif summary.warnings:
        verdict = f"With care. The run converged, and has {counted(len(summary.warnings), 'warning')}."
    else:
        verdict = "Yes, as far as its checks can tell: the run converged, and has no warning."
    sentences = [verdict, _mixing(summary), _coverage(summary), _modes(summary)]
    return [paragraph(" ".join(filter(None, sentences))), *map(warning, summary.warnings)]


def caution_html(summary: Summary) -> list[str]:
    """Return a line for the top of the page, if there is a reason to read on before trusting it."""
    if not summary.converged:
        return [
            warning("These figures may be wrong: the run has not shown that it converged. The page says more below.")
        ]
    if summary.warnings:
        return [warning(f"The run has {counted(len(summary.warnings), 'warning')}, which the page gives below.")]
    return []


def _mixing(summary: Summary) -> str:
    moving = summary.moving.values()
    sizes = [estimate.least_ess for estimate in moving]
    r_hats = [estimate.r_hat for estimate in moving]
    if not moving or not np.isfinite([*sizes, *r_hats]).all():
        return ""
    return f"Each parameter has at least {min(sizes):,.0f} effective draws, and an R-hat of at most {max(r_hats):.3f}."


def _coverage(summary: Summary) -> str:
    shares = {name: coverage(pit, 0.9) for name, pit in pits(summary.one_step).items()}
    held = joined([f"{share:.0%} of {name}" for name, share in shares.items()])
    if len(shares) > MOST_SERIES:
        held = f"{min(shares.values()):.0%} to {max(shares.values()):.0%} of each series"
    return f"The 90% bands of the one-step forecasts hold {held}." if shares else ""


def _modes(summary: Summary) -> str:
    if not summary.modes:
        return ""
    weights = joined([f"{mode.weight:.2f}" for mode in summary.modes])
    return f"The data have {len(summary.modes)} rival explanations, of weights {weights}, which all figures mix."


def parameters_html(summary: Summary, captions: Mapping[str, str]) -> list[str]:
    parts = []
    if summary.parameters:
        parameters = main_parameters(summary, MOST_IN_A_REPORT)
        captioned = dataclasses.replace(summary, parameters=parameters, parameter_titles=dict(captions))
        more = left_out(len(summary.parameters) - len(parameters), "parameters", IN_FULL)
        parts += [paragraph(HOW_TO_READ), table(_rows(captioned, IN_A_REPORT)), paragraph(more)]
    if summary.given_k:
        parts.append(paragraph(f"Given {counted(likeliest_count(summary), 'regime')}:"))
        parts.append(table(_rows(described(summary), IN_A_REPORT)))
    if summary.log_ml:
        value, error = summary.log_ml
        parts.append(paragraph(f"The log marginal likelihood is {value:.3f}, with a standard error of {error:.3f}."))
    return parts


def short_html(title: str, summary: Summary) -> str:
    """Return a short summary for a notebook."""
    header, *rows = _rows(summary, IN_A_NOTEBOOK)
    parts = [paragraph(title), *trust_html(summary)]
    if rows:
        parts.append(table([header, *rows[:MOST_IN_A_NOTEBOOK]]))
    if len(rows) > MOST_IN_A_NOTEBOOK:
        parts.append(paragraph(f"{len(rows) - MOST_IN_A_NOTEBOOK} more parameters are in .table()."))
    return "\n".join(parts)


def _rows(summary: Summary, columns: tuple[str, ...]) -> list[list[str]]:
    rows = parameter_rows(summary)
    places = [rows[0].index(column) for column in columns]
    return [[row[place] for place in places] for row in rows]
