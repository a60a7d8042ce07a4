"""Shocks that are identified by the signs of their responses, and by zeros on impact.

Any rotation of the Cholesky shocks fits the data as well. The prior is uniform over the rotations, and the posterior is
that of the parameters and rotations that meet the restrictions (Arias, Rubio-Ramírez and Waggoner 2018). So a draw
counts in proportion to the share of rotations that it allows.

A rotation's columns q are drawn one shock at a time, each uniform among the directions that are orthogonal to the
earlier ones and have the shock's zeros. Many are tried and one that has the signs is kept. The draw's weight is the
product over the shocks of

    the share that was accepted  /  sqrt(det(Z P Z'))

Z has the impacts that must be zero, each in units of its series' error, and P projects off the earlier columns. That
factor is the density of the zeros, and makes the result the same in whatever order the shocks are listed.

Where cov switches, each regime has its own rotation. Otherwise one must meet the signs in all regimes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dmmpy.ahead.systems import systems_at, with_levels
from dmmpy.arrays import Floats, Ints
from dmmpy.draws import evenly_spaced
from dmmpy.errors import InputError
from dmmpy.family import Projecting, Signs

PILOT_DRAWS, FEWEST_DRAWS = 100, 500
FIRST_TRIES, MOST_TRIES, WANTED = 200, 20_000, 10  # for each draw and shock; the last are those accepted
MOST_WORK, NUMBERS_AT_ONCE = 2e9, 2e6  # responses that are checked


class Rotations(NamedTuple):
    rows: Ints  # of the draws, resampled by their weights
    matrices: Floats  # (rows, regimes, shocks, shocks)
    tried: int
    accepted: int
    shares: Floats  # by restricted shock: of its directions, those that had its signs
    effective_draws: float


class _Column(NamedTuple):
    """One shock's direction in each of many cases."""

    q: Floats
    accepted: Ints
    density: Floats  # of its zeros


def rotations_of(
    rng: Generator, sampler: Projecting, par: Floats, differences: Sequence[int], only_pilot: bool = False
) -> Rotations:
    """Draw a rotation for each of as many rows of `par` as can be afforded. Signs are those of the levels."""
    signs, everything = sampler.signs, np.arange(len(par))
    assert signs is not None
    responses = _responses(sampler, par[evenly_spaced(everything, PILOT_DRAWS)], differences, signs.steps)
    tries = np.full(len(signs.table), FIRST_TRIES)
    while True:
        pilot = _search(rng, responses, signs, tries)
        wanted = np.clip(WANTED / np.maximum(pilot.shares, 1e-300), FIRST_TRIES, MOST_TRIES).astype(np.int64)
        if pilot.effective_draws > 0 or (tries == MOST_TRIES).all():
            break
        tries = np.minimum(10 * tries, MOST_TRIES)
    if not pilot.effective_draws > 0:
        raise InputError(_why_none(rng, sampler, responses, signs, pilot), ("identify", "signs"))
    if only_pilot:
        return pilot
    work = wanted @ np.isfinite(signs.table).sum(axis=1) * signs.steps * responses.shape[1] * responses.shape[2]
    rows = evenly_spaced(everything, max(FEWEST_DRAWS, int(MOST_WORK / work)))
    found = _search(rng, _responses(sampler, par[rows], differences, signs.steps), signs, wanted)
    if not found.effective_draws > 0:
        return pilot._replace(rows=evenly_spaced(everything, PILOT_DRAWS)[pilot.rows])
    return found._replace(rows=rows[found.rows])


def _responses(sampler: Projecting, par: Floats, differences: Sequence[int], steps: int) -> Floats:
    """Return the Cholesky responses as (draws, rotations, regimes that share one, step, series, shock)."""
    pieces = []
    for batch in np.array_split(par, 1 + len(par) // PILOT_DRAWS):
        system = with_levels(systems_at(sampler, batch), differences)
        effect, by_step = system.R, [system.H @ system.R + system.G]
        for _ in range(steps - 1):
            effect = system.F @ effect
            by_step.append(system.H @ effect)
        pieces.append(np.stack(by_step, axis=2))
    responses = np.concatenate(pieces)
    is_common = (responses[:, :, 0] == responses[:, :1, 0]).all()
    return responses[:, None] if is_common else responses[:, :, None]


def _search(rng: Generator, responses: Floats, signs: Signs, tries: Ints) -> Rotations:
    draws, own, sharing, _, _, n = responses.shape
    cases = responses.reshape(draws * own, *responses.shape[2:])
    Q, done = np.zeros((len(cases), n, n)), list[int]()
    weights, shares, accepted = np.ones(len(cases)), np.zeros(len(signs.table)), 0
    for shock in np.argsort(-(signs.table == 0).sum(axis=1), kind="stable").tolist():
        column = _draw_column(rng, cases, signs.table[shock], Q[:, :, done], int(tries[shock]))
        Q[:, :, shock], accepted = column.q, accepted + int(column.accepted[weights > 0].sum())
        shares[shock] = np.average(column.accepted, weights=weights) / tries[shock] if weights.any() else np.nan
        weights = weights * column.density * column.accepted / tries[shock]
        done.append(shock)
    Q[:, :, len(done) :] = np.linalg.qr(Q[:, :, : len(done)], mode="complete")[0][:, :, len(done) :]

    weights = weights.reshape(draws, own).prod(axis=1)
    total, tried = weights.sum(), int(tries.sum()) * len(cases)
    rows = np.searchsorted(weights.cumsum(), (np.arange(draws) + 0.5) / draws * total).clip(max=draws - 1)
    matrices = Q.reshape(draws, own, n, n).repeat(sharing, axis=1)[rows]
    return Rotations(rows, matrices, tried, accepted, shares, 1 / np.sum((weights / total) ** 2) if total else 0.0)


def _draw_column(rng: Generator, responses: Floats, signs: Floats, earlier: Floats, tries: int) -> _Column:
    """`responses` are (cases, regimes, step, series, shock), and `earlier` (cases, shock, columns)."""
    count, n = len(responses), responses.shape[-1]
    unit = responses / np.maximum(np.linalg.norm(responses, axis=-1, keepdims=True), 1e-300)
    fixed = np.concatenate((earlier, unit[:, 0, 0][:, signs == 0].mT), axis=2)
    basis, triangle = np.linalg.qr(fixed, mode="complete")
    density = 1 / abs(np.diagonal(triangle, axis1=1, axis2=2)).prod(axis=1)

    # All cases try the same directions, each in a random basis of its own.
    free = n - fixed.shape[2]
    turn, upper = np.linalg.qr(rng.standard_normal((count, free, free)))
    basis = basis[:, :, n - free :] @ (turn * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None])
    directions = rng.standard_normal((free, tries))
    is_signed = abs(signs) == 1
    signed = (unit[:, :, :, is_signed] * signs[is_signed, None]).reshape(count, -1, n) @ basis

    accepted, picked = [], []
    for batch in np.array_split(signed, min(count, 1 + int(signed[..., 0].size * tries / NUMBERS_AT_ONCE))):
        values = batch @ directions
        fits = (values.min(axis=1) > 0) | (values.max(axis=1) < 0)  # the opposite direction serves as well
        accepted.append(fits.sum(axis=1))
        picked.append((fits.cumsum(axis=1) > (rng.random(len(fits)) * accepted[-1])[:, None]).argmax(axis=1))
    chosen = (directions / np.linalg.norm(directions, axis=0)).T[np.concatenate(picked), :, None]
    q = (basis @ np.where(signed[:, :1] @ chosen < 0, -chosen, chosen))[..., 0]
    return _Column(q, np.concatenate(accepted), density)


def _why_none(rng: Generator, sampler: Projecting, responses: Floats, signs: Signs, pilot: Rotations) -> str:
    """Name the shock that fails, and say for how many steps its signs could hold."""
    shock, cases = int(np.nanargmin(pilot.shares)), responses.reshape(-1, *responses.shape[2:])
    alone = np.zeros((len(cases), cases.shape[-1], 0))

    def can_hold(steps: int) -> bool:
        accepted = _draw_column(rng, cases[:, :, :steps], signs.table[shock], alone, 10 * FIRST_TRIES).accepted
        return bool(accepted.reshape(len(responses), -1).all(axis=1).any())

    low, high = 0, signs.steps + 1
    while high - low > 1:
        low, high = ((low + high) // 2, high) if can_hold((low + high) // 2) else (low, (low + high) // 2)
    if low == signs.steps:
        cause = "Its restrictions can be met, but not together with those of the other shocks. Drop some."
    elif low:
        cause = f"Its signs can hold with `steps: {low}`, and no longer. Lower steps, or drop a restriction."
    else:
        cause = "Its signs and zeros conflict with the errors' correlations even on impact. Drop one."
    return f"none of {pilot.tried:,} rotations meets the restrictions on the shock '{sampler.shocks[shock]}'. {cause}"
