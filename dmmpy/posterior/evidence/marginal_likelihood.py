"""The marginal likelihood of one chain's model.

The regimes are summed out, so the integral is over the parameters alone, whatever T is. Where that sum is an
unbiased estimate, the filter's random numbers join the parameters: a draw from the chain is extended by a filter
that keeps its path, and a fresh draw by a free filter. Every estimator stays consistent on that larger space.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats, Ints
from dmmpy.draws import Tables
from dmmpy.errors import counted
from dmmpy.family import (
    EstimatedAfresh,
    ExactPredictions,
    HasExactPredictions,
    Integrand,
    IntegratesCoefficients,
    LogEstimate,
)
from dmmpy.posterior.evidence.annealing import WALKS, Weighed, annealed
from dmmpy.posterior.evidence.bridge import bridge, log_mean, overlap, ratio
from dmmpy.posterior.evidence.importance import Importance
from dmmpy.posterior.evidence.space import Space
from dmmpy.posterior.labels import aligned
from dmmpy.regimes.processes import Process
from dmmpy.regimes.symmetry import Symmetry

TRUNCATIONS = (0, *range(5, 100, 10))  # percent of the importance density cut off
ROWS = (*(("ris", cut) for cut in TRUNCATIONS), ("bridge", 1), ("bridge", 10), ("is", 0), ("best", 0))
FEWEST_EVALUATIONS, MOST_EVALUATIONS = 400, 50_000
UNSETTLED = "The marginal likelihood has not converged"
PILOTS = 12  # draws at which the integrand gets ready
POOR_OVERLAP, USELESS_OVERLAP, POOR_ERROR, POOR_MASS_ERROR = 0.05, 0.01, 0.3, 0.1
DRAWS_CHECKED = 8  # for their exact predictions
MISSED = 1000.0  # a log density this far above the chain's is that of a further exact prediction
FEWEST_STEPS, MOST_STEPS = 50, 20_000  # of annealing
WALKING_WORK = 4  # over that of the chain's sweeps

Estimates = dict[tuple[str, int], LogEstimate]  # by method and setting


@dataclass(frozen=True)
class Evidence:
    estimates: Estimates
    warnings: list[str]
    exact: str = ""  # tells which observations are predicted without error, if any are

    @property
    def best(self) -> LogEstimate:
        return self.estimates["best", 0]


def fewest_draws(parameters: int) -> int:
    return 100 + 4 * parameters


def estimate_evidence(
    rng: Generator,
    integrand: Integrand,
    processes: Sequence[Process],
    symmetries: Sequence[Symmetry],
    early: Tables,
    late: Tables,
    sweeps: int,
    repeats: int = 1,
) -> Evidence:
    """The importance density is fitted to the `early` draws and evaluated on the `late`.

    Beside `par` they may hold paths (`dis`), or missing observations (`mis`) that are integrated like theta.
    The work is in proportion to the chain's: its `sweeps`, each of which it made `repeats` times.
    """
    size = len(integrand.free)
    exact, *others = _exact_predictions(integrand, late)
    if any(other.bonus != exact.bonus for other in others):
        return _failed("the draws differ in how many observations they predict without error. Give each series noise")
    found = _integral(
        rng, integrand, Space(integrand.free, processes, symmetries), early, late, sweeps, repeats, exact.bonus
    )
    if not math.isfinite(found.best.value):
        return found
    mass = integrand.log_prior_mass(rng, early["par"][:, :size])
    if not math.isfinite(mass.value):
        return _failed("the model exists in too little of its prior to measure. Narrow or bound the priors")
    found = replace(found, estimates={row: ratio(estimate, mass) for row, estimate in found.estimates.items()})
    if mass.error > POOR_MASS_ERROR:
        found.warnings.append(
            f"The model exists in so little of its prior ({math.exp(mass.value):.0e}) that this share adds "
            f"{mass.error:.1g} to the error of the marginal likelihood. Narrow or bound the priors."
        )
    if not len(exact.values):
        return found
    warning = (
        f"The model predicts {counted(len(exact.values), 'observation')} without error. The marginal likelihood counts "
        "their probability, not a density, so it compares only with models that do the same. If you did not mean "
        "that, give each series noise in G."
    )
    digest = hashlib.sha256(np.sort(exact.values).tobytes()).hexdigest()[:16]
    return Evidence(found.estimates, [warning, *found.warnings], f"{len(exact.values)}:{digest}")


def _exact_predictions(integrand: Integrand, draws: Tables) -> list[ExactPredictions]:
    """Return the observations that are predicted without error, at a few of the draws."""
    if not isinstance(integrand, HasExactPredictions):
        return [ExactPredictions(np.zeros(0), 0.0)]
    theta, paths = draws["par"][:, : len(integrand.free)], draws.get("dis")
    rows = np.linspace(0, len(theta) - 1, DRAWS_CHECKED).astype(int)
    return [integrand.exact_predictions(theta[row], None if paths is None else paths[row]) for row in rows]


def _integral(
    rng: Generator,
    integrand: Integrand,
    space: Space,
    early: Tables,
    late: Tables,
    sweeps: int,
    repeats: int,
    bonus: float,
) -> Evidence:
    """Integrate the posterior kernel, less the `bonus` of the chain's exact predictions."""
    paths = late.get("dis")
    if isinstance(integrand, IntegratesCoefficients):
        integrand.centre_on(aligned(space.symmetries, early["par"]))
        paths = integrand.integrated_values(late["par"])

    def rows_of(tables: Tables) -> Floats:
        theta, psi = np.split(tables["par"], [len(space.free)], axis=1)
        return np.hstack((space.rows(integrand.working(theta), psi), tables.get("mis", theta[:, :0])))

    def log_kernel(rows: Floats, paths: Array | None = None) -> Floats:
        return integrand.log_density(rng, *space.parts(rows), paths) - bonus + space.log_prior(rows)

    fitted, chain = rows_of(early), rows_of(late)
    if not (space.is_resolved(fitted).all() and np.isfinite(chain).all()):
        return _failed("some draws lie too close to a bound to tell from it. Use less extreme beta or Dirichlet priors")
    if not (space.moving.any() or fitted.shape[1] > len(space.moving)):
        integrand.prepare(rng, *space.parts(fitted[:PILOTS]), sweeps)  # only the sum over the regimes is left
        return Evidence(dict.fromkeys(ROWS, log_mean(log_kernel(fitted[:1].repeat(FEWEST_EVALUATIONS, axis=0)))), [])
    if not np.ptp(space.coordinates(fitted[0]).points(aligned(space.symmetries, fitted)), axis=0).all():
        return _failed("some parameter never moved. Run the chain for longer")
    q = Importance(rng, space, fitted)
    affordable = integrand.prepare(rng, *space.parts(q.fitted[_spread(len(fitted), PILOTS)]), sweeps)
    evaluations = min(max(affordable, FEWEST_EVALUATIONS), MOST_EVALUATIONS)
    if isinstance(integrand, EstimatedAfresh):
        return _by_importance_sampling(rng, q, log_kernel, evaluations)
    chosen = _spread(len(chain), min(len(chain), evaluations // 4))
    chain, fresh = chain[chosen], q.coordinates.rows(q.mixture.draw(rng, evaluations - len(chosen)))
    kernel_chain, kernel_fresh = log_kernel(chain, None if paths is None else paths[chosen]), log_kernel(fresh)
    if kernel_fresh.max() > kernel_chain.max() + MISSED:
        return _failed("some parameters fit far better than any that the chain drew. Give each series noise")
    (q_chain, _), (q_fresh, allowed) = q.log_density(chain), q.log_density(fresh)
    at_chain, at_fresh = kernel_chain - q_chain, np.where(allowed, kernel_fresh - q_fresh, -np.inf)
    if not np.isfinite(at_chain).all() or not np.isfinite(at_fresh).any():
        return _failed("the importance density misses the posterior. Run the chain for longer")
    estimates = _all_estimates(at_chain, at_fresh, q_chain, q_fresh)
    best, steps = estimates["best", 0], min(WALKING_WORK * repeats * affordable // (2 * WALKS), MOST_STEPS)
    if (best.error > POOR_ERROR or overlap(at_fresh, best.value) < USELESS_OVERLAP) and steps >= FEWEST_STEPS:
        at_chain, at_fresh = annealed(rng, q, log_kernel, steps, Weighed(chain, at_chain), Weighed(fresh, at_fresh))
        estimates["best", 0] = bridge(at_chain, at_fresh, best.value, 50)
    return Evidence(estimates, _overlap_warnings(at_fresh, estimates["best", 0]))


def _by_importance_sampling(
    rng: Generator, q: Importance, log_kernel: Callable[[Floats], Floats], count: int
) -> Evidence:
    fresh = q.coordinates.rows(q.mixture.draw(rng, count))
    log_q, allowed = q.log_density(fresh)
    at_fresh = np.where(allowed, log_kernel(fresh) - log_q, -np.inf)
    if not np.isfinite(at_fresh).any():
        return _failed("the importance density misses the posterior. Run the chain for longer")
    best, nothing = log_mean(at_fresh), LogEstimate(math.nan, math.nan)
    return Evidence(
        dict.fromkeys(ROWS, nothing) | {("is", 0): best, ("best", 0): best}, _overlap_warnings(at_fresh, best)
    )


def _spread(length: int, count: int) -> Ints:
    return np.linspace(0, length - 1, count).astype(np.int64)


def _all_estimates(at_chain: Floats, at_fresh: Floats, q_chain: Floats, q_fresh: Floats) -> Estimates:
    """Return every estimator's value, from log(kernel / q) and log q at the chain's draws and at fresh ones from q.

    "ris":  1 / mean over the chain of q / kernel, with q cut off below a quantile
    "is":   mean over the fresh draws of kernel / q
    """
    estimates = {}
    for cut in TRUNCATIONS:
        # Gelfand and Dey (1994) need a density inside the posterior's support, so it is renormalised there.
        level = np.quantile(q_fresh, cut / 100) if cut else -np.inf
        inside = log_mean(np.where((q_fresh >= level) & np.isfinite(at_fresh), 0.0, -np.inf))
        estimates["ris", cut] = ratio(inside, log_mean(np.where(q_chain >= level, -at_chain, -np.inf), dependent=True))
    start = estimates["ris", 0].value
    estimates |= {("bridge", count): bridge(at_chain, at_fresh, start, count) for count in (1, 10)}
    estimates["is", 0] = log_mean(at_fresh)
    estimates["best", 0] = bridge(at_chain, at_fresh, estimates["bridge", 10].value, 50)
    return estimates


def _overlap_warnings(at_fresh: Floats, best: LogEstimate) -> list[str]:
    shared = overlap(at_fresh, best.value)
    if shared >= POOR_OVERLAP and best.error <= POOR_ERROR:
        return []
    return [
        f"{UNSETTLED}: the importance density overlaps the posterior poorly ({shared:.1%}), so it may be "
        f"further off than its error of {best.error:.2g}. Raise mcmc.simulrec, and compare several chains."
    ]


def _failed(reason: str) -> Evidence:
    nothing = LogEstimate(math.nan, math.nan)
    return Evidence(dict.fromkeys(ROWS, nothing), [f"There is no marginal likelihood: {reason}."])


def pooled(estimates: Sequence[LogEstimate]) -> LogEstimate:
    """The mean of independent chains' estimates. Its error grows if they disagree by more than their own."""
    values, errors = np.transpose(estimates)
    variance = max(np.mean(errors**2), values.var(ddof=1) if len(values) > 1 else 0.0)
    return LogEstimate(float(values.mean()), math.sqrt(variance / len(values)))
