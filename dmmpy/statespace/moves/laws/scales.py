"""All the moves of the shocks' random scales, in their order."""

from numpy.random import Generator

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import kernel
from dmmpy.jit.records import Bank, Record
from dmmpy.statespace.filters.scales import ShockScales, write_scales
from dmmpy.statespace.filters.smoother import Smoother, draw_normals, find_shocks, smooth_perturbed
from dmmpy.statespace.filters.target import Target, load_point
from dmmpy.statespace.moves.laws.log_variances import LogVariances, draw_log_variances
from dmmpy.statespace.moves.laws.scalar import learn_scalar
from dmmpy.statespace.moves.laws.student import StudentScales, draw_student_scales
from dmmpy.statespace.moves.laws.uncentred import move_uncentred
from dmmpy.statespace.moves.proposals import tally_pattern

ROUNDS, ROUNDS_IF_SEEN = 2, 6  # of a volatility's draw. Shocks that are not seen hold it back anyway.


class ScaleMoves(Record):
    scales: ShockScales
    smoother: Smoother  # of the whole model. Its normals become the shocks.
    volatilities: int  # their number
    has_states: int  # or else the noise is all there is to y, and is seen
    first_exact: int  # the sweep from which proposals are corrected. Before, the chain is finding its way.


@kernel
def move_scales(
    rng: Generator,
    whole: Target,
    moves: ScaleMoves,
    student: StudentScales | None,
    volatilities: Bank[LogVariances] | None,
    point: Floats,
    path: Indices,
    sweep: int,
    backwards: bool,
) -> None:
    """Draw the shocks and each scale given them, and then move each volatility without them; or all that backwards."""
    for step in range(1 + moves.volatilities * moves.has_states):
        load_point(whole, point)
        k = moves.volatilities * moves.has_states - step if backwards else step
        if k == 0:
            _draw_given_shocks(rng, whole, moves, student, volatilities, point, path, sweep, backwards)
        elif volatilities is not None:
            move_uncentred(rng, whole, moves.scales, volatilities[k - 1], point, path)
    load_point(whole, point)


@kernel
def _draw_given_shocks(
    rng: Generator,
    whole: Target,
    moves: ScaleMoves,
    student: StudentScales | None,
    volatilities: Bank[LogVariances] | None,
    point: Floats,
    path: Indices,
    sweep: int,
    backwards: bool,
) -> None:
    draw_normals(rng, moves.smoother, 0, path.size)
    if moves.has_states:
        smooth_perturbed(whole, moves.smoother, path)
    find_shocks(rng, whole, moves.smoother, path)
    rounds = ROUNDS if moves.has_states else ROUNDS_IF_SEEN
    for step in range(moves.volatilities + 1):
        k = moves.volatilities - step if backwards else step
        if student is not None and k == moves.volatilities:
            draw_student_scales(rng, whole, student, point, moves.smoother.normals)
            if sweep < 0:
                learn_scalar(student.dof)
        if volatilities is not None and k < moves.volatilities:
            draw_log_variances(rng, volatilities[k], point, moves.smoother, rounds, sweep >= moves.first_exact)
            tally_pattern(volatilities[k].proposals, volatilities[k].point)
    write_scales(moves.scales, whole.data.z, 0, path.size)
