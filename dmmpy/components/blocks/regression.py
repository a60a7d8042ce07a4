"""The effects of regressors. A constant coefficient is a parameter, and one that varies is a random walk.

y[t] = ... + b[t] z[t],     b[t] = b[t-1] + shock
"""

import functools
import math

import numpy as np

from dmmpy.components.defaults import Measured, SdPrior, Written, normal, root_mean_square
from dmmpy.components.layout import SERIES, Factor, Layout, Parameter
from dmmpy.components.scales import evident_effects
from dmmpy.schema import header_name
from dmmpy.spec.components import Components
from dmmpy.spec.observations import DISPERSION

WIDTH_OF_EFFECTS = 5.0  # in spreads of y, for one sd of the regressor
WIDTH_OF_EVIDENT_EFFECTS = 2.0
# A regressor of such a name, or of a block's, would be taken for something else in the results.
RESERVED = {"outlier", "gross_error", "drift", "variance", "adjusted", "signal", *Components.model_fields} - {
    "holidays",
    "observations",
}


def add_regression(layout: Layout, components: Components) -> None:
    reserved = RESERVED | {*["holidays"] * bool(components.holidays), *[DISPERSION] * bool(components.observations)}
    for column, regressor in components.regression.items():
        name = header_name(column)
        if (
            name in reserved
            or name.endswith(("_sd", "]"))
            or name.rstrip("0123456789") in ("ar", "seasonal")
            or (name == "ar_mean" and components.ar and components.ar.mean)
        ):
            name = f"{name}_coefficient"
        layout.coefficients[column] = name
        with layout.part(name, f"an effect of {column}", regressor.optional):
            if regressor.varies:
                layout.add_states(name, [name], seen=[name])
                layout.multipliers[name] = column
                layout.set("F", name, name)
                default = SdPrior(median=0.05, least=1e-7, width=2.0, per=column, power=0.5)
                layout.add_shocks(regressor, name, [name], f"the change in the effect of {column}", default)
            else:
                prior = functools.partial(_coefficient_prior, column, "level" in layout.sums)
                layout.add_parameter(name, Parameter(f"the effect of one unit of {column}", prior, role="coefficient"))
                layout.set("c", SERIES, column, 1.0, Factor(name), *layout.presence)


def _coefficient_prior(column: str, has_level: bool, measured: Measured) -> Written:
    """Return a coefficient's default prior.

    Beside a level or a constant, a regressor explains the spread of y. Without one it explains its size.
    """
    dataset, series, scales = measured
    every, z = series.z[: len(series.y)], measured.regressor(column)
    if np.ptp(z) == 0 and z[0] != 0:  # the intercept also makes up for the other regressors' means
        moving = every[:, np.ptp(every, axis=0) > 0]
        reach = math.hypot(1, *(moving.mean(axis=0) / moving.std(axis=0)))
        mean = 0.0 if has_level else scales.centre
        return normal(mean / float(z[0]), WIDTH_OF_EFFECTS * reach * scales.spread / abs(float(z[0])))
    if has_level or ((np.ptp(every, axis=0) == 0) & (every[0] != 0)).any():
        sd = WIDTH_OF_EFFECTS * scales.spread / (float(z.std()) or 1.0)
    else:
        sd = WIDTH_OF_EFFECTS * math.hypot(scales.centre, scales.spread) / (root_mean_square(z) or 1.0)
    # The spread is robust, so it ignores the few periods of a rare dummy. The prior must still reach its effect.
    shown = 0.0 if dataset.is_first_edition else evident_effects(series.y[:, 0], every).least[dataset.z.index(column)]
    return normal(0.0, max(sd, WIDTH_OF_EVIDENT_EFFECTS * float(shown)))
