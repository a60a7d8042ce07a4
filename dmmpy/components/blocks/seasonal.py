"""Seasonal patterns, as dummies or as waves. No frequency may belong to two of them.

dummies:   seasonal[t] = -(seasonal[t-1] + ... + seasonal[t-period+1]) + shock
waves:     (cos, sin)[t] = (cos, sin)[t-1], turned by 2 pi j / period, + shocks,     for each harmonic j
"""

import math
from fractions import Fraction

from dmmpy.components.dated import turning
from dmmpy.components.defaults import Measured, SdPrior, Written, lognormal
from dmmpy.components.layout import Layout
from dmmpy.errors import InputError
from dmmpy.spec.components import Components, Seasonal

SD, FAMILY = SdPrior(median=0.03, least=1e-7, width=2.0, power=0.5), "seasonal_sd"
START_SD = SdPrior(median=1.0, least=1e-3, width=1.25)


def add_seasonals(layout: Layout, components: Components) -> None:
    seasonals, taken = components.seasonal, set[Fraction]()  # frequencies, in cycles a period
    if not seasonals:
        return
    names = [f"seasonal{place + 1}" for place in range(len(seasonals))] if len(seasonals) > 1 else ["seasonal"]
    # Dummies hold all their frequencies, so they come first, and waves take what is left.
    for name, seasonal in sorted(zip(names, seasonals, strict=True), key=lambda named: bool(named[1].harmonics)):
        with layout.part(name, f"a season of {seasonal.period:g}", seasonal.optional):
            states = (_add_waves if seasonal.harmonics else _add_dummies)(layout, name, seasonal, taken)
            layout.seasonal_states += states
            if layout.starts_normal(seasonal):
                layout.start_normal(name, states, "the seasonal's states at the start", _start_prior)
            elif seasonal.harmonics or not layout.is_exact:
                layout.may_start_wide += states
    layout.sums["seasonal"] = [state for name in names for state in layout.sums[name]]
    layout.seasonal_parts = names
    layout.signal["seasonal"] = "a seasonal pattern"


def _start_prior(measured: Measured) -> Written:
    """A season may be smaller than a step, or make up the whole spread of the series."""
    step, spread = measured.scales.step, measured.scales.spread
    return lognormal(step * START_SD.median, max(START_SD.width, math.log(spread / step) / 2), step * START_SD.least)


def _add_dummies(layout: Layout, name: str, seasonal: Seasonal, taken: set[Fraction]) -> list[str]:
    period = int(seasonal.period)
    frequencies = {Fraction(j, period) for j in range(1, period // 2 + 1)}
    if frequencies & taken:
        raise _repeats_another(seasonal)
    taken |= frequencies
    states = layout.add_lagged(name, period - 1)
    for state in states:
        layout.set("F", name, state, -1.0)
    layout.add_shocks(seasonal, name, [name], f"the sum of {period} seasonal effects in a row", SD, FAMILY)
    return states


def _add_waves(layout: Layout, name: str, seasonal: Seasonal, taken: set[Fraction]) -> list[str]:
    """Half a turn needs only one state."""
    states, seen = list[str](), list[str]()
    for j in range(1, (seasonal.harmonics or 0) + 1):
        if (frequency := j / Fraction(str(seasonal.period))) in taken:
            continue
        taken.add(frequency)
        first, second = f"{name}_cos{j}", f"{name}_sin{j}"
        cos, sin = (
            1.0 if layout.is_irregular else round(wave(2 * math.pi * frequency), 15) for wave in (math.cos, math.sin)
        )
        dated_cos, dated_sin = (layout.in_time(turning(wave, seasonal.period, j)) for wave in ("cos", "sin"))
        layout.set("F", first, first, cos, dated=dated_cos)
        if sin:
            layout.set("F", first, second, sin, dated=dated_sin)
            layout.set("F", second, first, -sin, dated=dated_sin)
            layout.set("F", second, second, cos, dated=dated_cos)
        pair = (first, second) if sin else (first,)
        layout.frequencies[pair] = float(frequency)
        states += pair
        seen.append(first)
    if not states:
        raise _repeats_another(seasonal)
    layout.add_states(name, states, seen)
    layout.add_shocks(seasonal, name, states, f"the change in each wave of period {seasonal.period:g}", SD, FAMILY)
    return states


def _repeats_another(seasonal: Seasonal) -> InputError:
    return InputError(
        f"the seasonal of period {seasonal.period:g} repeats waves that another has, so the data cannot tell them "
        "apart. Remove it, or give the longer one `harmonics`.",
        ("components", "seasonal"),
    )
