"""The adaptive block sampler of the regimes, after Fiorentini, Planas and Rossi (2014).

A block of the path is proposed from a Markov chain whose transitions vary by period, given the regimes on both
sides of the block, and accepted by Metropolis-Hastings with the states integrated out. The chain is learned from
the paths of burn-in, mixed with the prior so that it can reach any path, and frozen afterwards.

    odds of accepting = w(trial) / w(path),   w = p(y | Z) * product over t of Pr(Z[t] | Z[t-1]) / q[t](Z[t] | Z[t-1])

The product runs over the block and the period after it.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.regimes.categorical import draw_index
from dmmpy.regimes.paths import date_joint
from dmmpy.regimes.transitions import Regimes
from dmmpy.statespace.filters.backward import look_back
from dmmpy.statespace.filters.kalman import copy_moments, times
from dmmpy.statespace.filters.target import Target, filter_periods
from dmmpy.statespace.moves.gck import Candidates, weigh_by_all_data

PRIOR_SHARE, PRIOR_SHARE_IN_BURN_IN = 0.1, 0.5
PROPOSED, DIFFERENT, ACCEPTED = range(3)


class Blocks(Record):
    """The block sampler's proposal and work space.

    In arrays by origin, the last origin stands for the start of the sample.
    """

    length: int
    seen: Floats  # (T, regimes + 1, regimes): the transitions into each period during burn-in
    prior: Floats  # (regimes + 1, regimes)
    proposal: Floats  # (length + 1, regimes + 1, regimes)
    ahead: Floats  # (length, regimes): how likely each regime is to lead on to the block's right neighbour
    weights: Floats  # (regimes,)
    trial: Indices  # (length,)
    outcomes: Ints  # (3,): since burn-in


def new_blocks(length: int, periods: int, regimes: int) -> Blocks:
    """A length of 1 turns the sampler off."""
    length = min(length, periods)
    count = regimes if length > 1 else 0
    return Blocks(
        length=length,
        seen=np.zeros((periods, count + 1, count)),
        prior=np.zeros((count + 1, count)),
        proposal=np.zeros((length + 1, count + 1, count)),
        ahead=np.zeros((length, count)),
        weights=np.zeros(count),
        trial=np.zeros(length, dtype=np.uint32),
        outcomes=np.zeros(3, dtype=np.int64),
    )


def acceptance(blocks: Blocks) -> dict[str, float]:
    proposed, different, accepted = blocks.outcomes.tolist()
    if not proposed:
        return {}
    return {
        "Acceptance rate of blocks": 1 - (different - accepted) / proposed,
        "Acceptance rate of blocks that differ from the path": accepted / max(1, different),
    }


@kernel
def draw_blocks(
    rng: Generator,
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    blocks: Blocks,
    path: Indices,
    learning: bool,
) -> None:
    """Redraw the path block by block. The first block has a random length, so that the boundaries move."""
    look_back(target, path, path.size - 1, 0, candidates.future)
    first, stop = 0, path.size if blocks.length == path.size else 1 + int(blocks.length * rng.random())
    while first < path.size:
        _tabulate_proposal(regimes, blocks, path, first, stop, PRIOR_SHARE_IN_BURN_IN if learning else PRIOR_SHARE)
        different = _propose(rng, blocks, path, first, stop)
        _filter_block(target, regimes, candidates, 0, blocks, path[first:stop], path, first)
        accepted = False
        if different:
            _filter_block(target, regimes, candidates, 1, blocks, blocks.trial[: stop - first], path, first)
            possible = weigh_by_all_data(target, candidates, 2, path, stop - 1)
            accepted = possible and rng.random() * candidates.weights[0] < candidates.weights[1]
        if accepted:
            for t in range(first, stop):
                path[t] = blocks.trial[t - first]
        copy_moments(candidates.filtered[int(accepted)], target.moments)
        if not learning:
            blocks.outcomes[PROPOSED] += 1
            blocks.outcomes[DIFFERENT] += different
            blocks.outcomes[ACCEPTED] += accepted
        first, stop = stop, min(stop + blocks.length, path.size)
    if learning:
        for t in range(path.size):
            blocks.seen[t, _origin(blocks, path, t), path[t]] += 1


@kernel
def _origin(blocks: Blocks, path: Indices, t: int) -> int:
    return int(path[t - 1]) if t > 0 else blocks.weights.size


@kernel
def _tabulate_proposal(
    regimes: Regimes, blocks: Blocks, path: Indices, first: int, stop: int, prior_share: float
) -> None:
    """Fill `proposal` and `ahead` for the block first..stop-1.

    q[t](i -> j) = (1 - share) (seen[t, i, j] + P[i, j]) / (visits of i + 1) + share P[i, j]
    ahead[t, i]  = sum over j of q[t+1](i -> j) ahead[t+1, j]
    """
    count = blocks.weights.size
    for t in range(first, min(stop + 1, path.size)):
        date_joint(regimes, t, blocks.prior)
        for origin in range(count + 1):
            visits = 1.0  # the prior counts as one, which covers origins that burn-in never saw
            for z in range(count):
                visits += blocks.seen[t, origin, z]
            for z in range(count):
                learned = (blocks.seen[t, origin, z] + blocks.prior[origin, z]) / visits
                blocks.proposal[t - first, origin, z] = learned + prior_share * (blocks.prior[origin, z] - learned)
    last = stop - first - 1
    for z in range(count):
        blocks.ahead[last, z] = blocks.proposal[last + 1, z, path[stop]] if stop < path.size else 1.0
    for step in range(last - 1, -1, -1):
        for origin in range(count):
            total = 0.0
            for z in range(count):
                total += blocks.proposal[step + 1, origin, z] * blocks.ahead[step + 1, z]
            blocks.ahead[step, origin] = total


@kernel
def _propose(rng: Generator, blocks: Blocks, path: Indices, first: int, stop: int) -> bool:
    """Fill `blocks.trial`, and say whether it differs from the path."""
    z, different = _origin(blocks, path, first), False
    for step in range(stop - first):
        for option in range(blocks.weights.size):
            blocks.weights[option] = blocks.proposal[step, z, option] * blocks.ahead[step, option]
        z = blocks.trial[step] = draw_index(rng, blocks.weights, blocks.weights.size)
        different |= z != path[first + step]
    return different


@kernel
def _filter_block(
    target: Target,
    regimes: Regimes,
    candidates: Candidates,
    slot: int,
    blocks: Blocks,
    values: Indices,
    path: Indices,
    first: int,
) -> None:
    """Filter one candidate through the block. Its density includes its prior over its proposal probability."""
    density = filter_periods(target, values, first, target.moments, candidates.filtered[slot])
    origin = _origin(blocks, path, first)
    for step in range(min(values.size + 1, path.size - first)):
        t = first + step
        date_joint(regimes, t, blocks.prior)
        z = int(values[step] if step < values.size else path[t])
        odds = blocks.proposal[step, origin, z] / blocks.prior[origin, z]
        density, origin = times(density, (2 * log(odds), 1.0)), z
    candidates.squares[slot], candidates.volume[slot] = density
    candidates.weights[slot] = 1.0
