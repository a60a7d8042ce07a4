"""Workers, checkpoints and stopping rules. However a run is carried out, its bytes are the same."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from dmmpy import sampling
from dmmpy.jit.cache import cache_folder
from dmmpy.jobs.running import task
from dmmpy.statespace.chain import StateSpaceChain
from dmmpy.store.chain_files import ChainFiles
from dmmpy.store.checkpoint import read_checkpoint
from places import TESTS
from systems import needs_posix

CASES, COMMAND = TESTS / "cases", [sys.executable, "-m", "dmmpy"]
MODELS = {
    "blocks": ("nile.yaml", "mcmc.hbl=5", "mcmc.marglik=true"),
    "chosen": (CASES / "statespace/shared_shock/model.yaml", "mcmc.burnin=300"),
    "nuts": (CASES / "regression/variance_only/model.yaml", "mcmc.sampler=nuts", "regression.errors=student"),
    "jumps": (CASES / "regression/unknown_k/model.yaml", "dataset.nf=2", "mcmc.thin=3"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def run(here, name, *arguments):
    model, *settings = MODELS[name]
    return here.run(*(word for setting in settings for word in ("--set", setting)), *arguments, model=model)


@pytest.mark.parametrize("name", MODELS)
def test_an_extended_run_equals_an_unbroken_one(here, name):
    run(here, name, "--out", "whole", "--set", "mcmc.simulrec=450")
    run(here, name, "--out", "parts")
    assert run(here, name, "--out", "parts", "--set", "mcmc.simulrec=450", "--resume").exit_code == 0
    assert contents("parts") == contents("whole")


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_a_run_resumes_after_each_full_disk(here, name, monkeypatch):
    run(here, name, "--out", "whole")
    append, room = ChainFiles.append, [0]

    def write_until_full(files, texts):
        for kind, text in texts.items():
            room[0] -= bool(text)
            append(files, {kind: text if room[0] > 0 else text[:7]})
            if room[0] <= 0:
                raise OSError(28, "No space left on device")

    monkeypatch.setattr(ChainFiles, "append", write_until_full)
    monkeypatch.setattr(sampling, "NUMBERS_A_BATCH", 1500)
    monkeypatch.setattr(task, "SECONDS_A_CHECKPOINT", 0)
    monkeypatch.setattr(task, "MOST_SHARE_OF_TIME", 1e9)
    statuses = []
    while 0 not in statuses and len(statuses) < 60:
        room[0] = 20 if name != "blocks" else 60
        statuses.append(run(here, name, "--out", "parts", "--resume").exit_code)
    assert statuses[0] == 1
    assert contents("parts") == contents("whole")


def test_a_killed_run_resumes(here, monkeypatch):
    """It is far too long to finish first. The draws are then carried on a little past its checkpoint."""
    arguments, saved = ["run", "nile.yaml", "--write", "par,dis", "--out"], Path("parts/.nile0.ckp.partial")
    with subprocess.Popen([*COMMAND, *arguments, "parts", "--set", "mcmc.simulrec=2000000"]) as process:
        while process.poll() is None and not (saved.exists() and read_checkpoint(saved).sweep > 0):
            time.sleep(0.05)
        assert process.poll() is None
        process.kill()
    assert not Path("parts/nile0.par").exists()
    reached, begun, advance = read_checkpoint(saved).sweep, [], StateSpaceChain.advance
    length = "--set", f"mcmc.simulrec={reached + 500}"
    here.dmmpy(*arguments, "whole", *length)
    monkeypatch.setattr(StateSpaceChain, "advance", lambda chain, *span: begun.append(span[0]) or advance(chain, *span))
    assert here.dmmpy(*arguments, "parts", *length, "--resume").exit_code == 0
    assert min(begun) == reached * read_checkpoint(Path("parts/nile0.ckp")).arrays["chain.repeats"]
    assert contents("parts") == contents("whole")


@pytest.mark.parametrize(
    ("file", "old", "new", "phrase"),
    [
        ("nile.csv", "1160", "1161", "whose data differed"),
        ("nile.py", "delta * Ve", "delta * Ve * 2", "plugin"),
        ("nile.yaml", "a: 2", "a: 3", "prior.delta.a"),
        ("nile0.dis", "\n1", "\n2", "has changed"),
    ],
)
def test_resuming_is_refused_after_a_change(here, file, old, new, phrase):
    here.run()
    here.edit(file, old, new)
    outcome = here.run("--resume", "--set", "mcmc.simulrec=300")
    assert (outcome.exit_code, phrase in outcome.stderr, len(np.loadtxt("nile0.par"))) == (2, True, 200)


def test_until_ess(here):
    result = dmmpy.run("nile.yaml", until_ess=500, overrides={"mcmc.simulrec": 300}, write=["par"])
    assert all(min(e.ess_bulk, e.ess_tail) >= 500 and e.r_hat < 1.01 for e in result.summary.parameters.values())
    unbroken = dmmpy.run("nile.yaml", overrides={"mcmc.simulrec": result.length}, write=["par"])
    np.testing.assert_allclose(result.draws["par"], unbroken.draws["par"], rtol=1e-9)


@pytest.mark.long
def test_workers_and_a_cluster_give_the_same_bytes(here):
    from distributed import LocalCluster

    Path("helper.py").write_text("ONE = 1.0\n")
    here.edit(
        "nile.py", "def design(theta):", "from helper import ONE\n\n\ndef design(theta):\n    theta = ONE * theta"
    )
    Path("broken.py").write_text(Path("nile.py").read_text().replace("np.sqrt(Ve)", "np.sqrt(-Ve)"))
    Path("broken.yaml").write_text(Path("nile.yaml").read_text().replace("nile.py", "broken.py"))
    arguments = ["broken.yaml", CASES / "regression/hidden_markov/model.yaml", "--set", "mcmc.chains=2", "--out"]
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        ways = {"one": ["--workers", 1], "two": ["--workers", 2], "far": ["--cluster", cluster.scheduler_address]}
        for folder, way in ways.items():
            outcome = here.run(*arguments, folder, *way)
            assert (outcome.exit_code, "NaN or infinity" in outcome.stderr) == (2, True)
    assert {"nile1.par", "model1.par"} <= set(contents("one"))
    assert contents("one") == contents("two") == contents("far")


@pytest.mark.long
@needs_posix
def test_processes_can_start_at_once_on_an_empty_cache(here, monkeypatch, tmp_path_factory):
    """The plugin's cache is empty. The kernels', which has tests of its own, is kept to save time."""
    here.run()
    cache = tmp_path_factory.mktemp("cache")
    (cache / "code").symlink_to(cache_folder("code"))
    monkeypatch.setenv("DMMPY_CACHE_DIR", str(cache))
    started = [subprocess.Popen([*COMMAND, "run", "nile.yaml", "-q", "--set", "mcmc.simulrec=50"]) for _ in range(4)]
    assert [process.wait() for process in started] == [0] * 4
    assert len(np.loadtxt("nile0.par")) == 50
    assert not list(Path().glob(".*"))


def test_a_run_that_cannot_fit_is_refused(here, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": 10**9}))
    here.assert_refused("1.0 GB free", "--write par", arguments=["--set", "mcmc.simulrec=1e6"])


@pytest.mark.parametrize(
    "stored", sorted(CASES.glob("checkpoints/*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_stored_checkpoints_of_every_format_still_resume(here, stored):
    shutil.copytree(stored, "old")
    outcome = here.run(
        "--out", "old", "--write", "par", "--resume", model=next(CASES.glob(f"*/{stored.name}/model.yaml"))
    )
    assert outcome.exit_code == 0
    assert Path("old/model0.par").read_bytes().startswith((stored / "model0.par").read_bytes())
    assert len(np.loadtxt("old/model0.par")) == 200
