"""The names that stand for the numbers in a parameter's brackets, as in P[slump,boom] for P[1,2]."""

import re
from typing import TypeAlias

from dmmpy.family import Described

INDEXED = re.compile(r"(.+)\[([1-9]\d{0,3}(?:,[1-9]\d{0,3}){0,3})]")
AxisLabels: TypeAlias = dict[str, list[list[str]]]  # by the name before the brackets: the labels of its first axes


def axis_labels(sampler: Described) -> AxisLabels:
    """Return the labels along each indexed parameter's axes, where some are more than numbers."""
    names, found = sampler.dimensions.parameters, AxisLabels()
    for p, process in enumerate(sampler.processes):
        if not all(label == str(n) for axis in process.column_labels for n, label in enumerate(axis, 1)):
            found[process.name] = process.column_labels
        for columns in sampler.roles.get(p, {}).values() if process.names else ():
            matches = [INDEXED.fullmatch(names[column]) for column in columns]
            stems = {match[1] for n, match in enumerate(matches, 1) if match and match[2].split(",")[0] == str(n)}
            if all(matches) and len(stems) == 1:
                found.setdefault(stems.pop(), [process.labels])  # a drift has the name of its process
    return found


def titled(parameter: str, labels: AxisLabels) -> str:
    if not ((match := INDEXED.fullmatch(parameter)) and match[1] in labels):
        return parameter
    numbers = match[2].split(",")
    named = [axis[int(n) - 1] if int(n) <= len(axis) else n for axis, n in zip(labels[match[1]], numbers, strict=False)]
    return f"{match[1]}[{','.join(named + numbers[len(named) :])}]"
