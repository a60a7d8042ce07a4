"""Whole chains against posteriors that are known exactly."""

import json
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from engine import design_of, sample
from oracles.dense import enumerate_posterior
from oracles.errors import assert_frequencies, assert_moments
from oracles.toys import random_toy

CASES = sorted((Path(__file__).parent / "cases" / "statespace").iterdir())


def mixing_toy(seed, periods=5, horizon=1):
    """A random model in which single moves can get everywhere: no path is impossible or nearly so."""
    for attempt in range(100):
        toy, _ = random_toy([seed, attempt], periods, horizon)
        if len(toy.combinations) ** len(toy.z) > 1024:
            toy, _ = random_toy([seed, attempt], periods - 1, horizon)
        exact = enumerate_posterior(toy)
        if exact.possible and exact.regimes.min() > 0.01:
            return toy, exact
    raise AssertionError("no model found")


@pytest.mark.parametrize("seed", range(24))
def test_random_models_match_enumeration(seed):
    toy, exact = mixing_toy(seed)
    draws = sample(design_of(toy), 20_000, seed)
    (T, ny), nx = toy.y.shape, exact.mean.shape[1] - toy.y.shape[1]
    mean, sd = exact.mean, np.sqrt(exact.variance)
    assert_moments(draws["unb"], mean[:T, :nx].T.ravel(), sd[:T, :nx].T.ravel(), "states")
    assert_moments(draws["mis"], mean[:T, nx:][np.isnan(toy.y)], sd[:T, nx:][np.isnan(toy.y)], "missing")
    assert_moments(draws["fst"][:, : nx + ny], mean[T], sd[T], "forecasts")
    if toy.processes:
        assert_frequencies(np.hstack((draws["dis"], draws["fst"][:, -1:])), exact.regimes, "regimes")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_known_cases(case, tmp_path):
    expected = json.loads((case / "expected.json").read_text())
    dmmpy.run(case / "model.yaml", out=tmp_path, keep=False)
    for kind in expected.keys() & {"par", "unb", "fst", "mis"}:
        draws = np.loadtxt(tmp_path / f"model0.{kind}", ndmin=2)[:, : len(expected[kind]["mean"])]
        assert_moments(draws, expected[kind]["mean"], expected[kind]["sd"], kind)
    if "dis" in expected:
        assert_frequencies(np.loadtxt(tmp_path / "model0.dis"), np.transpose(expected["dis"]["probability"]))
