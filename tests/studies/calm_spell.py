"""Do the default priors let a calm regime find its own variance?

Prints the posterior mean of a calm spell's variance over its sample variance.
"""

import warnings

import numpy as np

import dmmpy

PERIODS, START, SEEDS = 200, 70, 5


def ratio(length, share_of_sd, seed):
    y, spell = np.random.default_rng(seed).normal(size=PERIODS), slice(START, START + length)
    y[spell] *= share_of_sd
    model = {
        "regression": {"regimes": 2},
        "labels": {"order_by": "cov[1,1]"},
        "dataset": {"y": ["y"]},
    }
    return dmmpy.run(model, data=y, seed=seed, write=["par"])["cov[1,1,1]"].mean() / y[spell].var(ddof=1)


warnings.simplefilter("ignore", dmmpy.DmmWarning)
print(f"periods  share of the sd      ratio    (medians of {SEEDS} series)")
for length, share_of_sd in (60, 0.1), (60, 0.01), (15, 0.01):
    median = np.median([ratio(length, share_of_sd, seed) for seed in range(SEEDS)])
    print(f"{length:7}{share_of_sd:17}{median:11.3g}", flush=True)
