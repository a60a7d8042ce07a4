"""Default runs with breaks against the exact posterior, on every one-column series in some CSV files.

    python tests/studies/breaks_on_real_series.py SEEDS FILE...

The last column of each file is standardised and fitted with 1, 3 and 7 breaks, under a conjugate prior.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import dmmpy
from oracles.breaks import over_placings, segment_log_mls
from regressions import write_model

PRIOR = {"form": "conjugate", "intercept": {"mean": 0, "var": 20.0}, "cov": {"scale": 0.2, "dof": 3.0}}
MOST_PERIODS, TOLERATED_GAP, TOLERATED_LOG_ML = 1000, 0.1, 0.2


def study(folder, path, seeds):
    y = np.genfromtxt(path, delimiter=",", skip_header=1, ndmin=2)[:MOST_PERIODS, -1]
    y = (y - np.nanmean(y)) / np.nanstd(y)
    logs = segment_log_mls(y, np.ones((len(y), 1)), np.zeros(1), 20.0, 0.2, 3.0)
    for states in (2, 4, 8):
        log_ml, probabilities = over_placings(logs, states)
        model = write_model(folder, {"regimes": states, "process": {"dynamics": "breaks"}}, PRIOR, y[:, None])
        cells, began = [], time.perf_counter()
        for seed in range(seeds):
            summary = dmmpy.run(model, seed=seed, overrides={"mcmc.marglik": True}, write=["par", "csv"]).summary
            gap, off = abs(summary.probabilities["P"] - probabilities).max(), summary.log_ml.value - log_ml
            right = gap < TOLERATED_GAP and abs(off) < TOLERATED_LOG_ML
            verdict = ("right" if right else "WRONG") + ("" if summary.converged else ", warns")
            cells.append(f"{gap:.2f} {off:+.2f} {verdict:12}")
        seconds = (time.perf_counter() - began) / seeds
        print(f"{Path(path).stem:20} T={len(y):<5} k={states} {seconds:5.1f} s | {' | '.join(cells)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dmmpy.DmmWarning)
    print("For each seed: the largest error in a dated probability, and the error in the log marginal likelihood.")
    with tempfile.TemporaryDirectory() as scratch:
        for file in sys.argv[2:]:
            study(Path(scratch), file, int(sys.argv[1]))
