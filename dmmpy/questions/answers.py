"""What the answers of `forecast` and `impact` share."""

from collections.abc import Mapping

from dmmpy.detection.findings import Finding, how_it_ended
from dmmpy.errors import InputError, suggestion
from dmmpy.output.tables import UNCONVERGED, in_lines
from dmmpy.posterior.forecasting.projection import Projection


def projections_in(findings: Mapping[str, Finding]) -> dict[str, Projection]:
    return {title: finding.projection for title, finding in findings.items() if finding.projection}


def chosen(findings: Mapping[str, Finding], series: str | None) -> tuple[str, Projection]:
    """Return a series by its title, or else the first."""
    projections = projections_in(findings)
    if (title := series or next(iter(projections), "")) not in projections:
        raise InputError(
            f"there are no forecasts of '{title}'. {suggestion(title, projections) if projections else ''}"
        )
    return title, projections[title]


def doubt_of(finding: Finding) -> str:
    """Return the remark in a series' row of a table."""
    if finding.error:
        return "FAILED"
    return "NOT CONVERGED" if finding.result and not finding.result.summary.converged else ""


def account_of(finding: Finding) -> str:
    """Say what the model found in a single series, and whether its run can be trusted."""
    if not (result := finding.result):
        return in_lines(finding.reason)
    ending = how_it_ended(result, finding.budget) if finding.reason else f"{result.title}."
    return in_lines(f"{finding.reason} {ending}".strip()) + f"\n\n{UNCONVERGED}" * (not result.summary.converged)
