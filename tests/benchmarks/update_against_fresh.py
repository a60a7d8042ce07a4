"""`update` beside a fresh run with the same priors, on the shipped examples: do they agree, and in what time?

    python tests/benchmarks/update_against_fresh.py [--updates 24] [--shift 5] [--seed 0] [EXAMPLE ...]

An example is run without its last periods, which then come in one at a time. `--shift` adds so many robust sds of a
change to those periods, which makes a break. The fresh run has another seed. z is the gap between two posterior means
over its Monte Carlo error, and the times are of the last update and the fresh run, in one process, with their files.
"""

import argparse
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import dmmpy
from dmmpy.components.scales import robust_sd
from dmmpy.jobs.commands.update_run import update_together
from dmmpy.jobs.job import Job
from dmmpy.jobs.running.estimation import Request, estimate, or_raise
from dmmpy.jobs.running.workers import Workers

EXAMPLES = "nile switching_level trend_cycle seasonal hamilton us_gdp gdp_mean filardo fx oil_gas us_macro returns"
EXAMPLES += " okun switching_var polio ammonia trend_inflation nile_break"


def compare(name, updates, shift, seed, folder):
    dmmpy.init(name, out=folder)
    job = Job.of(folder / f"{name}.yaml", folder, seed, {"mcmc.chains": 1, "mcmc.marglik": False, "dataset.nf": 0})
    whole = job.series()
    y = whole.y.copy()
    y[-updates:] += shift * np.array([robust_sd(np.diff(column)) for column in y.T])
    first, *later = (replace(whole, y=y).up_to(len(y) - left) for left in range(updates, -1, -1))
    or_raise(estimate([job.replaced(read={False: first})], Request(None))[0])
    ways = []
    for series in later:
        began = time.process_time()
        (updated,) = update_together([(job.replaced(read={False: series}), None)], Workers(1), ())
        seconds = time.process_time() - began
        ways.append("afresh" if "afresh" in updated.how else "carried on" if "carried" in updated.how else "reweighted")
        if updated.error:
            raise updated.error

    other = Job.of(
        job.source.path, folder / "fresh", seed + 1000, {"mcmc.chains": 1, "mcmc.marglik": False, "dataset.nf": 0}
    )
    began = time.process_time()
    fresh = or_raise(estimate([other.replaced(read={False: later[-1]}, measured=first)], Request(None))[0]).result
    fresh_seconds, ours = time.process_time() - began, updated.result.summary
    pairs = [(ours.parameters[key], estimate) for key, estimate in fresh.summary.moving.items()]
    z = np.array([(a.mean - b.mean) / np.hypot(a.mc_error, b.mc_error) for a, b in pairs])
    counts = ", ".join(f"{ways.count(way)} {way}" for way in dict.fromkeys(ways))
    print(
        f"{name:16} {np.sqrt(np.nanmean(z**2)):6.2f} {np.nanmax(abs(z)):6.2f} {ours.progress().least_ess:6.0f} "
        f"{fresh.summary.progress().least_ess:6.0f} {seconds:7.2f} {fresh_seconds:7.2f} {seconds / fresh_seconds:6.2f}"
        f"  {counts}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("examples", nargs="*", default=EXAMPLES.split())
    parser.add_argument("--updates", type=int, default=2)
    parser.add_argument("--shift", type=float, default=0.0)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dmmpy.DmmWarning)
    print(f"{'':16} rms z  max z  least ESS: update, fresh; seconds: update, fresh; their ratio")
    for example in arguments.examples:
        with tempfile.TemporaryDirectory() as scratch:
            compare(example, arguments.updates, arguments.shift, arguments.seed, Path(scratch))
