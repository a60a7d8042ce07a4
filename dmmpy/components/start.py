"""Whether the data can pin down a flat start of the level, the slope, the seasonals and the varying coefficients."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags
from dmmpy.components.design import ComponentDesign
from dmmpy.components.layout import Layout
from dmmpy.data.series import Series
from dmmpy.errors import InputError, counted, listed
from dmmpy.statespace.design.diffuse_start import WEAK, DiffuseStart, diffuse_start_of

KEY = ("components",)


class FlatStart(NamedTuple):
    wide: list[str]  # the states that need a wide normal start instead: a season's, if the data do not pin it down
    periods: int  # that it takes to pin the others down


def examine_start(layout: Layout, regressors: list[str], series: Series, pins: Flags) -> FlatStart:
    """Only the values that `pins` marks can pin a start down."""
    states = [state for state in layout.states[: layout.nonstationary] if state not in layout.start_sds]
    seen = int(np.isfinite(series.y).sum())
    if not (states and seen):
        return FlatStart([], len(states))
    if seen <= len(states):
        raise InputError(
            f"these components take {counted(len(states), 'observation')} to start, and the series has {seen}. "
            "Give more data, or use fewer parts or harmonics.",
            KEY,
        )
    series = replace(series, y=np.where(pins, series.y, np.nan))
    found, flat = _diffuse_start(layout, states, regressors, series), states
    if layout.may_start_wide and (found.weakest < WEAK or found.unidentified.any()):
        flat = [state for state in states if state not in layout.may_start_wide]
        found = _diffuse_start(layout, flat, regressors, series)
    if found.unidentified.any() and pins.sum() > len(flat):  # or else the sampler says what zeros and bounds lack
        parts = list(dict.fromkeys(state.partition("_lag")[0] for state in np.compress(found.unidentified, flat)))
        raise InputError(
            f"the data cannot tell where these start: {listed(parts)}. Either some season is never observed, or a "
            "varying regressor is zero or repeats another part. Use `harmonics`, or remove the regressor.",
            KEY,
        )
    return FlatStart([state for state in states if state not in flat], max(found.periods, default=-1) + 1)


def _diffuse_start(layout: Layout, states: list[str], regressors: list[str], series: Series) -> DiffuseStart:
    """Examine the diffuse start of these states, among which no entry of H or F has a parameter."""
    design = ComponentDesign(layout, regressors)
    design.write(np.full(len(design.columns), np.nan), values := np.zeros(len(design.products)))
    return diffuse_start_of(design.structure, values, [*map(layout.states.index, states)], series.y, series.z)
