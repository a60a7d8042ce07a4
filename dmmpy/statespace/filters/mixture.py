"""The mixture Kalman filter (Chen and Liu 2000), for a model that is Gaussian only given further variables.

Each particle has its Kalman filter. In a period it draws its volatilities, and branches into every joint option. A
branch draws the scale of Student noise and any value that lies beyond a bound, so the likelihood is unbiased.

A count instead updates the state to its exact mean and variance, and takes it as normal again. That serves the one-step
checks. Neither the posterior nor the marginal likelihood rests on it.
"""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.normal import draw_above, log_tail
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.scalars import exp, log, log1p, sqrt
from dmmpy.jit.vectors import softmax, total_of
from dmmpy.priors.starts import NO_COLUMN
from dmmpy.regimes.filtered import Filtered
from dmmpy.regimes.groups import Groups, count_groups, state_in
from dmmpy.regimes.paths import draw_separate, fill_joint
from dmmpy.regimes.transitions import Regimes, known_factor, set_parameters
from dmmpy.statespace.filters.counts import NEGATIVE_BINOMIAL, Counts, integrate, set_dispersion
from dmmpy.statespace.filters.kalman import (
    StateMoments,
    advance,
    condition,
    copy_moments,
    diffuse_pivot,
    diffuse_update,
    new_bank,
    project,
)
from dmmpy.statespace.filters.scales import ShockScales, count_scales, new_shock_scales, write_scales
from dmmpy.statespace.filters.system import EXISTS, load
from dmmpy.statespace.filters.target import Target
from dmmpy.statespace.model import StateSpaceModel

MERIT = 0.75  # the power of its weight by which a branch survives, since later data often favour rare events
LEAST_SHRINKING = 1e-9  # of the predictor's variance, by a count


class Cloud(Record):
    """Particle i branches with option z into the place z * particles + i."""

    volatilities: Ints  # (any, 2): the columns of theta with each one's persistence and sd
    student: Ints  # (2,): the shock, and the column of theta with the degrees of freedom; or -1
    dispersion: int  # likewise
    sides: Ints  # (T, ny); no rows without bounds
    spread: float  # of the data, for a bound that comes before any value
    scales: ShockScales
    prior: Floats  # (options + 1, options): of `fill_joint`
    # By particle
    moments: Bank[StateMoments]
    log_variances: Floats  # (2, particles, volatilities): as they are, and a spare copy
    weight: Floats
    regime: Indices
    option: Indices
    # By branch
    branches: Bank[StateMoments]
    branch_regime: Indices
    before: Floats  # the weight, before the period's data
    after: Floats  # and after them
    forecast: Floats  # (branches, ny, 2): mean and sd
    merit: Floats
    chosen: Ints  # places of branches


def new_cloud(model: StateSpaceModel, target: Target, groups: Groups, particles: int, components: int) -> Cloud:
    """The target needs a z of its own. A forecast has so many components."""
    laws, options, ny = model.laws, groups.joint_options, model.y.shape[1]
    branches, seen = particles * options, model.y[np.isfinite(model.y)]
    return Cloud(
        volatilities=np.array([(v.persistence, v.step_sd) for v in laws.volatilities], dtype=np.int64).reshape(-1, 2),
        student=np.array((laws.student.shock, laws.student.dof) if laws.student else (NO_COLUMN, NO_COLUMN)),
        dispersion=laws.counts.dispersion if laws.counts else NO_COLUMN,
        sides=np.zeros((0, ny), dtype=np.int64) if laws.sides is None else laws.sides,
        spread=float(seen.std() if seen.size else 0) or 1.0,
        scales=new_shock_scales(laws, model.z, np.zeros((count_scales(laws), model.periods))),
        prior=np.zeros((options + 1, options)),
        moments=new_bank(target.system, particles),
        log_variances=np.zeros((2, particles, len(laws.volatilities))),
        weight=np.zeros(particles),
        regime=np.zeros(particles, dtype=np.uint32),
        option=np.zeros(particles, dtype=np.uint32),
        branches=new_bank(target.system, branches),
        branch_regime=np.zeros(branches, dtype=np.uint32),
        before=np.zeros(branches),
        after=np.zeros(branches),
        forecast=np.zeros((branches, ny, 2)),
        merit=np.zeros(branches),
        chosen=np.zeros(max(particles, components), dtype=np.int64),
    )


@entry
def filter_cloud(
    rng: Generator, target: Target, regimes: Regimes, cloud: Cloud, counts: Counts | None, psi: Floats, out: Filtered
) -> bool:
    """Filter at `target.design.theta`, or return False. For counts, the target's y has predictors to start from."""
    if load(target.design, target.system) != EXISTS:
        return False
    set_parameters(regimes, psi)
    if counts is not None and counts.law == NEGATIVE_BINOMIAL:
        set_dispersion(counts, target.design.theta[cloud.dispersion])
    for i in range(cloud.weight.size):
        cloud.weight[i], cloud.option[i] = 1 / cloud.weight.size, cloud.prior.shape[1]
    for t in range(out.log_density.size):
        if t == 0 or regimes.step:
            fill_joint(regimes, t, cloud.prior, False)
        for i in range(cloud.weight.size):
            _branch(rng, target, regimes, cloud, counts, t, i)
        out.log_density[t] = softmax(cloud.after, cloud.after) + (total_of(regimes.known.log_ahead) if t == 0 else 0)
        if not out.log_density[t] > -math.inf:
            return False
        if out.ahead.shape[1] > 0:
            _write_down(rng, regimes.groups, cloud, t, out)
        _resample(rng, cloud)
    return True


@kernel
def _branch(
    rng: Generator, target: Target, regimes: Regimes, cloud: Cloud, counts: Counts | None, t: int, i: int
) -> None:
    """Take particle i into period t with each option. `after` gets the logarithms of the weights."""
    groups, theta, h = regimes.groups, target.design.theta, cloud.log_variances[0, i]
    for k in range(h.size):
        persistence, sd = theta[cloud.volatilities[k, 0]], theta[cloud.volatilities[k, 1]]
        shock = sd * rng.standard_normal()
        h[k] = cloud.scales.log_variances[k, t] = persistence * h[k] + shock if t else shock / sqrt(1 - persistence**2)
    if h.size > 0:
        write_scales(cloud.scales, target.data.z, t, t + 1)
    separate = draw_separate(rng, regimes, t, cloud.regime[i]) if count_groups(groups) > 1 else 0
    for z in range(groups.joint_options):
        place, regime = z * cloud.weight.size + i, groups.code[z] + separate
        cloud.branch_regime[place], cloud.before[place] = regime, cloud.weight[i] * cloud.prior[cloud.option[i], z]
        cloud.after[place] = -math.inf
        if cloud.before[place] == 0:
            continue
        moments, known = cloud.branches[place], 1.0
        advance(target.system, target.data, t, regime, cloud.moments[i], moments, target.scratch)
        if cloud.student[0] >= 0:
            cloud.before[place] *= _scale_noise(rng, target, cloud, moments)
        for p in range(groups.size.size):
            known *= known_factor(regimes, p, t, state_in(groups, p, regime))
        _forecast(target, moments, cloud.forecast[place])
        cloud.after[place] = log(cloud.before[place] * known) + _observe(rng, target, cloud, counts, t, moments)


@kernel
def _scale_noise(rng: Generator, target: Target, cloud: Cloud, moments: StateMoments) -> float:
    """Draw the precision g of Student noise into the system's variance. Return its prior over its proposal density.

    It comes as often from its prior, Gamma(dof / 2, rate dof / 2), as from the same with the rate (dof + e^2) / 2,
    where e is the standardised error. That reaches the precisions which a far outlier needs.
    """
    system, dof = target.system, target.design.theta[cloud.student[1]]
    error, variance = project(moments, system.H[0], system.value[0], system.variance[0], target.scratch.spread)
    square = error * error / variance if moments.diffuse_rank[0] == 0 and abs(error) < math.inf else 0.0
    precision = 2 * rng.standard_gamma(dof / 2) / (dof + square * (rng.random() < 0.5))
    system.variance[0] += system.G[0, cloud.student[0]] ** 2 * (1 / precision - 1)
    return 2 / (1 + exp(dof / 2 * log1p(square / dof) - square * precision / 2))


@kernel
def _forecast(target: Target, moments: StateMoments, out: Floats) -> None:
    system, scratch = target.system, target.scratch
    for i in range(out.shape[0]):
        error, variance = project(moments, system.H[i], 0.0, system.variance[i], scratch.spread)
        is_diffuse = moments.diffuse_rank[0] > 0 and diffuse_pivot(moments.diffuse, system.H[i], scratch.loadings) >= 0
        out[i, 0], out[i, 1] = math.nan if is_diffuse else system.intercept[i] - error, sqrt(variance)


@kernel
def _observe(
    rng: Generator, target: Target, cloud: Cloud, counts: Counts | None, t: int, moments: StateMoments
) -> float:
    """Update on the period's observations, and return their log density or probability."""
    system, scratch, log_density = target.system, target.scratch, 0.0
    for i in range(system.value.size):
        if math.isnan(system.value[i]):
            continue
        noise, side = system.variance[i], np.sign(cloud.sides[t, i]) if cloud.sides.shape[0] > 0 else 0
        error, variance = project(moments, system.H[i], system.value[i], noise, scratch.spread)
        pivot = diffuse_pivot(moments.diffuse, system.H[i], scratch.loadings) if moments.diffuse_rank[0] > 0 else -1
        if counts is not None:
            log_density += _observe_count(target, counts, t, i, moments, error, variance, pivot)
        elif pivot >= 0:
            beyond = -log(1 - rng.random()) if side != 0 else 0.0  # an exponential draw stands for the flat prior
            diffuse_update(moments, pivot, error + side * cloud.spread * beyond, variance, scratch)
            log_density += beyond + log(cloud.spread) if side != 0 else 0.0
        elif not variance > 0:
            return -math.inf
        elif side != 0:
            least = side * error / sqrt(variance)
            condition(moments, side * sqrt(variance) * draw_above(rng, least), variance, noise, scratch.spread)
            log_density += log_tail(least)
        else:
            condition(moments, error, variance, noise, scratch.spread)
            log_density -= 0.5 * (error * error / variance + log(2 * math.pi * variance))
    return log_density if log_density < math.inf else -math.inf


@kernel
def _observe_count(
    target: Target, counts: Counts, t: int, i: int, moments: StateMoments, error: float, variance: float, pivot: int
) -> float:
    """Update on the normal observation that leaves the predictor with its true mean and variance."""
    if pivot >= 0:
        diffuse_update(moments, pivot, error, variance + 1 / (counts.low[t, i] + 0.5), target.scratch)
        return 0.0
    mean, variance = target.data.y[t, i] - error, max(variance, 1e-20)
    log_mass, new_mean, new_variance = integrate(counts, t, i, mean, variance)
    share = max(1 - new_variance / variance, LEAST_SHRINKING)
    condition(moments, (new_mean - mean) / share, variance / share, 1.0, target.scratch.spread)
    return log_mass


@kernel
def _write_down(rng: Generator, groups: Groups, cloud: Cloud, t: int, out: Filtered) -> None:
    """The forecast's components are branches, drawn by their weights before the period's data."""
    components = out.ahead.shape[1]
    _comb(rng, cloud.before, cloud.chosen[:components])
    for k in range(components):
        out.ahead[t, k] = 1 / components
        for i in range(out.mean.shape[2]):
            out.mean[t, k, i], out.sd[t, k, i] = (
                cloud.forecast[cloud.chosen[k], i, 0],
                cloud.forecast[cloud.chosen[k], i, 1],
            )
    for place in range(cloud.after.size):
        first = 0
        for p in range(groups.size.size):
            out.chances[t, first + state_in(groups, p, cloud.branch_regime[place])] += cloud.after[place]
            first += groups.size[p]


@kernel
def _resample(rng: Generator, cloud: Cloud) -> None:
    """Make the particles out of the branches. Their weights sum to 1 on average."""
    particles, h = cloud.weight.size, cloud.log_variances
    for place in range(cloud.after.size):
        cloud.merit[place] = cloud.after[place] ** MERIT if cloud.after.size > particles else cloud.after[place]
    total = _comb(rng, cloud.merit, cloud.chosen[:particles])
    for i in range(particles):
        for k in range(h.shape[2]):
            h[1, i, k] = h[0, i, k]
    for i in range(particles):
        place = cloud.chosen[i]
        copy_moments(cloud.branches[place], cloud.moments[i])
        cloud.regime[i], cloud.option[i] = cloud.branch_regime[place], place // particles
        cloud.weight[i] = cloud.after[place] / cloud.merit[place] * total / particles
        for k in range(h.shape[2]):
            h[0, i, k] = h[1, place % particles, k]


@kernel
def _comb(rng: Generator, weights: Floats, chosen: Ints) -> float:
    """Choose places by systematic sampling, and return the sum of the weights."""
    total, place, last = total_of(weights), -1, 0
    ahead = total * rng.random() / chosen.size
    for k in range(chosen.size):
        while ahead >= 0 and place + 1 < weights.size:
            place += 1
            ahead -= weights[place]
            last = place if weights[place] > 0 else last
        chosen[k], ahead = last, ahead + total / chosen.size
    return total
