"""The seconds of first runs, which compile. Each example compiles only what the earlier ones did not need.

python tests/benchmarks/first_runs.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

from measure import ROOT


def cpu_and_clock(cache, example):
    """The pipes close only when a helper that compiles has ended too."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "dmmpy", "run", ROOT / f"configs/{example}.yaml", "--out", out]
        used, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
        subprocess.run(command, env=os.environ | {"DMMPY_CACHE_DIR": cache}, capture_output=True, check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used, time.perf_counter() - began


with tempfile.TemporaryDirectory() as cache:
    print(f"{'':<12}{'first: CPU':>12}{'clock':>8}{'again: CPU':>12}{'clock':>8}")
    for example in "nile", "seasonal", "gdp_mean", "us_policy":
        first, again = cpu_and_clock(cache, example), cpu_and_clock(cache, example)
        print(f"{example:<12}{first[0]:12.1f}{first[1]:8.1f}{again[0]:12.1f}{again[1]:8.1f}", flush=True)
