"""From a regression's model file and data to its model and its sampler."""

import dataclasses
from typing import Any

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.data.series import Series
from dmmpy.errors import InputError, Key, counted
from dmmpy.regimes.processes import Process
from dmmpy.regression.model import Form, RegressionModel
from dmmpy.regression.priors.building import (
    Widening,
    as_array,
    build_prior,
    following_beta,
    scalar_priors,
    scaled_to_data,
)
from dmmpy.regression.priors.mass import log_mass_within
from dmmpy.regression.priors.minnesota import minnesota_advice, with_own_noise
from dmmpy.regression.priors.scales import scales_of
from dmmpy.regression.sampler import RegressionSampler, UnknownCountSampler
from dmmpy.regression.structural.sampler import StructuralSampler
from dmmpy.sampling import stream
from dmmpy.schema import header_name
from dmmpy.spec.binding import bound, check_room
from dmmpy.spec.regression import CoefPrior, RegressionFile, RegressionProcess, UnknownCount

PILOT_DRAWS, LEAST_MASS, TIGHTNESSES = 200, 0.05, 4.0 ** np.arange(16)
PROCESS_KEY = ("regression", "process")
MOST_COEFFICIENTS, MOST_DRAWN_JOINTLY, MOST_CELLS = 20_000, 5000, 1_000_000_000


def build_sampler(
    spec: RegressionFile, series: Series, measured: Series, widening: tuple[float, float]
) -> RegressionSampler:
    """The default priors take their scale from `measured`."""
    model, counts = build_model(spec, series, Widening(*widening)), spec.regression.states
    if measured is not series:
        scaled = build_model(spec, measured, Widening(*widening))
        model = dataclasses.replace(model, prior=scaled.prior, scalars=scaled.scalars)
    method, identify = _method(spec, model), spec.identify and spec.identify.renamed(header_name)
    if isinstance(counts, UnknownCount):
        return UnknownCountSampler(model, series.y_names, method, counts.start, identify)
    sampler = StructuralSampler if model.form.structural else RegressionSampler
    return sampler(model, series.y_names, method, None, identify)


def build_model(spec: RegressionFile, series: Series, widening: Widening) -> RegressionModel:
    section, (periods, ny) = spec.regression, series.y.shape
    beta = _cointegrating_vectors(spec, ny)
    form = Form(
        ny=ny,
        nz=series.z.shape[1],
        intercept=section.intercept,
        lags=section.lags,
        rank=beta.shape[1],
        free_beta=bool(section.cointegration and section.cointegration.rank),
        switches=section.blocks,
        diagonal=section.diagonal or spec.prior.form != "independent",
        student=section.errors == "student",
        fixed_dof=section.dof,
        structural=spec.has_one_impact_matrix,
    )
    k_prior = section.states.probabilities() if isinstance(section.states, UnknownCount) else None
    blocks = tuple(
        name for name in (*form.blocks, "cov") if name in form.switches and (name == "cov" or form.has(name))
    )
    process, given = _process(spec, blocks), max(form.depth, spec.dataset.condition)
    _check_form(spec, form, process.size, periods)
    _check_minnesota(spec, form)
    _check_structure(spec, form, process.size)
    process = bound(process, section.process.known if section.process else None, series, given, PROCESS_KEY)
    check_room((process,), PROCESS_KEY)
    scales, left_out = scales_of(form, series.y, series.z, beta, series.y_names), scaled_to_data(spec.prior, form)
    if spec.prior.coef.minnesota:
        scales = with_own_noise(form, scales)
    defaults = spec.prior.defaults if left_out and spec.prior.form != "hierarchical" else 1
    advice = minnesota_advice(spec.prior, form, scales, series.y_names)
    scalars = scalar_priors(spec.prior, scales)
    for tightness in TIGHTNESSES:  # with many roots near one, nearly every draw would lie past the limit on them
        prior = build_prior(spec.prior, form, scales, series.y, list(spec.dataset.y), widening, tightness)
        model = RegressionModel(
            form, prior, scalars, process, k_prior, series.y, series.z, given, left_out, defaults, advice
        )
        if np.exp(log_mass_within(stream(0, "tightness"), model.with_one_regime(), PILOT_DRAWS).value) >= LEAST_MASS:
            break
    if k_prior is not None:  # a birth must know the mass within the limit, so there it cannot depend on beta
        return model
    return dataclasses.replace(model, prior=following_beta(prior, form))


def _process(spec: RegressionFile, blocks: tuple[str, ...]) -> Process:
    """Build the regression's process. With an unknown number of regimes, it has the largest."""
    keys, states = spec.regression.process or RegressionProcess(), spec.regression.states
    changes: dict[str, Any] = {"states": states.max if isinstance(states, UnknownCount) else states}
    is_lent = keys.probabilities_key is None and keys.dynamics in ("markov", "independent")
    if is_lent:
        is_given = "dirichlet" in spec.prior.model_fields_set
        changes["dirichlet"] = spec.prior.dirichlet if is_given or keys.dynamics == "markov" else 1.0
    keys = keys.model_copy(update=changes)
    if isinstance(states, UnknownCount):
        _check_can_jump(keys, states.max, ("prior",) if is_lent else PROCESS_KEY)
    try:
        process = keys.process("P", blocks, ".".join(PROCESS_KEY))
    except InputError as error:
        section = ("prior",) if is_lent and error.key == ("dirichlet",) else PROCESS_KEY
        raise InputError(str(error), (*section, *(error.key or ()))) from None
    return dataclasses.replace(process, key="prior.dirichlet") if is_lent else process


def _check_can_jump(keys: RegressionProcess, most: int, section: Key) -> None:
    if keys.dynamics != "markov" or keys.known or keys.start is not None or keys.probabilities is not None:
        raise InputError(
            "one run can change the number of regimes only for a Markov process whose states are all alike. "
            f"Give a number here. `dmmpy compare MODEL --regimes 1..{most}` gives the posterior of that number.",
            ("regression", "regimes"),
        )
    if keys.duration is not None or isinstance(keys.dirichlet, list):
        advice = "with an unknown number of regimes, give `dirichlet` as one number or {stay: 8, move: 1}."
        raise InputError(advice, (*section, keys.probabilities_key or ""))


def _method(spec: RegressionFile, model: RegressionModel) -> str:
    name, form, key = spec.mcmc.sampler, model.form, ("mcmc", "sampler")
    jumps = ("reversible-jump", "birth-death")
    if model.k_prior is None:
        if name in jumps:
            advice = "Write `regimes: {max: 5}`, or choose gibbs, single-move or nuts."
            raise InputError(f"{name} is for an unknown number of regimes. {advice}", key)
        if name == "single-move" and model.process.is_restricted:
            raise InputError(f"single moves cannot {model.process.barrier}. Remove the key, or choose gibbs.", key)
        if name == "nuts" and form.structural:
            raise InputError("nuts cannot draw an impact matrix. Remove the key, or choose gibbs.", key)
        return name or "gibbs"
    if spec.mcmc.marglik:
        raise InputError(
            "a marginal likelihood needs a fixed number of regimes. Use `dmmpy compare MODEL --regimes 1..5`.",
            ("mcmc", "marglik"),
        )
    splittable = form.ny == 1 and not form.student and set(model.process.switches) <= {"intercept", "cov"}
    if name == "reversible-jump" and not splittable:
        raise InputError(
            "reversible-jump is for one series with normal errors, in which only the intercept and the variance "
            "switch. Use birth-death.",
            key,
        )
    if name not in (None, *jumps):
        raise InputError(f"{name} needs a fixed number of regimes. Use reversible-jump or birth-death.", key)
    return name or jumps[not splittable]


def _cointegrating_vectors(spec: RegressionFile, ny: int) -> Floats:
    """Return the vectors (ny, rank). Those to be estimated begin with an identity matrix."""
    section, key = spec.regression.cointegration, ("regression", "cointegration")
    if section is None:
        return np.zeros((ny, 0))
    if section.rank is not None:
        if section.rank >= ny:
            raise InputError(f"the rank must be below the number of series, {ny}. Lower it.", key)
        return np.eye(ny, section.rank)
    vectors = np.atleast_2d(as_array(section.vector, key))
    if vectors.shape[1:] != (ny,) or np.linalg.matrix_rank(vectors) < len(vectors):
        raise InputError(f"each vector needs {ny} numbers, one a series, and none may follow from the others.", key)
    return vectors.T.copy()


def _check_form(spec: RegressionFile, form: Form, size: int, periods: int) -> None:
    if periods <= form.depth:
        message = f"the lags use up all {counted(periods, 'period')}. Use fewer lags, or more data."
        raise InputError(message, ("regression", "lags"))
    if size > 1 and not (form.switching.any() or "cov" in form.switches):
        message = "nothing in this model switches. List intercept, coef or cov, or write `regimes: 1`."
        raise InputError(message, ("regression", "switches"))
    if spec.prior.form != "independent" and "cov" in form.switches and not form.switching.all():
        raise InputError(
            f"the {spec.prior.form} prior scales each coefficient by its regime's variance, so where cov switches "
            "all coefficients must. Add them to regression.switches, or use `form: independent`.",
            ("prior", "form"),
        )
    if spec.prior.form == "hierarchical" and not (form.ny == 1 and form.intercept):
        raise InputError(
            "the hierarchical prior is for one series with an intercept. Use conjugate.", ("prior", "form")
        )
    coefficients = form.ny * (form.regressors + form.ny) * size
    if coefficients > MOST_COEFFICIENTS or periods * (form.regressors + size * (form.ny + 5)) > MOST_CELLS:
        raise InputError(
            f"{coefficients:,} coefficients over {periods:,} periods are past the limits of {MOST_COEFFICIENTS:,} "
            "coefficients and 8 GB of work space. Use fewer series, lags or regimes.",
            ("regression",),
        )
    has_limit = spec.prior.coef == CoefPrior() and form.lags > 0 and "coef" in form.switches
    if coefficients > MOST_DRAWN_JOINTLY and (has_limit or form.ny == 1):
        raise InputError(
            f"{coefficients:,} coefficients are past the limit of {MOST_DRAWN_JOINTLY:,} for one series, or for "
            "switching lags with the default prior. Use `prior: {coef: minnesota}`, or fewer series, lags or regimes.",
            ("regression",),
        )


def _check_minnesota(spec: RegressionFile, form: Form) -> None:
    if spec.prior.coef.minnesota and not form.lags:
        raise InputError("the Minnesota prior is one of lags. Give regression.lags, or remove it.", ("prior", "coef"))
    if spec.prior.coef.minnesota and spec.prior.form != "independent":
        raise InputError("the Minnesota prior has its own scale for each equation. Remove this key.", ("prior", "form"))


def _check_structure(spec: RegressionFile, form: Form, size: int) -> None:
    if spec.identify and form.ny == 1:
        raise InputError("one series has one shock, so there is nothing to identify. Remove the key.", ("identify",))
    if not form.structural:
        return
    if isinstance(spec.regression.states, UnknownCount):
        advice = f"Give a number. `dmmpy compare MODEL --regimes 1..{size}` gives the posterior of that number."
        raise InputError(
            f"identification by variances needs a fixed number of regimes. {advice}", ("regression", "regimes")
        )
    if size == 1 or "cov" not in form.switches:
        advice = "Give the regression two regimes or more, with cov among its `switches`, or identify by signs."
        raise InputError(f"only variances that switch can identify the shocks. {advice}", ("identify",))
    if form.diagonal:
        advice = "Remove regression.diagonal and prior.form, or this key."
        raise InputError(f"uncorrelated errors are shocks already. {advice}", ("identify",))
