"""A design written out as equations, for `--check` and the report."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.errors import listed
from dmmpy.regimes.codes import all_states
from dmmpy.statespace.design.formulas import Formulas, added, times
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.state_kinds import Lag
from dmmpy.statespace.filters.structure import NO_FACTOR
from dmmpy.statespace.model import StateSpaceModel

MOST_EQUATIONS, MOST_VERSIONS, MOST_TERMS, WIDTH = 60, 24, 30, 110
COUNTS = {
    "poisson": "Poisson(exposure[t] exp({}))",
    "negative_binomial": "negative binomial(mean = exposure[t] exp({}), dispersion)",
    "binomial": "binomial(trials[t], 1 / (1 + exp(-{})))",
}


def equations_text(
    design: Design,
    series: Sequence[str],
    z: Sequence[str],
    shocks: Sequence[str],
    lags: Mapping[int, Lag] = {},
    state_names: Sequence[str] = (),
) -> str:
    """Write out the equations.

    One that switches stands once for each regime of the processes that change it. The `lags` get none.
    """
    model, formulas = design.model, Formulas(design)
    x = list(state_names[: model.nx] or model.state_names)
    x += [f"x{i + 1}" for i in range(len(x), model.nx)]
    x = [f"{name}_coefficient" if name in z else name for name in x]

    def states(back: int) -> list[str]:
        sources = (lags.get(state, Lag(state, 0)) for state in range(model.nx))
        return [f"{x[of]}[t-{periods + back}]" if periods + back else f"{x[of]}[t]" for of, periods in sources]

    u, left = (
        [f"{shock}[t]" for shock in shocks],
        [f"{name}_predictor" if model.laws.counts else name for name in series],
    )
    sides = [
        (list(enumerate(left)), "cHG", [*(f"{name}[t]" for name in z), *states(0), *u]),
        ([(state, name) for state, name in enumerate(x) if state not in lags], "aFR", ["", *states(1), *u]),
    ]
    equations: list[str] = []
    for rows, matrices, variables in sides:
        for row, name in rows[:MOST_EQUATIONS]:
            factors = np.concatenate(
                [np.atleast_1d(design.declared.matrices[matrix].factor[row]) for matrix in matrices]
            )
            dated = [
                f"{z[j]}[t] {v}".strip() if j != NO_FACTOR and z[j] else v
                for j, v in zip(factors.tolist(), variables, strict=True)
            ]
            equations += _versions(design, formulas, f"{name}[t]", matrices, row, dated)
        if len(rows) > MOST_EQUATIONS:
            equations.append(f"and {len(rows) - MOST_EQUATIONS} more equations")
    note = f"Each shock ({listed(shocks)}) is standard normal and independent of the rest, "
    note += "so what multiplies it is a standard deviation."
    if design.declared.decays:
        note += " A stationary part is written for a gap of 1. Over another, it shrinks and turns so many times as far."
    return "\n".join([*equations, *_of_laws(model, series), "", textwrap.fill(note, WIDTH, subsequent_indent="    ")])


def _of_laws(model: StateSpaceModel, series: Sequence[str]) -> Iterator[str]:
    laws, names = model.laws, model.parameter_names
    for name in series if laws.counts else ():
        yield f"{name}[t] ~ " + COUNTS[laws.counts.name if laws.counts else ""].format(f"{name}_predictor[t]")
    for each in laws.volatilities:
        part = each.name.removesuffix("_volatility")
        h = f"{names[each.persistence]} h[t-1] + {names[each.step_sd]} N(0, 1)"
        yield f"{part}_scale[t] = exp(h[t] / 2),  h[t] = {h}"
    if laws.student:
        yield f"student_scale[t] = sqrt({names[laws.student.dof]} / chi-squared({names[laws.student.dof]}))"


def _versions(
    design: Design, formulas: Formulas, left: str, matrices: str, row: int, variables: list[str]
) -> Iterator[str]:
    """Yield one row of these matrices as an equation, for each combination of the processes that change it."""
    structure, processes = design.declared, design.model.processes
    owners = sorted({p for name in matrices for p in structure.matrices[name].part(row).processes()})
    regimes = structure.versions(owners)
    slots = np.column_stack([structure.slots(name, regimes, row) for name in matrices])
    distinct, which = np.unique(slots, axis=0, return_inverse=True)
    texts = np.array([_right_side(formulas, places, variables) for places in distinct])[which.ravel()]
    by_state, states = texts.reshape([processes[p].size for p in owners]), all_states(structure.sizes, regimes)
    changing = [p for axis, p in enumerate(owners) if (by_state != by_state.take([0], axis=axis)).any()]
    shown = np.flatnonzero(~np.delete(states, changing, axis=1).any(axis=1))
    for regime in shown[:MOST_VERSIONS]:
        when = " and ".join(f"{processes[p].name} = {processes[p].labels[states[regime, p]]}" for p in changing)
        equation = textwrap.fill(f"{left} = {texts[regime]}", WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        yield equation + (f"    when {when}" if when else "")
    if len(shown) > MOST_VERSIONS:
        yield f"and {len(shown) - MOST_VERSIONS} more regimes of {left}"


def _right_side(formulas: Formulas, places: Ints, variables: list[str]) -> str:
    factors = (formulas.of(place) for place in places.tolist())
    terms = [times(factor, variable) for factor, variable in zip(factors, variables, strict=True) if factor]
    return added(terms if len(terms) <= MOST_TERMS else [*terms[:MOST_TERMS], "..."])
