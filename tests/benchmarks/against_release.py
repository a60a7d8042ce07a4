"""This tree against an earlier commit: the CPU time of first runs on an empty cache, and of runs once compiled.

python tests/benchmarks/against_release.py COMMIT
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import ROOT

FIRST = "nile", "seasonal", "gdp_mean"
LATER = {"nile": 100_000, "us_gdp": 30_000, "hamilton": 15_000, "seasonal": 10_000, "us_macro": 20_000}  # draws
ROUNDS = 3


def cpu_and_wall(tree, cache, example, *options):
    """The pipes close only when a helper that compiles has ended too."""
    environment = os.environ | {"PYTHONPATH": str(tree), "DMMPY_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-P", "-m", "dmmpy", "run", ROOT / f"configs/{example}.yaml", "--out", out, *options]
        used, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
        subprocess.run(command, env=environment, capture_output=True, check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used, time.perf_counter() - began


with tempfile.TemporaryDirectory() as folder:
    archive = subprocess.run(["git", "archive", sys.argv[1]], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    trees = (folder, Path(folder, "cache then")), (ROOT, Path(folder, "cache now"))

    print(f"{'first runs, in turn':<20}{'CPU then':>10}{'now':>8}{'clock then':>12}{'now':>8}")
    first = np.array([[cpu_and_wall(*tree, example) for tree in trees] for example in FIRST])
    for name, (then, now) in zip((*FIRST, "together"), (*first, first.sum(axis=0)), strict=True):
        print(f"{name:<20}{then[0]:10.1f}{now[0]:8.1f}{then[1]:12.1f}{now[1]:8.1f}", flush=True)

    print("CPU time of long runs with all files, now over then")
    for example, draws in LATER.items():
        lengths = [f"--set=mcmc.simulrec={count}" for count in (200, *[draws] * ROUNDS)]  # the first round compiles
        times = np.array([[cpu_and_wall(*tree, example, length)[0] for tree in trees] for length in lengths])[1:]
        print(f"{example:<20}{np.median(times[:, 1] / times[:, 0]):10.2f}", flush=True)
