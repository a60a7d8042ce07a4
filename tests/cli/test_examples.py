"""The two applications of Fiorentini, Planas and Rossi (2012), against results from other programs."""

import numpy as np
import pytest

import dmmpy
from oracles.errors import assert_mean
from places import ROOT

CONFIGS = ROOT / "configs"

# Means and standard deviations from a million draws of a C program written for this model.
NILE = {
    "Ve": (13002, 2869),
    "Vmu": (14591, 8113),
    "delta": (5.683, 2.838),
    "outlier[1]": (0.9032, 0.0665),
    "shift[1]": (0.9155, 0.0590),
}
# From importance sampling with the regimes summed out, worth 500,000 independent draws.
US_GDP = {
    "alpha1": (-0.362, 0.226),
    "alpha2": (0.9029, 0.0815),
    "phi": (0.2216, 0.0936),
    "delta": (0.2226, 0.0660),
    "Ve": (1.059, 0.198),
    "S1[1,1]": (0.6875, 0.1198),
    "S1[2,1]": (0.0446, 0.0242),
    "S2[1,1]": (0.9558, 0.0426),
    "S2[2,1]": (0.0519, 0.0334),
}


def assert_agrees(result, reference, effective_draws):
    for name, (mean, sd) in reference.items():
        assert_mean(result[name], mean, slack=sd / np.sqrt(effective_draws), what=name)
        assert_mean((result[name] - mean) ** 2, sd**2, slack=2 * sd**2 / np.sqrt(effective_draws), what=name)


def test_nile():
    result = dmmpy.run(CONFIGS / "nile.yaml", overrides={"mcmc.simulrec": 60_000}, write=["par", "dis", "unb"])
    assert_agrees(result, NILE, 70_000)
    Z = result.draws["dis"]
    events = np.column_stack((Z[:, 1899 - 1871] % 2 == 0, Z[:, 1913 - 1871] > 2, Z[:, 1877 - 1871] > 2))
    assert_mean(events, [0.766, 0.700, 0.381], slack=0.002)
    assert_mean(result.draws["unb"][:, [0, 1899 - 1871, -1]], [1104.4, 879.7, 818.2], slack=0.2)
    assert result.summary.probabilities["shift"][1899 - 1871, 1] == pytest.approx(events[:, 0].mean())


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "log_ml", "most_error"),
    [("nile", -633.376, 0.022), pytest.param("us_gdp", -243.414, 0.04, marks=pytest.mark.further)],
)
def test_marginal_likelihoods(name, log_ml, most_error):
    found = dmmpy.run(CONFIGS / f"{name}.yaml", overrides={"mcmc.marglik": True}, write=["par"]).summary.log_ml
    assert found.value == pytest.approx(log_ml, abs=0.1)
    assert found.error <= most_error


@pytest.mark.long
def test_the_switching_level_beats_the_constant_one():
    one, two = dmmpy.compare([CONFIGS / "switching_level.yaml"], regimes=[1, 2]).models.values()
    assert two.log_ml > one.log_ml + 20


@pytest.mark.long
def test_us_gdp():
    result = dmmpy.run(CONFIGS / "us_gdp.yaml", overrides={"mcmc.simulrec": 10_000}, write=["par"])
    assert_agrees(result, US_GDP, 500_000)


# Filardo's (1994) estimates, as statsmodels reproduces them, with the log odds of leaving each state.
FILARDO = {"low": -0.8659, "high": 0.5173, "V": 0.4844, "phi1": 0.1895, "phi2": 0.0793, "phi3": 0.1109, "phi4": 0.1223}
FILARDO |= {"cycle[1,2,1]": -1.6494, "cycle[1,2,2]": 0.9946, "cycle[2,1,1]": -4.3594, "cycle[2,1,2]": -1.7702}


@pytest.mark.long
def test_filardos_estimates_lie_within_the_intervals():
    result = dmmpy.run(CONFIGS / "filardo.yaml", overrides={"mcmc.search": False}, write=["par"], until_ess=100)
    for name, estimate in FILARDO.items():
        assert np.quantile(result[name], 0.025) < estimate < np.quantile(result[name], 0.975), name
