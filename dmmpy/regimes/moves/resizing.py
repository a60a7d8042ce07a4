"""Changing the number of states of a model's one Markov process, for the samplers of an unknown number of regimes.

Its prior has one alpha for staying and one, above zero, for moving. So every move lies in the support.
"""

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel
from dmmpy.jit.scalars import exp, lgamma, log, sqrt
from dmmpy.priors.families import log_normal
from dmmpy.regimes.kinds.dirichlet import draw_dirichlet, floored
from dmmpy.regimes.kinds.markov import count_moves, stationary_distribution
from dmmpy.regimes.transitions import Regimes

ROW_STEP = 0.7  # the standard deviation of a split's steps in the log ratios


@kernel
def copy_transitions(source: Regimes, target: Regimes) -> None:
    size = target.size[0] = source.size[0]
    for i in range(size):
        for j in range(size):
            target.transition[0, 0, i, j] = source.transition[0, 0, i, j]
    renew_initial(target)


@kernel
def renew_initial(regimes: Regimes) -> None:
    stationary_distribution(regimes.transition[0, 0], regimes.size[0], regimes.initial[0], regimes.scratch[0])


@kernel
def swap_states(regimes: Regimes, a: int, b: int) -> None:
    """The distribution of the first state is left out of date."""
    P = regimes.transition[0, 0]
    for j in range(regimes.size[0]):
        P[a, j], P[b, j] = P[b, j], P[a, j]
    for i in range(regimes.size[0]):
        P[i, a], P[i, b] = P[i, b], P[i, a]


@kernel
def count_departures(regimes: Regimes, path: Indices, departures: Floats) -> None:
    """How many of the path's moves, stays included, start in each state."""
    count_moves(path, 1, regimes.size[0], regimes.counts[0])
    for i in range(regimes.size[0]):
        departures[i] = 0.0
        for j in range(regimes.size[0]):
            departures[i] += regimes.counts[0, i, j]


@kernel
def log_dirichlet_density(regimes: Regimes) -> float:
    size, alpha, total = regimes.size[0], regimes.dirichlet[0], 0.0
    for i in range(size):
        total += lgamma(_row_weight(regimes, size))
        for j in range(size):
            total += (alpha[i, j] - 1) * log(regimes.transition[0, 0, i, j]) - lgamma(alpha[i, j])
    return total


@kernel
def _row_weight(regimes: Regimes, size: int) -> float:
    """The sum of a row's alphas among `size` states."""
    return regimes.dirichlet[0, 0, 0] + (size - 1) * regimes.dirichlet[0, 0, 1]


# Birth and death


@kernel
def add_state(rng: Generator, regimes: Regimes, guard: Floats) -> None:
    """Add a state, whose row comes from the prior.

    Row i gives it a share that is Beta(move, the row's weight + guard[i]).
    """
    new, P, alpha = regimes.size[0], regimes.transition[0, 0], regimes.dirichlet[0]
    for i in range(new):
        share, rest = rng.standard_gamma(alpha[0, 1]), rng.standard_gamma(_row_weight(regimes, new) + guard[i])
        P[i, new] = floored(share / (share + rest), alpha[i, new])
        for j in range(new):
            P[i, j] = floored(P[i, j] * rest / (share + rest), alpha[i, j])
    for j in range(new + 1):
        P[new, j] = 0.0
    draw_dirichlet(rng, alpha[new], P[new], new + 1, P[new])
    regimes.size[0] += 1
    renew_initial(regimes)


@kernel
def log_guard_ratio(regimes: Regimes, guard: Floats) -> float:
    """The density of the last state's shares under `add_state`, over their density under the prior."""
    last, total = regimes.size[0] - 1, 0.0
    move, rest = regimes.dirichlet[0, 0, 1], _row_weight(regimes, last)
    for i in range(last):
        total += guard[i] * log(_kept_share(regimes, i))
        total += lgamma(move + rest + guard[i]) - lgamma(rest + guard[i])
        total -= lgamma(move + rest) - lgamma(rest)
    return total


@kernel
def drop_last(regimes: Regimes) -> None:
    last = regimes.size[0] - 1
    for i in range(last):
        kept = _kept_share(regimes, i)
        for j in range(last):
            regimes.transition[0, 0, i, j] /= kept
    regimes.size[0] = last
    renew_initial(regimes)


@kernel
def _kept_share(regimes: Regimes, i: int) -> float:
    total = 0.0
    for j in range(regimes.size[0] - 1):
        total += regimes.transition[0, 0, i, j]
    return total


# Split and merge


@kernel
def split_last(rng: Generator, regimes: Regimes, persistence: float) -> None:
    """Split the last state, a, into a and b. For each other state j:

        moves into it     P[j, a] v[j]  and  P[j, a] (1 - v[j])        v[j] uniform
        moves out of it   P[a, j] exp(u[j])  and  P[a, j] exp(-u[j])   u[j] normal, before the rows are normalised

    Each half keeps a share w of the stays, with w ~ Beta(persistence, 1), and gives the rest to the other half.
    """
    P, a, b = regimes.transition[0, 0], regimes.size[0] - 1, regimes.size[0]
    P[b, a] = P[a, a]
    for j in range(a):
        factor, share = exp(ROW_STEP * rng.standard_normal()), rng.random()
        P[a, j], P[b, j] = P[a, j] * factor, P[a, j] / factor
        P[j, a], P[j, b] = P[j, a] * share, P[j, a] * (1 - share)
    for state, other in ((a, b), (b, a)):
        kept, stays = rng.random() ** (1 / persistence), P[state, a]
        P[state, state], P[state, other] = stays * kept, stays * (1 - kept)
    _normalise(regimes, b + 1)


@kernel
def merge_last_two(regimes: Regimes) -> None:
    """The inverse of `split_last`."""
    P, a, b = regimes.transition[0, 0], regimes.size[0] - 2, regimes.size[0] - 1
    for i in range(b + 1):
        P[i, a] += P[i, b]
    for j in range(b):
        P[a, j] = sqrt(P[a, j] * P[b, j])
    _normalise(regimes, b)


@kernel
def log_split_factor(merged: Regimes, split: Regimes, persistence: float) -> float:
    """The Jacobian of `split_last`, over the density of its random numbers.

    Write Q for the split matrix, and s[a] = Q[a, a] + Q[a, b] and s[b] likewise for its pooled stays. The map is a
    chain of four steps, whose Jacobians multiply:

    1. Row a goes to its log ratios l[j] = log(P[a, j] / P[a, a]). The probabilities of a row, over such ratios, have as
       their Jacobian the product of them all. So this step gives 1 / (P[a, a] prod P[a, j]).
    2. (l[j], u[j]) goes to (l[j] + u[j], l[j] - u[j]), which gives 2 for each j.
    3. These ratios go back to two rows with pooled stays, which gives s[a] prod Q[a, j] times s[b] prod Q[b, j].
    4. Each of s[a], s[b] and the P[j, a] is shared out, as x goes to (x w, x (1 - w)). That gives x.

        Jacobian = (s[a] s[b])^2 / P[a, a] * prod over j of 2 P[j, a] Q[a, j] Q[b, j] / P[a, j]
    """
    P, Q, a, b = merged.transition[0, 0], split.transition[0, 0], merged.size[0] - 1, merged.size[0]
    stays_a, stays_b = Q[a, a] + Q[a, b], Q[b, a] + Q[b, b]
    jacobian = 2 * log(stays_a * stays_b) - log(P[a, a])
    proposal = 2 * log(persistence) + (persistence - 1) * log(Q[a, a] / stays_a * Q[b, b] / stays_b)
    for j in range(a):
        jacobian += log(P[j, a]) + log(2 * Q[a, j] * Q[b, j] / P[a, j])
        proposal += log_normal(log(Q[a, j] / stays_a * stays_b / Q[b, j]) / 2, ROW_STEP**2)
    return jacobian - proposal


@kernel
def _normalise(regimes: Regimes, size: int) -> None:
    P, regimes.size[0] = regimes.transition[0, 0], size
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += P[i, j]
        for j in range(size):
            P[i, j] = floored(P[i, j] / total, regimes.dirichlet[0, i, j])
    renew_initial(regimes)
