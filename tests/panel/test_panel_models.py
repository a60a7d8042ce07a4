"""Models of several series, through the commands."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmmpy
from dmmpy.jobs.job import Job
from dmmpy.sampling import Schedule
from dmmpy.statespace.filters.left_out import new_left_out, precisions_given_the_rest
from dmmpy.statespace.filters.target import log_posteriors
from oracles.panels import autoregression
from panels import NAMES, as_published, dense, write_panel, write_series
from parts import write_model

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]
WHOLE = dense(48).draw(np.random.default_rng(0))
Y = as_published(WHOLE, 43)
BRIEF = {"simulrec": 40, "burnin": 20, "thin": 1}
FACTOR = {"ar": {"mean": {"states": ["low", "high"], "duration": [4, 10]}}}
SWITCHING = {"common": {"f": FACTOR}, "regression": {"const": "constant"}, "noise": {"outliers": True}}


@settings(max_examples=10)
@given(st.floats(-0.7, 0.7), st.floats(-0.25, 0.25), st.sets(st.integers(0, 11), max_size=6))
def test_the_precision_given_the_rest_is_the_diagonal_of_the_inverse(ar1, ar2, gaps):
    y = np.where(np.isin(range(12), list(gaps)), np.nan, np.sin(np.arange(12)))
    fixed = {"ar1": ar1, "ar2": ar2, "ar_sd": 0.7, "noise_sd": 0.3}
    with Job.of(write_model({"ar": {"order": 2}, "noise": {}}, {"y": y}, fixed), None, 0, None).opened() as (
        sampler,
        _,
    ):
        chain = sampler.start(0, Schedule(0, 1, 1), ["par"])
    log_posteriors(chain.target, chain.state.point[None], chain.state.path, np.empty(1))
    precisions_given_the_rest(chain.target, chain.state.path, out := new_left_out(chain.target))
    seen, cov = np.isfinite(y), autoregression([ar1, ar2], 0.7, 12) + 0.09 * np.eye(12)
    np.testing.assert_allclose(out.precision[seen], np.diag(np.linalg.inv(cov[np.ix_(seen, seen)])))


@pytest.mark.long
def test_other_units_give_the_same_posterior():
    units = np.array([1000.0, 0.001, 1.0, 32.0])
    plain = dmmpy.run(write_panel(Y, fixed={}, mcmc={"simulrec": 1500, "burnin": 300}))
    scaled = dmmpy.run(write_panel(Y * units, fixed={}, mcmc={"simulrec": 1500, "burnin": 300}))
    for name, factor in {"f.ar_sd": 1000, "b.f": 1e-6, "q.g": 32, "b.noise_sd": 0.001, "f.ar1": 1}.items():
        one, other = plain.summary.parameters[name], scaled.summary.parameters[name]
        assert abs(other.mean / factor - one.mean) < 5 * np.hypot(other.mc_error / factor, one.mc_error)


@pytest.mark.long
def test_a_resumed_run_equals_a_whole_one():
    model = write_panel(Y, components=SWITCHING, fixed={}, mcmc=BRIEF, dataset={"nf": 4})
    whole = dmmpy.run(model, out="whole")
    dmmpy.run(model, out="parts", overrides={"mcmc.simulrec": 15})
    dmmpy.run(model, out="parts", resume=True)
    assert {path.name for path in whole.files} >= {"model0.nowcasts.csv", "model0.missing.csv", "model0.fst"}
    for path in (path for path in whole.files if path.suffix != ".ckp"):
        assert path.read_bytes() == Path("parts", path.name).read_bytes(), path


@pytest.mark.long
def test_the_nowcast_comes_first_and_its_history_is_drawn(empty):
    model = write_panel(Y, components=SWITCHING, fixed={}, mcmc=BRIEF)
    printed = empty.dmmpy("run", model, "--set", "prior.b.noise_sd.fixed=0.25").stdout
    assert re.search(r"Nowcast.*\nq +2004Q3", printed).start() < printed.index("f.ar1")
    result = dmmpy.load(model, overrides={"prior.b.noise_sd": {"fixed": 0.25}})
    assert set(result["b.noise_sd"]) == {0.25}
    for name in ("series", "nowcasts"):
        history = result.plot(name).axes[0].lines[0].get_ydata()
        assert np.isfinite(history).sum() == 14 and np.isfinite(history[:14]).all()
    page = dmmpy.report(result, out=".")[0].read_text()
    assert page.index("Nowcast") < page.index("The model")
    assert len(dmmpy.forecast(model, horizon=4, out="ahead").table().query("series == 'q'")) == 2


@pytest.mark.long
def test_a_simulation_can_be_estimated(empty):
    model = write_panel(Y, components=SWITCHING, fixed={}, mcmc=BRIEF)
    assert empty.dmmpy("run", model, "--datasim", "--out", "drawn").exit_code == 0
    series = dmmpy.run(model, overrides={"dataset.file": "drawn/model0.dat"}).series
    assert (series.labels[0], np.isfinite(series.y[:, 3]).sum()) == ("2001-01", 15)


@pytest.mark.further
def test_a_model_without_a_joint_filter_has_surprises_and_news():
    components = {"common": {"f": {"ar": {"volatility": "stochastic"}}}, "noise": {"law": "student"}}
    model = write_panel(Y, components=components, fixed={}, mcmc={"simulrec": 100, "burnin": 100})
    dmmpy.run(model, out=".")
    later = as_published(WHOLE, 44)
    later[44, 0] += 500
    write_series(later)
    found = dmmpy.update(model)
    assert [(each.series, each.time) for each in found.alarms][:1] == [("a", "2004-09")]
    assert set(found.news()["kind"]) == {"release", "revision", "parameters"}


@pytest.mark.long
def test_more_regimes_than_a_number_holds_can_be_exported():
    names = [f"y{i}" for i in range(70)]
    y = np.random.default_rng(0).normal(size=(12, len(names)))
    components = {"common": {"f": {"ar": {}}}, "noise": {"outliers": True}}
    mcmc = {"simulrec": 4, "burnin": 0, "thin": 1}
    groups = dmmpy.run(write_panel(y, None, components, {}, names, mcmc=mcmc, write=["par", "dis"])).to_xarray()
    assert groups["posterior"]["Z"].shape == (1, 4, 3, 12) and "log_likelihood" not in groups


@pytest.mark.long
def test_a_plugin_sees_a_slow_series_through_its_aggregate():
    """It is the panel of one AR(1) factor and white noise."""

    def design(theta):
        G, R = np.diag([0.3, 0.4, 0.0])[:2], np.array([[0.0, 0.0, 0.8]])
        return np.zeros((2, 1)), np.array([[1.0], [0.9]]), G, np.zeros(1), np.full((1, 1), theta[0]), R

    y, names = Y[:, [0, 3]], ["a", "q"]
    fixed = {"f.ar1": 0.6, "f.ar_sd": 0.8, "q.f": 0.9, "a.noise_sd": 0.3, "q.noise_sd": 0.4}
    mcmc = BRIEF | {"marglik": True, "simulrec": 200}
    panel = dmmpy.run(write_panel(y, "growth", {"common": {"f": {"ar": {}}}, "noise": {}}, fixed, names, mcmc=mcmc))
    dataset = {"file": "data.csv", "y": names, "aggregate": {"q": "growth"}}
    tree = {"ssm": {"nx": 1, "nu": 3, "d": [0, 0]}, "prior": {"phi": {"fixed": 0.6}}, "dataset": dataset, "mcmc": mcmc}
    plugin = dmmpy.run(tree, design=design)
    assert plugin.summary.log_ml[0] == pytest.approx(panel.summary.log_ml[0], abs=1e-8)
    assert plugin.summary.nowcasts[0].period == "2004Q3"


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"components.common.f.series": ["a", "z"]}, "'z' is not in dataset.y"),
        ({"components.series": {"z": {}}}, "'z' is not in dataset.y"),
        ({"components.common.a": {"ar": {}}}, "a series has this name too"),
        ({"components.observations": "poisson"}, "counts take one series"),
        ({"components.noise": False}, "for 'a'"),
        ({"prior.b.nois_sd": {"fixed": 1}}, "Did you mean 'b.noise_sd'"),
        ({"dataset.aggregate": {"z": "sum"}}, "'z' is not in y"),
        ({"components.noise.law": "student", "mcmc.marglik": True}, "needs all series in one filter"),
    ],
)
def test_a_faulty_panel_is_refused(changes, phrase):
    with pytest.raises(dmmpy.InputError, match=rf"(?s)model\.yaml.*{re.escape(phrase)}"):
        dmmpy.check(write_panel(Y, components=SWITCHING, fixed={}, names=NAMES), overrides=changes)
