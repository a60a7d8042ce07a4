"""Warnings of parts of a design that do nothing: states of a process that are alike, and unused parameters."""

import itertools

import numpy as np

from dmmpy.errors import InputError, listed
from dmmpy.regimes.processes import product_states
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.symmetry import laws_by_regime

MOST_STATES_COMPARED = 64


def idle_warnings(design: Design) -> list[str]:
    """By the design's results at its probes, at which the model need not be stable."""
    found, processes = [], design.model.processes
    laws = [laws_by_regime(design, theta) for theta in design.probes]
    table = np.hstack([law.reshape(len(law), -1) for own in laws for law in own.values()])
    states = product_states(processes)
    for p, process in enumerate(processes):
        pairs = itertools.combinations(range(min(process.size, MOST_STATES_COMPARED)), 2)
        alike = [
            f"{process.labels[first]} and {process.labels[second]}"
            for first, second in pairs
            if np.array_equal(table[states[:, p] == first], table[states[:, p] == second], equal_nan=True)
        ]
        if alike:
            found.append(
                f"States {listed(alike)} of {process.name} have the same {', '.join(process.switches)}, so the data "
                f"cannot tell them apart. Make them differ in {design.file}, or remove one."
            )
    if unused := [prior.name for index, prior in enumerate(design.model.priors) if _is_unused(design, index)]:
        found.append(
            f"No matrix depends on {listed(unused)}, so its posterior is its prior. Use it in {design.file}, or "
            "remove it from `prior` and from theta."
        )
    return found


def _is_unused(design: Design, index: int) -> bool:
    if not design.model.priors[index].is_free:
        return False
    for theta, other in zip(design.probes, np.roll(design.probes, 1, axis=0), strict=True):
        design.fill(theta)
        before, changed = design.raw.flat.copy(), theta.copy()
        changed[index] = other[index]
        try:
            design.fill(changed)
        except InputError:
            return False
        if not np.array_equal(before, design.raw.flat):
            return False
    return True
