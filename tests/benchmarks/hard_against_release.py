"""Effective draws a second of the worst parameter on hard series, beside the release. It needs the git history.

    python tests/benchmarks/hard_against_release.py DRAWS FOLDER...

Each folder has a model.yaml. Four seeds are pooled, so that a stuck chain counts as stuck; but chains that all stick
in one wrong mode pass for good ones. The time is all of `dmmpy.run` once compiled, with the search and burn-in.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT

from dmmpy.posterior.precision.diagnostics import ess_bulk

RELEASE, SEEDS = "54bb35c", 4
ONE_RUN = """
import sys, time, warnings
import numpy as np
import dmmpy

warnings.simplefilter("ignore")
model, seed, draws, file = sys.argv[1:]
dmmpy.run(model, overrides={"mcmc.burnin": 0, "mcmc.simulrec": 150, "mcmc.marglik": seed == "0"}, write=["par"])
began = time.perf_counter()
result = dmmpy.run(model, seed=int(seed), overrides={"mcmc.simulrec": int(draws)}, write=["par"])
np.savez(file, seconds=time.perf_counter() - began, par=result.draws["par"])
"""


def one_run(source, model, seed, draws, file):
    command = [sys.executable, "-c", ONE_RUN, model.resolve(), str(seed), draws, file]
    subprocess.run(command, check=True, cwd=source, env=os.environ | {"PYTHONPATH": str(source)})
    with np.load(file) as saved:
        return saved["par"], float(saved["seconds"])


def worst_ess_and_seconds(runs):
    chains, seconds = zip(*runs, strict=True)
    return np.nanmin([ess_bulk(column) for column in np.moveaxis(chains, 2, 0)]), sum(seconds)


draws, *folders = sys.argv[1:]
with tempfile.TemporaryDirectory() as scratch:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
    print(f"{'':<24}{'release: ESS':>14}{'seconds':>9}{'now: ESS':>10}{'seconds':>9}{'ratio':>8}")
    ratios, file = [], Path(scratch, "run.npz")
    for folder in map(Path, folders):
        turns = [
            [one_run(s, folder / "model.yaml", seed, draws, file) for s in (scratch, ROOT)] for seed in range(SEEDS)
        ]
        (old, old_seconds), (new, seconds) = map(worst_ess_and_seconds, zip(*turns, strict=True))
        ratios.append(new / seconds / (old / old_seconds))
        print(f"{folder.name:<24}{old:14.0f}{old_seconds:9.1f}{new:10.0f}{seconds:9.1f}{ratios[-1]:8.1f}", flush=True)
print(f"geometric mean {np.exp(np.mean(np.log(ratios))):.1f}")
