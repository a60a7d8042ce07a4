"""What each piece of generated code earns: the time of a sweep without it, over the time with all of them.

Each sweep draws the states, innovations and forecasts too, as in a default run.
Without the prediction or the filter no other piece is generated, so the first column is the plain kernels alone.
"""

import contextlib
from unittest import mock

import numpy as np
from measure import ROOT, sweep_seconds

from dmmpy.jit.generating import generate
from dmmpy.jobs.job import Job
from dmmpy.sampling import Schedule
from dmmpy.statespace.filters import backward, particles, target
from dmmpy.statespace.moves import gck, whole_path

PIECES = {
    "all": None,
    "single moves": "write_single_moves",
    "look back": "write_look_back",
    "particles": "write_branch_densities write_survivors write_future_densities",
    "doubling": "write_doubling",
}
MODELS = [(name, "gck") for name in ("nile", "us_gdp", "hamilton", "trend_cycle", "seasonal", "factor")]
MODELS += [("nile", "particle"), ("us_gdp", "particle")]
ROUNDS, SWEEPS = 7, 150


def chain_without(example, sampler, left_out):
    def generate_others(write, *arguments):
        return 0 if left_out is None or write.__name__ in left_out.split() else generate(write, *arguments)

    job = Job.of(ROOT / f"configs/{example}.yaml", None, None, {"mcmc.regime_sampler": sampler})
    with contextlib.ExitStack() as stack:
        for module in (target, backward, particles, gck, whole_path):
            stack.enter_context(mock.patch.object(module, "generate", generate_others))
        chain = stack.enter_context(job.opened())[0].start(0, Schedule(200, 1, 1), ("unb", "inn", "fst"))
    chain.advance(-200, 0)
    return chain


print(f"{'':<22}{''.join(f'{piece:>14}' for piece in PIECES)}")
for example, sampler in MODELS:
    chains = [chain_without(example, sampler, left_out) for left_out in ("", *PIECES.values())]
    times = np.array([[sweep_seconds(chain, SWEEPS) for chain in chains] for _ in range(ROUNDS)])
    ratios = np.median(times[:, 1:] / times[:, :1], axis=0)
    print(f"{f'{example}, {sampler}':<22}{''.join(f'{ratio:14.2f}' for ratio in ratios)}", flush=True)
