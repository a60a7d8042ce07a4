"""What the page says, and in which order."""

import html
import re

import pytest

import dmmpy

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]


def run(name, **overrides):
    dmmpy.init(name)
    return dmmpy.run(f"{name}.yaml", overrides={"mcmc.simulrec": 200, "mcmc.burnin": 100, "mcmc.thin": 1} | overrides)


def text_of(result):
    """Up to the priors, which go by the model file's keys."""
    page = dmmpy.report(result)[0].read_text(encoding="utf-8").partition("<h3>Priors")[0]
    return html.unescape(re.sub(r"<[^>]+>", " ", page))


def test_findings_come_before_diagnostics_and_nothing_goes_by_its_number():
    result = run("oil_gas", **{"mcmc.simulrec": 60})
    text = text_of(result)
    headings = ["The model", "Can the run be trusted?", "Findings", "Regimes", "Forecast", "Responses", "Diagnostics"]
    assert sorted(headings, key=text.index) == headings
    assert "Not yet." in text
    assert "For the dashed lines" in text
    assert re.findall(r"\w+\[\d[\d,]*]|P = \d", text + str(result)) == []


def test_lags_are_written_as_lags_and_get_no_figure():
    result = run("hamilton")
    assert "phi1 x2[t-1] + phi2 x2[t-2] + phi3 x2[t-3] + phi4 x2[t-4]" in text_of(result)
    assert [axes.get_title("left") for axes in result.plot("states").axes] == ["mean x1", "stationary part x2"]


def test_a_state_without_a_name_is_called_by_its_kind():
    assert run("nile").plot("states").axes[0].get_title("left") == "level x1"
    assert run("nile", **{"ssm.states": ["flow"]}).plot("states").axes[0].get_title("left") == "flow"


def test_regimes_are_shaded_where_they_are_likeliest():
    axes = run("nile_break").plot("series").axes[0]
    ((first, _), (last, _)) = axes.collections[0].get_paths()[0].get_extents().get_points()
    assert (first, last) == (-0.5, 1898 - 1871 + 0.5)
    assert [label.get_text() for label in axes.get_xticklabels()][:2] == ["1880", "1890"]
