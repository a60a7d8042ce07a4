"""A stationary autoregression.

ar[t] = ar1 ar[t-1] + ar2 ar[t-2] + ... + shock
"""

import functools

from dmmpy.components.defaults import Measured, SdPrior, Written, normal, uniform
from dmmpy.components.layout import Factor, Layout, Parameter
from dmmpy.spec.components import Components

SD = SdPrior(median=0.5, least=1e-4, width=1.25)


def add_autoregression(layout: Layout, components: Components) -> None:
    if not (ar := components.ar):
        return
    with layout.part("ar", "an autoregression", ar.optional):
        states = layout.add_lagged("ar", ar.order, stationary=True)
        layout.signal["ar"] = "an autoregression"
        layout.add_shocks(ar, "ar", ["ar"], "the autoregression's shock", SD)
        for lag, state in enumerate(states, 1):
            prior = functools.partial(_coefficient_prior, lag, ar.order)
            layout.add_parameter(f"ar{lag}", Parameter(f"the autoregression's coefficient of lag {lag}", prior))
            layout.set("F", "ar", state, 1.0, Factor(f"ar{lag}"))
    if ar.order > 1:
        layout.prior_notes["ar"] = "The coefficients are kept to those of a stationary autoregression."


def _coefficient_prior(lag: int, order: int, _: Measured) -> Written:
    return uniform(-1.0, 1.0) if order == 1 else normal(0.0, 1 / lag)
