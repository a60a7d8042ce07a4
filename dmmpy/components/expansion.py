"""A component model as the model file of a plugin would have it."""

from typing import Any, NamedTuple

import numpy as np

from dmmpy.components.blocks import layout_of
from dmmpy.components.defaults import Measured
from dmmpy.components.layout import Layout
from dmmpy.components.priors import priors_of
from dmmpy.components.scales import Scales, evident_effects, scales_of
from dmmpy.components.start import examine_start
from dmmpy.data.series import Series
from dmmpy.errors import InputError
from dmmpy.regimes.codes import MOST_REGIMES
from dmmpy.spec.components import ComponentsFile
from dmmpy.statespace.filters.structure import MATRICES

MOST_STATES = 500
WIDTH_OF_START = 10.0  # in spreads of the series


class Expansion(NamedTuple):
    layout: Layout
    scales: Scales
    tree: dict[str, Any]  # the sections `ssm`, `prior` and `processes`
    condition: int  # in place of the key of `dataset`


def expand(spec: ComponentsFile, series: Series) -> Expansion:
    """The default priors take their scale from this series."""
    layout = layout_of(spec.components)
    _check_size(layout)
    seasons = [seasonal.period for seasonal in spec.components.seasonal]
    scales = scales_of(series.y[:, 0], series.z[: len(series.y)], seasons)
    if spec.dataset.z and not spec.dataset.is_first_edition:
        left = evident_effects(series.y[:, 0], series.z[: len(series.y)]).largest_left
        if left < scales.largest / 2:  # a regressor's jump is no event, so the events' priors need not reach it
            scales = scales._replace(largest=left)
    ssm: dict[str, Any] = {"nx": len(layout.states), "nu": len(layout.shocks), "states": layout.states}
    ssm["d"] = [2 if spec.components.slope else min(1, layout.nonstationary), layout.nonstationary]
    if layout.multipliers:
        ssm["multiply"] = {layout.states.index(name) + 1: column for name, column in layout.multipliers.items()}
    start = examine_start(layout, spec.dataset.z, series)
    sds = dict.fromkeys(start.wide, WIDTH_OF_START * scales.spread) | layout.start_sds
    starts: dict[str, dict[str, Any]] = {"start_sd": sds, "optional": layout.optional_states}
    for key, by_state in starts.items():
        if by_state:
            ssm[key] = {layout.states.index(state) + 1: given for state, given in by_state.items()}
    condition = spec.dataset.condition
    if layout.optional_states.keys() - sds.keys():  # with such a part and without, the same observations must count
        condition = max(condition, start.periods)
    processes = {name: _process_section(layout, name) for name in layout.processes}
    prior = priors_of(spec, layout, Measured(spec.dataset, series, scales))
    return Expansion(layout, scales, {"ssm": ssm, "prior": prior, "processes": processes}, condition)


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
