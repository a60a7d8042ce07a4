"""A stationary autoregression, about zero or about a mean that switches (Hamilton 1989).

ar[t] = mean[S[t]] + d[t],     d[t] = ar1 d[t-1] + ar2 d[t-2] + ... + shock

With the order 0, d[t] is the shock alone.
"""

import functools

import numpy as np
from scipy.special import ndtri

from dmmpy.components.defaults import Measured, SdPrior, Written, normal, uniform
from dmmpy.components.layout import Decaying, Entry, Factor, Layout, Parameter
from dmmpy.spec.components import Components
from dmmpy.statespace.filters.decays import SHRINKING

SD = SdPrior(median=0.5, least=1e-4, width=1.25, power=0.5)
RATE = Factor("ar1", wave="rate")


def add_autoregression(layout: Layout, components: Components) -> None:
    if not (ar := components.ar):
        return
    with layout.part("ar", "an autoregression", ar.optional):
        states = layout.add_lagged("ar", max(1, ar.order), stationary=True)
        layout.signal["ar"] = "an autoregression"
        layout.add_shocks(ar, "ar", ["ar"], "the autoregression's shock", SD, rate=RATE)
        if process := layout.add_process(ar.mean, "mean"):
            _add_mean(layout, process, is_centred=not (components.level or "const" in components.regression))
        if layout.is_irregular:
            _add_fading(layout)
            return
        for lag, state in enumerate(states[: ar.order], 1):
            prior = functools.partial(_coefficient_prior, lag, ar.order)
            layout.add_parameter(f"ar{lag}", Parameter(f"the autoregression's coefficient of lag {lag}", prior))
            layout.set("F", "ar", state, 1.0, Factor(f"ar{lag}"))
    if ar.order > 1:
        layout.prior_notes["ar"] = "The coefficients are kept to those of a stationary autoregression."


def _add_mean(layout: Layout, process: str, is_centred: bool) -> None:
    """States that the process tells apart run from low to high, each about the quantile of its share of the periods."""
    built = layout.processes[process].keys.process("", (), "")
    shares = built.prior_shares()
    is_alike = len(built.swappable) == built.size or built.has_breaks
    scores = np.zeros(built.size) if is_alike else ndtri(np.clip(np.cumsum(shares) - shares / 2, 0.01, 0.99))

    def priors(measured: Measured) -> list[Written]:
        centre, spread = measured.scales.centre * is_centred, measured.scales.spread
        return [normal(centre + score * spread, (2.0 if is_alike else 1.0) * spread) for score in scores.tolist()]

    layout.add_states("ar_mean", ["ar_mean"], seen=["ar_mean"], stationary=True)
    layout.sums["ar"] += layout.sums.pop("ar_mean")
    layout.add_parameter("ar_mean", Parameter("the autoregression's mean", priors, process))
    layout.entries += [
        Entry("a", "ar_mean", "", 1.0, (mean, *layout.presence), when) for when, mean in layout.by_state("ar_mean")
    ]


def _add_fading(layout: Layout) -> None:
    """Over a gap the coefficient is ar1^gap, which by default is uniform at the usual gap."""

    def prior(measured: Measured) -> Written:
        return {"pdf": "BE", "a": measured.scales.gap / layout.pace, "b": 1.0, "bounds": [0.0, 1.0]}

    meaning = f"the share of the autoregression that is left after a time of {layout.pace:.3g}"
    layout.add_parameter("ar1", Parameter(meaning, prior, domain=(0.0, 1.0), excluded=(0.0, 1.0)))
    layout.set("F", "ar", "ar", 1.0, Factor("ar1"), decay=Decaying(SHRINKING, RATE))


def _coefficient_prior(lag: int, order: int, _: Measured) -> Written:
    return uniform(-1.0, 1.0) if order == 1 else normal(0.0, 1 / lag)
