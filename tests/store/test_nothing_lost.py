"""Work is never dropped without a word, and nothing stale stays beside a new run."""

import errno
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from dmmpy import sampling
from dmmpy.jobs.results.plotting import CHARTS
from dmmpy.jobs.running import task
from dmmpy.jobs.running.chain_run import ChainRun
from dmmpy.posterior.tallies import event_draws as event_draws
from dmmpy.store import locks
from dmmpy.store.chain_files import ChainFiles
from dmmpy.store.derived import VIEW
from parts import write_data, write_model
from places import TESTS

T = np.arange(40)
NOISE = np.random.default_rng(2).normal(size=(2, 40))
COLUMNS = {"year": 1980 + T, "sales": NOISE[0] + 9 * (T > 20), "costs": NOISE[1]}
SHORT = {"burnin": 50, "simulrec": 120}


def names(folder="."):
    return {path.name for path in Path(folder).iterdir()}


def interrupted(here, monkeypatch):
    save = ChainFiles.save

    def save_and_stop(files, checkpoint):
        save(files, checkpoint)
        if checkpoint.sweep > 0:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(ChainFiles, "save", save_and_stop)
        patch.setattr(task, "SECONDS_A_CHECKPOINT", 0)
        assert here.run().exit_code == 1


def test_an_unfinished_run_is_named_and_moved_aside_whole(here, monkeypatch):
    interrupted(here, monkeypatch)
    summary = here.dmmpy("summary", "nile.yaml")
    assert (summary.exit_code, "--resume" in summary.stderr, "Run the model first" in summary.stderr) == (
        2,
        True,
        False,
    )
    assert "an unfinished run" in here.run().stderr
    assert here.run("--resume", "--out", "earlier/nile-1").exit_code == 0
    assert Path("earlier/nile-1/nile0.par").read_bytes() == Path("nile0.par").read_bytes()


@pytest.mark.parametrize("arguments", [(), ("--seed", 1), ("--datasim",)], ids=["run", "another seed", "simulation"])
def test_what_was_made_from_old_data_makes_way(here, arguments):
    here.run()
    Path("high.csv").write_text("volume\n900\n")
    Path("nile.sketch.png").write_text("the user's own")
    before = names()
    assert (
        here.dmmpy("responses", "nile.yaml").exit_code == here.dmmpy("scenario", "nile.yaml", "high.csv").exit_code == 0
    )
    made = names() - before
    here.edit("nile.csv", "1160", "1161")
    here.run(*arguments)
    assert (made & names(), made - names("earlier/nile-1")) == (set(), set())
    assert {"nile.responses.csv", "nile.scenario.csv"} <= made
    assert "nile.sketch.png" in names()


def test_every_figure_counts_as_a_view():
    assert all(VIEW.fullmatch(f"{name}.pdf") for name in CHARTS)


def test_detect_keeps_each_model_with_its_run(empty):
    file = write_data(COLUMNS, "my data.csv")
    printed = empty.dmmpy("detect", file, "--y", "sales").stdout
    assert shlex.split(printed.splitlines()[-1]) == ["Next:", "dmmpy", "report", "my data.yaml"] or os.name == "nt"
    assert "my data_costs.yaml" in empty.dmmpy("detect", file, "--y", "costs").stderr
    assert "earlier" in empty.dmmpy("detect", file, "--y", "sales", "--set", "dataset.nf=2", "--seed", 1).stderr
    for model in map(Path, ("my data.yaml", "my data_costs.yaml", "earlier/my data-1/my data.yaml")):
        assert empty.dmmpy("summary", model, "--out", model.parent).exit_code == 0


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_an_interrupted_detect_keeps_what_is_done_and_goes_on(empty, monkeypatch):
    file, batches, sampled = write_data(COLUMNS), ChainRun.batches, set()

    def until_costs(run):
        if run.plan.job.name == "data_costs":
            raise KeyboardInterrupt
        return batches(run)

    def noting(run):
        sampled.update([run.plan.job.name] * (run.sweep < 0))
        return batches(run)

    monkeypatch.setattr(ChainRun, "batches", until_costs)
    assert "the same command goes on" in empty.dmmpy("detect", file, "--workers", 1).stderr
    kept = Path("data_sales0.par").read_bytes()
    monkeypatch.setattr(ChainRun, "batches", noting)
    found = dmmpy.detect(file, out=".", workers=1)
    assert (sampled, Path("data_sales0.par").read_bytes()) == ({"data_costs"}, kept)
    assert str(found) == str(dmmpy.detect(file, workers=1))

    os.utime("data.events.csv", (0, 0))  # so the data are newer
    write_data({"year": 1980 + T, "sales": 0 * T})
    dmmpy.detect(file, out=".")
    assert ("data.events.csv" in names(), "data.events.csv" in names("earlier/data-1")) == (False, True)


@pytest.mark.parametrize("write", ["par,unb,fst,csv,json", "csv"])
def test_a_model_without_parameters_has_its_summary_and_report(empty, write):
    Path("fixed.py").write_text(
        "import numpy as np\ndef design(theta):\n    one = np.ones((1, 1))\n"
        "    return np.zeros((1, 0)), one, np.array([[1.0, 0]]), np.zeros(1), one, np.array([[0, 0.5]])\n"
    )
    Path("fixed.yaml").write_text(
        "design: fixed.py\nssm: {nx: 1, nu: 2, d: [1, 1]}\n"
        f"dataset: {{file: {write_data(COLUMNS)}, y: [costs], time: year, nf: 2}}\n"
    )
    printed = empty.run("--write", write, model="fixed.yaml").stdout
    summary = empty.dmmpy("summary", "fixed.yaml").stdout
    assert summary.partition("Forecasts of costs")[2].strip() in printed.partition("Forecasts of costs")[2]
    assert "2021" in summary
    assert [empty.dmmpy(command, "fixed.yaml").exit_code for command in ("report", "export")] == [0, 0]


@pytest.mark.filterwarnings("ignore:.*(not converged|not run long enough|by an identity)")
def test_simulated_data_are_transformed_once(empty):
    columns = {"y": np.exp(NOISE[0].cumsum()), "x": np.exp(NOISE[1])}
    dataset = {"transform": {"y": ["log", "diff", {"scale": 100}], "x": ["log"]}}
    model = write_model({"regression": ["x"], "noise": {}}, columns, dataset=dataset, mcmc=SHORT)
    dmmpy.simulate(model, out="made")
    series = dmmpy.run(model, overrides={"dataset.file": "made/model0.dat"}).series
    np.testing.assert_array_equal(np.hstack((series.y, series.z)), np.loadtxt("made/model0.dat"))


@pytest.mark.parametrize("family", ["components", "plugin", "regression", "unknown k"])
@pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")
def test_batches_of_one_sweep_give_the_same_files(here, monkeypatch, family):
    """Sightings are made to thin at once, so that most batches keep no draw."""
    parts = {"level": {"breaks": True}, "seasonal": {"period": 4}, "noise": {"outliers": True}, "volatility": True}
    y = np.where(T == 7, np.nan, np.exp(COLUMNS["sales"] / 9))
    model = {
        "components": write_model(parts, {"y": y}, dataset={"transform": ["log"]}, event_sizes="original"),
        "plugin": "nile.yaml",
        "regression": TESTS / "cases/regression/variance_only/model.yaml",
        "unknown k": TESTS / "cases/regression/unknown_k/model.yaml",
    }[family]
    monkeypatch.setattr(event_draws, "MOST_NUMBERS", 100)
    overrides = {"mcmc.burnin": 30, "mcmc.simulrec": 60, "mcmc.thin": 2, "dataset.nf": 2}
    usual = dmmpy.run(model, out="usual", overrides=overrides).files
    monkeypatch.setattr(sampling, "SECONDS_A_BATCH", 0)
    single = dmmpy.run(model, out="single", overrides=overrides).files
    assert [path.read_bytes() for path in single] == [path.read_bytes() for path in usual]


@pytest.mark.parametrize("case", sorted((TESTS / "cases/first_edition").iterdir()), ids=lambda path: path.name)
def test_a_run_of_data_that_are_now_read_otherwise_opens_and_goes_on(empty, case):
    shutil.copytree(case, ".", dirs_exist_ok=True)
    summary = empty.dmmpy("summary", "model.yaml")
    assert (summary.exit_code, "an earlier release's reading" in summary.stderr) == (0, True), summary.stderr
    assert empty.dmmpy("run", "model.yaml", "--resume", "--set", "mcmc.simulrec=30").exit_code == 0
    assert Path("model0.par").read_bytes().startswith((case / "model0.par").read_bytes())
    afresh = empty.dmmpy("run", "model.yaml")
    assert ("Moved" in afresh.stderr, "earlier release" in empty.dmmpy("summary", "model.yaml").stderr) == (True, False)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no flock")
def test_a_drive_without_flock_still_has_locks(here, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(locks, "SECONDS_WAITED", 0.1)
    assert here.run().exit_code == 0
    assert not list(Path().glob(".*lock*"))
    with locks.locked(Path(".nile0.lock"), ""):
        assert "another process" in here.run().stderr
