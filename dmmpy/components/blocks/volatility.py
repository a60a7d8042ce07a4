"""The common volatility: in wild times one ratio multiplies every ordinary shock. `Layout.add_shocks` applies it."""

import math

from dmmpy.components.defaults import lognormal
from dmmpy.components.layout import RATIO, Layout, Parameter
from dmmpy.spec.components import Components


def add_common_volatility(layout: Layout, components: Components) -> None:
    if components.volatility:
        meaning = "the sd of every ordinary shock in wild times, over that in calm ones"
        layout.parameters[RATIO] = Parameter(meaning, lambda _: lognormal(4.0, 0.7, 2.0), domain=(0.0, math.inf))
