"""Label switching (Frühwirth-Schnatter 2001): forcing it, removing it, and noticing it.

Every move of a sampler treats exchangeable states alike. So permuting each kept draw gives the same distribution
as permuting inside the chain, and leaves what burn-in learned of one labelling in force.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Ints
from dmmpy.draws import WHOLE_NUMBERS, Dimensions, Tables
from dmmpy.errors import InputError, listed, suggestion
from dmmpy.family import Described
from dmmpy.posterior.tallies.passes import rename_states
from dmmpy.regimes.codes import places_in_words
from dmmpy.regimes.processes import sizes_of
from dmmpy.regimes.symmetry import Symmetry

MOST_DRAWS_CLUSTERED, MOST_STARTS, ROUNDS = 2000, 16, 5
NOTABLE_SWITCHING, POOR_SEPARATION = 0.02, 0.25  # shares of the draws


@dataclass(frozen=True)
class Labelling:
    """What happens to the labels of each draw."""

    symmetries: Sequence[Symmetry]
    dimensions: Dimensions
    keys: dict[int, Ints]  # by process: the columns of `par` that must ascend
    shuffled: bool
    guessed: bool = False  # the keys are the family's choice, not the user's

    @classmethod
    def of(cls, sampler: Described, order_by: list[str], shuffled: bool) -> "Labelling":
        symmetries, names = sampler.symmetries, sampler.dimensions.parameters
        choices: dict[str, tuple[int, Ints]] = {}
        for symmetry in symmetries:
            for columns in symmetry.traits:
                choices |= dict.fromkeys((names[column] for column in columns), (symmetry.index, columns))
        choices |= {role: (s.index, columns) for s in symmetries for role, columns in s.roles.items()}
        keys: dict[int, Ints] = {}
        if (order_by or shuffled) and not symmetries:
            raise InputError(
                "no process has states that can swap labels. That takes the same priors for its states, and a "
                "model that treats them alike, as breaks, known states and a given start do not. Otherwise declare "
                "their parameters under labels.parameters to learn what fails.",
                ("labels",),
            )
        for name in (name.replace(" ", "") for name in order_by):
            if name not in choices:
                advice = suggestion(name, choices)
                raise InputError(f"'{name}' is not a parameter that every state has. {advice}", ("labels", "order_by"))
            if keys.setdefault(*choices[name]) is not choices[name][1]:
                raise InputError(f"'{name}' is a second order for one process. Keep one.", ("labels", "order_by"))
        return cls(symmetries, sampler.dimensions, keys, shuffled)

    def apply(self, rng: Generator, tables: Tables) -> Tables:
        sizes = [symmetry.size for symmetry in self.symmetries]
        lots = np.split(rng.random((len(tables["par"]), sum(sizes))), np.cumsum(sizes, dtype=int), axis=1)
        for symmetry, lot in zip(self.symmetries, lots, strict=False):
            if symmetry.index in self.keys:
                lot = tables["par"][:, self.keys[symmetry.index]]
            elif not self.shuffled:
                continue
            lot = np.where(np.isnan(tables["par"][:, symmetry.traits[-1]]), np.nan, lot)  # absent ones last
            tables = self.permuted(symmetry, tables, lot.argsort(axis=1, kind="stable"))
        return tables

    def permuted(self, symmetry: Symmetry, tables: Tables, order: Ints) -> Tables:
        """The tables under new labels."""
        changed = tables | {"par": symmetry.permute_par(tables["par"], order)}
        if "smoothed" in tables:
            changed["smoothed"] = tables["smoothed"][np.arange(len(order))[:, None], symmetry.widened(order)]
        word, stride = places_in_words(sizes_of(symmetry.processes))[symmetry.index]
        for kind, columns in (place for place in self.dimensions.regime_columns(word) if place[0] in tables):
            regimes = np.array(changed[kind][:, columns], dtype=np.uint32, order="C")
            rename_states(regimes, stride, symmetry.widened(order).argsort(axis=1))
            changed[kind] = changed[kind].astype(np.uint32 if kind in WHOLE_NUMBERS else float)
            changed[kind][:, columns] = regimes
        return changed

    def switching(self, par: Floats) -> list[str]:
        """Warnings of labels that were left free, and changed places."""
        return [
            f"The states of {symmetry.process.name} switched labels in {astray:.0%} of the draws, so figures for one "
            f"state mix several. Set labels.order_by (to {next(iter(symmetry.roles))}, say), or use `dmmpy relabel`."
            for symmetry, astray in self._astray(par, ordered=False)
            if not self.shuffled and astray > NOTABLE_SWITCHING
        ]

    def unanchored_names(self) -> list[str]:
        """Warnings of names on states that nothing ties them to."""
        found = []
        for s in (s for s in self.symmetries if s.process.names and s.size > 1 and s.roles and not self.shuffled):
            role = next((role for role, columns in s.roles.items() if columns is self.keys.get(s.index)), None)
            if s.index not in self.keys or self.guessed:
                how = f"They are in the order of rising {role}" if role else "Their order is by chance"
                found.append(
                    f"The model treats the states {listed([s.process.names[j] for j in s.swappable])} of "
                    f"{s.process.name} alike, so their names may be mixed up. {how}. List the names in the order of "
                    f"a parameter, and give that as labels.order_by ({role or next(iter(s.roles))}, say)."
                )
        return found

    def poor_orders(self, par: Floats) -> list[str]:
        return [
            f"The order does not separate the states of {symmetry.process.name}: {astray:.0%} of the draws fit better "
            "with other labels. Order by another parameter (labels.order_by), or try fewer states."
            for symmetry, astray in self._astray(par, ordered=True)
            if astray > POOR_SEPARATION
        ]

    def _astray(self, par: Floats, ordered: bool) -> Iterator[tuple[Symmetry, float]]:
        """The share of draws that fit the others better under new labels."""
        sample = par[:: -(-len(par) // MOST_DRAWS_CLUSTERED)]
        for symmetry in (s for s in self.symmetries if s.roles and s.size > 1 and len(sample) >= 100):
            if (symmetry.index in self.keys) == ordered:
                clusters = Clusters(symmetry, sample)
                yield symmetry, float((clusters.orders(sample) != clusters.usual).any(axis=1).mean())


def aligned(symmetries: Sequence[Symmetry], rows: Floats, like: Floats | None = None) -> Floats:
    """Rows laid out like `par`, each under the labels that make it most like the others, or like those given."""
    return aligner(symmetries, rows if like is None else like)(rows)


def aligner(symmetries: Sequence[Symmetry], like: Floats) -> Callable[[Floats], Floats]:
    """Return a function that aligns labels as `aligned` does, fitted once for many calls."""
    fitted = [(symmetry, Clusters(symmetry, like)) for symmetry in symmetries]

    def align(rows: Floats) -> Floats:
        for symmetry, clusters in fitted:
            rows = symmetry.permute_par(rows, clusters.orders(rows)[:, clusters.usual.argsort()])  # most keep theirs
        return rows

    return align


def _most_parted(features: Floats) -> Ints:
    """Return the few roles whose sorted values (draws, labels, roles) lie furthest apart."""
    ordered = np.sort(features, axis=1)
    overlap = ordered.var(axis=0).mean(axis=0) / np.maximum(ordered.var(axis=(0, 1)), 1e-300)
    return np.sort(np.where(overlap > 0, overlap, np.inf).argsort()[:MOST_STARTS])


class Clusters:
    """A model of one normal cluster for each label, in the space of a state's parameters, after Stephens (2000).

    It alternates between fitting the clusters and giving each draw the labels that suit them best.
    """

    def __init__(self, symmetry: Symmetry, par: Floats) -> None:
        self.columns = np.column_stack(symmetry.traits)
        values = par[:: -(-len(par) // MOST_DRAWS_CLUSTERED), self.columns]
        self.logged = values.min(axis=(0, 1)) > 0
        features = self._features(values)
        self.floor = np.maximum(1e-6 * features.var(axis=(0, 1)), 1e-300)
        starts = (features[:, :, role].argsort(axis=1) for role in _most_parted(features))
        order = min(starts, key=lambda start: self._fit(features, start))
        for _ in range(ROUNDS):
            self._fit(features, order)
            order = self._assign(features)
        orders, counts = np.unique(order, axis=0, return_counts=True)
        self.usual: Ints = orders[counts.argmax()]

    def orders(self, par: Floats) -> Ints:
        return self._assign(self._features(par[:, self.columns]))

    def _features(self, values: Floats) -> Floats:
        return np.where(self.logged, np.log(np.maximum(values, 1e-300)), values)

    def _fit(self, features: Floats, order: Ints) -> float:
        """Return how wide the clusters are."""
        ordered = np.take_along_axis(features, order[:, :, None], axis=1)
        self.mean, self.variance = ordered.mean(axis=0), ordered.var(axis=0) + self.floor
        return float(np.log(self.variance).sum())

    def _assign(self, features: Floats) -> Ints:
        size = len(self.mean)
        costs = [((features - m) ** 2 / v).sum(axis=2) for m, v in zip(self.mean, self.variance, strict=True)]
        table = np.minimum(np.stack(costs, axis=1), 1e300)
        if size <= 4:  # few enough to try them all, which spares a slow import
            orders = np.array(list(itertools.permutations(range(size))))
            return orders[table[:, np.arange(size), orders].sum(axis=2).argmin(axis=1)]
        from scipy.optimize import linear_sum_assignment

        return np.array([linear_sum_assignment(cost)[1] for cost in table])
