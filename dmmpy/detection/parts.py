"""What a series has, in a sentence."""

from dmmpy.components.blocks import layout_of
from dmmpy.errors import joined
from dmmpy.jobs.job import ModelFile
from dmmpy.posterior.summary import Summary
from dmmpy.spec.components import ComponentsFile

LIKELY, POSSIBLE = 0.5, 0.1


def parts_sentence(summary: Summary, spec: ModelFile) -> str:
    """List the optional parts that are likelier than not, those that are possible, and the others."""
    assert isinstance(spec, ComponentsFile)
    likely, possible, unlikely = [], [], []
    for name, words in layout_of(spec.components).optional_parts.items():
        chance = summary.parameters[name].mean
        (likely if chance > LIKELY else possible if chance > POSSIBLE else unlikely).append(f"{words} ({chance:.2f})")
    clauses = ["The series has a wandering level and noise" + (f", with {joined(likely)}" if likely else "")]
    clauses += [f"it may have {joined(possible)}"] if possible else []
    clauses += [f"it shows little sign of {joined(unlikely, 'or')}"] if unlikely else []
    return "; ".join(clauses) + "." + " In brackets are probabilities." * bool(likely or possible or unlikely)
