"""How much each new value, the revisions and the parameters moved a target's mean (Bańbura and Modugno 2014).

With E[target | data] taken at draws of the parameters and regimes, given the new data unless it says otherwise,

    parameters   E[target | old data] - the same at draws given the old data
    revisions    E[target | old data, as revised] - E[target | old data]
    a release    its weight in E[target | new data]  times  (its value - E[it | old data, as revised])

These add up to the change in the target's mean. Were the target observed, with P the precision matrix of it and the
data, its mean given the rest would have the weights -P[release, target] / P[target, target]. So one run of the smoother
with the target moved gives them all.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.data.series import Series
from dmmpy.posterior.precision.diagnostics import ess_bulk
from dmmpy.sampling import Expecting

RELEASE, REVISION, PARAMETERS = "release", "revision", "parameters"
NUDGE = 100.0  # of a target, in sds of its series. It is large, so that the smoother's tolerance does not show.


class Target(NamedTuple):
    row: int
    column: int


class Item(NamedTuple):
    """A row of NAME.news.csv. The figures are in the units of the transformed series."""

    target: str
    period: str
    kind: str
    series: str  # with the next three, only of a release
    time: str
    value: float
    expected: float
    impact: float


class News(NamedTuple):
    """Of one target."""

    title: str  # of its series, once transformed
    period: str  # like 2016Q4
    before: float  # its mean
    error: float  # the Monte Carlo error of the parameters' impact
    items: list[Item]

    @property
    def target(self) -> str:
        return self.items[0].target

    @property
    def now(self) -> float:
        return self.before + sum(item.impact for item in self.items)

    def renamed(self, names: Mapping[str, str]) -> "News":
        items = [item._replace(target=names[item.target], series=names.get(item.series, "")) for item in self.items]
        return self._replace(items=items)


def first_unobserved(series: Series, names: Iterable[str]) -> list[Target]:
    """Return each series' first period after its last value, if the sample has one."""
    targets = []
    for name in names:
        after_last, column = series.after_last(name), series.y_names.index(name)
        rows = after_last + np.flatnonzero(series.gaps[after_last:, column])
        targets += [Target(int(row), column) for row in rows[:1]]
    return targets


def news_of(
    series: Series, old: Floats, targets: Sequence[Target], earlier: Iterable[Expecting], later: Iterable[Expecting]
) -> list[News]:
    """`old` has the earlier data in the periods of `series`. The last two yield chains given each, draw after draw."""
    cells, is_release = tuple(np.transpose(targets)), np.isfinite(series.y) & np.isnan(old)
    before = np.array([chain.expected(old).means[cells] for chain in earlier])
    draws = [_at_one_draw(chain, old, series.y, is_release, targets) for chain in later]
    given_old, given_revised, expected, impacts = map(np.array, zip(*draws, strict=True))

    found, releases = [], np.argwhere(is_release).tolist()
    for k, (row, column) in enumerate(targets):
        name, time = series.y_names[column], series.labels[row]
        items = [
            Item(name, time, RELEASE, series.y_names[i], series.labels[t], float(series.y[t, i]), mean, impact)
            for (t, i), mean, impact in zip(
                releases, expected.mean(axis=0).tolist(), impacts[:, k].mean(axis=0).tolist(), strict=True
            )
        ]
        others = {
            REVISION: given_revised[:, k].mean() - given_old[:, k].mean(),
            PARAMETERS: given_old[:, k].mean() - before[:, k].mean(),
        }
        items += [Item(name, time, kind, "", "", np.nan, np.nan, float(impact)) for kind, impact in others.items()]
        period = series.period_of(name, row)
        error = float(np.hypot(_error_of_mean(before[:, k]), _error_of_mean(given_old[:, k])))
        found.append(News(series.titles()[name], period, float(before[:, k].mean()), error, items))
    return found


def _at_one_draw(
    chain: Expecting, old: Floats, new: Floats, is_release: Flags, targets: Sequence[Target]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the targets' means before and after the revisions, the releases' means, and their impacts by target."""
    cells, given_new = tuple(np.transpose(targets)), chain.expected(new)
    given_revised = chain.expected(np.where(is_release, np.nan, new)).means
    surprises, impacts = (new - given_revised)[is_release], []
    for target in targets:
        moved = new.copy()
        moved[target] = given_new.means[target] + NUDGE * (np.nanstd(new[:, target.column]) or 1.0)
        column_of_precision = chain.expected(moved).weights - given_new.weights
        impacts.append(-column_of_precision[is_release] / column_of_precision[target] * surprises)
    return chain.expected(old).means[cells], given_revised[cells], given_revised[is_release], np.array(impacts)


def _error_of_mean(draws: Floats) -> float:
    return float(draws.std() / np.sqrt(ess_bulk(draws[None, None])[0])) if np.ptp(draws) > 0 else 0.0
