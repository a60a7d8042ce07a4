"""Summaries, reports and exports of the runs on disk."""

import csv
import io
import json
import warnings
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import dmmpy
from dmmpy.examples import example_titles
from places import ROOT, TESTS
from tolerated import K_AT_MOST, tolerating

CONFIGS = ROOT / "configs"


def test_the_summary_pools_the_seeds(here):
    for seed in (3, 10):
        here.run("--seed", seed)
    Ve = np.array([np.loadtxt(f"nile{seed}.par")[:, 0] for seed in (3, 10)])
    assert "2 chains of 200 draws, seeds 3, 10" in here.dmmpy("summary", "nile.yaml").stdout
    row = next(csv.DictReader(io.StringIO(here.dmmpy("summary", "nile.yaml", "--format", "csv").stdout)))
    figures = json.loads(here.dmmpy("summary", "nile.yaml", "--format", "json").stdout)["parameters"]["Ve"]
    assert float(row["mean"]) == pytest.approx(figures["mean"]) == Ve.mean()


def test_stale_and_mixed_results_are_noticed(here):
    assert "Run the model first" in here.dmmpy("summary", "nile.yaml").stderr
    here.run()
    here.run("--seed", 1, "--set", "prior.delta.a=3")
    assert "nile1.par is of a run whose prior.delta.a" in here.dmmpy("summary", "nile.yaml").stderr
    here.run("--seed", 1, "--write", "par")
    assert "2 chains" in here.dmmpy("summary", "nile.yaml").stdout
    here.edit("nile1.par", "\n1", "\n2")
    assert "nile1.par has no record" in here.dmmpy("summary", "nile.yaml").stderr


def test_the_tidy_files_hold_the_draws_means(here):
    here.run()
    with Path("nile0.regimes.csv").open() as file:
        shifts = {
            row["time"]: row["probability"]
            for row in csv.DictReader(file)
            if (row["process"], row["state"]) == ("shift", "2")
        }
    assert float(shifts["1899"]) == pytest.approx(np.mean(np.loadtxt("nile0.dis")[:, 28] % 2 == 0))
    states = np.loadtxt("nile0.states.csv", delimiter=",", skiprows=1, usecols=(2, 3))
    np.testing.assert_allclose(
        states.T, [np.loadtxt("nile0.unb").mean(axis=0), np.loadtxt("nile0.unb").std(axis=0)], rtol=1e-6
    )


def test_arviz_opens_the_export(here):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    here.run("--set", "mcmc.chains=2", "--workers", 1)
    assert here.dmmpy("export", "nile.yaml").exit_code == 0
    data = arviz.from_netcdf("nile.nc")
    np.testing.assert_array_equal(data.posterior.x.sel(chain=1, state=1, time=1899), np.loadtxt("nile1.unb")[:, 28])
    np.testing.assert_array_equal(data.predictions.y.sel(chain=0, series="volume"), np.loadtxt("nile0.fst")[:, 10:20])
    posterior = dmmpy.load("nile.yaml").to_xarray()["posterior"].to_dataset()
    assert all(data.posterior[name].equals(posterior[name]) for name in {*posterior, *data.posterior.data_vars})
    ours = dmmpy.load("nile.yaml").summary.parameters["Ve"]
    assert arviz.ess(data, var_names=["Ve"])["Ve"] == pytest.approx(ours.ess_bulk)


def test_users_text_stays_text(here):
    name = "<script>$\\frac{$</script>"
    here.edit("nile.csv", "volume", f"={name}")
    here.edit("nile.yaml", "[volume]", f"['={name}']")
    here.run()
    assert here.dmmpy("report", "nile.yaml", "--figures", "pdf").exit_code == 0
    assert "<script>" not in Path("nile.html").read_text()
    assert Path("nile.series.pdf").read_bytes().startswith(b"%PDF")
    assert ",'=<script>" in Path("nile0.forecasts.csv").read_text()


@pytest.mark.long
@pytest.mark.parametrize("name", example_titles())
def test_every_example_compiles_runs_and_fits_the_schema(here, name):
    dmmpy.init(name)
    outcome = here.run("--set", "mcmc.thin=1", model=f"{name}.yaml")
    assert (outcome.exit_code, "plain Python" in outcome.stderr) == (0, False)
    tree = dmmpy.jobs.job.Job.of(f"{name}.yaml", None, None, None).source.tree
    jsonschema.validate(typed(tree), json.loads(here.dmmpy("schema").stdout))
    if name in ("fx", "okun", "factor"):
        assert dmmpy.report(f"{name}.yaml")[0].read_text().count("<figure>") >= 6
        assert dmmpy.load(f"{name}.yaml").to_xarray()["posterior"].sizes["draw"] == 200


def typed(tree):
    """As an editor reads YAML."""
    if isinstance(tree, dict | list):
        return {key: typed(item) for key, item in tree.items()} if isinstance(tree, dict) else list(map(typed, tree))
    try:
        return json.loads(tree)
    except (TypeError, ValueError):  # null, or a word
        return tree


@tolerating(K_AT_MOST)
def test_sensitivity_shows_the_posterior_under_each_prior(here):
    model = TESTS / "cases/regression/unknown_k/model.yaml"
    table = dmmpy.sensitivity(model, overrides={"mcmc.simulrec": 20_000}, workers=1).posteriors
    np.testing.assert_allclose(table["as given"], [0.065, 0.241, 0.336, 0.359], atol=0.03)
    assert table["scale of cov / 4"][0] < table["as given"][0] < table["scale of cov * 4"][0]
    options = ["--vary", "prior.dirichlet=[1, 4]", "--set", "mcmc.simulrec=200", "--workers", 1]
    assert "prior.dirichlet=4" in here.dmmpy("sensitivity", model, *options).stdout
