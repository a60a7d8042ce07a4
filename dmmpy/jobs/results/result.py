"""A finished run as Python holds it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dmmpy.arrays import Floats
from dmmpy.errors import suggestion
from dmmpy.jobs.results.finished_run import FinishedRun
from dmmpy.output.terminal import run_text
from dmmpy.schema import header_name

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(FinishedRun):
    """The outcome of `dmmpy.run`. Printing it gives the command's tables."""

    def __getitem__(self, parameter: str) -> Floats:
        """The draws of one column of `par`."""
        names = self.columns.get("par", []) if "par" in self.draws else []
        if parameter not in names:
            raise KeyError(f"no draws of '{parameter}' were kept. {suggestion(parameter, names) if names else ''}")
        return self.draws["par"][:, names.index(parameter)]

    def table(self, name: str = "parameters") -> "pandas.DataFrame":
        """The parameters, or a CSV file: forecasts, original, nowcasts, missing, states, regimes, events and so on."""
        from dmmpy.output.frames import summary_frame

        return summary_frame(self.summary, name)

    def plot(self, name: str = "series") -> "Figure":
        """Return a figure of the report: series, states, regimes, forecasts, responses, posteriors, traces..."""
        from dmmpy.jobs.results.plotting import figure_of

        return figure_of(self, name)

    def to_xarray(self) -> "xarray.DataTree":
        """The draws with named dimensions and dates, in ArviZ's groups."""
        from dmmpy.output.labelled import labelled
        from dmmpy.posterior.forecasting.real_time import pointwise_densities

        densities = None
        if self._job and "par" in self.draws:
            with self._job.opened() as (sampler, _):
                if not self._job.lacks_filter(sampler):
                    densities = pointwise_densities(sampler, self.draws["par"].reshape(self.chains, self.length, -1))
        return labelled(self.draws, self.dimensions, self.length, self.series, self.summary, densities)

    def text(self, full: bool = False) -> str:
        """Return the command's tables. Those of a large model are cut short, unless they are asked for in `full`."""
        lead = self._job.spec.report.lead if self._job else None
        return f"{self.title}\n\n{run_text(self.summary, self.series, lead and header_name(lead), full)}".rstrip()

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<dmmpy.Result {self.title}{'' if self.summary.converged else '; not converged'}>"

    def _repr_html_(self) -> str:
        from dmmpy.output.verdict import short_html

        return short_html(self.title, self.summary)
