"""A component model as the model file of a plugin would have it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dmmpy.components.blocks import layout_of
from dmmpy.components.dated import gaps_of
from dmmpy.components.defaults import Measured
from dmmpy.components.layout import Layout
from dmmpy.components.priors import priors_of
from dmmpy.components.scales import FEWEST_CHANGES, Scales, evident_effects, for_counts, scales_of
from dmmpy.components.start import examine_start
from dmmpy.data.series import Series
from dmmpy.data.time.elapsed import usual_gap
from dmmpy.errors import InputError
from dmmpy.regimes.codes import MOST_REGIMES
from dmmpy.spec.components import ComponentsFile
from dmmpy.statespace.building import count_law
from dmmpy.statespace.filters.structure import MATRICES
from dmmpy.statespace.laws import Laws

MOST_STATES = 500
USUAL_LARGEST = 3.0  # in steps: the largest change of a series without events
WIDTH_OF_START = 10.0  # in spreads of the series


class Expansion(NamedTuple):
    layout: Layout
    scales: Scales
    tree: dict[str, Any]  # the sections `ssm`, `prior`, `processes` and `observations`
    condition: int  # in place of the key of `dataset`


def expand(spec: ComponentsFile, series: Series) -> Expansion:
    """The default priors take their scale from this series."""
    layout = layout_of(spec, series)
    _check_size(layout)
    return expansion_of(spec, layout, series, measure(spec, series))


def expansion_of(spec: ComponentsFile, layout: Layout, series: Series, measured: Measured) -> Expansion:
    laws, scales = _laws(spec, series), measured.scales
    ssm: dict[str, Any] = {"nx": len(layout.states), "nu": len(layout.shocks), "states": layout.states}
    ssm["d"] = [2 if spec.components.slope else min(1, layout.nonstationary), layout.nonstationary]
    if layout.multipliers:
        ssm["multiply"] = {layout.states.index(name) + 1: column for name, column in layout.multipliers.items()}
    start = examine_start(layout, spec.dataset.z, with_all_z(layout, series), laws.pinning(series.y))
    sds = dict.fromkeys(start.wide, WIDTH_OF_START * scales.spread) | layout.start_sds
    starts: dict[str, dict[str, Any]] = {"start_sd": sds, "optional": layout.optional_states}
    for key, by_state in starts.items():
        if by_state:
            ssm[key] = {layout.states.index(state) + 1: given for state, given in by_state.items()}
    condition = spec.dataset.condition
    if layout.optional_states.keys() - sds.keys():  # with such a part and without, the same observations must count
        condition = max(condition, start.periods)
    processes = {name: _process_section(layout, name) for name in layout.processes}
    prior = priors_of(spec, layout, measured)
    tree: dict[str, Any] = {"ssm": ssm, "prior": prior, "processes": processes}
    if observations := spec.components.observations:
        tree["observations"] = observations.plain(only_given=True)
    return Expansion(layout, scales, tree, condition)


def with_all_z(layout: Layout, series: Series) -> Series:
    """Return the series with the holidays and the dated factors after the regressors."""
    gaps = gaps_of(series.times, len(series.z))
    holidays = [series.holidays.get(effect, 0 * gaps) for effect in layout.holidays]
    dated = [np.prod([factor.of_gaps(gaps) for factor in column], axis=0) for column in layout.dated_columns]
    return replace(series, z=np.column_stack((series.z, *holidays, *dated)))


def _laws(spec: ComponentsFile, series: Series) -> Laws:
    return Laws(count_law(spec.components.observations, series), series.sides)


def measure(spec: ComponentsFile, series: Series) -> Measured:
    """Counts are measured by their predictors. Bounds and holidays are left out, if enough remains."""
    laws = _laws(spec, series)
    y, z = laws.counts.predictors(series.y) if laws.counts else series.y, series.z[: len(series.y)]
    is_usual = ~np.any([np.zeros(len(series.z)), *series.holidays.values()], axis=0)[: len(y), None]
    is_usual &= True if series.sides is None else series.sides == 0
    if np.isfinite(y[is_usual]).sum() > FEWEST_CHANGES:
        y = np.where(is_usual, y, np.nan)
    gap = usual_gap(series.times) if series.times is not None and spec.dataset.is_irregular else 1.0
    seasons = [seasonal.period / gap for seasonal in spec.components.seasonal if seasonal.period >= 2 * gap]
    scales = scales_of(y[:, 0], z, seasons)._replace(gap=gap)
    if spec.dataset.z and not spec.dataset.is_first_edition:
        left = evident_effects(y[:, 0], z).largest_left
        if left < scales.largest / 2:  # a regressor's jump is no event, so the events' priors need not reach it
            scales = scales._replace(largest=left)
    if laws.counts:
        scales = for_counts(scales, series.y[:, 0], laws.counts)
    if spec.event_limit:
        limit = spec.event_limit * max(scales.largest, USUAL_LARGEST * scales.step)
        scales = scales._replace(widest_event=min(scales.widest_event, limit))
    return Measured(spec.dataset, replace(series, y=y), scales)


def _process_section(layout: Layout, name: str) -> dict[str, Any]:
    keys = layout.processes[name].keys.plain(only_given=True)
    keys.pop("optional", None)
    return keys | {"switches": [matrix for matrix in MATRICES if name in layout.switching(matrix)]}


def _check_size(layout: Layout) -> None:
    if len(layout.states) > MOST_STATES:
        message = f"they have {len(layout.states):,} states, past the limit of {MOST_STATES}. Use fewer harmonics."
        raise InputError(message, ("components",))
    if (regimes := np.prod([float(layout.size_of(name)) for name in layout.processes])) > MOST_REGIMES:
        message = f"their processes have {regimes:,.0f} regimes, past the limit of {MOST_REGIMES:,}. Use fewer."
        raise InputError(message, ("components",))
