"""Better log ratios for the bridge, where the importance density q and the posterior hardly overlap.

That is usual with a hundred parameters. Points are then walked from one density to the other, through

    q(x) exp(power r(x)),     r = log(kernel / q),     power from 0 to 1

and each sums r(x) times the change in the power (Neal 2001). Walks from q and walks back from the posterior relate as
r does under the two densities (Crooks 2000), so the same bridge serves. But their sums differ far less.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.posterior.mixture import Mixture

SHORTEST, LONGEST = 0.1, 0.5  # steps, in standard deviations of q


def walked(
    rng: Generator,
    density: Mixture,
    log_ratio: Callable[[Floats], Floats],
    points: Floats,
    ratios: Floats,
    powers: Floats,
) -> Floats:
    """The sums of walks from `points`, whose r are `ratios`. The powers are evenly spaced, upwards or downwards."""
    points, ratios, total = points.copy(), ratios.copy(), ratios.copy()
    for power in powers[1:-1]:
        lengths = np.exp(rng.uniform(math.log(SHORTEST), math.log(LONGEST), len(points)))
        proposed = density.step(rng, points, lengths)  # which keeps q, so only r is left to decide
        theirs = log_ratio(proposed)
        accepted = power * theirs + rng.standard_exponential(len(points)) > power * ratios
        points[accepted], ratios[accepted] = proposed[accepted], theirs[accepted]
        total += ratios
    return total / (len(powers) - 1)
