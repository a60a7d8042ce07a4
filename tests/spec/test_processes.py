"""How a model file and its data give a process, and what is refused."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.data.transforms import apply_step
from dmmpy.spec.processes import state_called
from regressions import sampler_of

DATA = """year,y,lead,dated,nber,holed,flat
2001,0.3,0.4,,0,1,2
2002,1.9,-1.2,boom,0,,2
2003,-0.8,0.9,,1,3,2
2004,2.4,1.5,Slump,1,4,2
2005,0.1,-0.3,NA,0,5,2
2006,,0.8,1,,6,2
"""
NAMED = "states: [slump, boom]"


def write(family, keys, nf=1, data=DATA):
    Path("data.csv").write_text(data)
    Path("d.py").write_text(
        "import numpy as np\ndef design(theta, k=2):\n"
        "    return np.zeros((1, 0)), np.eye(1), np.eye(1, 2), np.arange(k)[:, None], np.zeros((1, 1)), np.eye(1, 2, 1)"
    )
    model = f"regression:\n  process: {{{keys}}}\n"
    if family == "state space":
        model = f"design: d.py\nssm: {{nx: 1, nu: 2}}\nprocesses:\n  P: {{{keys}, switches: [a]}}\n"
    Path("m.yaml").write_text(f"{model}dataset: {{file: data.csv, y: y, nf: {nf}}}\n")
    return Path("m.yaml")


@pytest.mark.parametrize(
    ("keys", "phrases"),
    [
        ("dynamics: markov, dirichlet: [[6, 2], [0, 18]]", ["m.yaml, line", "2 can never lead to state 1", "start: 1"]),
        ("dynamics: markov, probabilities: [[1, 0], [0.5, 0.5]]", ["1 can never lead to state 2"]),
        ("dynamics: markov, dirichlet: [[6, 2], [0, 0]], start: 1", ["row of zeros", "1 on the diagonal"]),
        (f"dynamics: markov, {NAMED}, dirichlet: 1, start: slum", ["no state 'slum'", "Did you mean 'slump'"]),
        ("dynamics: markov, duration: [4, 9], start: [0.5, 0.4]", ["sum to 0.9"]),
        ("dynamics: markov, duration: [4, 9], start: [1]", ["2 probabilities"]),
        ("dynamics: markov, probabilities: [[0.9, 0.3], [0.1, 0.7]]", ["sum to 1.2", "out of one state"]),
        ("dynamics: markov, duration: [4, 0.5]", ["duration", "greater than or equal to 1"]),
        ("dynamics: markov, duration: [4, 9], dirichlet: 1", ["Keep one"]),
        ("dynamics: independent, dirichlet: [4, 1], start: 1", ["`start` is for `dynamics: markov or logistic`"]),
        ("dynamics: breaks, states: 2, dirichlet: 1", ["`dirichlet` is for"]),
        ("dynamics: markov, states: [up, up], dirichlet: 1", ["'up' is listed twice"]),
        ("dynamics: breaks, states: 6", ["m.yaml, line", "5 breaks need 6 periods", "fewer states"]),
        ("dynamics: markov, duration: [4, 9], known: dated", ["data.csv, line 3", "'boom'", "give the states names"]),
        (f"dynamics: markov, {NAMED}, dirichlet: 1, known: nber", ["data.csv, line 2", "count from 1", "[0, 1]"]),
        (f"dynamics: markov, {NAMED}, dirichlet: 1, known: date", ["m.yaml, line", "Did you mean 'dated'"]),
        (f"dynamics: breaks, {NAMED}, known: dated", ["m.yaml, line", "no allowed path", "2004 (data.csv, line 5)"]),
        ("dynamics: logistic, states: 2", ["drivers: [const, spread]"]),
        ("dynamics: logistic, states: 2, drivers: [const, holed]", ["data.csv, line 3", "'holed' is missing"]),
        ("dynamics: logistic, states: 2, drivers: [const, flat]", ["'flat' never changes"]),
        ("dynamics: logistic, states: 2, drivers: [const, y]", ["its own period"]),
        ("dynamics: logistic, states: 2, drivers: [const, lead], prior: {var: [1]}", ["there are 2 drivers"]),
    ],
)
@pytest.mark.parametrize("family", ["regression", "state space"])
def test_a_faulty_process_is_refused(here, family, keys, phrases):
    here.assert_refused(*phrases, model=write(family, keys, nf=0 if "states: 6" in keys else 1, data=shortened(keys)))


def shortened(keys):
    """Without `drivers` or `known`, the last row would be a missing observation."""
    return DATA if "drivers" in keys or "known" in keys else DATA.rpartition("2006")[0]


def test_drivers_need_rows_for_the_forecasts(here):
    model = write("regression", "dynamics: logistic, drivers: [const, lead]", nf=3)
    here.assert_refused("m.yaml, line 3", "need 9 rows of 'lead'", "lower nf", model=model)


@pytest.mark.parametrize("keys", ["dynamics: breaks", "known: holed", "start: 1", "dynamics: logistic, drivers: const"])
def test_jumps_in_the_number_of_regimes_are_for_plain_markov_processes(here, keys):
    arguments = "--set", "regression.regimes={max: 7}"
    here.assert_refused("compare MODEL --regimes 1..7", model=write("regression", keys), arguments=arguments)


def test_known_states_by_name_or_number_reach_into_the_forecasts(here):
    (process,) = sampler_of(write("regression", f"{NAMED}, known: dated", nf=3)).processes
    assert (process.known.periods, process.known.states.tolist()) == (5, [-1, 1, -1, 0, -1, 0, -1, -1])
    (process,) = sampler_of(write("regression", "states: [0, 1], known: nber", nf=0)).processes
    assert process.known.states.tolist() == [0, 0, 1, 1, 0, -1]


def test_a_state_may_have_a_name_that_elsewhere_marks_a_missing_value(here):
    (process,) = sampler_of(
        write("regression", "states: [none, boom], known: dated", data=DATA.replace("Slump", "None"))
    ).processes
    assert process.known.states.tolist() == [-1, 1, -1, 0, -1, 0]


def test_known_states_after_the_sample_are_hindsight(here):
    model = write("regression", f"{NAMED}, known: dated")
    with pytest.warns(dmmpy.DmmWarning, match="without hindsight"):
        dmmpy.check(model, overrides={"dataset.sample": {"to": 2003}})


def test_a_column_without_a_known_state_is_warned_of(here):
    with pytest.warns(dmmpy.DmmWarning, match="no known state within the sample"):
        dmmpy.check(
            write("regression", f"{NAMED}, known: dated", nf=0, data=DATA.replace("boom", "")),
            overrides={"dataset.sample": {"to": 2003}},
        )


def test_drivers_without_a_constant_are_warned_of(here):
    with pytest.warns(dmmpy.DmmWarning, match="add `const`"):
        dmmpy.check(write("regression", "dynamics: logistic, drivers: lead"))


def test_a_prior_by_duration_has_those_spells_at_its_mean(here):
    (process,) = sampler_of(write("regression", "duration: [4, 20, 1]")).processes
    np.testing.assert_array_equal(process.dirichlet, [[6, 1, 1], [1, 38, 1], [1, 1, 0]])


def test_models_that_know_different_dates_are_not_ranked(here):
    write("regression", f"{NAMED}, known: dated", nf=0).rename("knowing.yaml")
    for flags in ([], ["--holdout", 2]):
        outcome = here.dmmpy("compare", "knowing.yaml", write("regression", NAMED, nf=0), *flags)
        assert (outcome.exit_code, "know different dates" in outcome.stderr) == (2, True)


@given(st.lists(st.text(min_size=1).map(str.strip).filter(bool), min_size=1, max_size=5, unique=True), st.text())
def test_a_name_finds_its_own_state_and_no_word_finds_one_that_is_not_there(names, word):
    assert [state_called(name, tuple(names), len(names)) for name in names] == list(range(len(names)))
    assert state_called(word, tuple(names), len(names)) in (None, *range(len(names)))


@given(st.floats(-8, 8))
def test_log_squares_allow_for_zeros_in_any_units(decades):
    returns = np.array([0.5, 0, -2, np.nan, 0.1])
    found = apply_step("log_square", returns * 10**decades) - 2 * np.log(10**decades)
    np.testing.assert_allclose(found, np.log([0.25, 0.05**2, 4, np.nan, 0.01]), atol=1e-9)
