"""The CPU time of `detect` over that of Rbeast, in one process on one core, once both are loaded.

python tests/benchmarks/detect_against_rbeast.py SERIES.csv ...

Each file has one seasonal series. Rbeast (`pip install Rbeast`) gets the shortest season of the file's calendar, looks
for outliers as `detect` does, and otherwise keeps its defaults. `detect` writes all its files.
"""

import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import Rbeast

import dmmpy

SEEDS = range(3)


def detected(path, seed):
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        began = time.process_time()
        (finding,) = dmmpy.detect(path, seed=seed, out=out).series.values()
        return time.process_time() - began, finding.result.summary.converged, finding.result.series


def rbeast_seconds(series, seed):
    silent = {"quiet": True, "print_param": False, "print_progress": False, "print_warning": False}
    y, period, began = series.y[:, 0].copy(), min(series.seasons), time.process_time()
    Rbeast.beast(y, start=0, deltat=1, period=period, hasOutlier=True, mcmc_seed=seed + 1, **silent)
    return time.process_time() - began


ratios, all_converged = [], []
for path in map(Path, sys.argv[1:]):
    dmmpy.detect(path, seconds=0.1)  # loads the machine code
    ours, converged, series = zip(*(detected(path, seed) for seed in SEEDS), strict=True)
    theirs = [rbeast_seconds(series[0], seed) for seed in SEEDS]
    ratios.append(statistics.mean(ours) / statistics.mean(theirs))
    all_converged += converged
    print(
        f"{path.stem:16}{len(series[0].y):6} periods: {statistics.mean(ours):5.1f} s against "
        f"{statistics.mean(theirs):4.2f}, ratio {ratios[-1]:4.1f}, {sum(converged)} of {len(SEEDS)} converged",
        flush=True,
    )
print(
    f"Geometric mean of the ratios: {statistics.geometric_mean(ratios):.1f}. "
    f"{sum(all_converged)} of {len(all_converged)} runs converged."
)
