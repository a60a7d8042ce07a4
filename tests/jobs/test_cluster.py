"""Runs on a Dask cluster that are stopped or kept waiting, and batches in which a process dies."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import dmmpy
from dmmpy.jobs.running import cluster as relay
from dmmpy.store.checkpoint import read_checkpoint
from systems import needs_posix
from tolerated import SHORT, tolerating

COMMAND = [sys.executable, "-m", "dmmpy"]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.long
@needs_posix
def test_a_run_waits_aloud_for_a_worker_and_stops_with_a_checkpoint(here):
    arguments = ["run", "nile.yaml", "--quiet", "--write", "par", "--out"]
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        far = ["far", "--cluster", cluster.scheduler_address]
        endless = [*COMMAND, *arguments, *far, "--set", "mcmc.simulrec=1e6", "--set", "mcmc.thin=10"]
        with subprocess.Popen(endless, stderr=subprocess.PIPE, text=True) as process, Client(cluster) as client:
            try:
                assert "has no workers" in process.stderr.readline()
                cluster.scale(1)
                wait_until(lambda: Path("far/.nile0.ckp.partial").exists())
            finally:
                process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1].endswith("`run --resume` continues.\n")
            assert client.submit(abs, -1).result(timeout=60) == 1  # the worker's only thread is free
        reached = read_checkpoint(Path("far/.nile0.ckp.partial")).sweep // 10
        length = ["--set", f"mcmc.simulrec={max(reached, 0) + 300}", "--set", "mcmc.thin=10"]
        assert here.dmmpy(*arguments, *far, *length, "--resume").exit_code == 0
    here.dmmpy(*arguments, "near", *length)
    assert contents("far") == contents("near")


@pytest.mark.further
@tolerating(SHORT)
def test_many_legs_give_the_draws_of_one(here, monkeypatch):
    """Also when the engine starts over in a later leg, for a shock that is shared only now and then."""
    monkeypatch.setattr(relay, "FIRST_SECONDS", 0)
    here.edit("nile.py", "    return c,", "    R[0, 0, 0] = 20.0 if 12000 < Ve < 12100 else 0.0\n    return c,")
    monkeypatch.setattr(relay, "_leg", (lambda leg: lambda run, _, *rest: leg(run, 0.002, *rest))(relay._leg))
    options = {"overrides": {"mcmc.simulrec": 150, "mcmc.burnin": 0}}
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        far = dmmpy.run("nile.yaml", cluster=cluster.scheduler_address, out="far", **options)
    np.testing.assert_equal(far.draws, dmmpy.run("nile.yaml", out="near", **options).draws)
    assert contents("far") == contents("near")


def test_a_process_that_dies_does_not_end_the_batch(here):
    Path("fatal.py").write_text(
        Path("nile.py")
        .read_text()
        .replace("    return c,", "    if 13000 < Ve < 13100:\n        __import__('os')._exit(3)\n    return c,")
    )
    Path("fatal.yaml").write_text(Path("nile.yaml").read_text().replace("nile.py", "fatal.py"))
    outcome = here.run("nile.yaml", "--workers", 2, "--set", "mcmc.simulrec=1000", model="fatal.yaml")
    assert (outcome.exit_code, "the process that ran fatal.yaml died" in outcome.stderr) == (1, True)
    assert len(np.loadtxt("nile0.par")) == 1000
