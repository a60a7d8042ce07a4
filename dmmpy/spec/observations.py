"""The schema of `observations`: the law of a series of counts."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from dmmpy.data.dataset import Counting, ProcessColumns
from dmmpy.errors import InputError, Key
from dmmpy.schema import Name, Section

DISPERSION = "dispersion"


class Observations(Section):
    law: Literal["poisson", "negative_binomial", "binomial"]
    exposure: Name | None = None
    trials: Name | None = None

    @model_validator(mode="after")
    def _has_its_sizes(self) -> Self:
        if self.law != "binomial" and self.trials:
            raise InputError("only a binomial law has trials. Name the column under `exposure`.", ("trials",))
        if self.law == "binomial" and self.exposure:
            raise InputError("a binomial law has no exposure. Name the column under `trials`.", ("exposure",))
        if self.law == "binomial" and not self.trials:
            raise InputError("a binomial law needs `trials`: the column with their number, or `const` for one each.")
        return self

    @property
    def has_dispersion(self) -> bool:
        return self.law == "negative_binomial"


def is_switched_off(given: Any) -> bool:
    return str(given).lower() == "false"


def _law(given: Any) -> Any:
    """A word is the law, and `false` stands for none."""
    if is_switched_off(given):
        return None
    return {"law": given} if isinstance(given, str) else given


GivenObservations = Annotated[Observations | None, BeforeValidator(_law, Observations | str | Literal[False] | None)]


def series_columns(observations: Observations | None, key: Key) -> ProcessColumns:
    """Return what a state-space model needs of the data for its series, whose law stands at this key."""
    if observations is None:
        return ProcessColumns(takes_bounds=True)
    sizes = {name: (*key, role) for role in ("exposure", "trials") if (name := getattr(observations, role))}
    return ProcessColumns(sizes, takes_bounds=True, counting=Counting(key, observations.exposure, observations.trials))
