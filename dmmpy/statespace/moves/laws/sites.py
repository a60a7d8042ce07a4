"""A Gaussian model that stands in for one of counts, and the weight that makes up the difference.

Each count is replaced by a site: a normal observation of its predictor, with the slope and the curvature that its log
probability has where the predictor usually is (Durbin and Koopman 1997). Burn-in learns those places. With s the
signal,

    weight = product of   Pr(count | s) / density(site | s),     each with the noise integrated out

The signal is the smoother's draw from some normals, which belong to the chain's state. So the chain's target is

    prior(theta, regimes)  Gaussian likelihood(sites)  N(normals)  weight

and its signal follows the exact posterior. A move that holds the normals changes the signal little, and so the weight
too, however long the series is (Deligiannidis, Doucet and Pitt 2018).
"""

import math

import numpy as np

from dmmpy.arrays import Floats, Indices
from dmmpy.jit.kernels import entry, kernel
from dmmpy.jit.records import Record
from dmmpy.jit.scalars import exp
from dmmpy.jit.vectors import short_dot
from dmmpy.statespace.filters.counts import BINOMIAL, Counts, curve_at, integrate, set_dispersion
from dmmpy.statespace.filters.kalman import log_density, normal_density, times
from dmmpy.statespace.filters.smoother import Smoother, smooth_perturbed
from dmmpy.statespace.filters.system import Data, system_at
from dmmpy.statespace.filters.target import Target

LEAST_CURVATURE, FARTHEST, MEMORY = 1e-8, 1.0, 0.3
MEAN, LOG_MEAN_EXP = range(2)


class Sites(Record):
    counts: Counts
    smoother: Smoother  # whose normals belong to the chain's state
    places: Floats  # (2, T, ny): the predictor's MEAN, and its LOG_MEAN_EXP, at which the slope and curvature hold
    predictors: Floats  # (2, T, ny): their mean and variance given the signal that was weighed last
    sums: Floats  # (3, T, ny): of draws in burn-in: their distances from the places, exponentials of those, and 1


@entry
def write_sites(sites: Sites, data: Data, dispersion: float) -> None:
    set_dispersion(sites.counts, dispersion)
    for t in range(data.y.shape[0]):
        for i in range(data.y.shape[1]):
            if not math.isnan(sites.counts.low[t, i]):
                _, slope, curvature = curve_at(sites.counts, t, i, sites.places[LOG_MEAN_EXP, t, i])
                data.variance[t, i] = 1 / max(curvature, LEAST_CURVATURE)
                data.y[t, i] = sites.places[MEAN, t, i] + slope * data.variance[t, i]


@kernel
def log_weight(whole: Target, sites: Sites, path: Indices) -> float:
    """Find the signal that the normals stand for at the theta that is loaded, and weigh it."""
    smooth_perturbed(whole, sites.smoother, path)
    system, total, of_sites = whole.system, 0.0, (0.0, 1.0)
    for t in range(path.size):
        system_at(system, whole.data, t, path[t])
        for i in range(system.value.size):
            if math.isnan(system.value[i]):
                continue
            error = system.value[i] - short_dot(system.H[i], sites.smoother.states[t])
            signal = whole.data.y[t, i] - error
            if system.noise[i] > 0:
                log_mass, mean, variance = integrate(sites.counts, t, i, signal, system.noise[i])
            else:
                log_mass, mean, variance = curve_at(sites.counts, t, i, signal)[0], signal, 0.0
            total, of_sites = total + log_mass, times(of_sites, normal_density(error, system.variance[i]))
            sites.predictors[0, t, i], sites.predictors[1, t, i] = mean, variance
    total -= log_density(of_sites)
    return total if abs(total) < math.inf else -math.inf


@kernel
def tally_predictors(sites: Sites) -> None:
    for t in range(sites.sums.shape[1]):
        for i in range(sites.sums.shape[2]):
            distance = sites.predictors[0, t, i] - sites.places[MEAN, t, i]
            sites.sums[0, t, i] += distance
            sites.sums[1, t, i] += exp(min(distance + min(sites.predictors[1, t, i] / 2, FARTHEST), 50.0))
            sites.sums[2, t, i] += 1


def move_places(sites: Sites) -> None:
    """Move the places towards the draws that were tallied. A far step might overshoot, as Newton's does.

    For a Poisson count, the curvature at the LOG_MEAN_EXP is the mean curvature. The binomial's has no such side.
    """
    distances, exponentials, count = sites.sums
    if not count.all():
        return
    with np.errstate(all="ignore"):
        step, excess = distances / count, np.log(exponentials / count) - distances / count
    taken = np.nan_to_num(np.clip(step, -FARTHEST, FARTHEST))
    sites.places[:] = sites.places[MEAN] + taken
    sites.places[LOG_MEAN_EXP] += np.nan_to_num(np.clip(excess, 0, FARTHEST)) * (sites.counts.law != BINOMIAL)
    distances -= count * taken
    exponentials *= np.exp(-taken)
    sites.sums[:] *= MEMORY
