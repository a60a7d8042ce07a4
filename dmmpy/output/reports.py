"""The files for people to read: the priors (.pri) and the system matrices (.chk)."""

from collections.abc import Mapping, Sequence

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.output.tables import aligned, figure
from dmmpy.priors import BETA, FIXED, INVERSE_GAMMA, NORMAL, Prior
from dmmpy.regimes.processes import Process

LAWS = {
    FIXED: "fixed",
    NORMAL: "NT(mean {:g}, var {:g})",
    BETA: "BE(a {:g}, b {:g})",
    INVERSE_GAMMA: "IG(s {:g}, nu {:g})",
}


def priors_text(priors: Sequence[Prior], processes: Sequence[Process]) -> str:
    rows = [["parameter", "prior", "lower", "upper", "5%", "50%", "95%"]]
    for prior in priors:
        law = LAWS[prior.kind].format(prior.first, prior.second)
        quantiles = map(figure, prior.quantile(np.array([0.05, 0.5, 0.95])))
        rows.append([prior.name, law, f"{prior.low:g}", f"{prior.high:g}", *quantiles])
    sections = [aligned(rows)] if priors else []
    for process in processes:
        lines = [
            [
                f"from {origin}" if process.markov else "",
                f"Dirichlet({', '.join(f'{a:g}' for a in row)})",
                "mean",
            ]
            + [f"{share:.3f}" for share in row / row.sum()]
            for origin, row in enumerate(process.dirichlet, 1)
        ]
        dynamics = "Markov" if process.markov else "independent"
        sections.append(f"{process.name}: {dynamics}, switches {', '.join(process.switches)}\n{aligned(lines, '  ')}")
    return "\n\n".join(sections or ["The model has no parameters and no processes."]) + "\n"


def matrices_text(theta: Mapping[str, float], matrices: Mapping[str, Floats], processes: Sequence[Process]) -> str:
    owners = {name: process.name for process in processes for name in process.switches}
    values = [[name, f"{value:.7g}"] for name, value in theta.items()]
    sections = [f"theta\n{aligned(values, '  ')}"] if theta else []
    for name, matrix in matrices.items():
        for state, version in enumerate(matrix if name in owners else [matrix], 1):
            title = f"{name} {version.shape}" + (f" when {owners[name]} = {state}" if name in owners else "")
            rows = [["", *(f"{value:.7g}" for value in np.atleast_1d(row))] for row in version]
            sections.append(f"{title}\n{aligned(rows) if version.size else '  empty'}")
    return "\n\n".join(sections) + "\n"
