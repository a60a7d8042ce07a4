"""`history`: what each shock has added to each series."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmmpy.ahead.systems import states_by_regime
from dmmpy.jobs.job import Model, Overrides, PathLike
from dmmpy.jobs.results.contributions import contributions_of
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.loading import finished, tell_warnings
from dmmpy.jobs.results.result import Result
from dmmpy.jobs.results.shocks import KINDS
from dmmpy.output.history import Contributions, history_table, history_text
from dmmpy.output.tidy import inert_csv
from dmmpy.store.draft import Content
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas

    from dmmpy.output.figures.layout import Panels


@dataclasses.dataclass(frozen=True, repr=False)
class History:
    """The outcome of `dmmpy.history`. Printing it gives the command's table."""

    contributions: Contributions
    files: list[Path]

    def table(self) -> "pandas.DataFrame":
        """Return the table of NAME.history.csv."""
        from dmmpy.output.frames import frame

        return frame(*history_table(self.contributions), self.contributions.labels)

    def plot(self) -> "Panels":
        from dmmpy.output.figures.ahead import history_chart
        from dmmpy.output.figures.layout import styled

        with styled():
            return history_chart(self.contributions).figure

    def __repr__(self) -> str:
        return history_text(self.contributions)


def history(
    model: Model | Result,
    *,
    shocks: Sequence[str] | None = None,
    series: Sequence[str] | None = None,
    out: PathLike | None = None,
    overrides: Overrides = None,
    data: Any = None,
) -> History:
    """The historical decomposition into shocks, of a result or of a model's runs in `out`.

    `shocks` and `series` choose some by name. It writes NAME.history.csv and NAME.history.png there.
    For a result, it does so only if `out` is given.
    """
    result, folder = finished(model, out, overrides, data, check=states_by_regime, kinds=["par", *KINDS])
    found = History(contributions_of(result, shocks, series), [])
    tell_warnings(model, result, found.contributions.warnings)
    if not folder:
        return found
    table = inert_csv(*history_table(found.contributions))
    contents: dict[str, Content] = {"history.csv": table, "history.png": found.plot().image()}
    return dataclasses.replace(found, files=write_views(job_of(result).run_as(folder).results(), contents))
