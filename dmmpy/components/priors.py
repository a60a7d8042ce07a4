"""The priors of a component model as a model file would write them: the defaults, and the user's in their place.

An sd has a lognormal prior over several powers of ten, so that its part may be nearly absent. The sd of an event has a
lower bound, without which events could pass for ordinary shocks.
"""

import math
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.layout import RATIO, Layout
from dmmpy.components.scales import Scales, evident_effects
from dmmpy.data.series import Series
from dmmpy.errors import InputError, suggestion
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.priors import Distribution, FixedSection

Written = dict[str, Any]

GROSS = 30.0  # steps
# By role: the median and the lower bound in steps, and the sd of the logarithm.
SDS = {
    "noise_sd": (0.3, 1e-4, 1.5),
    "level_sd": (0.1, 1e-6, 2.0),
    "slope_sd": (0.01, 1e-8, 2.5),
    "seasonal_sd": (0.03, 1e-7, 2.0),
    "varying_sd": (0.05, 1e-7, 2.0),
    "cycle_sd": (0.5, 1e-4, 1.25),
    "ar_sd": (0.5, 1e-4, 1.25),
    "outlier_sd": (5.0, 2.5, 1.0),
    "gross_error_sd": (200.0, GROSS, 1.5),
    "level_break_sd": (3.0, 1.5, 0.8),
    "slope_break_sd": (0.7, 0.05, 1.25),
}
WIDTH_OF_EFFECTS, WIDTH_OF_DRIFT = 5.0, 2.0  # in spreads of y for one sd of the regressor; in steps
WIDTH_OF_EVIDENT_EFFECTS = 2.0
DOMAINS = {"cycle_period": (2.0, math.inf), "cycle_damping": (0.0, 1.0), RATIO: (0.0, math.inf)}


def priors_of(spec: ComponentsFile, layout: Layout, series: Series, scales: Scales) -> dict[str, Written]:
    """In the order of theta. States share one entry, with `each`, unless the user tells them apart."""
    _check_names(spec, layout)
    priors = {}
    for name, parameter in layout.parameters.items():
        keys, default = given_keys(spec, layout, name), _default(spec, layout, name, series, scales)
        laws = [_within_domain(spec.prior[key], key, parameter.role) if key else default for key in keys.values()]
        if parameter.each and len(set(keys.values())) == 1:
            priors[name] = laws[0] | {"each": parameter.each}
        else:
            priors |= dict(zip(keys, laws, strict=True))
    return priors


def given_keys(spec: ComponentsFile, layout: Layout, name: str) -> dict[str, str | None]:
    """By column of theta, the key of `prior` that holds for a parameter. `seasonal_sd` serves all seasonals."""
    wider = [name, "seasonal_sd"] if layout.parameters[name].role == "seasonal_sd" else [name]
    return {own: next((key for key in (own, *wider) if key in spec.prior), None) for own in layout.members(name)}


def _check_names(spec: ComponentsFile, layout: Layout) -> None:
    names = dict.fromkeys(member for name in layout.parameters for member in (name, *layout.members(name)))
    names |= dict.fromkeys(own.role for own in layout.parameters.values() if own.role == "seasonal_sd")
    for name, prior in spec.prior.items():
        if name not in names:
            raise InputError(f"these components have no parameter '{name}'. {suggestion(name, names)}", ("prior", name))
        if prior.each:
            raise InputError("the components say which parameters switch. Remove `each`.", ("prior", name, "each"))


def _within_domain(prior: FixedSection | Distribution, key: str, role: str) -> Written:
    """A law without bounds is cut off where the parameter ends, so a normal prior on an sd is half-normal."""
    low, high = (0.0, math.inf) if role in SDS else DOMAINS.get(role, (-math.inf, math.inf))
    ends = (prior.fixed, prior.fixed) if isinstance(prior, FixedSection) else prior.bounds
    if any(math.isfinite(end) and not low <= end <= high for end in ends) or (
        role == "cycle_damping" and ends[0] == high
    ):
        where = f"lies below {high:g}, and from {low:g} on" if high < math.inf else f"cannot be below {low:g}"
        raise InputError(f"{key} {where}. Keep its prior there.", ("prior", key))
    written = prior.plain(only_given=True)
    if isinstance(prior, Distribution) and (low, high) != (-math.inf, math.inf):
        written["bounds"] = [max(ends[0], low), min(ends[1], high)]
        try:
            type(prior).model_validate(written)
        except ValueError:
            message = f"the prior of {key} has no probability between {low:g} and {high:g}, where it lies. Move it."
            raise InputError(message, ("prior", key)) from None
    return written


def _default(spec: ComponentsFile, layout: Layout, name: str, series: Series, scales: Scales) -> Written:
    role, _, _, column = layout.parameters[name]
    z = series.z[: len(series.y), spec.dataset.z.index(column)] if column else np.ones(1)
    if role in SDS:
        median, least, width = SDS[role]
        unit = scales.step / (_size(z) or 1.0)
        least = max(least, scales.rounding / unit) if role == "noise_sd" else least
        if role in ("level_break_sd", "gross_error_sd" if "gross_error_sd" in layout.parameters else "outlier_sd"):
            width = max(width, math.log1p(scales.largest / (median * unit)) / 2)  # so that chains find a huge event
        return _lognormal(median * unit, width, least * unit)
    if role == "coefficient" and column:
        return _coefficient(spec, spec.dataset.z.index(column), series, scales)
    if role == "drift":
        return {"pdf": "NT", "mean": scales.growth, "sd": WIDTH_OF_DRIFT * scales.step}
    if role == RATIO:
        return _lognormal(4.0, 0.7, 2.0)
    if role == "cycle_damping":
        return {"pdf": "BE", "a": 4.0, "b": 1.5, "bounds": [0.0, 1.0]}
    if role == "cycle_period":
        given = spec.components.cycle.period if spec.components.cycle else None
        return {"pdf": "uniform", "bounds": list(given or (4.0, max(8.0, len(series.y) / 3)))}
    if "ar2" not in layout.parameters:
        return {"pdf": "uniform", "bounds": [-1.0, 1.0]}
    return {"pdf": "NT", "mean": 0.0, "sd": 1 / int(name.removeprefix("ar"))}


def _lognormal(median: float, width: float, least: float) -> Written:
    return {"pdf": "lognormal", "mean": math.log(median), "sd": width, "bounds": [least, math.inf]}


def _coefficient(spec: ComponentsFile, column: int, series: Series, scales: Scales) -> Written:
    """Beside a level or a constant, a regressor explains the spread of y. Without one it explains its size."""
    every = series.z[: len(series.y)]
    z = every[:, column]
    constant = (np.ptp(every, axis=0) == 0) & (every[0] != 0)
    has_origin = spec.components.level or spec.components.slope or constant.any()
    if np.ptp(z) == 0 and z[0] != 0:  # the intercept also makes up for the other regressors' means
        moving = every[:, np.ptp(every, axis=0) > 0]
        reach = math.hypot(1, *(moving.mean(axis=0) / moving.std(axis=0)))
        mean = 0.0 if spec.components.level or spec.components.slope else scales.centre
        return {
            "pdf": "NT",
            "mean": mean / float(z[0]),
            "sd": WIDTH_OF_EFFECTS * reach * scales.spread / abs(float(z[0])),
        }
    if has_origin:
        sd = WIDTH_OF_EFFECTS * scales.spread / (float(z.std()) or 1.0)
    else:
        sd = WIDTH_OF_EFFECTS * math.hypot(scales.centre, scales.spread) / (_size(z) or 1.0)
    # The spread is robust, so it ignores the few periods of a rare dummy. The prior must still reach its effect.
    shown = 0.0 if spec.dataset.is_first_edition else evident_effects(series.y[:, 0], every).least[column]
    return {"pdf": "NT", "mean": 0.0, "sd": max(sd, WIDTH_OF_EVIDENT_EFFECTS * float(shown))}


def _size(z: Floats) -> float:
    return math.sqrt(np.mean(z**2))
