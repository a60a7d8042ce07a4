"""The draws of a finished run from which its shocks are studied, with the shocks identified."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmmpy.ahead.signs import Rotations, rotations_of
from dmmpy.arrays import Floats
from dmmpy.data.levels import Undifferenced
from dmmpy.draws import Tables, evenly_spaced
from dmmpy.errors import InputError, counted, joined, suggestion
from dmmpy.family import HasUnknownCount, Sampler
from dmmpy.jobs.job import Job
from dmmpy.jobs.results.finished_run import FinishedRun, job_of
from dmmpy.posterior.summary import Summary
from dmmpy.sampling import stream
from dmmpy.schema import header_name

MOST_ROTATED, FEWEST_EFFECTIVE = 4000, 100  # draws
KINDS = ("unb", "dis", "mis")  # of the draws that say what happened in the sample


class Identified(NamedTuple):
    sampler: Sampler  # with the likeliest number of regimes, if that is unknown
    draws: Tables
    rotations: Floats | None
    notes: list[str]
    warnings: list[str]

    def thinned(self, most: int) -> "Identified":
        draws = {kind: evenly_spaced(table, most) for kind, table in self.draws.items()}
        return self._replace(
            draws=draws, rotations=None if self.rotations is None else evenly_spaced(self.rotations, most)
        )


def identified(result: FinishedRun, sampler: Sampler, kinds: Sequence[str], shocks: Sequence[str]) -> Identified:
    """Return the draws of these kinds, with what there is to say about these shocks."""
    draws, notes = {kind: table for kind, table in result.draws.items() if kind in ("par", *kinds)}, []
    draws.setdefault("par", np.zeros((max(map(len, draws.values()), default=1), 0)))
    if isinstance(sampler, HasUnknownCount):
        k = int(np.bincount(draws["par"][:, 0].astype(int)).argmax())
        given = {kind: table[draws["par"][:, 0] == k] for kind, table in draws.items()}
        draws, sampler = given | {"par": sampler.draws_given(k, draws["par"])}, sampler.given(k)
        notes.append(f"Given {counted(k, 'regime')}, the likeliest number.")
    doubts = result.summary.shock_warnings(shocks)
    found = Identified(sampler, draws, None, notes, doubts)
    if sampler.signs is None:
        return found
    draws = found.thinned(MOST_ROTATED).draws
    rotations = rotations_of(stream(0, "rotations"), sampler, draws["par"], differences_of(job_of(result)))
    effective = min(rotations.effective_draws, len(draws["par"]))
    notes.append(f"{acceptance(rotations, sampler.shocks)} They leave {effective:,.0f} effective draws.")
    if effective < min(FEWEST_EFFECTIVE, len(draws["par"]) / 2):
        doubts.append(
            f"The signs can hardly be met: only {effective:.0f} effective draws carry them, so the figures may be "
            "wrong. Drop a restriction, or lower identify.steps."
        )
    return Identified(
        sampler, {kind: table[rotations.rows] for kind, table in draws.items()}, rotations.matrices, notes, doubts
    )


def with_signs_tried(summary: Summary, job: Job, sampler: Sampler, par: Floats) -> Summary:
    """Try any signs on a few draws, so that a run tells at once whether they can be met."""
    if sampler.signs is None or isinstance(sampler, HasUnknownCount):
        return summary
    try:
        pilot = rotations_of(stream(0, "rotations"), sampler, par, differences_of(job), only_pilot=True)
    except InputError as error:
        return replace(summary, warnings=[*summary.warnings, f"identify.signs: {error} That takes no new run."])
    return replace(summary, notes=[acceptance(pilot, sampler.shocks), *summary.notes])


def differences_of(job: Job) -> list[int]:
    """Return how often each series' responses are cumulated."""
    levels = (Undifferenced.of(job.spec.dataset.steps(name)) for name in job.spec.dataset.y)
    return [level.differences if level else 0 for level in levels]


def acceptance(rotations: Rotations, shocks: Sequence[str]) -> str:
    shares = joined(
        [
            f"{100 * share:.2g}% for {shock}".replace("1e+02", "100")
            for shock, share in zip(shocks, rotations.shares, strict=False)
        ]
    )
    return f"Of {rotations.tried:,} rotations that were tried, {rotations.accepted:,} met the signs: {shares}."


def chosen(wanted: str | Sequence[str] | None, names: Sequence[str], flag: str) -> list[str]:
    """Return the names that were asked for, in that order, or else all."""
    found = []
    for name in [wanted] if isinstance(wanted, str) else wanted or ():
        spelled = next((each for each in (name, header_name(name)) if each in names), None)
        if spelled is None:
            raise InputError(f"--{flag} {name}: the model has no such {flag}. {suggestion(name, names)}")
        found.append(spelled)
    return list(dict.fromkeys(found or names))


def chosen_shocks(wanted: str | Sequence[str] | None, sampler: Sampler, with_other: bool = True) -> list[str]:
    """A shock may be asked for by its name in the files, or by its title in the tables."""
    named = len(sampler.shocks) if with_other or sampler.signs is None else len(sampler.signs.table)
    by_word = dict(zip(sampler.shock_titles()[:named], sampler.shocks, strict=False)) | {
        name: name for name in sampler.shocks[:named]
    }
    return list(
        dict.fromkeys(by_word[word] for word in chosen(wanted or sampler.shocks[:named], list(by_word), "shock"))
    )
