"""Stored results belong to their inputs, and none is lost."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from dmmpy.store import locks, renaming
from places import TESTS

CASES = TESTS / "cases"
EARLIER = str(Path("earlier/nile-1"))
COMPARE = ("compare", "nile.yaml", "--set", "mcmc.simulrec=200", "--set", "mcmc.burnin=50")
# So narrow that none of the prior draws that identify a design falls into it.
IN_A_WINDOW = "    if 13000 < Ve < 13100:\n        G *= {}\n    return c,"


def visible(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.is_file()}


def assert_noticed(here, edit, phrase):
    here.run("--marglik")
    before = visible()
    edit()
    for outcome in (here.dmmpy("summary", "nile.yaml"), here.run("--marglik", "--resume")):
        assert (outcome.exit_code, phrase in outcome.stderr) == (2, True), outcome.stderr
    assert f"to {EARLIER}" in here.dmmpy(*COMPARE).stderr
    assert visible(EARLIER)["nile0.ml"] == before["nile0.ml"]


def test_a_new_key_is_noticed(here):
    here.edit("nile.yaml", "  time: year\n  nf: 10", "  z: [year]")
    here.edit("nile.py", "np.zeros((1, 0))", "np.zeros((1, 1))")
    assert_noticed(here, lambda: here.edit("nile.yaml", "nu: 2", "nu: 2\n  multiply: {1: year}"), "ssm.multiply.1")


@pytest.mark.long
@pytest.mark.parametrize(
    ("imports", "factor", "file", "phrase"),
    [
        ("import helper", "helper.factor()", "helper.py", "helper.py"),
        ("from tools.outer import factor", "factor()", "tools/inner.py", "tools/inner.py"),
        ("import sys\nsys.path.append('far')\nfrom away import factor", "factor()", "far/away.py", "away.py"),
        ("import importlib\nhelper = importlib.import_module('helper')", "helper.factor()", "helper.py", "helper.py"),
        ("", "__import__('math').sqrt(1)\n        import helper", "helper.py", "helper.py"),
        ("TABLE = np.loadtxt('table.txt', ndmin=1)", "TABLE[0]", "table.txt", "constants"),
    ],
    ids=["module", "nested package", "elsewhere", "by name", "not yet run", "table"],
)
def test_an_edit_in_what_the_plugin_reads_is_noticed(here, monkeypatch, imports, factor, file, phrase):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text("1.0" if file == "table.txt" else "def factor():\n    return 1.0\n")
    if file == "tools/inner.py":
        Path("tools/outer.py").write_text("from .inner import factor\n")
    here.edit("nile.py", "def design", f"{imports}\ndef design")
    here.edit("nile.py", "    return c,", IN_A_WINDOW.format(factor))
    assert_noticed(here, lambda: here.edit(file, "1.0", "9.0"), phrase)


def test_no_marginal_likelihood_outlives_its_data(here):
    here.run("--marglik")
    here.edit("nile.csv", "1160", "1161")
    assert "(its data differed)" in here.run("--write", "par").stderr
    assert {name for name in visible() if name.startswith("nile0")} == {"nile0.par", "nile0.ckp"}
    assert dmmpy.load("nile.yaml").summary.log_ml is None
    here.edit("nile.csv", "1161", "1160")
    assert dmmpy.load("nile.yaml", out=EARLIER).summary.log_ml.value == pytest.approx(-633.4, abs=0.5)


def test_a_stale_record_of_format_1_is_not_believed(here):
    """That release left it beside a later run's files."""
    model, stored = CASES / "statespace/no_noise/model.yaml", CASES / "checkpoints/format2/no_noise"
    shutil.copytree(stored, "old")
    shutil.copy(CASES / "records/format1/unbounded_lag/model0.json", "old")
    assert dmmpy.load(model, out="old").summary.log_ml is None


def test_the_same_run_again_or_a_longer_one_moves_nothing(here):
    for arguments in ((), (), ("--set", "mcmc.simulrec=300"), ("--set", "mcmc.simulrec=400", "--resume")):
        assert "Moved" not in here.run(*arguments).stderr
    assert "(a longer run)" in here.run().stderr
    here.edit("nile0.forecasts.csv", "1971", "my note")
    assert "(edited since its run)" in here.run().stderr


def test_the_chains_of_a_model_are_moved_together(here):
    here.run("--set", "mcmc.chains=2")
    here.dmmpy("export", "nile.yaml")
    before = visible()
    assert here.run("--set", "mcmc.chains=2", "--set", "prior.delta.a=3").stderr.count(EARLIER) == 2
    inputs = ("nile.yaml", "nile.py", "nile.csv")
    assert visible(EARLIER) == {name: content for name, content in before.items() if name not in inputs}


@pytest.mark.parametrize("write", ["par", "par,json"])
def test_a_name_that_ends_in_a_digit_is_not_taken_for_a_seed(here, write):
    shutil.copy("nile.yaml", "nile2.yaml")
    here.run("--write", write)
    here.run("--write", write, model="nile2.yaml")
    assert dmmpy.load("nile.yaml").title.endswith("seed 0")
    assert "another model file" in here.run("--write", write, "--seed", 20, "--resume").stderr
    assert "(of another model file)" in here.run("--write", write, "--seed", 20).stderr
    assert "Run the model first" in here.dmmpy("summary", "nile2.yaml").stderr
    assert "would both write nile20.*" in here.run("nile2.yaml", "--set", "mcmc.chains=21").stderr


def test_nor_is_it_in_an_older_checkpoint(here):
    shutil.copytree(CASES / "statespace/no_noise", ".", dirs_exist_ok=True)
    for ending in ("par", "ckp"):
        shutil.copy(CASES / f"checkpoints/format2/no_noise/model0.{ending}", f"model20.{ending}")
    assert "Run the model first" in here.dmmpy("summary", "model.yaml").stderr
    assert dmmpy.load(shutil.copy("model.yaml", "model2.yaml")).length == 20


def test_compare_leaves_a_longer_run_in_place(here):
    here.run("--set", "mcmc.simulrec=600")
    before, table = visible(), here.dmmpy(*COMPARE).stdout
    changed = {name for name, content in visible().items() if content != before.get(name)}
    assert changed == {"nile0.ml", "nile0.json", "nile0.ckp"}
    assert table == here.dmmpy(*COMPARE, "--out", "fresh").stdout
    assert f"{dmmpy.load('nile.yaml').summary.log_ml.value:.3f}" in table
    assert here.run("--set", "mcmc.simulrec=700", "--resume").exit_code == 0


def test_a_simulation_and_an_estimation_make_way_for_each_other(here):
    here.run()
    estimated = visible()
    assert EARLIER in here.run("--datasim").stderr
    assert visible(EARLIER).items() >= {(name, estimated[name]) for name in estimated if "0" in name}
    assert "parameters of a simulation" in here.dmmpy("summary", "nile.yaml").stderr
    assert here.run("--datasim").stderr == ""
    truth = Path("nile0.par").read_bytes()
    assert "(a simulation)" in here.run("--set", "dataset.file=nile0.dat").stderr
    assert Path("earlier/nile-2/nile0.par").read_bytes() == truth
    assert Path("nile0.dat").exists()


@pytest.mark.long
@pytest.mark.parametrize("seed_of_data", [1160, 1161], ids=["replacing", "moving aside"])
@pytest.mark.parametrize("name", ["nile0.par", "nile0.regimes.csv", "nile0.ckp", "nile.pri"])
def test_a_file_that_cannot_be_replaced_leaves_all_as_it_was(here, monkeypatch, name, seed_of_data):
    here.run()
    here.edit("nile.csv", "1160", str(seed_of_data))
    before, replace, longer = visible(), os.replace, ("--set", "mcmc.simulrec=250")

    def as_if_open(source, target):
        if Path(name) in (Path(source), Path(target)):
            raise PermissionError(13, "in use")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_if_open)
        patch.setattr(renaming, "SECONDS_WAITED", 0.1)
        outcome = here.run(*longer)
    assert (outcome.exit_code, f"cannot replace {name} (in use)" in outcome.stderr) == (1, True)
    assert (visible(), Path("earlier").exists()) == (before, False)
    here.run(*longer, "--resume")
    here.run(*longer, "--out", "fresh")
    assert visible().items() >= visible("fresh").items()


def test_files_that_are_open_for_a_moment_do_not_stop_a_run(here, monkeypatch):
    """On Windows a virus scanner holds each new file in this way."""
    here.run("--out", "fresh")
    here.run("--set", "mcmc.simulrec=100")
    replace, scanned = os.replace, set()

    def at_the_second_try(source, target):
        if target not in scanned:
            scanned.add(target)
            raise PermissionError(13, "in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", at_the_second_try)
    assert here.run().exit_code == 0
    assert {".nile0.ckp.partial", "nile0.par"} <= {Path(target).name for target in scanned}
    assert visible().items() >= visible("fresh").items()


KILLED = """
import os, dmmpy.cli.app
replace = os.replace
def until_killed(source, target):
    replace(source, target)
    if str(target) == "nile0.dis":
        os._exit(9)
os.replace = until_killed
dmmpy.cli.app.main()
"""


def test_a_kill_among_the_renames_is_undone_by_the_next_command(here):
    here.run()
    before, arguments = visible(), ["run", "nile.yaml", "--set", "mcmc.simulrec=300", "--set", "prior.delta.a=3"]
    assert subprocess.run([sys.executable, "-c", KILLED, *arguments]).returncode == 9
    assert visible() != before
    with pytest.warns(dmmpy.DmmWarning, match="nile0 is unfinished"):
        assert dmmpy.load("nile.yaml").length == 200
    assert visible() == before


def test_a_run_that_cannot_get_its_lock_is_refused(here, monkeypatch):
    monkeypatch.setattr(locks, "SECONDS_WAITED", 0.1)
    with locks.locked(Path(".nile0.lock"), ""):
        for arguments in ((), ("--datasim",)):
            here.assert_refused("another process is still running nile0", arguments=arguments)


def test_a_lock_has_one_holder_though_its_file_comes_and_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "SECONDS_A_TRY", 0)
    holders, most = [], []

    def contend():
        for _ in range(300):
            with locks.locked(tmp_path / "lock", ""):
                holders.append(1)
                os.stat(tmp_path)  # noqa: PTH116 (it lets the other threads run)
                most.append(len(holders))
                holders.pop()

    threads = [threading.Thread(target=contend) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(most), max(most), list(tmp_path.iterdir())) == (1200, 1, [])


def test_a_run_under_the_first_default_priors_keeps_them(here):
    model, stored = CASES / "mistakes/log_level_forecast/model.yaml", CASES / "records/format1/log_level_forecast"
    shutil.copytree(stored, "old")
    summary = here.dmmpy("summary", model, "--out", "old")
    assert "Log marginal likelihood: -80.286" in summary.stdout
    assert "first edition" in summary.stderr
    assert here.run("--out", "old", "--write", "par,json,pri", "--marglik", "--resume", model=model).exit_code == 0
    assert Path("old/model.pri").read_bytes() == (stored / "model.pri").read_bytes()
    assert Path("old/model0.par").read_bytes().startswith((stored / "model0.par").read_bytes())
    assert dmmpy.load(model, out="old", overrides={"prior.defaults": 1}).length == 200
    here.run("--out", "old", "--seed", 1, model=model)
    assert "edition of the default priors" in here.dmmpy("summary", model, "--out", "old").stderr


def test_relabelling_without_the_paths_leaves_no_probabilities_under_the_old_labels(here):
    dmmpy.init("gdp_mean")
    here.run("--write", "par,csv", "--set", "labels.permute=true", model="gdp_mean.yaml")
    ordered = ("gdp_mean.yaml", "--set", "labels.order_by=intercept[1]")
    assert "not ordered by intercept[1]" in here.dmmpy("summary", *ordered).stderr
    assert "gdp_mean0.regimes.csv" in here.dmmpy("relabel", *ordered).stderr
    result = dmmpy.load("gdp_mean.yaml")
    assert np.all(result["intercept[1,1]"] < result["intercept[2,1]"])
    assert (result.summary.probabilities, list(result.summary.forecasts)) == ({}, ["growth"])
