"""`responses`: how each series answers to each shock."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmmpy.ahead.systems import states_by_regime
from dmmpy.errors import InputError
from dmmpy.jobs.job import Model, Overrides, PathLike
from dmmpy.jobs.results.finished_run import job_of
from dmmpy.jobs.results.impulses import HORIZON, impulses_of
from dmmpy.jobs.results.loading import finished, tell_warnings
from dmmpy.jobs.results.result import Result
from dmmpy.output.responses import Impulses, response_table, responses_text
from dmmpy.output.tidy import inert_csv
from dmmpy.store.publishing import write_views

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

LONGEST_HORIZON = 1000


@dataclasses.dataclass(frozen=True, repr=False)
class Responses:
    """The outcome of `dmmpy.responses`. Printing it gives the command's tables."""

    impulses: Impulses
    files: list[Path]

    def table(self) -> "pandas.DataFrame":
        """Return the table of NAME.responses.csv."""
        from dmmpy.output.frames import frame

        return frame(*response_table(self.impulses))

    def plot(self) -> "Figure":
        from dmmpy.output.figures.ahead import responses_chart
        from dmmpy.output.figures.layout import styled

        with styled():
            return responses_chart(self.impulses).figure

    def __repr__(self) -> str:
        return responses_text(self.impulses)


def responses(
    model: Model | Result,
    *,
    horizon: int = HORIZON,
    shocks: Sequence[str] | None = None,
    series: Sequence[str] | None = None,
    out: PathLike | None = None,
    overrides: Overrides = None,
    data: Any = None,
) -> Responses:
    """Impulse responses and variance shares from step 0 to `horizon`, of a result or of a model's runs in `out`.

    `shocks` and `series` choose some by name. It writes NAME.responses.csv there.
    For a result, it does so only if `out` is given.
    """
    if not 0 <= horizon <= LONGEST_HORIZON:
        raise InputError(f"--horizon takes 0 to {LONGEST_HORIZON:,}.")
    result, folder = finished(model, out, overrides, data, check=states_by_regime, kinds=["par"])
    impulses = impulses_of(result, horizon, shocks, series)
    tell_warnings(model, result, impulses.warnings)
    if not folder:
        return Responses(impulses, [])
    text = inert_csv(*response_table(impulses))
    return Responses(impulses, write_views(job_of(result).run_as(folder).results(), {"responses.csv": text}))
