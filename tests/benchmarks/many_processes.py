"""What processes cost: a sweep on 20 series with a common factor, of which some have outliers of their own."""

import sys

import numpy as np
from measure import ROOT, sweep_seconds

sys.path.append(str(ROOT / "tests"))

from dmmpy.sampling import Schedule
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.statespace.moves.assembly import Moves
from engine import own_outliers

COUNTS, ROUNDS, SWEEPS = (1, 2, 5, 10, 20), 5, 20
Y = np.random.default_rng(0).normal(size=(200, 20))


print(f"{'processes':<12}{''.join(f'{count:>8}' for count in COUNTS)}")
for sampler in ("gck", "particle"):
    designs = (own_outliers(Y, count, loading=0.5) for count in COUNTS)
    chains = [StateSpaceChain(design, Moves(sampler), 0, Schedule(0, 1, 1), ()) for design in designs]
    times = np.array([[sweep_seconds(chain, SWEEPS) for chain in chains] for _ in range(1 + ROUNDS)])[
        1:
    ]  # the first round compiles
    print(f"{sampler:<12}{''.join(f'{ratio:8.1f}' for ratio in np.median(times / times[:, :1], axis=0))}", flush=True)
