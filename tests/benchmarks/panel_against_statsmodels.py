"""Nowcasts beside statsmodels' DynamicFactorMQ, which finds one value of the parameters by EM.

    python panel_against_statsmodels.py [five] [all] [growth]

`five` and `all` time a default run, and an update with its news. `growth` times a sweep and an EM step as the
number of series grows.
"""

import resource
import sys
import tempfile
import time

import numpy as np
import pandas
from measure import ROOT, sweep_seconds, worst_ess
from scipy.signal import lfilter

sys.path.append(str(ROOT / "tests"))
import dmmpy
from dmmpy.jobs.job import Job
from dmmpy.sampling import Schedule
from vintages import ALL, EARLY, FIVE, LATE, DynamicFactorMQ, our_model, their_data, their_fit


def timed(function, *arguments, **keys):
    began = time.perf_counter()
    return function(*arguments, **keys), time.perf_counter() - began


def compare(names, seeds):
    model = our_model(names)
    for seed in [None, *seeds]:  # the first compiles
        brief = {"mcmc.simulrec": 20, "mcmc.burnin": 60} if seed is None else {"mcmc.seed": seed}
        with tempfile.TemporaryDirectory() as out:
            result, run = timed(dmmpy.run, model, data=EARLY[names], out=out, overrides=brief, workers=1)
            _, update = timed(dmmpy.update, model, data=LATE[names], out=out, overrides=brief, workers=1)
        if seed is not None:
            par, megabytes = result.draws["par"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            ess = worst_ess(par[:, np.ptp(par, axis=0) > 0])
            print(
                f"{len(names)} series, seed {seed}: run {run:.1f} s, worst ESS {ess:.0f}, "
                f"converged {result.summary.converged}, update {update:.1f} s, {megabytes:.0f} MB so far",
                flush=True,
            )
    fit, seconds = timed(their_fit, EARLY[names])
    monthly, quarterly = their_data(LATE[names])
    _, news = timed(
        fit.news,
        monthly,
        endog_quarterly=quarterly,
        impact_date="2016-12",
        impacted_variable="GDPC1",
        comparison_type="updated",
    )
    print(f"DynamicFactorMQ: fit {seconds:.1f} s, news {news:.1f} s", flush=True)


def growth(periods=380, sweeps=100):
    rng = np.random.default_rng(0)
    print("series  a sweep, ms  for each series  an EM step, ms")
    for count in (12, 25, 50, 100, 200):
        factors, own = (
            lfilter([1], [1, -ar], rng.normal(size=(periods, n)), axis=0) for ar, n in ((0.7, 2), (0.3, count))
        )
        data = pandas.DataFrame(factors @ rng.normal(size=(2, count)) + own).add_prefix("y")
        components = {
            "common": {"f": {"ar": {}}, "g": {"ar": {}}},
            "regression": {"const": "constant"},
            "ar": {},
            "noise": {},
        }
        model = {"components": components, "dataset": {"y": list(data)}}
        with Job.of(model, None, 0, None, data=data).opened() as (sampler, _):
            chain = sampler.start(0, Schedule(200, sweeps, 1), ["par"])
            chain.advance(-200, 0)
            ours = 1000 * sweep_seconds(chain, sweeps) / sweeps
        theirs = DynamicFactorMQ(data, factors=2)
        _, two_steps = timed(
            theirs.fit, maxiter=2, em_initialization=False, start_params=theirs.start_params, disp=False
        )
        print(f"{count:6} {ours:12.1f} {ours / count:16.3f} {1000 * two_steps / 2:15.0f}", flush=True)


asked = sys.argv[1:] or ["five", "all", "growth"]
if "five" in asked:
    compare(FIVE, range(3))
if "all" in asked:
    compare(ALL, range(1))
if "growth" in asked:
    growth()
