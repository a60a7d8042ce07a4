"""Simulation-based calibration of the examples, with short chains.

python tests/studies/calibration.py [EXAMPLE...]
"""

import sys
import time
from pathlib import Path

import dmmpy

CONFIGS = Path(__file__).parents[2] / "configs"
SLOW = "okun", "switching_var", "returns_k", "filardo", "volatility", "trend_inflation", "ammonia"
SAMPLE_ENDS = {"coincident": 1963, "nowcast": 1989, "output_gap": 1968}

if __name__ == "__main__":
    print(f"{'':<16}{'data sets':>10}{'quantities':>11}{'least p':>9}{'level':>9}{'short':>6}{'seconds':>8}")
    for name in sys.argv[1:] or sorted(path.stem for path in CONFIGS.glob("*.yaml")):
        model, began = CONFIGS / f"{name}.yaml", time.perf_counter()
        count = 100 if name in SLOW or name in SAMPLE_ENDS else 200
        tamer = {"prior.coef.var": 0.1} if name == "us_macro" else {}  # under its own prior every series explodes
        tamer |= {"dataset.sample.to": SAMPLE_ENDS[name]} if name in SAMPLE_ENDS else {}
        found = dmmpy.calibrate(model, replications=count, overrides={"mcmc.simulrec": 500} | tamer)
        least, short = min(test.p_value for test in found.tests.values()), (found.least_ess < 99).sum()
        cells = f"{count:10}{len(found.tests):11}{least:9.2g}{found.level:9.2g}{short:6}"
        verdict = " ".join([found.verdict, *found.failures])
        print(f"{name:<16}{cells}{time.perf_counter() - began:8.0f}  {verdict}", flush=True)
