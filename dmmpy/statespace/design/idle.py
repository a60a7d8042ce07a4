"""Warnings of parts of a design that do nothing: states of a process that are alike, and unused parameters."""

import itertools

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import InputError, listed
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.symmetry import distributions_in, regimes_in_state

MOST_STATES_COMPARED = 64


def idle_warnings(design: Design) -> list[str]:
    """Warn of states that make no difference, by the design's results at its probes, where it need not be stable."""
    found, processes = [], design.model.processes
    is_optional = [prior.is_indicator and prior.is_free for prior in design.model.priors]
    probes = np.where(is_optional, 1.0, design.probes)  # an absent part would look idle
    probed = [design.fill(theta).copy() for theta in probes]
    for p, process in enumerate(processes):
        distributions = [
            _distributions_in_state(design, probed, p, state)
            for state in range(min(process.size, MOST_STATES_COMPARED))
        ]
        alike = [
            f"{process.labels[first]} and {process.labels[second]}"
            for first, second in itertools.combinations(range(len(distributions)), 2)
            if np.array_equal(distributions[first], distributions[second], equal_nan=True)
        ]
        if alike:
            found.append(
                f"States {listed(alike)} of {process.name} have the same {', '.join(process.switches)}, so the data "
                f"cannot tell them apart. Make them differ in {design.file}, or remove one."
            )
    if unused := [prior.name for index, prior in enumerate(design.model.priors) if _is_unused(design, probes, index)]:
        found.append(
            f"No matrix depends on {listed(unused)}, so its posterior is its prior. Use it in {design.file}, or "
            "remove it from `prior` and from theta."
        )
    return found


def _distributions_in_state(design: Design, probed: list[Floats], p: int, state: int) -> Floats:
    regimes = regimes_in_state(design, p, state)
    return np.concatenate(
        [distribution.ravel() for flat in probed for distribution in distributions_in(design, flat, regimes).values()]
    )


def _is_unused(design: Design, probes: Floats, index: int) -> bool:
    model = design.model
    if not model.priors[index].is_free or index in model.laws.columns:
        return False
    if any(index in (start.sd, start.indicator) for start in model.starts):
        return False
    for theta, other in zip(probes, np.roll(probes, 1, axis=0), strict=True):
        before, changed = design.fill(theta).copy(), theta.copy()
        changed[index] = 0.0 if model.priors[index].is_indicator else other[index]
        try:
            design.fill(changed)
        except InputError:
            return False
        if not np.array_equal(before, design.flat):
            return False
    return True
