"""How tables of draws are laid out in files: dmmpy's own way, or the Fortran DMM's."""

import itertools
from dataclasses import dataclass

import numpy as np

from dmmpy.arrays import Array, Floats
from dmmpy.data.series import Series
from dmmpy.draws import SERIES_AHEAD
from dmmpy.family import Described
from dmmpy.output.numbers import format_rows
from dmmpy.output.reports import evidence_text, header, priors_text
from dmmpy.posterior.evidence.marginal_likelihood import Evidence
from dmmpy.regimes.kinds.dirichlet import DirichletProcess
from dmmpy.regimes.kinds.markov import Markov


@dataclass(frozen=True)
class FileFormat:
    sampler: Described
    series: Series

    def header(self, names: list[str]) -> str:
        return header(names)

    def arranged(self, kind: str, table: Array) -> Array:
        return table

    def restored(self, kind: str, table: Floats) -> Floats:
        """The inverse of `arranged`."""
        return table

    def rows(self, kind: str, table: Array) -> memoryview:
        return format_rows(self.arranged(kind, table))

    def priors(self, seed: int) -> str:
        return priors_text(self.sampler)

    def evidence(self, evidence: Evidence) -> str:
        return evidence_text(evidence)


class DmmFormat(FileFormat):
    """DMM's layout: no headers, no last probability of a row, and the series first among the forecasts."""

    def header(self, names: list[str]) -> str:
        return ""

    def arranged(self, kind: str, table: Array) -> Array:
        if kind == "par":
            return np.delete(table, self._row_ends()[1:] - 1, axis=1)
        return table[:, self._forecast_order()] if kind == "fst" else table

    def restored(self, kind: str, table: Floats) -> Floats:
        ends = self._row_ends() if kind == "par" else np.zeros(0, dtype=int)
        for start, stop in itertools.pairwise(ends):
            table = np.insert(table, stop - 1, 1 - table[:, start : stop - 1].sum(axis=1), axis=1)
        return table[:, self._forecast_order().argsort()] if kind == "fst" else table

    def priors(self, seed: int) -> str:
        priors, processes, nx = self.sampler.priors, self._processes(), self.sampler.dimensions.nx
        (periods, ny), z = self.series.y.shape, self.series.z
        rows = [row for process in processes for row in process.dirichlet]
        counts = sum(len(row) - 1 for row in rows), len(rows), max(map(len, rows), default=0)
        sizes = len(priors), *counts, len(z) - periods, z.shape[1], seed, nx, ny, periods, len(processes)
        lines = [" ".join(map(str, (*sizes, *(process.size for process in processes)))), "BA"]
        for prior in priors:
            parameters = list(prior.parameters.values()) or [0.0, 0.0]  # DMM fixes a parameter by the bounds of an NT
            numbers = " ".join(map(repr, (*parameters, prior.low, prior.high)))
            lines.append(f"{numbers} {prior.pdf if prior.is_free else 'NT'}")
        for process in processes:
            for row in process.dirichlet.tolist():
                padded = [*row, *[0.0] * (counts[2] - len(row))]
                lines.append(f"{len(row)} {' '.join(map(repr, padded))} {2 if isinstance(process, Markov) else 1}")
        y = np.vstack((self.series.y, np.full((len(z) - periods, ny), np.nan)))
        data = np.nan_to_num(np.hstack((y, z)), nan=-99999)
        return "\n".join(lines) + "\n" + str(format_rows(data), "ascii")

    def evidence(self, evidence: Evidence) -> str:
        def rows(wanted: str) -> str:
            found = (estimate for (method, _), estimate in evidence.estimates.items() if method == wanted)
            return "".join(f"{estimate.value:.10E} {estimate.error**2:.10E}\n" for estimate in found)

        return f"Modified Harmonic mean (ML and Var)\n{rows('ris')}Bridge Sampling\n{rows('bridge')}"

    def _processes(self) -> list[DirichletProcess]:
        """A namelist has no others."""
        return [process for process in self.sampler.processes if isinstance(process, DirichletProcess)]

    def _row_ends(self) -> Array:
        """Return where theta ends in `par`, and then each row of probabilities."""
        sizes = (process.size for process in self._processes() for _ in process.dirichlet)
        return np.cumsum([len(self.sampler.priors), *sizes])

    def _forecast_order(self) -> Array:
        places = self.sampler.dimensions.places("fst")
        return np.r_[places.pop(SERIES_AHEAD), *places.values()]
