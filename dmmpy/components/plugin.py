"""A component model written out as a plugin, with the sections of the model file that go with it."""

import keyword
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

from dmmpy.components.design import axes_of
from dmmpy.components.expansion import Expansion
from dmmpy.components.layout import Entry, Factor, Layout
from dmmpy.errors import InputError
from dmmpy.regimes.codes import MOST_LISTED_REGIMES
from dmmpy.spec.observations import DISPERSION

TAKEN = {"np", "c", "H", "G", "a", "F", "R", "theta", "k", "states", "design", "range"}
HEADING = '''"""Written out from a model of components, to be edited.

    y[t] = c z[t] + H x[t]   + G u[t]        u[t] ~ N(0, I)
    x[t] = a      + F x[t-1] + R u[t]
"""

import numpy as np
'''


def as_plugin(expansion: Expansion, regressors: list[str]) -> tuple[str, dict[str, Any]]:
    """The code, and the sections `ssm`, `prior` and `processes`, in which parameters have the code's names."""
    layout, taken = expansion.layout, set(TAKEN)
    if (regimes := math.prod(map(layout.size_of, layout.processes))) > MOST_LISTED_REGIMES:
        message = f"their processes have {regimes:,} regimes, and a plugin can have {MOST_LISTED_REGIMES:,}. Use fewer."
        raise InputError(message, ("components",))
    if layout.dated_columns or layout.holidays:
        message = "a plugin has no holidays, uneven steps, Student noise or stochastic volatility. Remove them first."
        raise InputError(message, ("components",))
    arguments = _identifiers(expansion.tree["prior"], taken, str)
    taken_names = [name for key, name in arguments.items() if key != DISPERSION or "observations" not in expansion.tree]
    places = {
        "The states": _identifiers(layout.states, taken, str.upper),
        "The shocks": _identifiers(layout.shocks, taken, str.upper),
        "The columns of z": _identifiers(regressors, taken, lambda name: f"Z_{name.upper()}"),
    }
    constants = [f"# {title}\n{_numbered(list(numbered.values()))}" for title, numbered in places.items() if numbered]
    states, shocks, columns = places.values()

    body = []
    for matrix, axes in axes_of(layout, regressors).items():
        processes = layout.switching(matrix)
        shape = (*map(layout.size_of, processes), *map(len, axes))
        leading = f"  # the first ax{'es' if processes[1:] else 'is'}: the state of {', '.join(processes)}"
        body += [f"{matrix} = np.zeros({shape}){leading * bool(processes)}"]
        across = {"c": columns, "G": shocks, "R": shocks}.get(matrix, states)
        for entry in (entry for entry in layout.entries if entry.matrix == matrix):
            indices = [str(entry.when.get(process, ":")) for process in processes] + [states.get(entry.row, "0")]
            indices += [across[entry.column]] if matrix != "a" else []
            body.append(f"{matrix}[{', '.join(indices)}] = {_value(entry, layout, arguments)}")
        body.append("")
    head = textwrap.fill(f"def design({', '.join(taken_names)}):", 120, subsequent_indent=" " * 11)
    code = "\n".join([HEADING, *constants, "", "", head, textwrap.indent("\n".join(body), "    ")])
    prior = {arguments[name]: distribution for name, distribution in expansion.tree["prior"].items()}
    ssm = dict(expansion.tree["ssm"])
    for key in ssm.keys() & {"start_sd", "optional"}:
        ssm[key] = {state: arguments.get(given, given) for state, given in ssm[key].items()}
    return f"{code}\n    return c, H, G, a, F, R\n", expansion.tree | {"ssm": ssm, "prior": prior}


def _identifiers(names: Iterable[str], taken: set[str], case: Callable[[str], str]) -> dict[str, str]:
    """Users' names enter the code as plain letters and digits, and as nothing else."""
    found = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        plain = case(re.sub(r"\W+", "_", plain).strip("_") or "column")
        plain = f"_{plain}" if plain[0].isdigit() else plain
        while plain in taken or keyword.iskeyword(plain):
            plain += "_"
        taken.add(plain)
        found[name] = plain
    return found


def _numbered(names: list[str]) -> str:
    if len(names) == 1:
        return f"{names[0]} = 0"
    if len(line := f"{', '.join(names)} = range({len(names)})") <= 120:
        return line
    return f"(\n{textwrap.indent(textwrap.fill(', '.join(names), 116), '    ')},\n) = range({len(names)})"


def _value(entry: Entry, layout: Layout, arguments: dict[str, str]) -> str:
    def written(factor: Factor) -> str:
        member = layout.member_of(factor)
        name = arguments[member] if member in arguments else f"{arguments[factor.parameter]}[{factor.state}]"
        if factor.indicator:
            return f"{name} ** {arguments[factor.indicator]}"
        return f"np.{factor.wave}(2 * np.pi / {name})" if factor.wave else name

    if not entry.factors:
        return repr(entry.number)
    return ("-" if entry.number < 0 else "") + " * ".join(map(written, entry.factors))
