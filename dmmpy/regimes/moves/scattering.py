"""Priors that lead the pilots of a search to different shares of the states."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Floats
from dmmpy.regimes.processes import Process

MOST_PERIODS, MANY_PERIODS = 0.85, 0.35  # the shares that a rare state is given
RANDOM_SHARES, STAYING = (0.0, 0.05, 0.2, 0.5), (0.5, 0.8, 0.95)


def scattered(rng: Generator, processes: Sequence[Process], periods: int, number: int) -> list[Process]:
    """A rival explanation often uses a rare state in many periods. So the starts, by their number, give

    1. all states equal shares
    2. each rare state in turn most of the periods, and the other rare states none
    3. no rare state any
    4. each rare state in turn many periods
    5. from then on, random shares
    """
    usual = [int(process.prior_shares().argmax()) for process in processes]
    rare = [(p, state) for p, process in enumerate(processes) for state in range(process.size) if state != usual[p]]
    plans = [*((*pair, MOST_PERIODS) for pair in rare), (0, 0, 0.0), *((*pair, MANY_PERIODS) for pair in rare)]
    found = []
    for p, process in enumerate(processes):
        shares: Floats = np.zeros(process.size)
        if number == 0:
            shares[:] = 1 / process.size
        elif number > len(plans):
            shares[:] = rng.choice(RANDOM_SHARES) * rng.dirichlet(np.full(process.size, 0.3))
        elif plans[number - 1][0] == p:
            _, state, share = plans[number - 1]
            shares[state] = share
        shares[usual[p]] += 1 - shares.sum()
        found.append(process.held_to(shares, rng.choice(STAYING), periods))
    return found
