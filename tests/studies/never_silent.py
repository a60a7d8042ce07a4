"""Is a default run right, or does it say that it may not be?

    python tests/studies/never_silent.py SEEDS FOLDER... [--until-ess N]

Each folder has a model.yaml, and may have an expected.json with the means and sds of the parameters' logarithms, the
probabilities of leaving each process's first state, or the log marginal likelihood. What it lacks is taken from the
median of the seeds, which shows agreement and not truth.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np

import dmmpy

LIMITS = {"mean": 0.5, "dated": 0.2, "log ML": 0.4}  # the first in posterior sds


def figures(result, expected):
    summary = result.summary
    moving = [e for name, e in summary.parameters.items() if name not in summary.constants]
    found = {"mean": [e.mean for e in moving], "sd": [e.sd for e in moving]}
    found["dated"] = np.hstack([np.zeros(0), *(own.ravel() for own in summary.probabilities.values())])
    if "names" in expected:
        found["mean"] = [np.log(result[name]).mean() for name in expected["names"]]
        found["dated"] = np.hstack([1 - own[:, 0] for own in summary.probabilities.values()])
    return found | {"log ML": summary.log_ml.value if summary.log_ml else 0.0}


def study(folder, seeds, until_ess):
    file, runs, seconds = folder / "expected.json", [], []
    expected = json.loads(file.read_text()) if file.exists() else {}
    for seed in range(seeds):
        began, settings = time.perf_counter(), {"mcmc.marglik": not until_ess}
        runs.append(dmmpy.run(folder / "model.yaml", seed=seed, overrides=settings, write=["par"], until_ess=until_ess))
        seconds.append(time.perf_counter() - began)
    found = [figures(run, expected) for run in runs]
    truth = {name: np.median([own[name] for own in found], axis=0) for name in found[0]}
    if "names" in expected:
        dated = np.hstack([expected[name] for name in runs[0].summary.probabilities])
        truth |= {"mean": expected["mean_of_log"], "sd": expected["sd_of_log"], "dated": dated}
    if "log_ml" in expected and not until_ess:
        truth["log ML"] = expected["log_ml"]
    errors = {name: np.array([abs(np.subtract(own[name], truth[name])) for own in found]) for name in LIMITS}
    errors["mean"] /= truth["sd"]
    worst = {name: own.reshape(seeds, -1).max(axis=1, initial=0) for name, own in errors.items()}
    right = np.all([worst[name] <= limit for name, limit in LIMITS.items()], axis=0)
    warned = np.array([not run.summary.converged for run in runs])
    counts = right.sum(), warned.sum(), (~right & ~warned).sum()
    cells = [f"{count:7}" for count in counts] + [f"{own.max():7.2f}" for own in worst.values()]
    print(f"{folder.name:<26}{''.join(cells)}{np.median(seconds):7.1f}{max(seconds):7.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("seeds", type=int)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--until-ess", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", dmmpy.DmmWarning)
    titles = "right", "warned", "silent", *LIMITS, "median", "most s"
    print(f"{'':<26}{''.join(f'{title:>7}' for title in titles)}")
    for folder in given.folders:
        study(folder, given.seeds, given.until_ess)
