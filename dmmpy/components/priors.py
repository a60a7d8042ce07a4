"""The priors of a component model as a model file would write them: the defaults, and the user's in their place."""

import math

from dmmpy.components.defaults import Measured, Written
from dmmpy.components.layout import Layout, Parameter
from dmmpy.errors import InputError, suggestion
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.priors import Distribution, FixedSection


def priors_of(spec: ComponentsFile, layout: Layout, measured: Measured) -> dict[str, Written]:
    """Return the priors in the order of theta.

    States share one entry, with `each`, unless the user tells them apart.
    """
    _check_names(spec, layout)
    priors = {}
    for name, parameter in layout.parameters.items():
        keys, default = given_keys(spec, layout, name), parameter.default(measured)
        distributions = [
            _within_domain(spec.prior[key], key, parameter) if key else own
            for key, own in zip(
                keys.values(), default if isinstance(default, list) else [default] * len(keys), strict=True
            )
        ]
        if parameter.each and len(set(keys.values())) == 1 and distributions.count(distributions[0]) == len(keys):
            priors[name] = distributions[0] | {"each": parameter.each}
        else:
            priors |= dict(zip(keys, distributions, strict=True))
    return priors


def given_keys(spec: ComponentsFile, layout: Layout, name: str) -> dict[str, str | None]:
    """Return the key of `prior` that holds for each column of a parameter. `seasonal_sd` serves all seasonals."""
    wider = name, layout.parameters[name].family or name
    return {
        column: next((key for key in (column, *wider) if key in spec.prior), None) for column in layout.members(name)
    }


def prior_keys(layout: Layout) -> list[str]:
    """Return the keys that `prior` may have."""
    names = [member for name in layout.parameters for member in (name, *layout.members(name))]
    return list(
        dict.fromkeys(names + [parameter.family for parameter in layout.parameters.values() if parameter.family])
    )


def _check_names(spec: ComponentsFile, layout: Layout) -> None:
    names = prior_keys(layout)
    for name, prior in spec.prior.items():
        if name not in names:
            raise InputError(f"these components have no parameter '{name}'. {suggestion(name, names)}", ("prior", name))
        if prior.each:
            raise InputError("the components say which parameters switch. Remove `each`.", ("prior", name, "each"))


def _within_domain(prior: FixedSection | Distribution, key: str, parameter: Parameter) -> Written:
    """A distribution without bounds is cut off where the parameter ends, so a normal prior on an sd is half-normal."""
    is_binary = prior.fixed in (0, 1) if isinstance(prior, FixedSection) else prior.pdf == "bernoulli"
    if parameter.role == "indicator" and not is_binary:
        raise InputError(f"{key} is 0 or 1. Fix it at one of them, or give `optional` a probability.", ("prior", key))
    low, high = parameter.domain
    ends = (prior.fixed, prior.fixed) if isinstance(prior, FixedSection) else prior.bounds
    is_outside = any(math.isfinite(end) and not low <= end <= high for end in ends)
    if low in parameter.excluded and ends[1] == low:
        raise InputError(f"{key} lies above {low:g}. Keep its prior there.", ("prior", key))
    if is_outside or (high in parameter.excluded and ends[0] == high):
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
