"""A structural model as the marginal likelihood and the search for modes see it."""

import math

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats
from dmmpy.priors.families import log_normal
from dmmpy.regression.integrand import RegressionIntegrand
from dmmpy.regression.model import RegressionModel
from dmmpy.regression.state import Model, Parameters, Work
from dmmpy.regression.structural.order import are_in_order, in_order
from dmmpy.regression.structural.prior import SD_OF_SHIFT


def structural_integrand(
    model: RegressionModel, reference: Floats, rng: Generator, compiled: Model | None = None
) -> RegressionIntegrand:
    return (
        TwoRegimeIntegrand(model, compiled) if model.size == 2 else StructuralIntegrand(model, reference, rng, compiled)
    )


def _log_labellings(shocks: int) -> float:
    return math.lgamma(shocks + 1) + shocks * math.log(2)


class StructuralIntegrand(RegressionIntegrand):
    """The integral is over the shocks in the reference's order and signs, which are one of ny! 2^ny that are alike."""

    def __init__(
        self, model: RegressionModel, reference: Floats, rng: Generator, compiled: Model | None = None
    ) -> None:
        super().__init__(model, compiled)
        self.reference, self.rng = reference, rng
        self.cov_columns = self.layout.places.cov[self.layout.places.cov >= 0]
        self.free[self.cov_columns] = False

    def working(self, theta: Floats) -> Floats:
        places = self.layout.places
        points = super().working(in_order(theta, places, self.reference))
        log_precisions = -np.log(points[:, places.variance])
        shifts = self.rng.normal(0, SD_OF_SHIFT, (len(theta), 1, self.model.form.ny))
        points[:, places.variance] = log_precisions - log_precisions.mean(axis=1, keepdims=True) + shifts
        points[:, places.impact] = np.linalg.inv(points[:, places.impact])
        points[:, self.cov_columns] = 0.0
        return points

    def log_density(self, rng: Generator | None, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        ny, log_densities = self.model.form.ny, super().log_density(rng, working, probabilities, paths)
        counts = are_in_order(working[:, self.layout.places.impact], self.reference)
        return np.where(counts, log_densities + _log_labellings(ny), -np.inf)


class TwoRegimeIntegrand(RegressionIntegrand):
    """Any two covariances have an impact matrix in common. So the integral is over them, as for a model without one.

    Their posterior is nearly normal, even where shocks are hardly told apart and that of A is a ring.
    """

    def __init__(self, model: RegressionModel, compiled: Model | None = None) -> None:
        super().__init__(model, compiled)
        self.structure_columns = np.r_[self.layout.places.impact.ravel(), self.layout.places.variance.ravel()]
        self.free[self.structure_columns] = False

    def working(self, theta: Floats) -> Floats:
        points = super().working(theta)
        points[:, self.structure_columns] = 0.0
        return points

    def move(self, now: Parameters, work: Work, working: Floats, psi: Floats) -> None:
        super().move(now, work, self._with_structure(working[None])[0][0], psi)

    def log_density(self, rng: Generator | None, working: Floats, probabilities: Floats, paths: Array | None) -> Floats:
        points, log_jacobians = self._with_structure(working)
        return super().log_density(rng, points, probabilities, paths) + log_jacobians

    def _with_structure(self, working: Floats) -> tuple[Floats, Floats]:
        """Return the points as `set_structure` takes them, and the log of what turns its density into theirs.

        From A and the first precisions d to the inverses of both covariances, the Jacobian is

            2^(ny (ny + 3) / 2) |det A|^(ny + 2)  times the product over i < j of |d[i] - d[j]|
        """
        places, ny, points = self.layout.places, self.model.form.ny, working.copy()
        log_diagonals = working[:, np.diagonal(places.cov, axis1=1, axis2=2)]
        roots = np.where(places.cov >= 0, working[:, places.cov], 0.0)
        roots[..., np.arange(ny), np.arange(ny)] = np.exp(log_diagonals)

        whiten = np.linalg.inv(roots[:, 0])
        turn, sd_ratios, _ = np.linalg.svd(whiten @ roots[:, 1])
        precisions = 2 * np.stack((sd_ratios**2, np.ones_like(sd_ratios)), axis=1) / (1 + sd_ratios[:, None] ** 2)
        A = turn.mT @ whiten / np.sqrt(precisions[:, 0, :, None])
        logs = np.log(precisions)
        points[:, places.impact], points[:, places.variance] = A, logs - logs.mean(axis=1, keepdims=True)

        first, second = np.triu_indices(ny, 1)
        to_precisions = (
            _log_labellings(ny) - ny * log_normal(0.0, SD_OF_SHIFT**2) - logs.sum(axis=(1, 2)) + ny * math.log(2)
        )
        to_inverses = ny * (ny + 3) / 2 * math.log(2) + (ny + 2) * np.linalg.slogdet(A)[1]
        to_inverses += np.log(abs(precisions[:, 0, first] - precisions[:, 0, second])).sum(axis=1)
        to_roots = 2 * ny * math.log(2) - (log_diagonals * (ny + 1 + np.arange(ny))).sum(axis=(1, 2))
        return points, to_precisions - to_inverses + to_roots
