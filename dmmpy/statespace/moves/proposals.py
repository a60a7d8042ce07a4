"""Multiple proposals for a block of theta, from a distribution that is fitted to the chain's draws.

A pass draws several points for one block, independently, and finds their likelihoods side by side. Each in turn is then
accepted or not, by its  weight = posterior / proposal density  (Tierney 1994). Three things are added.

- Each pattern of the indicators has a fit of its own, and a block proposes its part's indicator with the rest.
- A local pass draws about a centre that is itself drawn about the present point. Its weights are the posteriors
  (Tjelmeland 2004). It serves where the fit is poor.
- Multiplying all sds by exp(shift) does the same to the errors' sds, and leaves the errors alone. So one filter gives
  the likelihood at every shift. With S the sum of n squared, standardised errors,

      log likelihood(shift) = -(log_volume + 2 n shift + S exp(-2 shift)) / 2

  So each proposal is shifted by a draw from that, exp(-2 shift) ~ Gamma(n / 2, rate S / 2), and has the weight
  prior exp(-log_volume / 2) S^(-n / 2) / proposal density. The fit then has to know only the ratios of the sds.
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Flags, Floats, Indices, Ints
from dmmpy.jit.kernels import inlined, kernel
from dmmpy.jit.matrices import cholesky, solve_lower, solve_transposed
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp, log, sqrt
from dmmpy.priors.prior import from_working
from dmmpy.priors.table import PriorTable, log_prior, log_prior_at
from dmmpy.statespace.filters.lanes import Lanes, weigh_thetas
from dmmpy.statespace.filters.target import Target, load_point
from dmmpy.statespace.moves.slice import add_moments

# Along each axis of the fit, a proposal is normal and a little wider than the fit, or else from a wide Student t with
# two degrees of freedom. The logarithm of a small sd has a tail as long as its prior's, and would else get stuck there.
WIDENING, WIDE_SHARE, LEAST_WIDE, WIDE_IN_PRIOR_SDS = 1.1, 0.15, 2.0, 0.5
UNSHIFTED_SHARE = 0.125  # of the passes. Where a bound holds the sds up, as in an exact fit, every shift is refused.
LEAST_CHANCE = 0.2  # with which either value of an indicator is proposed
SHORTEST_STEP, LONGEST_STEP = 0.2, 1.2  # of a local pass, in the fit's sds


class Proposals(Record):
    """Coordinates are those of the point. A pattern has a bit for each indicator, which is set if the part is there."""

    blocks: Ints  # (blocks, widest): each one's coordinates
    sizes: Ints  # (blocks,)
    bit: Ints  # (blocks,): the indicator that it proposes too, or -1
    indicators: Ints  # their coordinates
    scaled: Floats  # (free,): 1 for the log sds that a shift moves
    errors: int  # n; 0 if there is no shift
    centre: Floats  # (patterns, free)
    precision: Floats  # (patterns, free, free), with nothing left along `scaled`
    prior_sd: Floats  # (free,)
    visits: Floats  # (patterns,): the draws behind each fit
    anchor: Floats  # (free,): the origin of `moments`
    moments: Floats  # (patterns, free + 1, free + 1): the summed outer products of (point - anchor, 1)
    local_share: Floats  # (1,): of the passes
    lanes: Lanes
    points: Floats  # (lanes, free). The first is the present one.
    thetas: Floats  # (lanes, nt): what they stand for
    column: Ints  # (free,): of each coordinate, in theta
    origin: Floats  # (free,): the point before the passes
    log_priors: Floats  # (free,): at the present point
    wanted: Flags  # (lanes,)
    log_weights: Floats  # (lanes,)
    means: Floats  # (2, widest): of the block given the other coordinates, without its part and with it
    roots: Floats  # (2, widest, widest): the Cholesky factors of its precision
    log_constants: Floats  # (2,): of the proposal's density
    step: Floats  # (widest,)


@kernel
def propose_theta(
    rng: Generator, target: Target, proposals: Proposals, point: Floats, path: Indices, backwards: bool
) -> None:
    """Make a pass for each block, and leave the system loaded for the point."""
    lanes, points, thetas, log_weights = proposals.lanes, proposals.points, proposals.thetas, proposals.log_weights
    for coordinate in proposals.indicators:  # only the sign means anything
        point[coordinate] = math.copysign(rng.standard_normal(), point[coordinate])
    log_prior(target.priors, point, thetas[0])
    for i in range(point.size):
        column, proposals.origin[i] = proposals.column[i], point[i]
        proposals.log_priors[i] = log_prior_at(target.priors, column, point[i], thetas[0, column])
    for step in range(proposals.sizes.size):
        block = proposals.sizes.size - 1 - step if backwards else step
        for lane in range(log_weights.size):
            for i in range(point.size):
                points[lane, i] = point[i]
        if rng.random() < proposals.local_share[0]:
            _draw_locally(rng, proposals, block, point)
        else:
            _draw_from_fit(rng, proposals, block, point)
        _find_thetas(target.priors, proposals)
        proposals.wanted[0] = step == 0 or lanes.is_side_by_side != 0  # else its likelihood is still there
        weigh_thetas(target, lanes, thetas, proposals.wanted, path)
        proposals.wanted[0], chosen = True, 0
        errors = 0 if rng.random() < UNSHIFTED_SHARE else proposals.errors
        for lane in range(log_weights.size):
            log_weights[lane] += _log_posterior(rng, target.priors, proposals, lane, errors)
            if lane > 0 and abs(log_weights[chosen]) < math.inf and log_weights[lane] > -math.inf:
                chosen = lane if log(1 - rng.random()) < log_weights[lane] - log_weights[chosen] else chosen
        _move_to(target.priors, proposals, chosen, point)
    if load_point(target, point) == -math.inf:  # at the very edge of stationarity, the lanes may round otherwise
        for i in range(point.size):
            point[i] = proposals.origin[i]
        load_point(target, point)


@inlined
def pattern_at(proposals: Proposals, point: Floats) -> int:
    pattern = 0
    for bit in range(proposals.indicators.size):
        pattern += (point[proposals.indicators[bit]] > 0) << bit
    return pattern


@kernel
def _condition(proposals: Proposals, block: int, pattern: int, point: Floats, side: int) -> None:
    """Find the block's mean and precision in this pattern's fit, given the other coordinates.

    mean = block - inverse(its precision) (the rows of the precision) (point - centre)
    """
    size, members, precision = proposals.sizes[block], proposals.blocks[block], proposals.precision[pattern]
    mean, root = proposals.means[side], proposals.roots[side]
    for k in range(mean.size):
        mean[k] = 0.0
        for j in range(k + 1):
            root[k, j] = precision[members[k], members[j]] if k < size else 1.0 * (j == k)
        for i in range(point.size if k < size else 0):
            mean[k] += precision[members[k], i] * (point[i] - proposals.centre[pattern, i])
    cholesky(root)
    solve_lower(root, size, mean)
    solve_transposed(root, size, mean)
    determinant = 1.0
    for k in range(size):
        mean[k], determinant = point[members[k]] - mean[k], determinant * root[k, k]
    proposals.log_constants[side] = log(determinant)


@kernel
def _draw_from_fit(rng: Generator, proposals: Proposals, block: int, point: Floats) -> None:
    """Fill the other lanes with independent draws, and `log_weights` with minus the log density of each lane."""
    size, members, bit = proposals.sizes[block], proposals.blocks[block], proposals.bit[block]
    pattern, present_side, chance = pattern_at(proposals, point), 1, 1.0
    if bit >= 0:
        present_side, without, pattern = (pattern >> bit) & 1, pattern & ~(1 << bit), pattern | (1 << bit)
        share = (proposals.visits[pattern] + 1) / (proposals.visits[pattern] + proposals.visits[without] + 2)
        chance = min(max(share, LEAST_CHANCE), 1 - LEAST_CHANCE)
        _condition(proposals, block, without, point, 0)
        proposals.log_constants[0] += log(1 - chance)
    _condition(proposals, block, pattern, point, 1)
    proposals.log_constants[1] += log(chance)

    for lane in range(proposals.wanted.size):
        side, proposal = present_side if lane == 0 else int(rng.random() < chance), proposals.points[lane]
        mean, root, step = proposals.means[side], proposals.roots[side], proposals.step
        if side != present_side:
            proposal[proposals.indicators[bit]] *= -1
        density = 1.0
        for j in range(size):
            wide = max(LEAST_WIDE, WIDE_IN_PRIOR_SDS * proposals.prior_sd[members[j]] * root[j, j])
            step[j] = _draw_along_axis(rng, wide) if lane > 0 else 0.0
            for k in range(j, size if lane == 0 else 0):
                step[j] += root[k, j] * (point[members[k]] - mean[k])
            density *= _density_along_axis(step[j], wide)
        proposals.log_weights[lane] = -log(density) - proposals.log_constants[side]
        solve_transposed(root, size, step)
        for k in range(size if lane > 0 else 0):
            proposal[members[k]] = mean[k] + step[k]


@inlined
def _draw_along_axis(rng: Generator, wide: float) -> float:
    uniform = rng.random()
    if uniform >= WIDE_SHARE:
        return WIDENING * rng.standard_normal()
    share = 2 * uniform / WIDE_SHARE - 1
    return wide * share * sqrt(2 / (1 - share * share))


@inlined
def _density_along_axis(x: float, wide: float) -> float:
    normal = exp(-0.5 * (x / WIDENING) ** 2) / (WIDENING * math.sqrt(2 * math.pi))
    base = 2 + (x / wide) ** 2
    return (1 - WIDE_SHARE) * normal + WIDE_SHARE / (wide * base * sqrt(base))


@kernel
def _draw_locally(rng: Generator, proposals: Proposals, block: int, point: Floats) -> None:
    size, members, centre = proposals.sizes[block], proposals.blocks[block], proposals.means[0]
    _condition(proposals, block, pattern_at(proposals, point), point, 1)
    length = SHORTEST_STEP * exp(log(LONGEST_STEP / SHORTEST_STEP) * rng.random())
    for lane in range(proposals.wanted.size):
        for k in range(size):
            proposals.step[k] = length * rng.standard_normal()
        solve_transposed(proposals.roots[1], size, proposals.step)
        proposals.log_weights[lane] = 0.0
        for k in range(size):
            if lane == 0:
                centre[k] = point[members[k]] + proposals.step[k]
            else:
                proposals.points[lane, members[k]] = centre[k] + proposals.step[k]


@kernel
def _find_thetas(priors: PriorTable, proposals: Proposals) -> None:
    """Fill the other rows of `thetas`. A proposal beyond the bounds is not wanted, unless a shift may bring it back."""
    points, thetas = proposals.points, proposals.thetas
    for lane in range(1, points.shape[0]):
        proposals.wanted[lane] = True
        for column in range(thetas.shape[1]):
            thetas[lane, column] = thetas[0, column]
        for i in range(points.shape[1]):
            if points[lane, i] != points[0, i]:
                column = proposals.column[i]
                low, high = priors.low[column], priors.high[column]
                thetas[lane, column] = from_working(priors.scale[column], points[lane, i], low, high)
                proposals.wanted[lane] &= low <= thetas[lane, column] <= high or proposals.scaled[i] > 0


@kernel
def _log_posterior(rng: Generator, priors: PriorTable, proposals: Proposals, lane: int, errors: int) -> float:
    """Shift a proposal. Return its log posterior over the shift's density, less a constant."""
    lanes, point, theta = proposals.lanes, proposals.points[lane], proposals.thetas[lane]
    if not (proposals.wanted[lane] and lanes.squares[lane] < math.inf and (errors == 0 or lanes.squares[lane] > 0)):
        return -math.inf
    total = -0.5 * (lanes.log_volume[lane] + (errors * log(lanes.squares[lane]) if errors > 0 else lanes.squares[lane]))
    factor, shift = 1.0, 0.0
    if errors > 0 and lane > 0:
        squares = 2 * rng.standard_gamma(errors / 2)
        factor = sqrt(lanes.squares[lane] / squares)
        shift = log(factor)
        lanes.squares[lane], lanes.log_volume[lane] = squares, lanes.log_volume[lane] + 2 * errors * shift
    for i in range(point.size):
        column = proposals.column[i]
        if proposals.scaled[i] > 0:
            point[i], theta[column] = point[i] + shift, theta[column] * factor
        if point[i] != proposals.points[0, i]:
            total += log_prior_at(priors, column, point[i], theta[column]) - proposals.log_priors[i]
    return total if total < math.inf else -math.inf


@kernel
def _move_to(priors: PriorTable, proposals: Proposals, lane: int, point: Floats) -> None:
    """Make a proposal the present point, which the first lane describes."""
    lanes, thetas = proposals.lanes, proposals.thetas
    lanes.squares[0], lanes.log_volume[0] = lanes.squares[lane], lanes.log_volume[lane]
    for i in range(point.size):
        if point[i] != proposals.points[lane, i]:
            column = proposals.column[i]
            point[i], thetas[0, column] = proposals.points[lane, i], thetas[lane, column]
            proposals.log_priors[i] = log_prior_at(priors, column, point[i], thetas[0, column])


@kernel
def tally_pattern(proposals: Proposals, point: Floats) -> None:
    add_moments(proposals.moments[pattern_at(proposals, point)], proposals.anchor, point)
