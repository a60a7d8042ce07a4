"""What a series has, in a sentence."""

from collections.abc import Iterator

import numpy as np

from dmmpy.components.blocks import layout_of
from dmmpy.data.series import Series
from dmmpy.errors import counted, joined
from dmmpy.jobs.job import ModelFile
from dmmpy.posterior.summary import Summary
from dmmpy.spec.components import ComponentsFile


def parts_sentence(summary: Summary, series: Series, spec: ModelFile) -> str:
    """List the optional parts that are likelier than not, and the others."""
    assert isinstance(spec, ComponentsFile)
    present, absent = list[str](), list[str]()
    for name, words in layout_of(spec, series).optional_parts.items():
        chance = summary.parameters[name].mean
        (present if chance > 0.5 else absent).append(f"{words} ({chance:.2f})")
    clauses = ["The series has a wandering " + ("rate" if spec.components.observations else "level and noise")]
    clauses += [f"with {joined(present)}"] if present else []
    clauses += [f"{'and ' * bool(present)}probably without {joined(absent, 'or')}"] if absent else []
    return ", ".join(clauses) + "." + " In brackets is the probability of each part." * bool(present or absent)


def data_sentences(series: Series, spec: ModelFile) -> Iterator[str]:
    """Say how the data were taken, where that is not as plain numbers at even steps."""
    assert isinstance(spec, ComponentsFile)
    if observations := spec.components.observations:
        law = observations.law.replace("_", " ").replace("poisson", "Poisson")
        yield f"The values are taken as counts, with a {law} law."
        yield "If they are not, add --set components.observations=false."
    if series.sides is not None:
        yield f"It has {counted(int(np.count_nonzero(series.sides)), 'bound')}, beyond which the value is left open."
    if spec.dataset.is_irregular:
        yield "The times are uneven, so the parts run in continuous time."
    if series.holidays:
        yield f"Holidays and the days beside them have {counted(len(series.holidays), 'effect')}."
