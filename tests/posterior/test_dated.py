"""The Monte Carlo errors of dated probabilities, and what rests on them."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmmpy
from dmmpy.jobs.running import goal
from dmmpy.output.tables import regimes_text
from dmmpy.posterior import summary as summaries
from dmmpy.posterior.checks.convergence import dated_draws, dated_warnings
from dmmpy.posterior.precision.dated_probabilities import Precision, Stretches, precision
from tolerated import SHORT, tolerating


def stretches_of(visits, ends=()):
    """From indicators (draws, T, states), added in batches with these ends."""
    total = np.zeros(visits.shape[1:])
    stretches = Stretches(total.copy())
    for batch in np.split(visits, ends):
        for piece in stretches.cut(len(batch), total.copy):
            total += batch[piece].sum(axis=0)
    return stretches


def flipping(chance, draws, dates, seed=0):
    """Each date has its own chain on two states, which changes with this chance."""
    rng = np.random.default_rng(seed)
    states = (rng.integers(2, size=dates) + (rng.random((draws, dates)) < chance).cumsum(axis=0)) % 2
    return np.eye(2)[states]


@pytest.mark.parametrize("chance", [0.5, 0.05, 0.003])
def test_the_error_is_that_of_a_two_state_chain(chance):
    exact = np.sqrt(0.25 * (1 - chance) / chance / 8000)
    errors = precision([stretches_of(flipping(chance, 8000, 200))]).mc_error
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(exact, rel=0.2)


@given(st.lists(st.integers(0, 700), max_size=6))
def test_batches_do_not_matter(ends):
    visits = flipping(0.2, 700, 2)
    np.testing.assert_array_equal(stretches_of(visits, sorted(ends)).means(), stretches_of(visits).means())


def test_a_date_that_is_slow_or_stuck_is_named():
    def warned(*chains):
        found = precision([stretches_of(visits) for visits in chains])
        return "".join(dated_warnings({"shift": found}, {"shift": ["1", "2"]}, ["1990", "1991", "1992"], len(chains)))

    quick, late, never = (flipping(0.3, 4000, 3, seed) for seed in range(3))
    late[:, 1], never[:, 1] = np.eye(2)[(np.arange(4000) > 3000).astype(int)], [1, 0]
    assert warned(quick) == warned(never) == ""
    assert "not converged: the probability of shift = 2 in 1991" in warned(late)
    assert "not converged: the probability of shift = 2 in 1991" in warned(quick, never)


@pytest.mark.long
@tolerating(SHORT)
def test_the_file_has_errors_that_match_the_spread_of_seeds(here):
    tables = []
    for seed in range(8):
        here.run("--seed", seed, "--set", "mcmc.simulrec=1500", "--write", "csv")
        with Path(f"nile{seed}.regimes.csv").open() as file:
            tables.append([[float(row[name]) for name in ("probability", "mc_error")] for row in csv.DictReader(file)])
    probabilities, errors = np.moveaxis(tables, 2, 0)
    assert probabilities.var(axis=0, ddof=1).sum() == pytest.approx((errors**2).mean(axis=0).sum(), rel=0.4)


def test_until_ess_waits_for_the_dates_too(here, monkeypatch):
    def ten_times_worse(chains):
        found = precision(chains)
        return found._replace(mc_error=10 * found.mc_error)

    plain = dmmpy.run("nile.yaml", until_ess=100, write=["par"])
    monkeypatch.setattr(summaries, "precision", ten_times_worse)
    monkeypatch.setattr(goal, "precision", ten_times_worse)
    longer = dmmpy.run("nile.yaml", until_ess=100, write=["par"])
    assert longer.length > plain.length
    assert dated_draws(longer.summary.precision["shift"].mc_error.max()) >= 100


@tolerating(SHORT)
def test_a_spell_shows_what_holds_throughout(here):
    summary = dmmpy.run("nile.yaml", overrides={"mcmc.simulrec": 50, "mcmc.burnin": 0}, write=["par"]).summary
    chances = np.zeros(100)
    chances[10:14] = 0.6, 1.0, 0.7, 0.9
    dated = {"shift": np.column_stack((1 - chances, chances))}
    text = regimes_text(
        replace(summary, probabilities=dated, precision={"shift": Precision(*np.full((3, 100, 2), 0.02))}), "shift"
    )
    assert "1881 to 1884  0.80  ± 0.02  on average, from 0.60 to 1.00" in text
