"""The sections of the model file that every family of models has."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dmmpy.errors import InputError
from dmmpy.spec.fields import Name, Names, Section, Whole, header_name

MOST_PERIODS = 10_000_000


class Mcmc(Section):
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    burnin: Annotated[Whole, Field(ge=0, le=10**9)] = 1000
    simulrec: Annotated[Whole, Field(ge=1, le=10**9)] = 5000
    thin: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    hbl: Annotated[Whole, Field(ge=1, le=MOST_PERIODS)] = 1
    marglik: bool = False
    chains: Annotated[Whole, Field(ge=1, le=1000)] = 1


class Labels(Section):
    order_by: Names = Field(default_factory=list)
    permute: bool = False


class Dataset(Section):
    file: str | None = None
    y: Annotated[Names, Field(min_length=1)]
    z: Names = Field(default_factory=list)
    time: Name | None = None
    nf: Annotated[Whole, Field(ge=0, le=100_000)] = 0
    condition: Annotated[Whole, Field(ge=0, le=MOST_PERIODS)] = 0
    T: Annotated[Whole, Field(ge=1, le=MOST_PERIODS)] | None = None

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        names = [header_name(name) for name in (*self.y, *self.z)]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(f"the column '{name}' is listed twice in y and z. Keep one.", ("z",))
        return self
