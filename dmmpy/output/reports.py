"""The files that are written in one piece: .pri, .chk and .ml."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.errors import counted
from dmmpy.family import Described, HasPriorNotes
from dmmpy.output.tables import aligned, figure
from dmmpy.posterior.evidence.marginal_likelihood import Evidence
from dmmpy.regimes.processes import UNKNOWN, Process, switching


def header(names: Sequence[str]) -> str:
    return f"# {' '.join(names)}\n"


def priors_text(sampler: Described, titles: Mapping[str, str] | None = None) -> str:
    """Describe the priors, with `titles` in the place of a regression's names."""
    priors, processes = sampler.priors, sampler.processes
    rows = [["parameter", "prior", "lower", "upper", "5%", "50%", "95%"]]
    for prior in priors:
        quantiles = map(figure, prior.quantile(np.array([0.05, 0.5, 0.95])))
        rows.append([prior.name, prior.describe(), f"{prior.low:g}", f"{prior.high:g}", *quantiles])
    sections = [aligned(rows)] if priors else []
    if isinstance(sampler, HasPriorNotes) and (notes := sampler.prior_notes()):
        names = [(titles or {}).get(name, name) for name, _ in notes]
        width = max(map(len, names)) + 1 if titles else 15
        sections.append(
            "\n".join(f"{name:<{width}} {distribution}" for name, (_, distribution) in zip(names, notes, strict=True))
        )
    for process in processes:
        title = f"{process.name}: {process.dynamics}, switches {', '.join(process.switches)}"
        sections.append("\n".join([title, aligned(process.describe(), "  "), *_start_and_known(process)]))
    return "\n\n".join(sections or ["The model has no parameters and no processes."]) + "\n"


def _start_and_known(process: Process) -> Iterator[str]:
    if process.start is not None:
        chances = zip(process.labels, process.start, strict=True)
        yield "  starts in " + ", ".join(f"{label} with probability {chance:g}" for label, chance in chances if chance)
    if process.known:
        sample, ahead = np.split(process.known.states != UNKNOWN, [process.known.periods])
        yield f"  known in {counted(int(sample.sum()), 'period')} of the sample, and in {ahead.sum()} of the forecasts"


def matrices_text(theta: Mapping[str, float], matrices: Mapping[str, Floats], processes: Sequence[Process]) -> str:
    values = [[name, f"{value:.7g}"] for name, value in theta.items()]
    sections = [f"theta\n{aligned(values, '  ')}"] if theta else []
    for name, matrix in matrices.items():
        owners = switching(processes, name)
        for states in np.ndindex(matrix.shape[: len(owners)]):
            version = matrix[states]
            when = " and ".join(
                f"{owner.name} = {owner.labels[state]}" for owner, state in zip(owners, states, strict=True)
            )
            title = f"{name} {version.shape}" + (f" when {when}" if when else "")
            rows = [["", *(f"{value:.7g}" for value in np.atleast_1d(row))] for row in version]
            sections.append(f"{title}\n{aligned(rows) if version.size else '  empty'}")
    return "\n\n".join(sections) + "\n"


def evidence_text(evidence: Evidence) -> str:
    rows = (
        f"{method} {setting} {e.value:#.12g} {e.error:#.7g}\n" for (method, setting), e in evidence.estimates.items()
    )
    return header(["method", "setting", "log_ml", "std_error"]) + "".join(rows).replace("nan", "NaN")
