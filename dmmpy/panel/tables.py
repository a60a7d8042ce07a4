"""From the draws of each member to the tables of the panel."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.draws import MISSING, REGIMES, REGIMES_AHEAD, SERIES_AHEAD, STATES, Quantity, Tables, tabled
from dmmpy.panel.members import Member
from dmmpy.panel.model import NOISE, SIGNAL, WHOLE, Panel, parts_of
from dmmpy.regimes.codes import places_in_words, states_of, words_of
from dmmpy.regimes.processes import sizes_of

WITH_STATES = ("unb", "fst", "mis")


class MemberDraws(NamedTuple):
    """Each array has the draws first, and then its periods from the lead on. Without states there is no forecast."""

    par: Floats
    path: Array  # from 0
    states: Floats  # (draws, periods, states), or without any periods
    y: Floats  # (draws, periods): the data, and draws where there are none
    slow_noise: Floats  # (draws, periods): that of a slow series in each row


def tables_of(panel: Panel, draws: Sequence[MemberDraws], kinds: Collection[str]) -> Tables:
    """`draws` are by member. The regimes' words lie side by side, so the tables of one word serve for several."""
    first, stop, values = panel.lead, len(panel.padded.y), dict[Quantity, Array]()
    regimes = regimes_of(panel, draws)
    values[REGIMES] = regimes[:, :, first:stop]
    if draws[0].states.shape[1]:
        y = np.stack([own.y for own in draws[len(panel.factors) :]], axis=2)
        values[MISSING] = y[:, first:stop][:, panel.series.gaps]
        values[SERIES_AHEAD] = np.where(panel.padded.exists[stop:], y[:, stop:], np.nan).mT
        values |= {STATES: parts_by_date(panel, draws)} if "unb" in kinds else {}
        values |= {REGIMES_AHEAD: regimes[:, :, stop:]} if panel.processes else {}
    return {"par": par_of(panel, draws)} | tabled(values, {"dis", *kinds})


def no_tables(panel: Panel, kinds: Collection[str]) -> Tables:
    """Return the tables of no draws, as in burn-in."""
    widths = {kind: panel.dimensions.places(kind).values() for kind in kinds if kind in WITH_STATES}
    tables = {kind: np.zeros((0, max(place.stop for place in places))) for kind, places in widths.items() if places}
    regimes = np.zeros((0, len(panel.series.y) * panel.dimensions.words), dtype=np.int64)
    return tables | {"par": np.zeros((0, len(panel.dimensions.parameters))), "dis": regimes}


def par_of(panel: Panel, draws: Sequence[MemberDraws]) -> Floats:
    halves = [
        np.split(own.par, [len(member.sampler.priors)], axis=1)
        for member, own in zip(panel.members, draws, strict=True)
    ]
    return np.hstack([theta for theta, _ in halves] + [psi for _, psi in halves])


def regimes_of(panel: Panel, draws: Sequence[MemberDraws]) -> Ints:
    """Return Z (draws, words, periods), from 1."""
    sizes, (count, periods) = sizes_of(panel.processes), draws[0].path.shape
    regimes, places = np.ones((count, len(words_of(sizes)), periods), dtype=np.int64), places_in_words(sizes)
    for member, own, processes in zip(panel.members, draws, panel.processes_of, strict=True):
        model = member.sampler.design.model
        path = model.acting(own.par, own.path).astype(np.int64)
        for p, (word, stride) in enumerate(places[processes]):
            regimes[:, word] += stride * states_of(model.sizes, p, path)
    return regimes


def parts_by_date(panel: Panel, draws: Sequence[MemberDraws]) -> Floats:
    """Return the parts (draws, parts, T)."""
    periods = len(panel.padded.y)
    factors = [own.y[:, :periods] for own in draws[: len(panel.factors)]]
    rows = []
    for member, own in zip(panel.members, draws, strict=True):
        parts = _parts(member, own, factors, periods)
        rows += [parts[name][:, panel.lead :] for name in parts_of(member)]
    return np.stack(rows, axis=1)


def _parts(member: Member, own: MemberDraws, factors: list[Floats], periods: int) -> dict[str, Floats]:
    """The member's z has zeros in place of the factors, which are added here."""
    model, x = member.sampler.design.model, np.moveaxis(own.states[:, :periods], 2, 0)
    parts = member.sampler.decomposition.parts_of(x, own.par.T[:, :, None], model.z[:periods])
    for each in member.loadings:
        parts[SIGNAL] = parts[SIGNAL] + parts[each.regressor] * np.roll(factors[each.factor], each.lag, axis=1)
    y = own.y[:, :periods]
    return parts | {WHOLE: y, NOISE: own.slow_noise[:, :periods] if model.paces else y - parts[SIGNAL]}
