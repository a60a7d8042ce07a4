"""A panel as one model: its members' parameters, processes and parts side by side."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmmpy.arrays import Floats, Ints
from dmmpy.components.layout import SERIES
from dmmpy.data.series import Series
from dmmpy.draws import MISSING, REGIMES, REGIMES_AHEAD, SERIES_AHEAD, STATES, WORDS, WORDS_AHEAD, Dimensions
from dmmpy.panel.members import Member
from dmmpy.priors.prior import Prior
from dmmpy.regimes.codes import words_of
from dmmpy.regimes.processes import Process, sizes_of
from dmmpy.regimes.symmetry import Symmetry

NOISE, SIGNAL, WHOLE = "noise", "signal", ""  # parts by date, beside a member's own. The last is a factor itself.


@dataclass(frozen=True)
class Panel:
    """The members begin `lead` periods before the sample, for the lags of factors and the sums of slow series."""

    members: list[Member]  # the factors first
    series: Series  # as the results have it
    padded: Series  # as the members have it

    @property
    def lead(self) -> int:
        return len(self.padded.y) - len(self.series.y)

    @property
    def factors(self) -> list[Member]:
        return [member for member in self.members if member.series is None]

    def with_lead(self, y: Floats) -> Floats:
        return np.pad(y, ((self.lead, 0), (0, 0)), constant_values=np.nan)

    @functools.cached_property
    def priors(self) -> tuple[Prior, ...]:
        return tuple(
            replace(prior, name=member.public(prior.name)) for member in self.members for prior in member.sampler.priors
        )

    @functools.cached_property
    def processes(self) -> tuple[Process, ...]:
        return tuple(
            replace(process, name=member.public(process.name), event_kind="")
            for member in self.members
            for process in member.sampler.processes
        )

    @functools.cached_property
    def theta_of(self) -> list[slice]:
        """By member, its columns of theta."""
        return slices_of([len(member.sampler.priors) for member in self.members])

    @functools.cached_property
    def psi_of(self) -> list[slice]:
        """By member, its columns among those of all processes."""
        return slices_of([sum(len(p.columns) for p in member.sampler.processes) for member in self.members])

    @functools.cached_property
    def processes_of(self) -> list[slice]:
        return slices_of([len(member.sampler.processes) for member in self.members])

    @functools.cached_property
    def symmetries(self) -> list[Symmetry]:
        return [
            Symmetry(self.processes, own.start + symmetry.index, self.roles_of(m, symmetry.roles), len(self.priors))
            for m, (member, own) in enumerate(zip(self.members, self.processes_of, strict=True))
            for symmetry in member.sampler.symmetries
        ]

    def roles_of(self, m: int, roles: dict[str, Ints]) -> dict[str, Ints]:
        return {self.members[m].public(name): columns + self.theta_of[m].start for name, columns in roles.items()}

    @functools.cached_property
    def dimensions(self) -> Dimensions:
        words = len(words_of(sizes_of(self.processes)))
        regimes = ((REGIMES, REGIMES_AHEAD) if words == 1 else (WORDS, WORDS_AHEAD)) if self.processes else ()
        parameters = [prior.name for prior in self.priors] + [name for p in self.processes for name in p.columns]
        parts = tuple(title_of(member, part) for member in self.members for part in parts_of(member))
        sizes = self.series.gaps, self.series.horizon, len(parts)
        return Dimensions(
            parameters, self.series.y_names, *sizes, (STATES, SERIES_AHEAD, MISSING, *regimes), parts, words
        )


def parts_of(member: Member) -> list[str]:
    """Name what is reported of a member by date. Its noise is, where that has events or is part of a factor."""
    layout, is_factor = member.layout, member.series is None
    in_noise = [entry for entry in layout.entries if entry.matrix == "G" and entry.row == SERIES]
    has_noise = any(is_factor or entry.column != NOISE for entry in in_noise)
    own = [*layout.sums, *[NOISE] * has_noise]
    scales = member.sampler.decomposition.scales
    if not is_factor:
        return [*own, *scales, SIGNAL]
    return [WHOLE, *(own if len(own) > 1 or layout.coefficients or layout.events else ()), *scales]


def title_of(member: Member, part: str) -> str:
    return member.name if part == WHOLE else member.public(part)


def slices_of(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]
