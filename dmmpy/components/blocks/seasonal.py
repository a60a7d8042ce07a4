"""Seasonal patterns, as dummies or as waves. No frequency may belong to two of them.

dummies:   seasonal[t] = -(seasonal[t-1] + ... + seasonal[t-period+1]) + shock
waves:     (cos, sin)[t] = (cos, sin)[t-1], turned by 2 pi j / period, + shocks,     for each harmonic j
"""

import math
from fractions import Fraction

from dmmpy.components.defaults import SdPrior
from dmmpy.components.layout import Layout
from dmmpy.errors import InputError
from dmmpy.spec.components import Components, Seasonal

SD, FAMILY = SdPrior(median=0.03, least=1e-7, width=2.0), "seasonal_sd"


def add_seasonals(layout: Layout, components: Components) -> None:
    seasonals, taken = components.seasonal, set[Fraction]()  # frequencies, in cycles a period
    if not seasonals:
        return
    names = [f"seasonal{place + 1}" for place in range(len(seasonals))] if len(seasonals) > 1 else ["seasonal"]
    # Dummies hold all their frequencies, so they come first, and waves take what is left.
    for name, seasonal in sorted(zip(names, seasonals, strict=True), key=lambda named: bool(named[1].harmonics)):
        (_add_waves if seasonal.harmonics else _add_dummies)(layout, name, seasonal, taken)
    layout.sums["seasonal"] = [state for name in names for state in layout.sums[name]]
    layout.signal["seasonal"] = "a seasonal pattern"


def _add_dummies(layout: Layout, name: str, seasonal: Seasonal, taken: set[Fraction]) -> None:
    period = int(seasonal.period)
    frequencies = {Fraction(j, period) for j in range(1, period // 2 + 1)}
    if frequencies & taken:
        raise _repeats_another(seasonal)
    taken |= frequencies
    for state in layout.add_lagged(name, period - 1):
        layout.set("F", name, state, -1.0)
    layout.add_shocks(seasonal, name, [name], f"the sum of {period} seasonal effects in a row", SD, FAMILY)


def _add_waves(layout: Layout, name: str, seasonal: Seasonal, taken: set[Fraction]) -> None:
    """Half a turn needs only one state."""
    states, seen = [], []
    for j in range(1, (seasonal.harmonics or 0) + 1):
        if (frequency := j / Fraction(str(seasonal.period))) in taken:
            continue
        taken.add(frequency)
        first, second = f"{name}_cos{j}", f"{name}_sin{j}"
        cos, sin = (round(wave(2 * math.pi * frequency), 15) for wave in (math.cos, math.sin))
        layout.set("F", first, first, cos)
        if sin:
            layout.set("F", first, second, sin)
            layout.set("F", second, first, -sin)
            layout.set("F", second, second, cos)
        states += [first, second] if sin else [first]
        seen.append(first)
    if not states:
        raise _repeats_another(seasonal)
    layout.add_states(name, states, seen)
    layout.waves += states
    layout.add_shocks(seasonal, name, states, f"the change in each wave of period {seasonal.period:g}", SD, FAMILY)


def _repeats_another(seasonal: Seasonal) -> InputError:
    return InputError(
        f"the seasonal of period {seasonal.period:g} repeats waves that another has, so the data cannot tell them "
        "apart. Remove it, or give the longer one `harmonics`.",
        ("components", "seasonal"),
    )
