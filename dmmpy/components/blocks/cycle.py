"""A damped cycle: a pair of states that turns by w = 2 pi / period, and shrinks.

cycle[t]     = damping ( cos w cycle[t-1] + sin w companion[t-1]) + shock
companion[t] = damping (-sin w cycle[t-1] + cos w companion[t-1]) + shock
"""

import math

from dmmpy.components.defaults import Measured, SdPrior, Written, uniform
from dmmpy.components.layout import Decaying, Factor, Layout, Parameter
from dmmpy.spec.components import Components, Cycle
from dmmpy.statespace.filters.decays import COSINE, MINUS_SINE, SINE

SD = SdPrior(median=0.5, least=1e-4, width=1.25, power=0.5)
RATE, ANGLE = Factor("cycle_damping", wave="rate"), Factor("cycle_period", wave="angle")


def add_cycle(layout: Layout, components: Components) -> None:
    if cycle := components.cycle:
        with layout.part("cycle", "a cycle", cycle.optional):
            _add(layout, cycle)


def _add(layout: Layout, cycle: Cycle) -> None:
    def period_prior(measured: Measured) -> Written:
        gap = measured.scales.gap
        return uniform(*cycle.period or (4.0 * gap, gap * max(8.0, len(measured.series.y) / 3)))

    def damping_prior(measured: Measured) -> Written:
        return {"pdf": "BE", "a": 4.0 * measured.scales.gap / layout.pace, "b": 1.5, "bounds": [0.0, 1.0]}

    first, second = states = ["cycle", "cycle_companion"]
    layout.add_states("cycle", states, seen=[first], stationary=True)
    layout.signal["cycle"] = "a damped cycle"
    layout.add_shocks(cycle, "cycle", states, "the cycle's shock", SD, rate=RATE)
    length, left = "the length of the cycle, in periods", "the share of the cycle's swing that is left a period later"
    layout.add_parameter(
        "cycle_period",
        Parameter(length, period_prior, domain=(0.0 if layout.is_irregular else 2.0, math.inf), is_range_given=True),
    )
    layout.add_parameter("cycle_damping", Parameter(left, damping_prior, domain=(0.0, 1.0), excluded=(1.0,)))
    damping, cos, sin = Factor("cycle_damping"), Factor("cycle_period", wave="cos"), Factor("cycle_period", wave="sin")
    for row, column, sign, wave, shape in (
        (first, first, 1.0, cos, COSINE),
        (first, second, 1.0, sin, SINE),
        (second, first, -1.0, sin, MINUS_SINE),
        (second, second, 1.0, cos, COSINE),
    ):
        layout.set(
            "F", row, column, sign, damping, wave, decay=Decaying(shape, RATE, ANGLE) if layout.is_irregular else None
        )
