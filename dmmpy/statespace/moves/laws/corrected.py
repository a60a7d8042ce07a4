"""The sweep of a model of counts. The Gaussian moves only propose, on the sites of `sites.py`.

A proposal that is reversible for the Gaussian model is accepted by the ratio of the weights. So each step makes its
moves in their order or in the opposite one, with equal chance. The steps are

    1. theta
    2. in each of a few windows of periods: fresh normals, and the regimes
    3. the probabilities given the path, which need no correction
    4. now and then a whole path; each break with its parameters; the scales of the shocks
    5. the dispersion, which moves the sites

The longer a window, the more the weight changes. Burn-in finds a length at which most are accepted.
"""

import math

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry, kernel, vectorised
from dmmpy.jit.records import Bank, Record
from dmmpy.jit.scalars import exp, log
from dmmpy.regimes.transitions import draw_parameters
from dmmpy.statespace.filters.counts import set_dispersion
from dmmpy.statespace.filters.kalman import StateMoments
from dmmpy.statespace.filters.particles import Particles
from dmmpy.statespace.filters.scales import write_scales
from dmmpy.statespace.filters.smoother import draw_normals
from dmmpy.statespace.filters.target import Target, load_point, log_likelihood
from dmmpy.statespace.moves.breaks import relocate_breaks
from dmmpy.statespace.moves.coefficients import Coefficients, draw_coefficients
from dmmpy.statespace.moves.gck import count_surprises
from dmmpy.statespace.moves.laws.log_variances import LogVariances
from dmmpy.statespace.moves.laws.scalar import Scalar, learn_scalar, propose_scalar
from dmmpy.statespace.moves.laws.scales import ScaleMoves, move_scales
from dmmpy.statespace.moves.laws.sites import Sites, log_weight, tally_predictors, write_sites
from dmmpy.statespace.moves.laws.student import StudentScales
from dmmpy.statespace.moves.laws.window import scan_window
from dmmpy.statespace.moves.proposals import Proposals, propose_theta, tally_pattern
from dmmpy.statespace.moves.seasons import Seasons, remove_season
from dmmpy.statespace.moves.slice import add_moments, slice_theta
from dmmpy.statespace.moves.stretches import Stretches
from dmmpy.statespace.moves.sweep import ChainState, SweepDraws, record_draw
from dmmpy.statespace.moves.whole_path import draw_whole_path

MOST_WINDOWS, SHORTEST_WINDOW, ACCEPTED_SHARE, LEARNING_RATE = 6, 8.0, 0.55, 0.1
ROUGH, TURNS_IF_ROUGH = 0.2, 3  # if this share of the windows is refused, theta takes so many steps in a sweep
FORGETTING = 0.02
SHORT_SHARE = 0.15  # of the windows. These get the chain out of a signal of rare weight, as in a long run of zeros.


class Correction(Record):
    sites: Sites
    dispersion: Scalar
    first_exact: int  # the sweep from which proposals are corrected. Before, the sites are finding their places.
    log_weight: Floats  # (1,): of the present state
    reach: Floats  # (1,): the length of a window
    refused: Floats  # (1,): the share of the windows, late in burn-in
    outcomes: Floats  # (2,): the steps since burn-in, and those accepted
    earlier: Bank[StateMoments]
    # The state before a step
    old_point: Floats
    old_path: Indices
    old_latent: Floats


@entry
def run_corrected_sweeps(
    rng: Generator,
    whole: Target,
    core: Target,
    state: ChainState,
    first: int,
    stop: int,
    thin: int,
    out: SweepDraws,
    correction: Correction,
    coefficients: Coefficients | None,
    seasonal_proposals: Proposals | None,
    seasons: Seasons | None,
    proposals: Proposals | None,
    stretches: Stretches | None,
    particles: Particles | None,
    scales: ScaleMoves | None,
    student: StudentScales | None,
    volatilities: Bank[LogVariances] | None,
) -> None:
    """Do as `run_sweeps` does. There are `stretches` just if there are processes."""
    point, path, regimes, sites, kept = state.point, state.path, state.regimes, correction.sites, 0
    load_point(whole, point)
    correction.log_weight[0] = log_weight(whole, sites, path)
    _remember(correction, state)
    for sweep in range(first, stop):
        reach = correction.reach[0]
        turns = TURNS_IF_ROUGH if correction.refused[0] > ROUGH else 1
        for turn in range(turns if point.size > 0 else 0):
            _move_theta(
                rng, whole, core, state, sweep if turn == 0 else 1, coefficients, seasonal_proposals, seasons, proposals
            )
            if stretches is not None or turns > 1:  # or else the first window's correction serves
                _correct(rng, whole, correction, state, sweep)

        for _ in range(min(math.ceil(path.size / reach), MOST_WINDOWS)):
            is_short = rng.random() < SHORT_SHARE
            begin, end = _window(rng, reach * rng.random() ** 3 if is_short else reach, path.size)
            draw_normals(rng, sites.smoother, begin, end)
            if stretches is not None:
                if seasons is not None:
                    remove_season(rng, whole, core, seasons, point, path)
                scan_window(rng, core, regimes, state.candidates, stretches, correction.earlier, path, begin, end)
            is_accepted = _correct(rng, whole, correction, state, sweep)
            if correction.first_exact <= sweep < 0 and not is_short:
                length = correction.reach[0] * exp(LEARNING_RATE * (is_accepted - ACCEPTED_SHARE))
                correction.refused[0] += FORGETTING * (1 - is_accepted - correction.refused[0])
                correction.reach[0] = min(max(length, SHORTEST_WINDOW), path.size)

        if stretches is not None:
            draw_parameters(rng, regimes, path, False)
        if particles is not None and state.interval[0] > 0 and sweep % state.interval[0] == 0:
            if seasons is not None:
                remove_season(rng, whole, core, seasons, point, path)
            draw_whole_path(rng, core, regimes, particles, state.candidates.future, path, False)
            _correct(rng, whole, correction, state, sweep)
        if state.relocations.process.size > 0:
            relocate_breaks(rng, whole, regimes, state.relocations, point, path)
            _correct(rng, whole, correction, state, sweep)
        if scales is not None:
            move_scales(rng, whole, scales, student, volatilities, point, path, sweep, rng.random() < 0.5)
            if not _correct(rng, whole, correction, state, sweep):
                write_scales(scales.scales, whole.data.z, 0, path.size)
        if correction.dispersion.is_free:
            _move_dispersion(rng, whole, correction, state)

        if proposals is not None:
            tally_pattern(proposals, point)
        if sweep < 0:
            _learn(whole, correction, state)
        elif (sweep + 1) % thin == 0:
            record_draw(whole.design.theta, state, out, kept)
            kept += 1


@kernel
def _move_theta(
    rng: Generator,
    whole: Target,
    core: Target,
    state: ChainState,
    sweep: int,
    coefficients: Coefficients | None,
    seasonal_proposals: Proposals | None,
    seasons: Seasons | None,
    proposals: Proposals | None,
) -> None:
    point, path, backwards = state.point, state.path, rng.random() < 0.5
    for step in range(4):
        move = 3 - step if backwards else step
        if move == 0 and sweep % state.slice_interval[0] == 0:
            slice_theta(rng, whole, state.slices, point, path, backwards)
        if coefficients is not None and move == 1:
            draw_coefficients(rng, whole, coefficients, point, path)
        if seasonal_proposals is not None and move == 2:
            propose_theta(rng, whole, seasonal_proposals, point, path, backwards)
        if proposals is not None and move == 3:
            if seasons is not None:
                remove_season(rng, whole, core, seasons, point, path)
            propose_theta(rng, core, proposals, point, path, backwards)
            load_point(whole, point)


@kernel
def _window(rng: Generator, length: float, periods: int) -> tuple[int, int]:
    """Place a window so that it covers every period with the same chance, or else all of them."""
    if length >= periods:
        return 0, periods
    stop = 1 + int((periods + int(length)) * rng.random())
    return max(0, stop - 1 - int(length)), min(stop, periods)


@kernel
def _correct(rng: Generator, whole: Target, correction: Correction, state: ChainState, sweep: int) -> bool:
    """Accept the state as it now is, or go back to the one that was remembered. The whole model is left loaded."""
    load_point(whole, state.point)
    proposed = log_weight(whole, correction.sites, state.path)
    is_accepted = sweep < correction.first_exact or proposed - log(1 - rng.random()) > correction.log_weight[0]
    if is_accepted:
        correction.log_weight[0] = proposed
        _remember(correction, state)
    else:
        _go_back(correction, state)
        load_point(whole, state.point)
    if sweep >= 0:
        correction.outcomes[0] += 1
        correction.outcomes[1] += is_accepted
    return is_accepted


@kernel
def _move_dispersion(rng: Generator, whole: Target, correction: Correction, state: ChainState) -> None:
    dispersion, sites = correction.dispersion, correction.sites
    working, value, log_odds = propose_scalar(rng, dispersion)
    if not log_odds > -math.inf:
        return
    log_odds -= log_likelihood(whole, state.path) + correction.log_weight[0]
    write_sites(sites, whole.data, value)
    proposed = log_weight(whole, sites, state.path)
    if log(1 - rng.random()) < log_odds + log_likelihood(whole, state.path) + proposed:
        dispersion.point[0], dispersion.value[0], correction.log_weight[0] = working, value, proposed
        _remember(correction, state)
    else:
        _go_back(correction, state)
        set_dispersion(sites.counts, dispersion.value[0])


@kernel
def _learn(whole: Target, correction: Correction, state: ChainState) -> None:
    add_moments(state.slices.moments, state.slices.anchor, state.point)
    count_surprises(state.path, state.surprises)
    log_weight(whole, correction.sites, state.path)  # the last signal to be weighed may have been refused
    tally_predictors(correction.sites)
    learn_scalar(correction.dispersion)


@kernel
def _remember(correction: Correction, state: ChainState) -> None:
    _copy(state.point, correction.old_point)
    _copy(state.path, correction.old_path)
    _copy(state.latent, correction.old_latent)


@kernel
def _go_back(correction: Correction, state: ChainState) -> None:
    _copy(correction.old_point, state.point)
    _copy(correction.old_path, state.path)
    _copy(correction.old_latent, state.latent)


@vectorised
def _copy(source: Floats | Indices, target: Floats | Indices) -> None:
    for i in range(source.size):
        target[i] = source[i]
