"""Plugins that take their parameters by name, and the equations that `--check` finds."""

from pathlib import Path

import numpy as np
import pytest

import dmmpy
from tolerated import SHORT, tolerating

UNPACKED = "def design(theta):\n    Ve, Vmu, delta = theta\n"
BRIEF = {"overrides": {"mcmc.burnin": 20, "mcmc.simulrec": 50}, "write": ["par"]}
ONE_PARAMETER = {"prior": {"V": {"fixed": 4}}, "processes": {}}


@tolerating(SHORT)
def test_names_in_any_order_give_the_same_draws(here):
    before = dmmpy.run("nile.yaml", **BRIEF).draws["par"]
    here.edit("nile.py", UNPACKED, "def design(delta, Vmu, Ve):\n")
    np.testing.assert_array_equal(dmmpy.run("nile.yaml", **BRIEF).draws["par"], before)


def level(noise):
    G = np.zeros((*np.shape(noise), 1, 2))
    G[..., 0, 0] = noise
    return np.zeros((1, 0)), np.ones((1, 1)), G, np.zeros(1), np.ones((1, 1)), np.array([[0.0, 1.0]])


def test_states_come_as_an_array_and_their_number_by_name(here):
    def design(k, V, scale):
        assert (k, V.shape, np.ndim(scale)) == (3, (3,), 0)
        return level(scale * V)

    process = {"dynamics": "markov", "states": 3, "dirichlet": 1, "switches": ["G"]}
    changes = {"prior": {"scale": {"fixed": 5}, "V": {"fixed": 2, "each": "vol"}}, "processes": {"vol": process}}
    assert dmmpy.check("nile.yaml", design=design, overrides=changes)["G"][:, 0, 0].tolist() == [10, 10, 10]


@pytest.mark.parametrize("design", [lambda V: level(V[0]), lambda V: level(V), lambda *, V: level(V)])
def test_a_lone_parameter_is_theta_if_that_works_and_else_a_number(here, design):
    assert dmmpy.check("nile.yaml", design=design, overrides=ONE_PARAMETER)["G"].tolist() == [[4, 0]]


@pytest.mark.parametrize(
    ("head", "phrase"),
    [("Ve, Vmu, Delta", "takes 'Delta', which `prior` lacks. Did you mean 'delta'?"), ("Ve, Vmu", "lacks delta")],
)
def test_names_that_differ_from_the_priors_are_refused(here, head, phrase):
    here.edit("nile.py", UNPACKED, f"def design({head}):\n")
    here.assert_refused("nile.yaml, line", phrase)


def test_theta_unpacked_in_another_order_is_warned_of(here):
    here.edit("nile.py", "Ve, Vmu, delta = theta", "Vmu, Ve, delta = theta")
    with pytest.warns(dmmpy.DmmWarning, match="its Vmu gets the value of Ve"):
        dmmpy.check("nile.yaml")


def test_check_prints_the_equations_of_each_regime(here):
    printed = here.dmmpy("run", "nile.yaml", "--check", "--set", "ssm.states=[level]").stdout
    assert printed.splitlines()[:4] == [
        "volume[t] = level[t] + sqrt(Ve) u1[t]    when outlier = 1",
        "volume[t] = level[t] + sqrt(Ve delta) u1[t]    when outlier = 2",
        "level[t] = level[t-1]    when shift = 1",
        "level[t] = level[t-1] + sqrt(Vmu) u2[t]    when shift = 2",
    ]
    assert printed.splitlines()[3] in Path("nile.chk").read_text()


@pytest.mark.parametrize(
    ("noise", "formula"),
    [
        (lambda Ve, Vmu, delta: Ve, "+ Ve u1"),
        (lambda Ve, Vmu, delta: -2 * Ve**2 / delta, "- 2 Ve^2 delta^-1 u1"),
        (lambda Ve, Vmu, delta: 1 - delta, "+ (1 - delta) u1"),
        (lambda Ve, Vmu, delta: np.sqrt(Ve + 3 * Vmu), "+ sqrt(Ve + 3 Vmu) u1"),
        (lambda Ve, Vmu, delta: Ve * np.cos(2 * np.pi / delta), "+ Ve cos(2 pi/delta) u1"),
        (lambda Ve, Vmu, delta: np.log(Ve + delta), "+ f(Ve, delta) u1"),
    ],
)
def test_formulas_are_recognised(here, noise, formula):
    dmmpy.check("nile.yaml", design=lambda theta: level(noise(*theta)), overrides={"processes": {}}, out=".")
    assert f"volume[t] = x1[t] {formula}[t]" in Path("nile.chk").read_text()
