"""What a series has, in a sentence."""

from dmmpy.components.blocks import layout_of
from dmmpy.data.series import Series
from dmmpy.errors import joined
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
    clauses = ["The series has a wandering level and noise"]
    clauses += [f"with {joined(present)}"] if present else []
    clauses += [f"{'and ' * bool(present)}probably without {joined(absent, 'or')}"] if absent else []
    return ", ".join(clauses) + "." + " In brackets is the probability of each part." * bool(present or absent)
