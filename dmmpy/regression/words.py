"""A switching regression in words: its equation, and what each parameter is."""

import re

import numpy as np

from dmmpy.errors import counted, joined
from dmmpy.family import Regressor
from dmmpy.regression.model import RegressionModel, ThetaLayout

SWITCHING = {
    "intercept": "the intercept",
    "coef": "the coefficients of the lags",
    "exog": "the effects of the regressors",
    "alpha": "the speed of error correction",
    "cov": "the variance of the errors",
}


def in_words(model: RegressionModel, series: list[str], z: list[str]) -> str:
    form, terms = model.form, []
    if form.lags:
        terms.append(counted(form.lags, "lag"))
    if z:
        terms.append(f"the {'regressor' if len(z) == 1 else 'regressors'} {joined(z)}")
    if form.rank:
        terms.append(counted(form.rank, "long-run relation"))
    if form.student:
        terms.append("Student errors")
    text = f"This is {_kind(model)} of {joined(series)}{f', with {joined(terms)}' if terms else ''}."
    if model.is_minnesota:
        text += " The lags have a Minnesota prior."
    if model.size == 1:
        return text
    count = f"up to {model.size}" if model.k_prior is not None else str(model.size)
    switching = joined([SWITCHING[name] for name in model.process.switches])
    return f"{text} It has {count} regimes, which differ in {switching}."


def _kind(model: RegressionModel) -> str:
    form = model.form
    if form.rank:
        return "an error-correction model"
    if form.lags:
        return "a vector autoregression" if form.ny > 1 else "an autoregression"
    return "a regression" if form.nz else "a model of the mean and the variance"


def equation(model: RegressionModel, series: list[str], z: list[str]) -> str:
    form, y = model.form, series[0] if len(series) == 1 else "y"
    left = f"change of {y}" if form.rank else y

    def block(name: str, title: str) -> str:
        return f"{title}[regime]" if name in form.switches and model.size > 1 else title

    terms = [block("intercept", "intercept")] if form.intercept else []
    lags = [f"{block('coef', f'coef{lag}')} {left}[t-{lag}]" for lag in range(1, form.lags + 1)]
    terms += lags if len(lags) < 4 else [lags[0], "...", lags[-1]]
    terms += [f"{block('exog', f'effect{j}')} {name}[t]" for j, name in enumerate(z, 1)]
    if form.rank:
        terms.append(f"{block('alpha', 'alpha')} beta' {y}[t-1]")
    lines = [f"{left}[t] = {' + '.join([*terms, 'error[t]'])}"]
    if len(series) > 1:
        lines.append(f"y[t] = ({', '.join(f'{name}[t]' for name in series)})")
    distribution = "Student with the scale" if form.student else "normal with the variance"
    if form.structural:
        lines.append("error[t] = impact shock[t]")
        return "\n".join([*lines, f"the shocks are uncorrelated, and {distribution} variance[regime]"])
    return "\n".join([*lines, f"error[t] is {distribution} {block('cov', 'cov')}"])


def regressors(model: RegressionModel, layout: ThetaLayout, series: list[str], z: list[str]) -> list[Regressor]:
    """With lags, a coefficient is only the effect in the same period."""
    form, found = model.form, []
    regimes = model.process.titles if "exog" in form.switches and model.size > 1 else [""]
    for (k, i, j), place in np.ndenumerate(layout.places.B[: len(regimes), :, form.blocks["exog"]]):
        condition = " ".join(filter(None, ["at once" * bool(form.depth), regimes[k] and f"in {regimes[k]}"]))
        found.append(Regressor(series[i], z[j], layout.names[place], condition))
    return found


def parameter_titles(
    model: RegressionModel, names: list[str], series: list[str], z: list[str], shocks: list[str]
) -> dict[str, str]:
    """Return titles like "gdp on rate(-1), regime 2" for coef[2,1,1,3]."""
    titles, change = {}, "d." if model.form.rank else ""
    for name in names:
        found = re.fullmatch(r"(intercept|coef|exog|alpha|beta|cov|impact|variance|dof)\[([\d,]+)]", name)
        if not found:
            continue
        block, index, regime = found[1], [int(number) - 1 for number in found[2].split(",")], ""
        if ("cov" if block in ("variance", "dof") else block) in model.form.switches:
            state = index.pop(0)
            regime = f", {model.process.titles[state]}" if model.size > 1 else ""
        match block, index:
            case "intercept", [i]:
                title = f"intercept of {change}{series[i]}"
            case "coef", [lag, i, j]:
                title = f"{change}{series[i]} on {change}{series[j]}(-{lag + 1})"
            case "exog", [i, j]:
                title = f"{change}{series[i]} on {z[j]}"
            case "alpha", [i, relation]:
                title = f"{change}{series[i]} on relation {relation + 1}"
            case "beta", [j, relation]:
                title = f"{series[j]} in relation {relation + 1}"
            case "cov", [i, j]:
                title = f"variance of {series[i]}" if i == j else f"covariance of {series[i]} and {series[j]}"
            case "impact", [i, j]:
                title = f"impact on {series[i]} of the {shocks[j]} shock"
            case "variance", [j]:
                title = f"variance of the {shocks[j]} shock"
            case _:
                title = "degrees of freedom"
        titles[name] = title + regime
    for name in model.process.columns if not model.process.names else ():
        if found := re.fullmatch(r"P\[(\d+),(\d+)]", name):
            titles[name] = f"regime {found[1]} -> {found[2]}"
    return titles
