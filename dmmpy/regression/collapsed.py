"""The marginal likelihood's integrand for a large system, with the coefficients integrated out.

No density can be fitted to hundreds of coefficients. But given the other parameters they are nearly normal, and that
normal g is found by EM steps with the regimes summed out. It is independent between the combinations of `equations.py`.
Then, with draws B from g,

    p(y, the others) = the mean of p(y, B, the others) / g(B)

That is unbiased, and with one regime and normal errors it is exact. At a draw of the chain, the chain's own B is one of
them, as the estimators need.
"""

import itertools
import math

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from dmmpy.arrays import Array, Floats
from dmmpy.family import LogEstimate
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import log
from dmmpy.jit.vectors import dot
from dmmpy.regimes.hmm.recursions import smooth
from dmmpy.regression.algebra import JointNormal, colour, whiten
from dmmpy.regression.integrand import RegressionIntegrand
from dmmpy.regression.likelihood import log_likelihood
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.moves.equations import (
    Equations,
    apply_change,
    choose_combinations,
    is_drawn_by_equations,
    new_equations,
    set_conditional,
    weigh_equations,
)
from dmmpy.regression.priors.density import weigh_widths
from dmmpy.regression.state import Model, Parameters, Work
from dmmpy.regression.working import expect_products

DRAWS, EM_STEPS, MOST_REGIMES = 6, 3, 4
SWEEPS_AN_EVALUATION = 2


class Proposals(Record):
    B: Floats  # (draws, k, ny, regressors)
    log_g: Floats  # (draws,)
    has_own: Floats  # (1,): 1 if the first is given, and not drawn
    d: Floats  # a change along one combination


def can_collapse(model: RegressionModel) -> bool:
    """Coefficients that switch are tried under every labelling, so they must not have too many."""
    is_matched = model.size <= MOST_REGIMES or not model.form.switching.any()
    return is_drawn_by_equations(model) and is_matched and not model.form.free_beta


class CollapsedIntegrand:
    def __init__(self, whole: RegressionIntegrand) -> None:
        self.whole, self.places, model = whole, whole.layout.places.B, whole.model
        self.free = whole.free.copy()
        self.free[self.places] = False
        self.equations, self.starts = new_equations(model), np.zeros((0, *self.places.shape))
        draws = DRAWS if model.size > 1 or model.form.student or len(model.prior.weight) > 1 else 1
        room = np.zeros((draws, *self.places.shape)), np.zeros(draws), np.zeros(1), self.equations.normal.linear.copy()
        self.proposals = Proposals(*room)

    def centre_on(self, par: Floats) -> None:
        B = par[:, self.places].mean(axis=0)
        orders = itertools.permutations(range(len(B))) if self.whole.model.form.switching.any() else [range(len(B))]
        self.starts = np.array([B[list(order)] for order in orders])

    def integrated_values(self, par: Floats) -> Floats:
        return par[:, self.places]

    def working(self, theta: Floats) -> Floats:
        points = self.whole.working(theta)
        points[:, self.places] = 0.0
        return points

    def prepare(self, rng: Generator, working: Floats, probabilities: Floats, sweeps: int) -> int:
        return sweeps // SWEEPS_AN_EVALUATION

    def log_prior_mass(self, rng: Generator, theta: Floats) -> LogEstimate:
        return self.whole.log_prior_mass(rng, theta)

    def log_density(self, rng: Generator, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        """`paths` has the chain's own B."""
        own = [None] * len(working) if paths is None else list(paths)
        return np.array([self._estimate(rng, *row) for row in zip(working, probabilities, own, strict=True)])

    def _estimate(self, rng: Generator, point: Floats, psi: Floats, own: Floats | None) -> float:
        whole, proposals = self.whole, self.proposals
        at_starts = self._with_each(self.starts, point, psi)  # which leaves `now` at this point, but for B
        if not at_starts.max() > -math.inf:
            return -math.inf
        whole.now.B[:] = self.starts[at_starts.argmax()]
        proposals.B[:], proposals.log_g[:], proposals.has_own[:] = 0.0, 0.0, own is not None
        proposals.B[0] = 0.0 if own is None else own
        steps = EM_STEPS if len(proposals.B) > 1 else 1
        _propose(rng, whole.compiled, whole.now, whole.work, self.equations, proposals, steps)
        proposals.B[int(own is not None) :] += whole.now.B
        ratios = self._with_each(proposals.B, point, psi) - proposals.log_g
        return float(logsumexp(np.where(np.isnan(ratios), -np.inf, ratios)) - math.log(len(ratios)))

    def _with_each(self, coefficients: Floats, point: Floats, psi: Floats) -> Floats:
        points = np.tile(point, (len(coefficients), 1))
        points[:, self.places] = coefficients
        return self.whole.log_density(None, points, np.tile(psi, (len(points), 1)), None)


@entry
def _propose(
    rng: Generator, model: Model, now: Parameters, work: Work, block: Equations, proposals: Proposals, steps: int
) -> None:
    """Move B to the mean of g. Leave each draw's distance from that, and the density there."""
    for step in range(steps):
        log_likelihood(model, now, work)
        smooth(work.hidden, now.regimes)
        for k in range(now.regimes.size[0]):
            expect_products(model, now, work, k)
            weigh_widths(model, now, k, work.shares)
            work.width[k] = 0
            for width in range(model.prior.weight.size):
                work.width[k] = width if work.shares[width] > work.shares[work.width[k]] else work.width[k]
        weigh_equations(model, now, work, block)
        for first in range(0, now.regimes.size[0], block.together):
            choose_combinations(now, work, block, first)
            for c in range(block.combinations.shape[0]):
                set_conditional(model, now, work, block, block.combinations[c], first)
                whiten(block.normal)
                colour(block.normal, block.normal.linear, 0, block.normal.linear.size)
                apply_change(model, now, work, block, block.combinations[c], first)
                if step == steps - 1:
                    _draw_along(rng, now, block, proposals, c, first)


@kernel
def _draw_along(rng: Generator, now: Parameters, block: Equations, proposals: Proposals, c: int, first: int) -> None:
    """The combinations are orthonormal in units of the prior's sd, which gives B's coordinates and their Jacobian."""
    normal, d, v, weight = block.normal, proposals.d, block.combinations[c], block.weight[first, -1]
    constant = d.size / 2 * log(weight[c] / (2 * math.pi))
    for q in range(d.size):
        constant += log(normal.precision[q, q - normal.first[q]])
    for n in range(proposals.log_g.size):
        B = proposals.B[n]
        if n == 0 and proposals.has_own[0]:
            for k in range(first, first + block.together):
                for j in range(B.shape[2]):
                    q = block.place[k - first, j]
                    d[q] = 0.0
                    for i in range(v.size):
                        d[q] += v[i] * weight[i] * (B[k, i, j] - now.B[k, i, j])
            _standardise(normal, d)
            proposals.log_g[n] += constant - dot(d, d) / 2
            continue
        for q in range(d.size):
            d[q] = rng.standard_normal()
        proposals.log_g[n] += constant - dot(d, d) / 2
        colour(normal, d, 0, d.size)
        for k in range(first, first + block.together):
            for i in range(v.size):
                for j in range(B.shape[2]):
                    B[k, i, j] += v[i] * d[block.place[k - first, j]]


@kernel
def _standardise(normal: JointNormal, x: Floats) -> None:
    """Replace x by L' x: the inverse of `colour`."""
    for i in range(x.size):
        value, first = x[i], normal.first[i]
        x[i] = value * normal.precision[i, i - first]
        for j in range(first, i):
            x[j] += value * normal.precision[i, j - first]
