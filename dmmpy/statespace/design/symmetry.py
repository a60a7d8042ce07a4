"""Which parameters of a plugin belong to which state, and whether the model really is symmetric in them."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.errors import InputError, Key
from dmmpy.regimes.codes import with_state
from dmmpy.regimes.symmetry import Symmetry, role_name
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.filters.structure import MATRICES


def symmetries(design: Design, declared: Mapping[int, Sequence[Sequence[int]]], key: Key) -> list[Symmetry]:
    """Return the symmetries that are declared, which must hold, and those that can be found.

    An undeclared one matters too: a marginal likelihood that overlooked it would be short by log k!.
    """
    found = []
    for index, process in enumerate(design.model.processes):
        if index in declared:
            swappable = process.swappable if len(process.swappable) else np.arange(process.size)
            found.append(_symmetry(design, index, [np.take(role, swappable).tolist() for role in declared[index]]))
            if flaw := _flaw(design, found[-1]):
                raise InputError(
                    f"the states of '{process.name}' cannot swap labels: {flaw}. Treat all its states alike in the "
                    "priors and in design(), or remove the declaration.",
                    key,
                )
        elif len(process.swappable):
            guesses = (_symmetry(design, index, roles) for roles in _guesses(design, index, process.swappable))
            found += itertools.islice((guess for guess in guesses if guess.traits and not _flaw(design, guess)), 1)
    return found


def roles_of(design: Design, index: int) -> Ints:
    """Return the columns (states, roles) of theta that seem to do the same job in each state of a process."""
    size = design.model.processes[index].size
    *_, by_entries = _guesses(design, index, np.arange(size)) or [[]]
    return np.array(by_entries, dtype=np.int64).reshape(-1, size).T


def _symmetry(design: Design, index: int, roles: Sequence[Sequence[int]]) -> Symmetry:
    priors, named = design.model.priors, {}
    for columns in roles:
        name = role_name([priors[column].name for column in columns])
        named[priors[columns[0]].name if name in named else name] = np.array(columns)
    return Symmetry(design.model.processes, index, named, len(priors))


def _flaw(design: Design, symmetry: Symmetry) -> str | None:
    priors, size = design.model.priors, symmetry.size
    if not symmetry.process.is_exchangeable:
        return (
            "its Dirichlet prior differs between states"
            if symmetry.process.free.any()
            else "its probabilities tell them apart"
        )
    if not size:
        return "its start or its known states tell them apart"
    for first, *others in symmetry.roles.values():
        for other in others:
            if dataclasses.replace(priors[other], name=priors[first].name) != priors[first]:
                return f"{priors[first].name} and {priors[other].name} have different priors"
    regimes = design.declared.covering_regimes
    # One swap and one rotation generate every permutation.
    for order in (np.array([[*range(size)[1::-1], *range(2, size)]]), np.roll(np.arange(size), 1)[None]):
        moved = symmetry.permute_regimes(regimes[None] + 1, order)[0] - 1
        for theta in design.probes:
            before = distributions_in(design, design.fill(theta), regimes)
            after = distributions_in(design, design.fill(symmetry.permute_par(theta[None], order)[0]), moved)
            for name, distribution in before.items():
                if not np.allclose(after[name], distribution, rtol=1e-9, atol=0, equal_nan=True):
                    return f"the likelihood changes, through {name}, when they swap at {design.model.describe(theta)}"
    return None


def regimes_in_state(design: Design, p: int, state: int) -> Ints:
    """Return the covering regimes with process p put in this state. They are in the same order for all its states."""
    sizes = design.model.sizes
    return with_state(sizes, p, np.unique(with_state(sizes, p, design.declared.covering_regimes, 0)), state)


def distributions_in(design: Design, flat: Floats, regimes: Ints) -> dict[str, Floats]:
    """Return all that the likelihood depends on in these regimes. Shocks count through their covariances only."""
    c, H, G, a, F, R = (flat[design.declared.slots(name, regimes)] for name in MATRICES)
    with np.errstate(all="ignore"):
        return {"c": c, "H": H, "G": G @ G.mT, "a": a, "F": F, "R": R @ R.mT, "G and R": G @ R.mT}


def _guesses(design: Design, index: int, among: Ints) -> list[list[list[int]]]:
    """Roles for the parameters that act in one state only: matched in order, or by the entries that they move."""
    model = design.model
    theta = next((theta for theta in design.probes if np.isfinite(_by_state(design, index, theta)).all()), None)
    if theta is None:
        return []
    base = _by_state(design, index, theta)
    owned: list[dict[int, bytes]] = [{} for _ in base]
    for column in (column for column, prior in enumerate(model.priors) if prior.is_free):
        nudged = theta.copy()
        nudged[column] += 1e-3 * (np.median(design.probes[:, column]) - theta[column])
        changed = _by_state(design, index, nudged) != base
        if len(states := np.flatnonzero(changed.any(axis=1))) == 1:
            owned[states[0]][column] = changed[states[0]].tobytes()
    owned = [owned[state] for state in among]
    if len({len(columns) for columns in owned}) > 1:
        return []
    matchings = [list(columns) for columns in owned], [sorted(columns, key=columns.__getitem__) for columns in owned]
    return [[list(role) for role in zip(*matching, strict=True)] for matching in matchings]


def _by_state(design: Design, index: int, theta: Floats) -> Floats:
    """The matrices that a process switches, one row for each of its states."""
    design.fill(theta)
    process = design.model.processes[index]
    regimes = np.concatenate([regimes_in_state(design, index, state) for state in range(process.size)])
    return np.hstack([design.matrix(name, regimes).reshape(process.size, -1) for name in process.switches])
