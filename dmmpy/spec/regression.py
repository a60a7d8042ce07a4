"""The schema of a switching regression's model file."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from dmmpy.arrays import Floats
from dmmpy.data.dataset import Dataset, ProcessColumns
from dmmpy.draws import USUAL_OUTPUTS
from dmmpy.errors import InputError, suggestion
from dmmpy.schema import Name, Names, Positive, Real, Section, Whole, adapter, one_or
from dmmpy.spec.common import Kinds, Labels, Mcmc, Report
from dmmpy.spec.dirichlet import Dirichlet, Sticky
from dmmpy.spec.identification import GivenIdentify
from dmmpy.spec.processes import Dynamics, ProcessKeys, count_or_names

MOST_REGIMES = 50
SWITCHES = {
    "intercept": {"intercept"},
    "coef": {"coef", "exog", "alpha"},
    "lags": {"coef"},
    "exog": {"exog"},
    "alpha": {"alpha"},
    "cov": {"cov"},
}
Count = Annotated[Whole, Field(ge=1, le=MOST_REGIMES)]


def _nested(scalar: Any) -> PlainValidator:
    """A number, or lists of them to any depth."""

    def validate(given: Any) -> Any:
        return [validate(item) for item in given] if isinstance(given, list) else adapter(scalar).validate_python(given)

    return PlainValidator(validate, json_schema_input_type=float | list[Any])


Reals = Annotated[Any, _nested(Real)]
Positives = Annotated[Any, _nested(Positive)]


class UnknownCount(Section):
    max: Annotated[Count, Field(ge=2)]
    prior: Literal["uniform", "poisson"] = "uniform"
    rate: Annotated[Positive, Field(ge=1e-3, le=1e3)] | None = None
    start: Count | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.prior == "poisson") != (self.rate is not None):
            raise InputError("`prior: poisson` and `rate` go together. Give both, or neither.", ("rate",))
        if (self.start or 1) > self.max:
            raise InputError(f"the start lies above max = {self.max}. Lower it.", ("start",))
        return self

    def probabilities(self) -> Floats:
        weights = np.array([self.rate**k / math.factorial(k) if self.rate else 1.0 for k in range(1, self.max + 1)])
        return weights / weights.sum()


class Cointegration(Section):
    """The cointegrating vectors, or how many to estimate."""

    vector: Reals = None
    rank: Annotated[Whole, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if (self.vector is None) == (self.rank is None):
            raise InputError("give either a vector, like `vector: [1, -1]`, or `rank: 1` to estimate one.")
        return self


CountOrNames = count_or_names(MOST_REGIMES)


class RegressionProcess(ProcessKeys):
    """A regression's process. Its `states` and `switches` may stand for the regression's `regimes` and `switches`."""

    dynamics: Dynamics = "markov"
    states: CountOrNames = None  # type: ignore[valid-type]
    switches: Names | None = None


class Regression(Section):
    regimes: Annotated[Any, one_or(UnknownCount, CountOrNames)] = 2
    process: RegressionProcess | None = None
    lags: Annotated[Whole, Field(ge=0, le=1000)] = 0
    switches: Names = Field(default_factory=lambda: ["intercept", "coef", "cov"])
    intercept: bool = True
    errors: Literal["normal", "student"] = "normal"
    dof: Positive | None = None
    diagonal: bool = False
    cointegration: Cointegration | None = None

    @property
    def states(self) -> int | list[str] | UnknownCount:
        """The regimes' number or names, by whichever key gives them."""
        keys = self.process or RegressionProcess()
        if "regimes" in self.model_fields_set:
            return self.regimes
        listed = getattr(keys, keys.probabilities_key) if keys.probabilities_key else None
        return keys.states or (len(listed) if isinstance(listed, list) and listed else self.regimes)

    @property
    def blocks(self) -> frozenset[str]:
        """The blocks of parameters that switch."""
        names = self.switches if self.process is None or self.process.switches is None else self.process.switches
        return frozenset(block for name in names for block in SWITCHES[name])

    @model_validator(mode="after")
    def _one_key_each(self) -> Self:
        keys = self.process or RegressionProcess()
        for key, names in {("switches",): self.switches, ("process", "switches"): keys.switches or []}.items():
            for name in (name for name in names if name not in SWITCHES):
                raise InputError(f"there is no block '{name}'. {suggestion(name, SWITCHES)}", key)
        for outer, inner in (("regimes", "states"), ("switches", "switches")):
            if outer in self.model_fields_set and getattr(keys, inner) not in (None, getattr(self, outer)):
                raise InputError(f"`{outer}` and `process.{inner}` differ. Keep one.", ("process", inner))
        return self

    @model_validator(mode="after")
    def _dof_for_student(self) -> Self:
        if self.dof is not None and self.errors != "student":
            raise InputError("dof belongs to Student errors. Add `errors: student`, or remove it.", ("dof",))
        return self


class NormalPrior(Section):
    mean: Reals = None
    var: Positives = None


def _own(given: Any) -> Any:
    shape: Any = dict[Name, Real] if isinstance(given, dict) else list[Real] if isinstance(given, list) else Real
    return adapter(shape).validate_python(given)


def _switch_or_number(given: Any) -> bool | float:
    is_switch = isinstance(given, bool) or str(given).isalpha()
    return adapter(bool if is_switch else Positive).validate_python(given)


class Minnesota(Section):
    tightness: Annotated[Real, Field(ge=1e-6, le=1e6)] | None = None  # estimated, if it is not given
    own: Annotated[Any, PlainValidator(_own, json_schema_input_type=float | list[float] | dict[str, float])] = None
    sum_of_coefficients: Annotated[Any, PlainValidator(_switch_or_number, json_schema_input_type=bool | float)] = False


class CoefPrior(NormalPrior):
    minnesota: Minnesota | None = None

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if self.minnesota and (self.mean, self.var) != (None, None):
            raise InputError("minnesota takes the place of mean and var. Use its keys `own` and `tightness`.")
        return self


def _minnesota_in_full(given: Any) -> Any:
    if isinstance(given, str) and given.lower() != "minnesota":
        raise InputError("write `minnesota`, or numbers like `{mean: 0, var: 1}`.")
    if isinstance(given, dict) and given.get("minnesota", {}) in (None, True, "true"):
        return given | {"minnesota": {}}
    return {"minnesota": {}} if isinstance(given, str) else given


class CovPrior(Section):
    scale: Reals = None
    dof: Positive | None = None


class DofPrior(Section):
    min: Annotated[Real, Field(ge=0)] = 2.0
    shape: Positive = 2.0
    rate: Positive = 0.1


class Kappa(Section):
    q: Positive = 2.0
    r: Positive = 2.0


class Zeta(Section):
    f: Positive = 0.2
    h: Positive | None = None


class RegressionPriors(Section):
    """What is left out gets a weak default, scaled to the data."""

    form: Literal["independent", "conjugate", "hierarchical"] = "independent"
    defaults: Annotated[Whole, Field(ge=1, le=2)] = 2  # their edition
    intercept: NormalPrior = NormalPrior()
    coef: Annotated[CoefPrior, BeforeValidator(_minnesota_in_full, Literal["minnesota"] | CoefPrior)] = CoefPrior()
    exog: NormalPrior = NormalPrior()
    alpha: NormalPrior = NormalPrior()
    beta: NormalPrior = NormalPrior()
    cov: CovPrior = CovPrior()
    dof: DofPrior = DofPrior()
    dirichlet: Dirichlet = Sticky(stay=8, move=1)
    eta: Positive = 2.0
    kappa: Annotated[Any, one_or(Kappa, Positive)] = Kappa()
    zeta: Annotated[Any, one_or(Zeta, Positive)] = Zeta()

    @model_validator(mode="after")
    def _hyperparameters_need_their_form(self) -> Self:
        if self.form != "hierarchical":
            for name in sorted(self.model_fields_set & {"eta", "kappa", "zeta"}):
                raise InputError(f"{name} belongs to the hierarchical prior. Add `form: hierarchical`.", (name,))
        return self


class RegressionMcmc(Mcmc):
    sampler: Literal["gibbs", "single-move", "nuts", "reversible-jump", "birth-death"] | None = None


class RegressionFile(Section):
    regression: Regression
    prior: RegressionPriors = RegressionPriors()
    identify: GivenIdentify = None
    labels: Labels = Labels()
    mcmc: RegressionMcmc = RegressionMcmc()
    dataset: Dataset
    report: Report = Report()
    write: Kinds = Field(default_factory=lambda: list(USUAL_OUTPUTS))

    @property
    def has_one_impact_matrix(self) -> bool:
        return self.identify is not None and self.identify.heteroskedasticity is not None

    def regimes_key(self) -> str:
        process = self.regression.process
        return "regression.process.states" if process and process.states else "regression.regimes"

    def columns(self) -> ProcessColumns:
        process = self.regression.process or RegressionProcess()
        needed = process.model_copy(update={"states": self.regression.states}).columns(("regression", "process"))
        depth = self.regression.lags + (self.regression.cointegration is not None)
        return needed._replace(lag_rows=max(depth, self.dataset.condition))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.dataset.check_beside(self.columns())
        if self.identify:
            self.identify.check_against(list(self.dataset.y))
        process = self.regression.process
        is_replaced = process and (process.probabilities_key or process.dynamics in ("breaks", "logistic"))
        if is_replaced and "dirichlet" in self.prior.model_fields_set:
            message = (
                "regression.process has no use for prior.dirichlet, since it has its own probabilities. Remove one."
            )
            raise InputError(message, ("prior", "dirichlet"))
        return self

    def log_prior_of(self, k: int) -> float:
        """Return the log prior of a number of regimes, less a constant."""
        counts = self.regression.regimes
        return (
            k * math.log(counts.rate) - math.lgamma(k + 1) if isinstance(counts, UnknownCount) and counts.rate else 0.0
        )
