"""Do the default priors let a calm regime find its own variance?

Prints the posterior mean of a calm spell's variance over its sample variance, for each edition of the defaults.
"""

import warnings

import numpy as np

import dmmpy

PERIODS, START, SEEDS = 200, 70, 5


def ratio(length, share_of_sd, edition, seed):
    y, spell = np.random.default_rng(seed).normal(size=PERIODS), slice(START, START + length)
    y[spell] *= share_of_sd
    model = {
        "regression": {"regimes": 2},
        "prior": {"defaults": edition},
        "labels": {"order_by": "cov[1,1]"},
        "dataset": {"y": ["y"]},
    }
    return dmmpy.run(model, data=y, seed=seed, write=["par"])["cov[1,1,1]"].mean() / y[spell].var(ddof=1)


warnings.simplefilter("ignore", dmmpy.DmmWarning)
print(f"periods  share of the sd  edition 2  edition 1    (medians of {SEEDS} series)")
for length, share_of_sd in (60, 0.1), (60, 0.01), (15, 0.01):
    new, old = (np.median([ratio(length, share_of_sd, edition, seed) for seed in range(SEEDS)]) for edition in (2, 1))
    print(f"{length:7}{share_of_sd:17}{new:11.3g}{old:11.3g}", flush=True)
