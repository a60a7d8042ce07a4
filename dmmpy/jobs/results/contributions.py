"""The historical decomposition of a finished run."""

import math
from collections.abc import Sequence

import numpy as np

from dmmpy.ahead.history import affordable_draws, contributions, history_figures
from dmmpy.ahead.systems import states_by_regime
from dmmpy.arrays import Floats
from dmmpy.errors import InputError
from dmmpy.family import Past, Sampler
from dmmpy.jobs.results.finished_run import FinishedRun, job_of
from dmmpy.jobs.results.shocks import KINDS, Identified, chosen, chosen_shocks, identified
from dmmpy.output.history import COLUMNS, Contributions
from dmmpy.output.tidy import as_given
from dmmpy.output.units import Units
from dmmpy.regimes.processes import sizes_of
from dmmpy.sampling import stream
from dmmpy.spec.identification import BASELINE, OTHER

LEVELS = (0.05, 0.95)
MOST_ROWS = 5_000_000


def contributions_of(
    result: FinishedRun, shocks: Sequence[str] | None = None, series: Sequence[str] | None = None
) -> Contributions:
    """Return the contributions to these series. Shocks that were not asked for are summed as one."""
    names = result.series.y_names
    with job_of(result).opened() as (sampler, _), np.errstate(all="ignore"):
        states_by_regime(sampler.processes)  # which refuses too many
        shocks, series = chosen_shocks(shocks, sampler), chosen(series, names, "series")
        owners = [shock if shock in shocks else OTHER for shock in sampler.shocks]
        shocks = list(dict.fromkeys([*shocks, *owners]))
        if (rows := len(sampler.y) * len(series) * (len(shocks) + 1)) > MOST_ROWS:
            raise InputError(f"that makes {rows:,} rows, past the limit of {MOST_ROWS:,}. Give --series or --shock.")

        found = identified(result, sampler, KINDS, shocks)
        found = found.thinned(affordable_draws(_past(found.thinned(1)), found.draws["par"][0]))
        past, par, places = _past(found), found.draws["par"], list(map(names.index, series))
        regimes = found.draws.get("dis", np.ones(past.y.shape[:2])).astype(np.int64) - 1
        by_period = contributions(stream(0, "history"), found.sampler, past, par, found.rotations, regimes)
        groups = 1.0 * (np.array(owners)[:, None] == shocks)
        figures = history_figures((shares[:, places] for shares in by_period), past.y[:, :, places], groups, LEVELS)
    shocks = [*(f"{shock}_shock" if shock == BASELINE else shock for shock in shocks), BASELINE]
    return _described(result, figures, series, shocks)._replace(note=" ".join(found.notes), warnings=found.warnings)


def stored_contributions(result: FinishedRun, rows: list[dict[str, str]]) -> Contributions:
    """Return the history from the rows of NAME.history.csv."""
    series, shocks = (list(dict.fromkeys(row[column] for row in rows)) for column in COLUMNS[1:3])
    figures = np.array([[float(row[column]) for column in COLUMNS[3:]] for row in rows])
    return _described(
        result, figures.reshape(-1, len(series), len(shocks), 3), as_given(series, result.series.y_names), shocks
    )


def _described(result: FinishedRun, figures: Floats, series: list[str], shocks: list[str]) -> Contributions:
    with job_of(result).opened() as (sampler, _):
        titles = dict(zip(sampler.shocks, sampler.shock_titles(), strict=True))
    units, shocks = [Units.of(result.series, name) for name in series], as_given(shocks, titles)
    return Contributions(
        figures, result.series.labels, series, units, shocks, [titles.get(shock, shock) for shock in shocks], "", []
    )


def _past(found: Identified) -> Past:
    sampler: Sampler = found.sampler
    past = sampler.past(found.draws)
    if past is None or ("dis" not in found.draws and math.prod(sizes_of(sampler.processes)) > 1):
        kinds = ",".join(kind for kind in ("par", *KINDS) if sampler.dimensions.columns(kind))
        raise InputError(f"a history needs more draws than were kept. Run again with --write {kinds},csv.")
    return past
