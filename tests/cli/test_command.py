"""The command and its files, as a user meets them."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from dmmpy import sampling
from dmmpy.statespace.chain import StateSpaceChain
from oracles.errors import assert_mean
from places import ROOT, TESTS
from systems import needs_posix
from tolerated import SHORT, tolerating

CASES = TESTS / "cases" / "statespace"
COMMAND = [sys.executable, "-m", "dmmpy"]


def names(file):
    return Path(file).read_text().partition("\n")[0].removeprefix("# ").split()


def test_a_default_run_writes_its_files_and_tables(here):
    outcome = here.dmmpy("run", "nile.yaml")
    assert outcome.exit_code == 0
    assert "Warning" not in outcome.stderr
    for kind, columns in {"par": 7, "unb": 100, "dis": 100, "fst": 30, "inn": 100}.items():
        assert np.loadtxt(f"nile0.{kind}").shape == (5000, columns) == (5000, len(names(f"nile0.{kind}")))
    assert names("nile0.par") == ["Ve", "Vmu", "delta", "outlier[1]", "outlier[2]", "shift[1]", "shift[2]"]
    assert "IG(s 60000, nu 6)" in Path("nile.pri").read_text()
    assert not Path("nile0.mis").exists()
    for phrase in (
        "R-hat",
        "most likely in\n  1899",
        "most likely in\n  1913",
        "Forecasts of volume",
        "1980",
    ):
        assert phrase in outcome.stdout


@tolerating(SHORT)
def test_the_api_returns_what_the_command_writes(here):
    here.run()
    result = dmmpy.run("nile.yaml", overrides={"mcmc.simulrec": 200, "mcmc.burnin": 50})
    assert result.files == []
    for kind, draws in result.draws.items():
        np.testing.assert_allclose(draws, np.loadtxt(f"nile0.{kind}"), rtol=1e-9)
        assert result.columns[kind] == names(f"nile0.{kind}")
    assert result.summary.parameters["Vmu"].mean == pytest.approx(result["Vmu"].mean())
    assert result.summary.forecasts["volume"][:, 0] == pytest.approx(result.draws["fst"][:, 10:20].mean(axis=0))


def test_the_bytes_depend_on_the_seed_alone(here, monkeypatch):
    here.run("--set", "mcmc.chains=2", "--seed", 3, "--out", "both")
    monkeypatch.setattr(sampling, "NUMBERS_A_BATCH", 1000)
    here.run("--seed", 4, "--out", "one")
    here.run("--seed", 4, "--out", "few", "--write", "par,fst")
    assert sorted(path.name for path in Path("few").iterdir()) == ["nile4.ckp", "nile4.fst", "nile4.par"]
    for path in [*Path("one").iterdir(), Path("few/nile4.par"), Path("few/nile4.fst")]:
        assert path.read_bytes() == Path("both", path.name).read_bytes()
    assert Path("both/nile3.par").read_bytes() != Path("both/nile4.par").read_bytes()


def test_thinning_keeps_every_nth_draw(here):
    here.run("--set", "mcmc.simulrec=600")
    every = np.loadtxt("nile0.par")
    here.run("--set", "mcmc.thin=3")
    np.testing.assert_array_equal(np.loadtxt("nile0.par"), every[2::3])


def test_warnings_go_to_stderr_even_when_quiet(here):
    outcome = here.run("--quiet", "--set", "prior.Ve.bounds=[0, 3000]", "--set", "mcmc.simulrec=3000")
    assert (outcome.exit_code, outcome.stdout) == (0, "")
    assert "Ve leans on its upper bound" in outcome.stderr
    assert "converge" in here.run("--quiet").stderr


@pytest.mark.parametrize("draws", [1, 2, 5])
def test_the_shortest_runs_work(here, draws):
    assert here.run("--set", f"mcmc.simulrec={draws}", "--set", "mcmc.burnin=1").exit_code == 0
    assert len(np.loadtxt("nile0.par", ndmin=2)) == draws


def test_check_writes_the_matrices_and_stops(here):
    assert here.run("--check", "--set", "prior.Vmu.fixed=49").exit_code == 0
    assert "R (1, 2) when shift = 2\n  0  7\n" in Path("nile.chk").read_text()
    assert not Path("nile0.par").exists()


@pytest.mark.parametrize("case", ["nile", "intercepts", "diffuse_gaps"])
def test_simulated_data_can_be_estimated(here, case):
    model = "nile.yaml" if case == "nile" else CASES / case / "model.yaml"
    stem = Path(model).stem
    assert here.run("--datasim", "--out", "sim", model=model).exit_code == 0
    periods, columns, nx = {"nile": (100, 1, 1), "intercepts": (6, 3, 1), "diffuse_gaps": (8, 2, 2)}[case]
    shapes = {kind: np.loadtxt(f"sim/{stem}0.{kind}", ndmin=2).shape for kind in ("dat", "unb", "dis", "par")}
    assert [shapes["dat"], shapes["unb"], shapes["dis"]] == [(periods, columns), (periods, nx), (1, periods)]
    assert shapes["par"][0] == 1
    assert here.run("--set", f"dataset.file=sim/{stem}0.dat", model=model).exit_code == 0
    assert np.loadtxt(f"{stem}0.dis").shape == (200, periods)


def test_simulated_data_follow_the_model_and_need_no_file(here):
    Path("nile.csv").unlink()
    drawn = dmmpy.simulate("nile.yaml", overrides={"dataset.T": 50_000, "prior.Vmu.fixed": 9.0})
    theta, outlier, shift = drawn.parameters, drawn.regimes > 2, drawn.regimes % 2 == 0
    noise = (drawn.y - drawn.states)[:, 0] / np.sqrt(theta["Ve"] * np.where(outlier, theta["delta"], 1))
    steps = np.diff(drawn.states[:, 0], prepend=0)
    assert_mean(np.column_stack((noise, noise**2, outlier, shift)), [0, 1, theta["outlier[2]"], theta["shift[2]"]])
    assert_mean(steps[shift] ** 2, 9.0)
    assert not steps[~shift].any()


def test_one_bad_model_does_not_stop_the_others(here):
    shutil.copy("nile.yaml", "other.yaml")
    here.edit("nile.yaml", "nx: 1", "nx: 2")
    assert here.run("other.yaml").exit_code == 2
    assert Path("other0.par").exists()


def test_bad_flags_are_refused(here):
    here.assert_refused("Did you mean 'par'?", arguments=["--write", "parr"])
    here.assert_refused("cannot write in nile.py", arguments=["--out", "nile.py"])
    here.assert_refused("same files", arguments=["elsewhere/nile.yaml"])
    shutil.copy("nile.csv", "nile0.dat")
    here.assert_refused("an input of this run", arguments=["--datasim", "--set", "dataset.file=nile0.dat"])


def test_init_never_overwrites_an_edit(here):
    here.edit("nile.py", "Vmu", "V")
    before = here.contents()
    outcome = here.dmmpy("init", "nile")
    assert (outcome.exit_code, here.contents()) == (2, before)
    assert "nile.py exists and differs" in outcome.stderr
    assert "Did you mean 'us_gdp'?" in here.dmmpy("init", "usgdp").stderr


@needs_posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("compiled", [True, False])
def test_an_interrupted_run_leaves_earlier_results_intact(here, stop, compiled):
    if not compiled:
        here.edit("nile.py", "    Ve, Vmu", "    import math\n    Ve, Vmu")
    here.run()
    before = here.contents()
    arguments = ["run", "nile.yaml", "--set", "mcmc.simulrec=1e7"]
    in_background = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"] * (stop == signal.SIGTERM)
    with subprocess.Popen([*in_background, *COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(path.stat().st_size for path in Path().glob(".nile0.par.*")):
            time.sleep(0.05)
        process.send_signal(stop)
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert message.endswith("Interrupted. Earlier results are intact, and `run --resume` continues.\n")
    assert "Traceback" not in message
    assert {path: content for path, content in here.contents().items() if path.suffix != ".partial"} == before


@pytest.mark.long
@needs_posix
def test_the_batch_example_runs(here):
    script = ROOT / "examples" / "batch.sh"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "SEEDS": "2", "DRAWS": "200"}
    done = subprocess.run(["sh", script], env=environment, capture_output=True, text=True, check=True)
    assert len(list(Path("batch/seeds").glob("*.par"))) == 2
    assert len(done.stdout.partition("true Ve")[2].strip().splitlines()) == 3


def test_chains_may_choose_different_samplers(here, monkeypatch):
    choices = iter([3, 128])
    monkeypatch.setattr(StateSpaceChain, "_chosen_interval", lambda _: next(choices))
    outcome = here.run("--set", "mcmc.burnin=200", "--set", "mcmc.chains=2", "--set", "mcmc.search=no", "--workers", 1)
    assert "whole path of regimes: 0.167" in outcome.stdout
