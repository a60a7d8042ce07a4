"""What a regression's given priors are, one by one, and warnings of a default prior that shapes the result."""

from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.priors.families import InverseGamma, Normal
from dmmpy.priors.prior import Prior
from dmmpy.regression.model import KAPPA, ZETA, RegressionModel, ThetaLayout
from dmmpy.regression.priors.stability import largest_root

NEAR_THE_LIMIT, OFTEN = 0.99, 0.5  # a share of the radius; a share of the draws


def given_priors(model: RegressionModel, layout: ThetaLayout) -> list[tuple[Prior, str]]:
    """The marginal priors of the entries of B, beta and cov's diagonal that the model file gives, with their keys."""
    form, prior, found = model.form, model.prior, dict[Any, tuple[Prior, str]]()
    side = 1 if form.diagonal else form.ny
    for name, block in form.blocks.items():
        if name in model.scaled_to_data or model.scalars[KAPPA].is_free:
            continue
        for (_, i, j), place in np.ndenumerate(layout.places.B[:, :, block]):
            mean, variance = prior.mean.item(i, block.start + j), prior.variance.item(0, i, block.start + j)
            if prior.conjugate:
                variance *= prior.scale.item(i, i) / prior.wishart_dof
            found[place] = Normal(layout.names[place], mean, variance), f"prior.{name}"
    for (j, r), place in np.ndenumerate(layout.places.beta):
        if place >= 0 and "beta" not in model.scaled_to_data:
            arguments = prior.beta_mean.item(j, r), prior.beta_variance.item(j, r)
            found[place] = Normal(layout.names[place], *arguments), "prior.beta"
    if "cov" not in model.scaled_to_data and not model.scalars[ZETA].is_free:
        for (_, i), place in np.ndenumerate(np.diagonal(layout.places.cov, axis1=1, axis2=2)):
            arguments = float(prior.scale[i, i] * model.scalars[ZETA].low), prior.wishart_dof - side + 1
            found[place] = InverseGamma(layout.names[place], *arguments), "prior.cov"
    return list(found.values())


def default_prior_warnings(
    model: RegressionModel, layout: ThetaLayout, series: list[str], theta: Floats, periods: Floats
) -> list[str]:
    """Warn where a default prior binds.

    `periods` (draws, k) are those that each regime holds, at each row of `theta`.
    """
    found, prior, places = [], model.prior, layout.places
    if prior.stability.base.size:
        betas = np.where(places.beta >= 0, theta[:, places.beta], prior.beta_mean)
        draws = zip(theta[:, places.B], betas, strict=True)
        roots = np.array([[largest_root(prior.stability, B, beta) for B in regimes] for regimes, beta in draws])
        # A unit root that the data pin down lies well below the limit, and an empty regime seldom near it.
        if (roots > NEAR_THE_LIMIT).any(axis=1).mean() > OFTEN:
            found.append(
                f"The lags of a regime press against the default prior's limit on roots, {prior.stability.radius:.3g}. "
                "If explosive growth is real, give prior.coef.var, which lifts the limit."
            )
    if "cov" in model.scaled_to_data and "cov" in model.form.switches and model.size > 1:
        least = np.diag(prior.scale) / 2.0**prior.most_halvings
        squares = theta[:, np.diagonal(places.cov, axis1=1, axis2=2)] * periods[:, :, None]  # (draws, k, ny)
        held_up = ((squares < 3 * least) & (periods[:, :, None] > 2 * prior.wishart_dof)).any(axis=1).mean(axis=0)
        found += [
            f"A regime fits {name} almost exactly, as on repeated values, so the prior alone keeps its variance above "
            "zero. Try fewer regimes, or a common variance; or mark filled-in values as missing (dataset.missing)."
            for name, share in zip(series, held_up, strict=True)
            if share > OFTEN
        ]
    return found
