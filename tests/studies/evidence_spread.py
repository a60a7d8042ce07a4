"""Is the stated error of the marginal likelihood its true spread over seeds? And what does it cost?"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import dmmpy

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
from measure import ROOT, timed_run


def study(label, model, seeds, settings):
    runs = [timed_run(model, settings | {"mcmc.marglik": True}, seed) for seed in range(seeds)]
    plain = [timed_run(model, settings, seed)[1] for seed in range(seeds // 3)]
    values, errors = np.transpose([result.summary.log_ml for result, _ in runs])
    added = np.median([seconds for _, seconds in runs]) / np.median(plain) - 1
    print(
        f"{label:<12} mean {values.mean():.3f}  spread {values.std(ddof=1):.3f}  stated {errors.mean():.3f} "
        f"(at most {errors.max():.3f})  adds {added:.2f} of the sampling time",
        flush=True,
    )


nile = ROOT / "configs/nile.yaml"
study("nile", nile, 20, {})
study("us_gdp", ROOT / "configs/us_gdp.yaml", 20, {"mcmc.thin": 1})
with tempfile.TemporaryDirectory() as folder:
    dmmpy.simulate(nile, out=folder, overrides={"dataset.T": 2000})
    study("T = 2,000", nile, 6, {"dataset.file": f"{folder}/nile0.dat"})
