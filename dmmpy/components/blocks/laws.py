"""The parameters of what is not Gaussian, and its description for the sampler.

stochastic volatility:   sd[t] = sd exp(h[t] / 2),     h[t] = persistence h[t-1] + volatility_sd N(0, 1)
negative binomial:       variance = mean + mean^2 / dispersion
"""

import math
from collections.abc import Sequence

from dmmpy.components.dated import DatedFactor
from dmmpy.components.defaults import Measured, Written, lognormal
from dmmpy.components.layout import SD, STUDENT, Layout, Parameter, scale_of
from dmmpy.spec.components import Components
from dmmpy.spec.observations import DISPERSION
from dmmpy.statespace.laws import Laws, StochasticVolatility, StudentNoise

PERSISTENCE = {"pdf": "BE", "a": 20.0, "b": 1.5, "bounds": [-1.0, 1.0]}  # of Kim, Shephard and Chib (1998)
VOLATILITY_SD = lognormal(0.25, 0.8, 0.0)
DOF = {"pdf": "gamma", "shape": 2.0, "rate": 0.1, "bounds": [2.0, 200.0]}  # after Juárez and Steel (2010)
WIDTH_OF_DISPERSION = 2.5


def add_laws(layout: Layout, components: Components) -> None:
    for part in layout.stochastic:
        kept = Parameter(
            f"the share of the {part}'s log variance that lasts a period",
            lambda _: PERSISTENCE,
            domain=(-1.0, 1.0),
            excluded=(-1.0, 1.0),
        )
        layout.add_parameter(f"{part}_volatility_persistence", kept)
        step = Parameter(f"the sd of the change in the {part}'s log variance", lambda _: VOLATILITY_SD, domain=SD)
        layout.add_parameter(f"{part}_volatility_sd", step)
    if components.noise and components.noise.law == "student":
        layout.add_parameter(
            "noise_dof", Parameter("the degrees of freedom of the noise", lambda _: DOF, domain=SD, excluded=(0.0,))
        )
    if components.observations and components.observations.has_dispersion:
        meaning = "the dispersion: the larger it is, the nearer the counts are to Poisson"
        layout.add_parameter(DISPERSION, Parameter(meaning, _dispersion_prior, domain=SD, excluded=(0.0,)))


def _dispersion_prior(measured: Measured) -> Written:
    """At the median, the rate varies from period to period by about a step."""
    return lognormal(measured.scales.step**-2, WIDTH_OF_DISPERSION, 0.0)


def laws_of(layout: Layout, first_dated: int, centre: float) -> Laws:
    """The dated columns of z begin at `first_dated`. A simulation starts the level at `centre`."""
    theta = [member for name in layout.parameters for member in layout.members(name)]

    def columns(scale: DatedFactor) -> tuple[int, ...]:
        return tuple(first_dated + place for place, column in enumerate(layout.dated_columns) if scale in column)

    def places(names: Sequence[str], among: list[str]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(map(among.index, names)))

    volatilities, student = [], None
    for part, stationary in layout.stochastic.items():
        shocks = places([entry.column for entry in layout.entries if scale_of(part) in entry.dated], layout.shocks)
        own = places([f"{part}_{name}" for name in ("sd", "volatility_persistence", "volatility_sd")], theta)
        volatilities.append(
            StochasticVolatility(
                f"{part}_volatility", shocks, columns(scale_of(part)), places(stationary, layout.states), *own
            )
        )
    if columns(STUDENT):
        sds = places(layout.members("noise_sd"), theta)
        student = StudentNoise(layout.shocks.index("noise"), columns(STUDENT)[0], sds, theta.index("noise_dof"))
    has_level = "level" in layout.states and not layout.is_exact and math.isfinite(centre)
    return Laws(student=student, volatilities=tuple(volatilities), level=(0, centre) if has_level else None)
