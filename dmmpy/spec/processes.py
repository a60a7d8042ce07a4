"""How the model file writes a process."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from dmmpy.errors import InputError, suggestion
from dmmpy.regimes.independent import Independent
from dmmpy.regimes.markov import Markov
from dmmpy.regimes.processes import Process
from dmmpy.spec.dirichlet import Dirichlet, dirichlet_rows
from dmmpy.spec.fields import Names, Section, Whole

MOST_REGIMES = 4096


class ProcessSection(Section):
    dynamics: Literal["independent", "markov"]
    states: Annotated[Whole, Field(ge=1, le=MOST_REGIMES)] | None = None
    dirichlet: Dirichlet
    switches: Annotated[Names, Field(min_length=1)]

    @field_validator("switches")
    @classmethod
    def _matrices(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in tuple("cHGaFR"):
                raise InputError(f"there is no matrix '{name}'. {suggestion(name, 'cHGaFR')}")
        return names

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        self.build("")
        return self

    def build(self, name: str) -> Process:
        markov = self.dynamics == "markov"
        return (Markov if markov else Independent)(
            name, tuple(self.switches), dirichlet_rows(self.dirichlet, markov, self.states)
        )
