"""The common volatility: in wild times one ratio multiplies every ordinary shock. `Layout.add_shocks` applies it."""

from dmmpy.components.defaults import lognormal
from dmmpy.components.layout import COMMON_VOLATILITY, RATIO, SD, Layout, Parameter
from dmmpy.spec.components import Components


def add_common_volatility(layout: Layout, components: Components) -> None:
    if not (volatility := components.volatility):
        return
    process = layout.add_process(volatility, COMMON_VOLATILITY)
    with layout.part("volatility", "a changing variance", volatility.optional):
        meaning = "the sd of every ordinary shock in wild times, over that in calm ones"
        layout.add_parameter(RATIO, Parameter(meaning, lambda _: lognormal(4.0, 0.7, 2.0), domain=SD))
        if process and layout.indicator:
            layout.optional_processes[process] = layout.indicator
