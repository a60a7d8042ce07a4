"""Seconds and peak memory of the command: cold, warm, after an edit, and as T and simulrec grow."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def dmmpy(label, *arguments):
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "dmmpy", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    if label:
        print(f"{label:<36}{time.perf_counter() - began:7.2f} s {usage.ru_maxrss / 1024:6.0f} MB", flush=True)


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.environ["DMMPY_CACHE_DIR"] = str(Path("cache").resolve())
    run = ("run", "nile.yaml")
    dmmpy("", "init", "nile")
    dmmpy("first run", *run)
    for _ in range(3):
        dmmpy("default run", *run)
    Path("nile.py").write_text(Path("nile.py").read_text().replace("delta * Ve", "Ve * delta"))
    dmmpy("after editing the plugin", *run)
    for draws in (50_000, 500_000):
        dmmpy(f"simulrec = {draws:,}", *run, "--set", f"mcmc.simulrec={draws}")
    for periods in (1000, 10_000, 100_000):
        dmmpy("", *run, "--datasim", "--set", f"dataset.T={periods}")
        short = ("--set", "mcmc.burnin=200", "--set", "mcmc.simulrec=100", "--set", "dataset.file=nile0.dat")
        dmmpy(f"T = {periods:,}, 300 sweeps", *run, *short, "--set", "mcmc.search=false")
        dmmpy("  with the search for modes", *run, *short)
