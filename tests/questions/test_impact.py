"""`impact`: a known effect, its controls and its placebos."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dmmpy
from dmmpy.output.effects import IMPACT
from parts import write_data, write_model

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore:.*converge:dmmpy.DmmWarning")]

RNG = np.random.default_rng(0)
YEARS, AFTER = np.arange(1931, 2011), np.arange(80) >= 70
MARKET = 100 + RNG.normal(size=80).cumsum()
SALES = 1.2 * MARKET + 0.3 * RNG.normal(size=80)


def test_the_total_of_a_normal_sample_has_its_exact_band_and_tail_probability():
    """With a flat mean and a unit sd, the sum of m more values has the variance m + m^2 / n."""
    y = 10 + np.r_[np.random.default_rng(1).normal(size=20), 0.5, 1.5, np.nan, 1.0, 0.8]
    model = write_model(
        {"level": {"varies": False}, "noise": {}}, {"y": y}, {"noise_sd": 1.0}, mcmc={"simulrec": 10_000}
    )
    found = dmmpy.impact(model, start=21, placebos=0)
    law, observed = stats.norm(4 * y[:20].mean(), np.sqrt(4 + 16 / 20)), np.nansum(y[20:])
    effect, expected = found.effects["y"], law.ppf([0.5, 0.95, 0.05])
    assert effect[4:7] == pytest.approx(observed - expected, abs=0.2)
    assert effect[7:10] == pytest.approx(100 * (observed / expected - 1), abs=0.6)
    assert effect.tail_probability == pytest.approx(2 * law.sf(observed), abs=0.02)
    table = found.table()
    assert table.total.tolist() == pytest.approx(table.effect.fillna(0).cumsum().tolist())


def test_an_effect_is_found_past_an_outlier_and_a_break_and_an_idle_control(empty):
    sales = SALES - 4 * AFTER + 15 * (YEARS == 1990) + 10 * (YEARS >= 1960)
    write_data({"year": YEARS, "sales": sales, "market": MARKET, "idle": 50 + RNG.normal(size=80)}, "sales.csv")
    controls = "--z", "market", "--z", "idle"
    outcome = empty.dmmpy("impact", "sales.csv", "--from", 2001, "--to", 2008, *controls, "--placebos", 1, "-j", 1)
    assert outcome.stdout.startswith("From 2001 to 2008, sales was")
    assert "itself breaks" not in outcome.stderr
    table, totals = pd.read_csv("sales.impact.csv"), pd.read_csv("sales.effect.csv")
    assert (list(table), table.time.tolist()) == (IMPACT, list(range(2001, 2009)))
    assert -40 < table.total_q05.iloc[-1] < -32 < table.total_q95.iloc[-1] < -24
    assert totals[["kind", "from", "to"]].to_numpy().tolist() == [["intervention", 2001, 2008], ["placebo", 1993, 2000]]
    parameters = dmmpy.load("sales.yaml").summary.parameters
    assert parameters["has_idle"].mean < 0.2 < 0.9 < parameters["has_market"].mean
    assert '<p class="answer">From ' in dmmpy.report("sales.yaml")[0].read_text()


def test_a_control_that_breaks_at_the_date_is_named():
    data = {"year": YEARS, "sales": SALES, "market": MARKET, "hit": 20 + RNG.normal(size=80) - 6 * AFTER}
    with pytest.warns(dmmpy.DmmWarning, match="'hit' itself breaks at the date, with a level shift in 2001"):
        found = dmmpy.impact(data, start=2001, z=["market", "hit"], placebos=0, workers=1)
    assert list(found.broken_controls["sales"]) == ["hit"]
    assert len(found.plot().axes) == 3


def test_placebos_tell_against_a_model_that_misses_a_trend():
    components = {"level": {"varies": False}, "noise": {}}
    model = write_model(components, {"y": 0.1 * np.arange(80) + RNG.normal(size=80)}, mcmc={"simulrec": 500})
    with pytest.warns(dmmpy.DmmWarning, match="one-step"):
        found = dmmpy.impact(model, start=71, workers=1)
    assert [(each.start, each.end) for each in found.placebos["y"]] == [("41", "50"), ("51", "60"), ("61", "70")]
    assert "finds effects where there are none" in " ".join(str(found).split())


def test_counts_that_halve():
    cases = np.random.default_rng(2).poisson(np.where(np.arange(80) < 60, 8, 4))
    effect = dmmpy.impact({"year": YEARS, "cases": cases}, start=1991, placebos=0).effects["cases"]
    assert effect.percent_q05 < -50 < effect.percent_q95 < 0


def test_a_decimal_year_ends_the_sample_at_its_own_row():
    model = write_model(
        {"level": {}, "noise": {}},
        {"t": [f"{2000 + q / 4:g}" for q in range(30)], "y": SALES[:30]},
        dataset={"time": "t"},
    )
    table = dmmpy.impact(model, start="2006.25", placebos=0, overrides={"mcmc.simulrec": 100}).table()
    assert table.observed.tolist() == pytest.approx(SALES[25:30])


@pytest.mark.parametrize(
    ("dates", "phrase"),
    [
        (("--from", 2030), "The data run from 1931 to 2010"),
        (("--from", 1933), "leaves 2 observations"),
        (("--from", "soon"), "no period 'soon'"),
        (("--from", 2001, "--to", 1990), "--to 1990"),
    ],
)
def test_bad_dates_are_refused(empty, dates, phrase):
    outcome = empty.dmmpy("impact", write_data({"year": YEARS, "sales": SALES}), *dates)
    assert (outcome.exit_code, phrase in outcome.stderr) == (2, True), outcome.stderr
    assert [path.name for path in empty.contents()] == ["data.csv"]
