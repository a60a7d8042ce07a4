"""The sections of the model file that every family of models has."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from dmmpy.data.dataset import MOST_PERIODS
from dmmpy.draws import OUTPUTS
from dmmpy.errors import InputError, suggestion
from dmmpy.schema import Name, Names, Section, Whole


class Mcmc(Section):
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    burnin: Annotated[Whole, Field(ge=0, le=10**9)] = 1000
    simulrec: Annotated[Whole, Field(ge=1, le=10**9)] = 5000
    thin: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    hbl: Annotated[Whole, Field(ge=1, le=MOST_PERIODS)] = 1
    marglik: bool = False
    search: bool = True
    chains: Annotated[Whole, Field(ge=1, le=1000)] = 1


def checked_kinds(kinds: Iterable[str]) -> list[str]:
    """Kinds of output. An entry may list several, with commas."""
    found = [kind.strip(" .").lower() for entry in kinds for kind in entry.split(",")]
    for kind in found:
        if kind not in OUTPUTS:
            raise InputError(f"there is no kind of file '{kind}'. {suggestion(kind, OUTPUTS)}")
    return found


Kinds = Annotated[Names, AfterValidator(checked_kinds)]


class Labels(Section):
    order_by: Names = Field(default_factory=list)
    permute: bool = False


class Report(Section):
    """What the report and the terminal show first. It is no input of a run."""

    title: Name | None = None
    lead: Name | None = None  # a series, a part, a regressor or a process
    series: Names | None = None  # those to show, in this order
    shocks: Names | None = None
