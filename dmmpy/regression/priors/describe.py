"""A regression's prior in words, with the defaults filled in."""

import numpy as np

from dmmpy.priors.families import Gamma, InverseGamma
from dmmpy.priors.prior import Prior
from dmmpy.regression.model import SUM_TIGHTNESS, TIGHTNESS, RegressionModel, ThetaLayout


def describe_prior(model: RegressionModel, series: list[str]) -> list[list[str]]:
    """Rows of (parameter, distribution). Each distribution holds for every regime."""
    prior, form, layout = model.prior, model.form, ThetaLayout(model.with_one_regime())
    names = dict(enumerate(layout.names)) | {int(places[0]): role for role, places in layout.roles.items()}
    kappa, zeta, *_, excess_dof = model.scalars
    hierarchical, rows = not kappa.low == kappa.high == zeta.low == zeta.high == 1, []
    if model.k_prior is not None:
        rows.append(["k", f"1 to {model.size}, with probabilities {' '.join(f'{p:.3g}' for p in model.k_prior)}"])
    for (i, j), place in sorted(np.ndenumerate(layout.places.B[0]), key=lambda cell: int(cell[1])):
        if prior.pull[0, j]:
            continue
        factors = " * kappa" if hierarchical and j == 0 else ""
        if prior.conjugate:
            factors += f" * cov[{i + 1},{i + 1}]"
        rows.append([names[int(place)], _normal(model, i, j, factors)])
    if model.is_minnesota:
        rows += _minnesota(model, series)
    if len(prior.weight) > 1:
        rows.append(["", f"Each regime has one of {len(prior.weight)} widths: 4 times the var, a quarter as likely."])
    if prior.stability.base.size:
        where = ", at the least-squares beta" if form.free_beta and not prior.stability.beta.size else ""
        rows.append(["", f"No regime's dynamics have a root above {prior.stability.radius:.4g} in modulus{where}."])
    for (j, r), place in np.ndenumerate(layout.places.beta):
        distribution = f"normal(mean {prior.beta_mean[j, r]:g}, var {prior.beta_variance[j, r]:g})"
        rows.append([f"beta[{j + 1},{r + 1}]", distribution if place >= 0 else f"fixed at {prior.beta_mean[j, r]:g}"])
    if form.diagonal:
        distribution = f"IG(s {{:g}}{' * zeta' * hierarchical}, nu {prior.wishart_dof:g})"
        rows += [[f"cov[{i},{i}]", distribution.format(s)] for i, s in enumerate(np.diag(prior.scale), 1)]
    else:
        scale = "; ".join(" ".join(f"{value:g}" for value in row) for row in prior.scale)
        rows.append(
            [
                "impact impact'" if form.structural else "cov",
                f"inverse Wishart(scale [{scale}], dof {prior.wishart_dof:g})",
            ]
        )
    if prior.most_halvings.any():
        most = ", ".join(map(str, prior.most_halvings))
        subject = "The prior" if form.structural else "Each regime"
        rows.append(["", f"{subject} halves a series' scale h times, with weight 2^-h, for h up to {most}."])
    if form.structural:
        rows.append(["impact", "any rotation is as likely"])
        rows.append(["variance", "a shock's inverse variances average 1 over the regimes, and are uniform given that"])
    if form.student:
        distribution = f"{prior.least_dof:g} + {excess_dof.describe()}"
        rows.append(["dof", f"fixed at {form.fixed_dof:g}" if form.fixed_dof else distribution])
    if hierarchical:
        rows += [[scalar.name, _hyperparameter(scalar)] for scalar in (kappa, zeta)]
    return rows


def _minnesota(model: RegressionModel, series: list[str]) -> list[list[str]]:
    prior, first = model.prior, model.form.blocks["coef"].start
    own, has_sums = np.diagonal(prior.centre()[:, first:]).round(12) + 0.0, prior.pull[1].any()
    rows = [["coef[l,i,j]", "normal(mean own[i] for the first own lag and else 0, sd tightness s[i] / (l s[j]))"]]
    rows += [
        ["", f"{name}: own {mean:g}, s {sd:.7g}"] for name, mean, sd in zip(series, own, prior.error_sd, strict=True)
    ]
    rows.append(["tightness", _hyperparameter(model.scalars[TIGHTNESS])])
    if has_sums:
        rows.append(
            ["", "The sum of series j's lags is seen at its mean, with sd sum_tightness s[i] / (own[j] first[j])."]
        )
        rows.append(["sum_tightness", _hyperparameter(model.scalars[SUM_TIGHTNESS])])
    return rows


def _hyperparameter(prior: Prior) -> str:
    if isinstance(prior, InverseGamma):  # in the model file's terms
        return f"1 / {Gamma(prior.name, prior.nu / 2, prior.s / 2).describe()}"
    return prior.describe() if prior.is_free else f"fixed at {prior.low:g}"


def _normal(model: RegressionModel, i: int, j: int, factors: str) -> str:
    prior, (least, most) = model.prior, model.prior.variance[[0, -1], i, j]
    variance = f"{least:g}" if least == most else f"{least:g} to {most:g}"
    distribution = f"normal(mean {prior.mean[i, j]:g}, var {variance}{factors})"
    if np.count_nonzero(prior.centring[j]) == 1:
        return distribution
    if j < model.form.intercept:
        return f"{distribution}, once the regressors are centred"
    return f"{distribution}, once the later regressors are made orthogonal to its own"
