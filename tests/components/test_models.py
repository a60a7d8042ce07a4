"""Component models as a user meets them: default priors, named results, conversion, and refusals."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.components.scales import scales_of
from dmmpy.output.tables import parameters_text
from parts import write_model
from places import ROOT, TESTS
from tolerated import SHORT, tolerating

pytestmark = pytest.mark.usefixtures("empty")

NILE = np.loadtxt(ROOT / "examples/data/nile.csv", delimiter=",", skiprows=1)[:, 1]
EVENTS = {"level": {"breaks": True}, "noise": {"outliers": True}}
NOISE = np.random.default_rng(3).normal(size=(3, 120))
BRIEF = {"mcmc.burnin": 100, "mcmc.simulrec": 400}


def test_units_and_origin_do_not_matter():
    overrides = {"mcmc.marglik": True}
    one, other = (
        dmmpy.run(write_model(EVENTS, {"y": y}), overrides=overrides, write=["csv"]).summary
        for y in (NILE, 1e6 * NILE - 7e10)
    )
    for name in ("level", "outlier"):
        errors = np.hypot(one.precision[name].mc_error, other.precision[name].mc_error)
        np.testing.assert_array_less(abs(one.probabilities[name] - other.probabilities[name]), 5 * errors + 1e-3)
    error = np.hypot(one.log_ml.error, other.log_ml.error)
    assert other.log_ml.value + 99 * np.log(1e6) == pytest.approx(one.log_ml.value, abs=5 * error)
    assert [(event.kind, event.time) for event in other.events] == [("level", "29")]


@given(st.integers(0, 1000), st.floats(-8, 8), st.floats(-100, 100), st.sampled_from([(), (4,), (7.5,)]))
def test_the_scales_follow_the_units_and_not_the_outliers(seed, power, origin, seasons):
    rng, unit = np.random.default_rng(seed), 10.0**power
    y, z = rng.normal(size=80).cumsum() + rng.normal(size=80), rng.normal(size=(80, seed % 2))
    plain, moved = scales_of(y, z, seasons), scales_of(unit * (y + origin), 1e3 * z, seasons)
    np.testing.assert_allclose([moved.step, moved.spread], [unit * plain.step, unit * plain.spread], rtol=1e-9)
    y[rng.integers(80)] += 1e6
    assert scales_of(y, z, seasons).step < 1.5 * scales_of(np.where(y > 1e5, y - 1e6, y), z[:, :0], seasons).step


@tolerating(SHORT)
def test_each_kind_of_event_has_its_date_and_size():
    t = np.arange(120)
    y = 100 + NOISE[0] * np.where(t < 90, 0.2, 2.0) + 8 * (t == 15) + 6 * (t >= 35) + 0.8 * np.maximum(0, t - 60)
    components = {"level": {"breaks": True}, "slope": {"breaks": True}, "noise": {"outliers": True, "volatility": True}}
    summary = dmmpy.run(write_model(components, {"y": y}), overrides=BRIEF, write=["csv"]).summary
    found = {event.kind: event for event in summary.events}
    assert len(found) == len(summary.events)
    for kind, (period, size) in {
        "outlier": (15, 8),
        "level": (35, 6),
        "slope": (60, 0.8),
        "variance": (90, 1.8),
    }.items():
        assert abs(int(found[kind].time) - 1 - period) <= 2
        assert found[kind].size == pytest.approx(size, rel=0.25)
    assert found["variance"].label == "wild"


@tolerating(SHORT)
def test_sizes_can_be_in_the_units_of_the_file():
    t = np.arange(120)
    y = 1000 * np.exp(0.01 * NOISE[0]) * np.where(t >= 60, 2, 1) * np.where(t == 90, 1.5, 1)
    model = write_model(EVENTS, {"y": y}, dataset={"transform": ["log", {"scale": 100}]}, event_sizes="original")
    events = dmmpy.run(model, overrides=BRIEF, write=["csv"]).summary.events
    assert {event.kind: event.size for event in events} == pytest.approx({"level": 1000, "outlier": 1000}, rel=0.05)


def test_a_switching_drift_is_named_from_low_to_high():
    slump = np.arange(120) // 15 % 3 == 1
    y = np.cumsum(np.where(slump, -1.0, 1.0) + 0.4 * NOISE[1])
    model = write_model({"level": {"drift": {"states": ["slump", "boom"]}}}, {"y": y})
    summary = dmmpy.run(model, write=["csv"]).summary
    assert [summary.parameters[f"drift[{state}]"].mean for state in (1, 2)] == pytest.approx([-1, 1], abs=0.2)
    assert np.mean((summary.probabilities["drift"][:, 0] > 0.5) == slump) > 0.95
    assert {event.kind for event in summary.events} == {"slope"}
    assert "drift[slump,boom]" in parameters_text(summary)


@tolerating(SHORT)
def test_every_command_works(empty):
    x = NOISE[1]
    components = {"level": {}, "regression": ["x"], "noise": {"volatility": {"states": 2}}}
    write_model(
        components, {"y": 2 * x + NOISE[0] * np.repeat([0.3, 1.5], 60), "x": x}, mcmc={"burnin": 100, "simulrec": 300}
    )
    commands = "run", "summary", "report", "export", "relabel", "compare --regimes 1..2", "compare --holdout 5"
    for command in (*commands, "run --datasim --out drawn", "run --check"):
        outcome = empty.dmmpy(command.split()[0], "model.yaml", *command.split()[1:])
        assert outcome.exit_code == 0, outcome.output
    assert "y[t] = x x[t] + level[t] + noise_sd[2] noise[t]    when variance = 2" in outcome.stdout
    assert re.search(r"noise_sd +The sd of the noise, in each state of variance", Path("model.pri").read_text())
    effect = dmmpy.load("model.yaml").summary
    assert effect.by_period["x"][0, 0] == pytest.approx(2, abs=0.15)

    empty.edit("model.yaml", "level: {}", "level: {varies: false}")
    assert "components.level.varies" in empty.dmmpy("summary", "model.yaml").stderr


def test_a_converted_model_has_the_same_matrices_and_priors():
    names = ["level", "x); import os #", "2 €", "class"]
    components = {
        "level": {"breaks": True, "drift": {"duration": [2, 5, 9]}},
        "seasonal": [{"period": 4}, {"period": 12, "harmonics": 4}],
        "cycle": {},
        "ar": {"order": 2, "volatility": True},
        "regression": dict(zip(names, ["constant", "varying", "constant", "constant"], strict=True)),
        "noise": {"outliers": True},
        "volatility": True,
    }
    columns = {"y": NILE} | dict(zip(names, np.random.default_rng(0).normal(size=(4, 100)), strict=True))
    model = write_model(components, columns, {"ar_sd[2]": 3, "seasonal_sd": 2})
    written = dmmpy.convert(model, out="plain")
    assert [path.name for path in written] == ["model.yaml", "model.py"]
    assert "import os" not in written[1].read_text()
    theirs, ours = dmmpy.check(written[0]), dmmpy.check(model)
    assert ours["R"].shape == (2, 2, 2, 15, 15)
    for name, matrix in ours.items():
        np.testing.assert_allclose(theirs[name], matrix, rtol=1e-14)


@tolerating(SHORT)
@pytest.mark.filterwarnings("ignore:.*(nearly empty|order does not separate):dmmpy.DmmWarning")
def test_one_process_can_be_ordered_beside_another_whose_states_differ():
    model = write_model({"level": {"drift": {"duration": [4, 20]}}, "noise": {"volatility": True}}, {"y": NILE})
    result = dmmpy.run(dmmpy.convert(model)[0], overrides={"mcmc.burnin": 0, "mcmc.simulrec": 50}, write=["par"])
    assert (result["noise_sd[1]"] < result["noise_sd[2]"]).all()


def test_a_bare_name_asks_for_a_part_and_a_normal_prior_is_cut_at_zero():
    write_model({}, {"y": NILE})
    text = "components:\n  level:\n  noise: true\n  ar: false\nprior: {noise_sd: {pdf: NT, mean: 0, sd: 100}}\n"
    Path("model.yaml").write_text(text + "dataset: {file: data.csv, y: y}")
    matrices = dmmpy.check("model.yaml")
    assert matrices["F"].tolist() == [[1]]
    assert matrices["G"].max() == pytest.approx(67.449, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"components.levl": {}}, "Did you mean 'level'"),
        ({"components.level": "maybe"}, "write true, false or keys"),
        ({"components": {"level": {"varies": False}}}, "no part has a shock"),
        ({"components.seasonal": {"period": 7.5}}, "Add `harmonics: 3`"),
        ({"components.seasonal": {"period": 4, "harmonics": 3}}, "at most 2 harmonics"),
        ({"components.seasonal": {"period": [4, 12]}}, "repeats waves that another has"),
        ({"components.seasonal": {"period": 200}}, "take 200 observations to start"),
        ({"components.slope": {}, "components.level.drift": True}, "do the same job"),
        ({"components.regression": {"one": "varying"}}, "cannot tell where these start: level, one"),
        ({"components.regression": {"one": "drifting"}}, "`varying` or `optional`"),
        ({"components.regression": ["two"]}, "no column 'two'"),
        ({"components.noise.outliers": {"states": 3, "dirichlet": 1}}, "two states"),
        ({"components.noise.volatility": {"dirichlet": [1, 2]}}, "k rows of k numbers"),
        ({"prior.slope_sd": {"fixed": 1}}, "no parameter 'slope_sd'"),
        ({"prior.noise_sd": {"fixed": -1}}, "cannot be below 0"),
        ({"dataset.z": ["one"]}, "components.regression"),
        ({"ssm": {"nx": 1}}, "has no `ssm`"),
        ({"event_sizes": "original", "dataset.transform": ["diff"]}, "can be undone"),
    ],
)
def test_a_faulty_model_is_refused(changes, phrase):
    with pytest.raises(dmmpy.InputError, match=rf"(?s)model\.yaml.*{re.escape(phrase)}"):
        dmmpy.check(write_model(EVENTS, {"y": NILE, "one": np.ones(100)}), overrides=changes)


@pytest.mark.long
def test_a_component_model_is_calibrated():
    model = write_model(EVENTS, {"y": NILE[:40]}, mcmc={"burnin": 100, "simulrec": 400})
    assert dmmpy.calibrate(model, replications=100, workers=1).passed


@tolerating(SHORT)
@pytest.mark.filterwarnings("ignore:.*(one-step|prior decides):dmmpy.DmmWarning")
def test_a_stored_run_still_opens_and_extends():
    shutil.copytree(TESTS / "cases/components/stored", ".", dirs_exist_ok=True)
    stored = dmmpy.load("model.yaml").draws["par"]
    longer = dmmpy.run("model.yaml", out=".", resume=True, overrides={"mcmc.simulrec": 8})
    np.testing.assert_array_equal(longer.draws["par"][:5], stored)
