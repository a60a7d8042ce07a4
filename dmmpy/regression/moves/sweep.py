"""One sweep of each sampler of a switching regression.

A sweep starts with the residuals and distances in `work` up to date, and ends so.

    1. Student errors: their degrees of freedom with the weights integrated out, and at once the weights
    2. with many series: the path with the covariances integrated out, and at once the covariances
    3. given the path: the probabilities, coefficients, covariances and hyperparameters; NUTS leaves out
       those that it draws itself
    4. the missing observations
    5. a break, with the regimes on both sides of it
    6. with the path summed out: NUTS, or a change in the number of regimes
    7. the path, which step 6 has left out of date
"""

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices, Ints
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import sqrt
from dmmpy.regimes.hmm.recursions import draw_one_at_a_time, draw_path, filter_forwards, smooth
from dmmpy.regimes.paths import extend_path
from dmmpy.regimes.transitions import draw_parameters, set_parameters, write_parameters
from dmmpy.regression.likelihood import refresh_periods, regressors_at, weigh_regimes
from dmmpy.regression.model import SUM_TIGHTNESS, TIGHTNESS
from dmmpy.regression.moves.birth_death import run_births_and_deaths
from dmmpy.regression.moves.breaks import SegmentRelocations, relocate_break
from dmmpy.regression.moves.coefficients import Coefficients, draw_coefficients, draw_widths
from dmmpy.regression.moves.collapsed_path import CollapsedPath, draw_collapsed_path
from dmmpy.regression.moves.conditionals import (
    draw_covariances,
    draw_dof,
    draw_hyperparameters,
    draw_weights,
    sum_by_regime,
)
from dmmpy.regression.moves.equations import Equations, draw_equations
from dmmpy.regression.moves.gaps import Gaps, draw_gaps
from dmmpy.regression.moves.nuts import Nuts, draw_nuts
from dmmpy.regression.moves.resize import Jumps, shuffle
from dmmpy.regression.moves.reversible_jump import add_or_drop_empty, split_or_merge
from dmmpy.regression.moves.tightness import draw_tightness
from dmmpy.regression.state import Model, Parameters, Work, read_theta, write_theta
from dmmpy.regression.structural.moves import Structure, draw_structure
from dmmpy.regression.working import write_regimes

METHODS = ("gibbs", "single-move", "nuts", "reversible-jump", "birth-death")
GIBBS, SINGLE_MOVE, NUTS, REVERSIBLE_JUMP, BIRTH_DEATH = range(5)
SPLITS_A_SWEEP, TURNS_WITH_GAPS = 2, 4


class RegressionState(Record):
    model: Model
    now: Parameters
    work: Work
    coefficients: Coefficients
    equations: Equations  # in the place of `coefficients`, for a large system
    cointegration: Coefficients
    structure: Structure
    collapsed_path: CollapsedPath
    gaps: Gaps
    nuts: Nuts
    jumps: Jumps
    relocations: SegmentRelocations


class RegressionDraws(Record):
    """What was not asked for has no rows."""

    size: Ints  # (draws,)
    theta: Floats  # (draws, nt)
    psi: Floats  # (draws, the process's columns)
    path: Indices  # (draws, T + nf)
    missing: Floats  # (draws, gaps)
    forecasts: Floats  # (draws, nf, ny)
    residuals: Floats  # (draws, ny, T)
    smoothed: Floats  # (draws, k, T)


@entry
def run_sweeps(
    rng: Generator,
    ahead: Generator,
    state: RegressionState,
    method: int,
    first: int,
    stop: int,
    thin: int,
    out: RegressionDraws,
) -> float:
    """Run the sweeps first..stop-1, of which the negative are burn-in. Return the last log likelihood."""
    model, now, work, kept = state.model, state.now, state.work, 0
    refresh_periods(model, now.beta, 0, work.path.size, work.vector[0])
    log_density = weigh_regimes(model, now, work)
    for sweep in range(first, stop):
        _draw_all_but_path(rng, state, method, sweep)
        log_density = weigh_regimes(model, now, work)
        if method == SINGLE_MOVE:
            draw_one_at_a_time(rng, work.hidden, now.regimes, work.path)
        else:
            log_density += filter_forwards(work.hidden, now.regimes)
            draw_path(rng, work.hidden, now.regimes, work.path)
        if sweep >= 0 and (sweep + 1) % thin == 0:
            if method == SINGLE_MOVE and out.smoothed.shape[0] > 0:
                filter_forwards(work.hidden, now.regimes)
            _record(ahead, model, now, work, out, kept)
            kept += 1
    return log_density


@entry
def take_position(rng: Generator, state: RegressionState, theta: Floats, psi: Floats) -> None:
    """Go to a draw of the parameters, and draw the path and the missing observations given it."""
    model, now, work = state.model, state.now, state.work
    read_theta(model.places, theta, now)
    set_parameters(now.regimes, psi)
    refresh_periods(model, now.beta, 0, work.path.size, work.vector[0])
    for turn in range(TURNS_WITH_GAPS if model.sample.gaps.shape[0] > 0 else 1):
        if turn > 0:
            if model.student:
                draw_weights(rng, model, now, work)
            draw_gaps(rng, model, now, work, state.gaps)
        weigh_regimes(model, now, work)
        filter_forwards(work.hidden, now.regimes)
        draw_path(rng, work.hidden, now.regimes, work.path)


@kernel
def _draw_all_but_path(rng: Generator, state: RegressionState, method: int, sweep: int) -> None:
    """Moves with the path summed out come last, just before it is drawn afresh."""
    model, now, work, learning = state.model, state.now, state.work, sweep < 0
    if model.student:
        if model.places.dof[0] >= 0 and method != NUTS:
            draw_dof(rng, model, now, work)
        draw_weights(rng, model, now, work)
    if method != NUTS and state.collapsed_path.dof.size > 0:
        draw_collapsed_path(rng, model, now, work, state.collapsed_path)
    if method != NUTS or state.nuts.point.size == model.theta_size:
        draw_parameters(rng, now.regimes, work.path, not learning)
    if method != NUTS:
        sum_by_regime(model, now, work)
        draw_widths(rng, model, now, work)
        if state.equations.together > 0:
            draw_equations(rng, model, now, work, state.equations)
        else:
            draw_coefficients(rng, model, now, work, state.coefficients)
        if state.cointegration.row.size > 0:
            draw_coefficients(rng, model, now, work, state.cointegration)
            refresh_periods(model, now.beta, 0, work.path.size, work.vector[0])
        if now.impact.size > 0:
            draw_structure(rng, model, now, work, state.structure)
        else:
            draw_covariances(rng, model, now, work, not learning)
        draw_hyperparameters(rng, model, now)
        if max(model.places.hyper[TIGHTNESS], model.places.hyper[SUM_TIGHTNESS]) >= 0:
            draw_tightness(rng, model, now, work)
    if model.sample.gaps.shape[0] > 0:
        draw_gaps(rng, model, now, work, state.gaps)
    if state.relocations.interval > 0 and sweep % state.relocations.interval == 0:
        moved = relocate_break(rng, model, now, work, state.relocations)
        if moved and method == NUTS:
            write_regimes(model, now, state.nuts.point)
    if method == NUTS:
        draw_nuts(rng, model, now, work, state.nuts, learning)
    elif method == BIRTH_DEATH:
        run_births_and_deaths(rng, model, now, work, state.jumps)
    elif method == REVERSIBLE_JUMP:
        add_or_drop_empty(rng, model, now, work, state.jumps)
        for _ in range(SPLITS_A_SWEEP):
            split_or_merge(rng, model, now, work, state.jumps)
    if method >= REVERSIBLE_JUMP:
        shuffle(rng, now)


@kernel
def _record(rng: Generator, model: Model, now: Parameters, work: Work, out: RegressionDraws, row: int) -> None:
    size, periods, sample, path = now.regimes.size[0], work.path.size, model.sample, out.path[row]
    out.size[row] = size
    write_theta(model.places, now, out.theta[row])
    write_parameters(now.regimes, out.psi[row])
    for t in range(periods):
        path[t] = work.path[t]
    for q in range(sample.gaps.shape[0]):
        out.missing[row, q] = sample.y[sample.gaps[q, 0], sample.gaps[q, 1]]
    if out.forecasts.shape[0] > 0:
        extend_path(rng, now.regimes, path, periods)
        extend_series(rng, model, now, work, path, periods)
        for step in range(out.forecasts.shape[1]):
            for i in range(out.forecasts.shape[2]):
                out.forecasts[row, step, i] = sample.y[periods + step, i]
    if out.residuals.shape[0] > 0:
        for i in range(out.residuals.shape[1]):
            for t in range(sample.given, periods):
                out.residuals[row, i, t] = work.residual[path[t], i, t]
    if out.smoothed.shape[0] > 0:
        smooth(work.hidden, now.regimes)
        for k in range(size):
            for t in range(periods):
                out.smoothed[row, k, t] = work.hidden.smoothed[k, t]


@kernel
def extend_series(rng: Generator, model: Model, now: Parameters, work: Work, path: Indices, start: int) -> None:
    """Simulate y from `start` on, along the path."""
    y, x, shock, (_, ny, regressors) = model.sample.y, work.vector[0], work.vector[1], now.B.shape
    for t in range(start, path.size):
        k = path[t]
        regressors_at(model, now.beta, t, x)
        spread = sqrt(now.dof[k] / 2 / rng.standard_gamma(now.dof[k] / 2)) if model.student else 1.0
        for i in range(ny):
            shock[i], y[t, i] = spread * rng.standard_normal(), y[t - 1, i] if model.rank else 0.0
            for j in range(regressors):
                y[t, i] += now.B[k, i, j] * x[j]
            for j in range(i + 1):
                y[t, i] += now.root[k, i, j] * shock[j]
