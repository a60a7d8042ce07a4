"""Effective draws a second of the samplers of the regimes, on a model where single moves get stuck.

Four chains are pooled, so that chains stuck in different places count for as little as they are worth.
The search for modes is off, since its pseudo-marginal steps would come to the help of each.
"""

import tempfile

import numpy as np
from hard_model import write_hard_model
from measure import timed_run

from dmmpy.posterior.precision.diagnostics import ess_bulk

CHAINS, DRAWS = 4, 10_000
SAMPLERS = {"gck": {"mcmc.regime_sampler": "gck"}, "hbl: 10": {"mcmc.hbl": 10}, "hbl: 30": {"mcmc.hbl": 30}, "auto": {}}

with tempfile.TemporaryDirectory() as folder:
    model = write_hard_model(folder)
    print(f"{'':<14}{'seconds':>8}{'worst parameter':>17}{'periods in state 2':>20}")
    for name, settings in SAMPLERS.items():
        settings = settings | {"mcmc.chains": CHAINS, "mcmc.simulrec": DRAWS, "mcmc.search": False}
        result, seconds = timed_run(model, settings, write=("par", "dis"))
        columns = np.column_stack((result.draws["par"], (result.draws["dis"] > 2).sum(axis=1)))
        rates = [ess_bulk(column.reshape(CHAINS, DRAWS)) / seconds for column in columns.T]
        print(f"{name:<14}{seconds:8.1f}{min(rates[:-1]):17.1f}{rates[-1]:20.1f}", flush=True)
