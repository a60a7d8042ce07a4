"""What a filter believes in each period, at one value of the parameters."""

import numpy as np

from dmmpy.arrays import Flags, Floats
from dmmpy.jit.records import Record


class Filtered(Record):
    """The forecast of y[t] is a mixture of normals, one for each option of the joint group of processes.

    Where the true one has more components, each option's is drawn among its own. It is NaN where there is no forecast:
    in the periods conditioned on, and while the prediction is diffuse.
    """

    chances: Floats  # (T, the states of all processes): Pr(S[t] | y[1..t])
    log_density: Floats  # (T,): log p(y[t] | y[1..t-1]), of all series together. They sum to the log likelihood.
    ahead: Floats  # (T, options): their probabilities given y[1..t-1]
    mean: Floats  # (T, options, ny)
    sd: Floats  # (T, options, ny)
    exact: Flags  # (T, ny): predicted without error. `log_density` has the probability of that in place of a density.


def new_filtered(periods: int, ny: int, states: int, options: int) -> Filtered:
    chances, ahead = np.zeros((periods, states)), np.zeros((periods, options))
    mean, sd = np.full((2, periods, options, ny), np.nan)
    return Filtered(chances, np.zeros(periods), ahead, mean, sd, np.zeros((periods, ny), dtype=bool))
