"""Handing a process what it needs of the data: its dates, its drivers and its known states."""

import warnings
from dataclasses import replace

import numpy as np

from dmmpy.data.series import Series
from dmmpy.errors import DmmWarning, InputError, Key
from dmmpy.regimes.kinds.logistic import Logistic
from dmmpy.regimes.known import first_misfit
from dmmpy.regimes.processes import UNKNOWN, Known, Process, Span
from dmmpy.schema import header_name
from dmmpy.spec.processes import state_advice, state_called

MOST_DATED_CELLS = 250_000_000  # of all the matrices P together


def bound(process: Process, known: str | None, series: Series, given: int, key: Key) -> Process:
    """Bind a process to the data.

    `known` names a column, the likelihood conditions on `given` periods, and `key` is the process's section.
    """
    periods = series.estimated or len(series.y)
    try:
        process = process.for_sample(Span(periods, len(series.z) - periods, given, series.drivers))
    except InputError as error:
        raise InputError(str(error), key) from None
    if isinstance(process, Logistic) and np.ptp(process.drivers, axis=0).all() and not _span_one(process):
        message = (
            f"The drivers of {process.name} have no constant, so where they are zero all moves are equally likely."
        )
        warnings.warn(f"{message} If you do not mean that, add `const` to them.", DmmWarning, stacklevel=1)
    return process if known is None else _with_known(process, header_name(known), series, (*key, "known"))


def _span_one(process: Logistic) -> bool:
    """Say whether the drivers span a constant, as a full set of dummies does."""
    ones = np.ones(len(process.drivers))
    return bool(np.allclose(process.drivers @ np.linalg.lstsq(process.drivers, ones)[0], ones))


def _with_known(process: Process, column: str, series: Series, key: Key) -> Process:
    cells, places = series.known[column]
    states = {cell: state_called(cell, process.names, process.size) if cell else UNKNOWN for cell in set(cells)}
    for t, cell in enumerate(cells):
        if states[cell] is None:
            raise InputError(
                f"{places[t]}: '{column}' holds '{cell:.40}', which is no state of {process.name}. "
                f"{state_advice(cell, process.names, process.size)} Leave the cell empty where the state is unknown."
            )
    if not any(cells):
        return process
    process = replace(process, known=Known(np.array([states[cell] for cell in cells]), len(series.y), column))
    if (misfit := first_misfit(process)) is not None:
        raise InputError(
            f"no allowed path of {process.name} is in state {cells[misfit]} at {series.labels[misfit]} "
            f"({places[misfit]}), given its start and the states known before. "
            "Correct or empty that cell, or allow the moves that it takes.",
            key,
        )
    return process


def check_room(processes: tuple[Process, ...], key: Key) -> None:
    dates, size = (max((getattr(p, name) for p in processes), default=1) for name in ("dates", "size"))
    if dates > 1 and (cells := dates * len(processes) * size**2) > MOST_DATED_CELLS:
        raise InputError(
            f"the transition matrices of all periods hold {cells:,} numbers, past the limit of {MOST_DATED_CELLS:,}. "
            "Use fewer states, or a shorter sample.",
            key,
        )
