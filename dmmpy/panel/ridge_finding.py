"""Which ridges a panel has, and which parameters follow each. `ridges.py` moves along them."""

from collections.abc import Iterator
from dataclasses import field

import numpy as np

from dmmpy.arrays import Ints
from dmmpy.data.series import CONSTANT
from dmmpy.jit.records import Record
from dmmpy.panel.members import Loading
from dmmpy.panel.model import Panel
from dmmpy.priors.prior import WorkingScale
from dmmpy.statespace.moves.anatomy import SDS

NONE = -1
MEANS = ("ar_mean", CONSTANT)  # a factor's parameters that can move with its location


def _found(places: list[int] | None = None) -> Ints:
    return np.array([place for place in places or () if place != NONE], dtype=np.int64)


class Ridge(Record):
    """Coordinates are places in the point of all members together. The step of a scaling is log c."""

    factor: int
    source: int  # the factor j, or NONE for a shift, or the factor itself for a scaling
    changed: Ints = field(default_factory=_found)  # the members whose likelihood changes
    raised: Ints = field(default_factory=_found)  # coordinates that have the step added
    grown: Ints = field(default_factory=_found)  # those that are multiplied by c
    shrunk: Ints = field(default_factory=_found)  # and divided by it
    lowered: Ints = field(default_factory=_found)  # those that lose the step times a loading
    loadings: Ints = field(default_factory=_found)  # the columns of theta with those loadings


def ridges_of(panel: Panel) -> list[Ridge]:
    finder, ridges = _Finder(panel), []
    for k in range(len(panel.factors)):
        ridges.append(finder.scaling(k))
        ridges += [ridge for j in range(NONE, len(panel.factors)) if j != k for ridge in finder.shearing(k, j)]
    return ridges


class _Finder:
    """A parameter follows a ridge only if it is free, and on a working scale that suits. Else its member changes."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.columns = {prior.name: column for column, prior in enumerate(panel.priors)}
        self.coordinates = np.cumsum([prior.is_free for prior in panel.priors]) - 1

    def scaling(self, k: int) -> Ridge:
        parameters = self.panel.members[k].layout.parameters
        sds = [name for name, parameter in parameters.items() if parameter.role in SDS]
        means = ["ar_mean", "drift", *(name for name, each in parameters.items() if each.role == "coefficient")]
        changed, shrunk = [k], list[int]()
        for m, loadings in self._block(k).items():
            own = [self._coordinate(m, each.regressor) for each in loadings]
            changed, shrunk = changed + [m] * (NONE in own), shrunk + own
        raised, grown = self._own(k, sds, WorkingScale.LOG), self._own(k, sds + means)
        return Ridge(k, k, _found(changed), raised, grown, _found(shrunk))

    def shearing(self, k: int, j: int) -> Iterator[Ridge]:
        """Yield the ridge that adds factor j, or else a constant, to factor k, if most of its series can follow."""
        block, changed, lowered, columns = self._block(k), [k], list[int](), list[int]()
        for m, loadings in block.items():
            for each in loadings:
                partner = self._constant(m) if j == NONE else self._coordinate(m, Loading(j, each.lag).regressor)
                if partner == NONE:
                    changed += [m] * (m not in changed)
                else:
                    lowered.append(partner)
                    columns.append(self.columns[self.panel.members[m].public(each.regressor)])
        if lowered and len(changed) - 1 <= len(block) / 2:
            means = [name for name in MEANS if j == NONE and name in self.panel.members[k].layout.parameters]
            yield Ridge(
                k, j, _found(changed), self._own(k, means[:1]), lowered=_found(lowered), loadings=_found(columns)
            )

    def _block(self, k: int) -> dict[int, list[Loading]]:
        """Return by member its loadings on a factor, but for those that are fixed at zero."""
        block = {}
        for m, member in enumerate(self.panel.members):
            priors = {each: member.sampler.priors[member.column_of(each.regressor)] for each in member.loadings}
            if own := [each for each, prior in priors.items() if each.factor == k and (prior.low or prior.high)]:
                block[m] = own
        return block

    def _coordinate(self, m: int, name: str, scale: WorkingScale = WorkingScale.PLAIN) -> int:
        if (column := self.columns.get(self.panel.members[m].public(name))) is None:
            return NONE
        prior = self.panel.priors[column]
        return int(self.coordinates[column]) if prior.is_free and prior.working_scale == scale else NONE

    def _own(self, k: int, names: list[str], scale: WorkingScale = WorkingScale.PLAIN) -> Ints:
        layout = self.panel.members[k].layout
        columns = [column for name in names if name in layout.parameters for column in layout.members(name)]
        return _found([self._coordinate(k, column, scale) for column in columns])

    def _constant(self, m: int) -> int:
        """Return the coordinate of `const`, if that is a column of ones which the member surely has."""
        padded, parameter = self.panel.padded, self.panel.members[m].layout.parameters.get(CONSTANT)
        if not parameter or parameter.indicator or (padded.z[:, padded.z_names.index(CONSTANT)] != 1).any():
            return NONE
        return self._coordinate(m, CONSTANT)
