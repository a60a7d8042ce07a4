"""A design written out as equations, for `--check` and the report."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.errors import listed
from dmmpy.regimes.processes import product_states
from dmmpy.statespace.design.formulas import Formulas, added, times
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.matrices import places_by_regime
from dmmpy.statespace.design.state_kinds import Lag

MOST_EQUATIONS, MOST_VERSIONS, MOST_TERMS, WIDTH = 60, 24, 30, 110


def equations_text(
    design: Design, series: Sequence[str], z: Sequence[str], shocks: Sequence[str], lags: Mapping[int, Lag] = {}
) -> str:
    """One that switches stands once for each regime of the processes that change it. The `lags` get none."""
    model, formulas = design.model, Formulas(design)
    x = [*model.state_names, *(f"x{i + 1}" for i in range(len(model.state_names), model.nx))]
    x = [f"{name}_coefficient" if name in z else name for name in x]

    def states(back: int) -> list[str]:
        own = (lags.get(state, Lag(state, 0)) for state in range(model.nx))
        return [f"{x[of]}[t-{periods + back}]" if periods + back else f"{x[of]}[t]" for of, periods in own]

    u, seen = [f"{shock}[t]" for shock in shocks], states(0)
    for state, column in model.multiplied:
        seen[state] = f"{z[column]}[t] {seen[state]}"
    sides = [
        (list(enumerate(series)), "cHG", [*(f"{name}[t]" for name in z), *seen, *u]),
        ([(state, name) for state, name in enumerate(x) if state not in lags], "aFR", ["", *states(1), *u]),
    ]
    equations: list[str] = []
    for rows, matrices, variables in sides:
        places = [np.atleast_3d(places_by_regime(design.raw, matrix)) for matrix in matrices]
        for row, name in rows[:MOST_EQUATIONS]:
            own = np.hstack([matrix[:, row] for matrix in places])
            equations += _versions(design, formulas, f"{name}[t]", own, variables)
        if len(rows) > MOST_EQUATIONS:
            equations.append(f"and {len(rows) - MOST_EQUATIONS} more equations")
    note = f"Each shock ({listed(shocks)}) is standard normal and independent of the rest, "
    return "\n".join([*equations, "", textwrap.fill(f"{note}so what multiplies it is a standard deviation.", WIDTH)])


def _versions(design: Design, formulas: Formulas, left: str, places: Ints, variables: list[str]) -> Iterator[str]:
    """`places` is (regimes, variables)."""
    processes, states = design.model.processes, product_states(design.model.processes)
    rows, row_of = np.unique(places, axis=0, return_inverse=True)
    texts = np.array([_right_side(formulas, row, variables) for row in rows])[row_of.ravel()]
    by_state = texts.reshape([process.size for process in processes])
    changing = [p for p in range(len(processes)) if (by_state != by_state.take([0], axis=p)).any()]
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
