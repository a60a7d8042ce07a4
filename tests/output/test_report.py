"""What the page says, and in which order."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import browser
import dmmpy
from dmmpy.output.figures.layout import DOTS_ACROSS, NARROW, POINTS, WIDE, Panels, styled
from dmmpy.output.figures.parts import dated

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]


def run(name, **overrides):
    dmmpy.init(name)
    return dmmpy.run(f"{name}.yaml", overrides={"mcmc.simulrec": 200, "mcmc.burnin": 100, "mcmc.thin": 1} | overrides)


def text_of(result):
    """Up to the priors, which go by the model file's keys."""
    page = dmmpy.report(result)[0].read_text(encoding="utf-8").partition("<h3>Priors")[0]
    return html.unescape(re.sub(r"<[^>]+>", " ", page))


def first_sentences(page):
    return html.unescape(re.search(r'<p class="answer">(.*?)</p>', Path(page).read_text(encoding="utf-8"))[1])


def titles_of(figure):
    return [" ".join(axes.get_title("left").split()) for axes in figure.axes]


def test_the_briefing_and_the_findings_come_first_and_nothing_goes_by_its_number():
    result = run("oil_gas", **{"mcmc.simulrec": 60})
    text = text_of(result)
    headings = [
        "may be wrong",
        "Latest values",
        "Findings",
        "Regimes",
        "Responses",
        "The model",
        "be trusted?",
        "Diagnostics",
    ]
    assert sorted(headings, key=text.index) == headings
    assert "Not yet." in text
    assert "For the dashed lines" in text
    assert re.findall(r"\w+\[\d[\d,]*]|P = \d", text + str(result)) == []


def test_lags_are_written_as_lags_and_get_no_figure():
    result = run("hamilton")
    assert "phi1 stationary_part[t-1] + phi2 stationary_part[t-2]" in text_of(result)
    assert titles_of(result.plot("states")) == ["mean", "stationary part"]


def test_states_and_shocks_without_names_are_called_by_what_they_do():
    result = run("nile")
    assert titles_of(result.plot("states")) == ["level"]
    assert titles_of(run("nile", **{"ssm.states": ["flow"]}).plot("states")) == ["flow"]
    found = dmmpy.responses(result, shocks=["level"], out=".")
    assert set(found.table().shock) == {"u2"}
    assert re.findall(r"\b[ux]\d\b|x\[\d", text_of(result) + str(result) + str(found)) == []


def test_a_plugins_level_says_that_it_is_transformed_and_large_values_are_written_out():
    dmmpy.init("nile")
    (pd.read_csv("nile.csv", index_col="year") * 10_000).to_csv("large.csv")
    text = text_of(run("nile", **{"dataset.file": "large.csv", "dataset.transform": [{"scale": 0.0001}]}))
    assert "in the model of 0.0001 volume" in text
    assert "7,400,000" in text


@pytest.fixture
def sales():
    """Monthly sales that a law cuts by 30%, and whose elasticity to the price is -2."""
    rng, months = np.random.default_rng(0), pd.period_range("2010-01", periods=102, freq="M").astype(str)
    price, law = np.exp(rng.normal(1, 0.2, 102)), 1 * (np.arange(102) >= 70)
    sold = 5000 * price**-2 * 0.7**law * np.exp(rng.normal(0, 0.002, 102).cumsum() + rng.normal(0, 0.01, 102))
    sold[96:] = np.nan
    frame = pd.DataFrame({"month": months, "sold": sold, "price": price, "law": law})
    frame.to_csv("sales.csv", index=False)
    Path("sales.yaml").write_text(
        "components: {level: {}, regression: {price: constant, law: constant}, noise: {}}\n"
        "mcmc: {simulrec: 400, burnin: 150}\n"
        "dataset: {file: sales.csv, y: [sold], transform: {sold: [log, {scale: 100}], price: [log]}, nf: 6}\n"
    )
    return frame


def test_effects_under_logarithms_lead_in_per_cent_and_the_equation_has_the_logarithms(sales):
    result = dmmpy.run("sales.yaml", out=".")
    text = text_of(result)
    for told in (first_sentences("sales.html"), str(result).split("\n\n")[1 + (not result.summary.converged)]):
        assert float(re.match(r"When law is 1, sold is lower by ([\d.]+)%", told)[1]) == pytest.approx(30, abs=1.5)
    assert float(re.search(r"When price is 1% higher, sold is lower by ([\d.]+)%", text)[1]) == pytest.approx(
        1.97, abs=0.03
    )
    assert "100 log(sold)[t] = price log(price)[t] + law law[t]" in text
    assert titles_of(result.plot("states"))[:2] == [
        "level of sold, net of the regressors",
        "effect of the regressors, % of sold",
    ]


def test_growth_is_that_of_each_draw_on_the_period_and_on_the_year(sales):
    result = dmmpy.run("sales.yaml")
    ahead = np.exp(result.draws["fst"][:, [result.columns["fst"].index(f"sold[{t}]") for t in range(97, 103)]] / 100)
    whole = np.hstack((np.tile(sales.sold[:96], (len(ahead), 1)), ahead))
    for span, back in enumerate((1, 12)):
        expected = np.quantile(100 * (whole[:, 96:] / whole[:, 96 - back : -back] - 1), [0.05, 0.5, 0.95], axis=0).T
        np.testing.assert_allclose(result.summary.growth["sold"][:, span], expected, rtol=1e-8)


def test_the_model_file_gives_the_title_and_the_lead_without_a_new_run(sales):
    dmmpy.run("sales.yaml", out=".")
    (page,) = dmmpy.report("sales.yaml", overrides={"report.title": "Sales & <b>", "report.lead": "price"})
    assert "<h1>Sales &amp; &lt;b&gt;</h1>" in page.read_text(encoding="utf-8")
    assert first_sentences(page).startswith("When price is 1% higher")
    with pytest.raises(dmmpy.InputError, match=r"report.lead.*Did you mean 'sold'"):
        dmmpy.run("sales.yaml", overrides={"report.lead": "solt"})


def test_a_cycle_leads_with_its_latest_value_and_a_zero_line():
    result = run("trend_cycle")
    latest = 100 * np.expm1(result.summary.bands["cycle"][-1, 1] / 100)
    told = re.match(r"In 2009Q3 the cycle is (\S+)% of gdp", first_sentences(dmmpy.report(result)[0]))
    assert float(told[1]) == pytest.approx(latest, abs=0.06)
    cycle = result.plot("states").axes[titles_of(result.plot("states")).index("cycle, % of gdp")]
    assert list(cycle.lines[-1].get_ydata()) == [0, 0]


@pytest.mark.long
def test_seven_series_are_all_shown_and_the_terminal_is_short():
    result = run("us_policy", identify="cholesky")
    names = result.series.y_names
    assert titles_of(result.plot("original")) == names
    assert titles_of(result.plot("responses"))[-7:-5] == ["rate shock \u2192 gdp, %", "rate shock \u2192 prices, %"]
    assert len(str(result).splitlines()) < 80 < 400 < len(result.text(full=True).splitlines())
    assert "This leaves out 245 of the parameters" in str(result)
    assert min(bands.min() for name, bands in result.summary.bands.items() if re.fullmatch(r"cov\[(\d),\1]", name)) > 0
    text = html.unescape(dmmpy.report(result, series=["rate", "gdp"], shocks=["rate"])[0].read_text(encoding="utf-8"))
    assert "the page shows 2 of the model's 7 series" in text
    assert "This leaves out 6 of the shocks" in text


@pytest.mark.long
def test_many_series_get_one_page_with_the_most_notable_first():
    values = np.random.default_rng(0).normal(size=(60, 3))
    values[30:, 2] += 12
    pd.DataFrame(values, pd.Index(range(1961, 2021), name="year"), ["calm", "<also>", "broken"]).to_csv("sites.csv")
    dmmpy.detect("sites.csv", out=".", workers=1)
    (page,) = dmmpy.report("sites.csv")
    assert "broken, level shift in 1991" in first_sentences(page)
    assert re.findall("<h3>(.*?)</h3>", page.read_text(encoding="utf-8")) == ["broken", "&lt;also&gt;", "calm"]
    assert re.findall("<h3>(.*?)</h3>", dmmpy.report("sites.csv", series=["calm"])[0].read_text("utf-8")) == ["calm"]


@given(
    st.text("abW .-_", min_size=1, max_size=90), st.sampled_from([WIDE, NARROW]), st.integers(1, 4), st.integers(-9, 12)
)
@settings(max_examples=15)
def test_no_text_of_a_figure_is_clipped(title, width, across, exponent):
    with styled():
        figure = Panels(across, across, 1.0)
        for axes in figure.panels:
            axes.plot([0, 99], [-(10.0**exponent), 10.0**exponent], label=f" {title}")
            dated(axes, [str(year) for year in range(1901, 2001)], title, (0, 99))
        figure.lay_out(width)
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
    assert min(box.x0, box.y0, width - box.x1, figure.get_figheight() - box.y1) > -0.02


@pytest.mark.long
@pytest.mark.skipif(not browser.CHROMIUM, reason="needs Chromium")
def test_in_a_browser_the_answer_is_on_the_first_screen_and_a_phone_can_read_the_figures(sales):
    (page,) = dmmpy.report(dmmpy.run("sales.yaml"))
    for width, found in zip((1200, 360), browser.measured(page, (1200, 360)), strict=True):
        assert (found["overflow"], found["broken"]) == (0, 0)
        assert found["answer"] < found["first_picture"] < 800
        inches = {dots: own for own, dots in DOTS_ACROSS.items()}
        assert min(POINTS / 72 * shown / inches[dots] for dots, shown in found["images"]) > 10.5, width  # pixels
    assert 2 <= browser.printed(page).read_bytes().count(b"/Type /Page\n") <= 8


def test_regimes_are_shaded_where_they_are_likeliest():
    axes = run("nile_break").plot("series").axes[0]
    ((first, _), (last, _)) = axes.collections[0].get_paths()[0].get_extents().get_points()
    assert (first, last) == (-0.5, 1898 - 1871 + 0.5)
    assert [label.get_text() for label in axes.get_xticklabels()][:2] == ["1880", "1890"]
