"""What the benchmarks share: timing dmmpy and a C baseline in the same way."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import dmmpy
from dmmpy.posterior.precision.diagnostics import ess_bulk

ROOT = Path(__file__).resolve().parents[2]
warnings.simplefilter("ignore", dmmpy.DmmWarning)


def worst_ess(draws):
    return np.nanmin([ess_bulk(column[None]) for column in np.transpose(draws)])


def sweep_seconds(chain, sweeps):
    began = time.perf_counter()
    chain.advance(0, sweeps)
    return time.perf_counter() - began


def timed_run(model, settings, seed=0, write=("par",), data=None):
    """The result and its seconds: everything in `dmmpy.run`, with burn-in and writing, once compiled."""
    with tempfile.TemporaryDirectory() as folder:
        brief = settings | {"mcmc.simulrec": 200, "mcmc.burnin": 0}
        dmmpy.run(model, overrides=brief, write=write, out=Path(folder, "warm-up"), workers=1, data=data)
        began = time.perf_counter()
        result = dmmpy.run(model, overrides=settings, seed=seed, write=write, out=folder, workers=1, data=data)
        return result, time.perf_counter() - began


def against_c(baseline, model, data, draws, seeds=5):
    """Print effective draws a second of the worst parameter, the two programs taking turns."""
    ratios = []
    print(f"{'seed':>4} {'C':>8} {'dmmpy':>8} {'ratio':>6}")
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "baseline"), Path(__file__).parent / "baselines" / baseline
        subprocess.run(["gcc", "-O3", "-march=native", source, "-o", program, "-lm"], check=True)
        for seed in range(1, seeds + 1):
            done = subprocess.run([program, data, "1000", str(draws), str(seed)], capture_output=True, check=True)
            theirs = worst_ess(np.loadtxt(done.stdout.splitlines())) / float(done.stderr.split()[0])
            result, seconds = timed_run(model, {"mcmc.burnin": 1000, "mcmc.simulrec": draws}, seed)
            ours = worst_ess(result.draws["par"]) / seconds
            ratios.append(ours / theirs)
            print(f"{seed:4} {theirs:8.0f} {ours:8.0f} {ratios[-1]:6.2f}")
    print(f"median ratio {np.median(ratios):.2f}")
