"""The three routes to the posterior of k, on 2,000 daily returns. Each has one core.

A route's effective draws are the independent draws of k that would give its largest error.
"""

import time

import numpy as np
from measure import ROOT, timed_run

import dmmpy

MODEL = ROOT / "configs/returns_k.yaml"
SAMPLE = {"dataset.sample.from": "2011-01-20"}
DEFAULT_LENGTH = {"mcmc.simulrec": 5000, "mcmc.thin": 1}


def show(route, seconds, chances, errors):
    worst = np.nanargmax(errors) if np.isfinite(errors).any() else 0
    rate = chances[worst] * (1 - chances[worst]) / errors[worst] ** 2 / seconds
    print(
        f"{route:<16}{seconds:6.1f} s  error {errors[worst]:.3f}  {rate:7.1f} a second  Pr(k) {chances.round(3)}",
        flush=True,
    )


for sampler, draws in (("reversible-jump", 2000), ("birth-death", 1000)):
    result, seconds = timed_run(MODEL, SAMPLE | {"mcmc.sampler": sampler, "mcmc.simulrec": draws})
    assert len(result.series.y) == 2000
    show(sampler, seconds, *np.transpose([(count.probability, count.error) for count in result.summary.k.values()]))
began = time.perf_counter()
standings = dmmpy.compare([MODEL], regimes=range(1, 7), overrides=SAMPLE | DEFAULT_LENGTH, workers=1).models.values()
show("compare", time.perf_counter() - began, *np.transpose([(s.probability, s.probability_error) for s in standings]))
