"""The marginal likelihood of one chain's model.

The regimes are summed out, so the integral is over the parameters alone, whatever T is. Where that sum is an
unbiased estimate, the filter's random numbers join the parameters: a draw from the chain is extended by a filter
that keeps its path, and a fresh draw by a free filter. Every estimator stays consistent on that larger space.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats
from dmmpy.draws import Tables
from dmmpy.errors import counted
from dmmpy.family import ExactPredictions, HasExactPredictions, Integrand, LogEstimate
from dmmpy.posterior.bridge import bridge, log_mean, overlap, ratio
from dmmpy.posterior.importance import MOST_LABELLINGS, Coordinates, Labellings, count_labellings, moments_of
from dmmpy.posterior.labels import aligned
from dmmpy.posterior.mixture import best_mixture
from dmmpy.posterior.space import Space
from dmmpy.regimes.processes import Process
from dmmpy.regimes.symmetry import Symmetry

TRUNCATIONS = (0, *range(5, 100, 10))  # percent of the importance density cut off
ROWS = (*(("ris", cut) for cut in TRUNCATIONS), ("bridge", 1), ("bridge", 10), ("is", 0), ("best", 0))
FEWEST_EVALUATIONS, MOST_EVALUATIONS = 400, 50_000
UNSETTLED = "The marginal likelihood has not converged"
PILOTS = 12  # draws at which the integrand gets ready
POOR_OVERLAP, POOR_ERROR, POOR_MASS_ERROR = 0.05, 0.3, 0.1
DRAWS_CHECKED = 8  # for their exact predictions
MISSED = 1000.0  # a log density this far above the chain's is that of a further exact prediction


@dataclass(frozen=True)
class Evidence:
    estimates: dict[tuple[str, int], LogEstimate]  # by method and setting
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
) -> Evidence:
    """The importance density is fitted to the `early` draws and evaluated on the `late`.

    Beside `par` they may hold paths (`dis`), or missing observations (`mis`) that are integrated like theta.
    """
    size = len(integrand.free)
    exact, *others = _exact_predictions(integrand, late)
    if any(other.bonus != exact.bonus for other in others):
        return _failed("the draws differ in how many observations they predict without error. Give each series noise")
    found = _integral(rng, integrand, Space(integrand.free, processes, symmetries), early, late, sweeps, exact.bonus)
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
    """At a few of the draws."""
    if not isinstance(integrand, HasExactPredictions):
        return [ExactPredictions(np.zeros(0), 0.0)]
    theta, paths = draws["par"][:, : len(integrand.free)], draws.get("dis")
    rows = np.linspace(0, len(theta) - 1, DRAWS_CHECKED).astype(int)
    return [integrand.exact_predictions(theta[row], None if paths is None else paths[row]) for row in rows]


def _integral(
    rng: Generator, integrand: Integrand, space: Space, early: Tables, late: Tables, sweeps: int, bonus: float
) -> Evidence:
    """Of the posterior kernel, less the `bonus` of the chain's exact predictions."""
    symmetries, paths = space.symmetries, late.get("dis")

    def rows_of(tables: Tables) -> Floats:
        theta, laws = np.split(tables["par"], [len(space.free)], axis=1)
        return np.hstack((space.rows(integrand.working(theta), laws), tables.get("mis", theta[:, :0])))

    def log_kernel(rows: Floats, paths: Array | None) -> Floats:
        return integrand.log_density(rng, *space.parts(rows), paths) - bonus + space.log_prior(rows)

    fitted, chain = rows_of(early), rows_of(late)
    if not (space.is_resolved(fitted).all() and np.isfinite(chain).all()):
        return _failed("some draws lie too close to a bound to tell from it. Use less extreme beta or Dirichlet priors")
    unaligned, fitted = fitted, aligned(symmetries, fitted)
    coordinates = Coordinates(space.free, space.processes, fitted)
    points = coordinates.points(fitted)
    if points.shape[1] == 0:
        return Evidence(dict.fromkeys(ROWS, LogEstimate(float(log_kernel(fitted[:1], None)[0]), 0.0)), [])
    if not np.ptp(points, axis=0).all():
        return _failed("some parameter never moved. Run the chain for longer")
    density = best_mixture(rng, points, dof=20.0 + 2 * points.shape[1])
    pilots = fitted[np.linspace(0, len(fitted) - 1, PILOTS).astype(int)]
    affordable = integrand.prepare(rng, *space.parts(pilots), sweeps)
    evaluations = min(max(affordable, FEWEST_EVALUATIONS), MOST_EVALUATIONS)
    chosen = np.linspace(0, len(chain) - 1, min(len(chain), evaluations // 4)).astype(int)
    chain, fresh = chain[chosen], coordinates.rows(density.draw(rng, evaluations - len(chosen)))
    kernel_chain, kernel_fresh = log_kernel(chain, None if paths is None else paths[chosen]), log_kernel(fresh, None)
    if kernel_fresh.max() > kernel_chain.max() + MISSED:
        return _failed("some parameters fit far better than any that the chain drew. Give each series noise")

    if (count := count_labellings(symmetries)) <= MOST_LABELLINGS:
        labellings = Labellings(symmetries, moments_of(fitted))
        (_, at_chain), (nearest, at_fresh) = (labellings.log_densities(density, coordinates, r) for r in (chain, fresh))
        kernel_fresh[(nearest != 0).all(axis=1)] = -np.inf
        q_chain, q_fresh = (np.logaddexp.reduce(logs, axis=1) - math.log(count) for logs in (at_chain, at_fresh))
    else:  # too many to sum over: each region of one labelling gets its own component alone
        kernel_fresh[(aligned(symmetries, fresh, unaligned) != fresh).any(axis=1)] = -np.inf
        chain = aligned(symmetries, chain, unaligned)
        q_chain, q_fresh = (density.log_density(coordinates.points(r)) - math.log(count) for r in (chain, fresh))
    return _all_estimates(kernel_chain - q_chain, kernel_fresh - q_fresh, q_chain, q_fresh)


def _all_estimates(at_chain: Floats, at_fresh: Floats, q_chain: Floats, q_fresh: Floats) -> Evidence:
    """From the log ratios of kernel to importance density q, and log q, at the chain's draws and at fresh ones.

    "ris":  1 / mean over the chain of q / kernel, with q cut off below a quantile
    "is":   mean over the fresh draws of kernel / q
    """
    if not np.isfinite(at_chain).all() or not np.isfinite(at_fresh).any():
        return _failed("the importance density misses the posterior. Run the chain for longer")
    estimates = {}
    for cut in TRUNCATIONS:
        # Gelfand and Dey (1994) need a density inside the posterior's support, so it is renormalised there.
        level = np.quantile(q_fresh, cut / 100) if cut else -np.inf
        inside = log_mean(np.where((q_fresh >= level) & np.isfinite(at_fresh), 0.0, -np.inf))
        estimates["ris", cut] = ratio(inside, log_mean(np.where(q_chain >= level, -at_chain, -np.inf), dependent=True))
    start = estimates["ris", 0].value
    estimates |= {("bridge", count): bridge(at_chain, at_fresh, start, count) for count in (1, 10)}
    estimates["is", 0] = log_mean(at_fresh)
    best = estimates["best", 0] = bridge(at_chain, at_fresh, estimates["bridge", 10].value, 50)
    shared = overlap(at_fresh, best.value)
    if shared >= POOR_OVERLAP and best.error <= POOR_ERROR:
        return Evidence(estimates, [])
    warning = (
        f"{UNSETTLED}: the importance density overlaps the posterior poorly ({shared:.1%}), so it may be "
        f"further off than its error of {best.error:.2g}. Raise mcmc.simulrec, and compare several chains. "
        "With a hundred parameters or more, rank by forecasts instead (compare --holdout)."
    )
    return Evidence(estimates, [warning])


def _failed(reason: str) -> Evidence:
    nothing = LogEstimate(math.nan, math.nan)
    return Evidence(dict.fromkeys(ROWS, nothing), [f"There is no marginal likelihood: {reason}."])


def pooled(estimates: Sequence[LogEstimate]) -> LogEstimate:
    """The mean of independent chains' estimates. Its error grows if they disagree by more than their own."""
    values, errors = np.transpose(estimates)
    variance = max(np.mean(errors**2), values.var(ddof=1) if len(values) > 1 else 0.0)
    return LogEstimate(float(values.mean()), math.sqrt(variance / len(values)))
