"""Starting values under priors whose own draws are absurd."""

import numpy as np
import pytest

import dmmpy

VAGUE = {
    "inverse gamma": {"pdf": "IG", "s": 0.002, "nu": 0.002},
    "flat": {"pdf": "BE", "a": 1, "b": 1, "bounds": [0, 1e20]},
    "normal": {"pdf": "NT", "mean": 0, "var": 1e40},
}


def noisy_autoregression(theta):
    mean, phi, V = theta
    G, R = np.zeros((1, 1)), np.full((1, 1), np.sqrt(V))
    return np.full((1, 1), mean), np.ones((1, 1)), G, np.zeros(1), np.full((1, 1), phi), R


@pytest.mark.long
@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("variance", VAGUE)
@pytest.mark.parametrize("seed", range(3))
def test_vague_priors_lead_to_least_squares(tmp_path, variance, unit, seed):
    y = np.zeros(400)
    for t, shock in enumerate(np.random.default_rng(0).normal(size=399)):
        y[t + 1] = 0.6 * y[t] + shock
    np.savetxt(tmp_path / "y.txt", unit * (y + 50), header="y")
    (tmp_path / "m.yaml").write_text("ssm: {nx: 1, nu: 1}\ndataset: {file: y.txt, y: y, z: const}")
    wide = {"pdf": "NT", "mean": 0, "var": 1e20}
    overrides = {
        "prior": {"mean": wide, "phi": wide, "V": VAGUE[variance]},
        "mcmc": {"simulrec": 1000, "seed": seed},
    }
    result = dmmpy.run(tmp_path / "m.yaml", overrides=overrides, design=noisy_autoregression, write=["par"])
    phi = np.polyfit(y[:-1], y[1:], 1)[0]
    least_squares = [unit * (y.mean() + 50), phi, unit**2 * np.var(y[1:] - phi * y[:-1])]
    standard_errors = [unit / 20 / (1 - phi), np.sqrt(1 - phi**2) / 20, unit**2 * np.sqrt(2) / 20]
    assert (abs(result.draws["par"].mean(axis=0) - least_squares) < np.multiply(standard_errors, 0.5)).all()
    np.testing.assert_allclose(result.draws["par"].std(axis=0), standard_errors, rtol=0.25)
