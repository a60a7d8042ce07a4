"""Several series, against dense algebra."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import binom, lognorm, norm

import dmmpy
import dmmpy.panel.joint
import dmmpy.panel.sampler
from oracles.errors import BATCHES, assert_frequencies, assert_mean, assert_moments
from oracles.panels import EARLY, Panel
from panels import NAMES, VALUES, as_published, dense, months, write_panel, write_series
from seeding import seeds

pytestmark = [pytest.mark.usefixtures("empty"), pytest.mark.filterwarnings("ignore::dmmpy.DmmWarning")]
PERIODS, LAST_MONTH = 24, 22


@pytest.fixture(params=["in turn", "joint", "blocks"])
def is_slow(request, monkeypatch):
    """Choose each kind of chain. With blocks, q is monthly and merely has gaps."""
    monkeypatch.setattr(dmmpy.panel.joint, "MOST_WORK", 0 if request.param == "in turn" else np.inf)
    if request.param == "blocks":
        monkeypatch.setattr(dmmpy.panel.sampler, "is_small", lambda panel: False)
    return request.param != "blocks"


def sample(how="growth", last_month=LAST_MONTH):
    return as_published(dense(PERIODS, how).draw(np.random.default_rng(1)), last_month)


def part(result, name):
    periods, place = len(result.series.y), result.dimensions.state_names.index(name)
    return result.draws["unb"][:, place * periods : (place + 1) * periods]


@pytest.mark.parametrize("how", ["growth", *(pytest.param(h, marks=pytest.mark.long) for h in ("sum", "mean", "last"))])
def test_factors_missing_values_and_likelihood_equal_the_dense_ones(how):
    y, model = sample(how), dense(PERIODS, how)
    mcmc = {"simulrec": 2000, "burnin": 10, "thin": 1, "marglik": True}
    result = dmmpy.run(write_panel(y, how, mcmc=mcmc, write=["par", "unb", "mis", "csv"]))
    mean, sd = model.given(y)
    assert result.summary.log_ml[0] == pytest.approx(model.log_likelihood(y), abs=1e-7)
    for k, name in enumerate("fg"):
        assert_moments(part(result, name), mean[k], sd[k], name)
    gaps = result.series.gaps
    assert gaps[-1].all() and gaps[:, 3].sum() == 1
    assert_moments(result.draws["mis"], mean[2:].T[gaps], sd[2:].T[gaps], "missing")
    (nowcast,) = result.summary.nowcasts
    assert (nowcast.series, nowcast.period, nowcast.time) == ("q", "2002Q4", "2002-12")
    assert nowcast.figures[0] == pytest.approx(result.draws["mis"][:, -1].mean())


def test_a_slow_series_is_forecast_for_its_own_periods_alone():
    y = sample()
    mcmc = {"simulrec": 2000, "burnin": 10, "thin": 1}
    result = dmmpy.run(write_panel(y, mcmc=mcmc, dataset={"nf": 7}), out=".")
    mean, sd = dense(30).given(np.vstack((y, np.full((6, 4), np.nan))))
    table = result.table("forecasts").query("series == 'q'")
    assert table["time"].dt.strftime("%Y-%m").tolist() == ["2002-12", "2003-03", "2003-06"]
    np.testing.assert_array_less(abs(table["mean"] - mean[-1, 23::3]), 5 * sd[-1, 23::3] / np.sqrt(2000))
    np.testing.assert_allclose(table["sd"], sd[-1, 23::3], rtol=5 / np.sqrt(4000))


@pytest.mark.long
def test_estimated_parameters_equal_weighed_draws_from_the_prior(is_slow):
    """Every ridge has a parameter that follows it, and one that cannot."""
    how, rng = "growth" if is_slow else None, np.random.default_rng(2)
    y = sample(how)[:12]
    free = ["b.f", "q.f", "q.g", "c.f", "b.const", "c.const", "q.const"]
    prior = {name: {"pdf": "NT", "mean": VALUES[name], "var": 0.16} for name in free}
    prior |= {
        name: {"pdf": "lognormal", "mean": np.log(VALUES[name]).item(), "sd": 0.4} for name in ("f.ar_sd", "g.ar_sd")
    }
    y = np.vstack((y, np.full((3, 4), np.nan)))  # up to the nowcast
    draws = np.column_stack(
        [norm(VALUES[name], 0.4).rvs(12_000, rng) for name in free]
        + [lognorm(0.4, scale=VALUES[name]).rvs(12_000, rng) for name in ("f.ar_sd", "g.ar_sd")]
    )
    weights = softmax([dense(15, how, VALUES | dict(zip(prior, row, strict=True))).log_likelihood(y) for row in draws])
    result = dmmpy.run(write_panel(y, how, prior=prior, mcmc={"simulrec": 10_000, "thin": 1}, write=["par"]))
    found = np.column_stack([result[name] for name in prior])
    for power in (1, 2):
        exact = weights @ draws**power
        error = np.sqrt(weights**2 @ (draws**power - exact) ** 2)
        assert_mean(found**power, exact, slack=error, what=f"moment {power}")


OUTLIERS = {"outliers": {"probabilities": [0.9, 0.1]}}
SDS = {"f.noise_sd": 0.5, "a.noise_sd": 0.3, "b.noise_sd": 0.12, "q.noise_sd": 1.8}
SDS |= {"f.outlier_sd": 5.0, "a.outlier_sd": 4.0, "b.outlier_sd": 10.0}


def with_outliers(marks, means, how):
    """`marks` (3, periods) are the outliers of f, a and b. All is independent over time, but for the quarter."""

    def own(name, outliers, mean):
        variances = (
            SDS[f"{name}.noise_sd"] ** 2 + np.r_[np.zeros(EARLY), outliers] * SDS.get(f"{name}.outlier_sd", 0) ** 2
        )
        return np.r_[np.zeros(EARLY), mean], np.diag(variances + 0.2**2 * (name == "f"))

    none = np.zeros(marks.shape[1])
    series = [own("a", marks[1], none), own("b", marks[2], none), own("q", none, none)]
    return Panel([own("f", marks[0], means)], series, [{(0, 0): 1.0}, {(0, 0): 2.0}, {(0, 0): 1.0}], [None, None, how])


def density_of_next_quarter(value, state, P, levels):
    """Of q alone, given the regime of the month before. It takes two values to show that q is quarterly."""
    total, variance = 0.0, 3 * (SDS["q.noise_sd"] ** 2 + SDS["f.noise_sd"] ** 2 + 0.2**2)
    for path in map(list, itertools.product((0, 1), repeat=3)):
        densities = norm.pdf(value, levels[path].sum(), np.sqrt(variance + np.arange(4) * SDS["f.outlier_sd"] ** 2))
        total += P[[state, *path[:-1]], path].prod() * binom.pmf(range(4), 3, 0.1) @ densities
    return total


@pytest.mark.long
@pytest.mark.parametrize("is_slow", seeds(["in turn", "joint", "blocks"], 2), indirect=True)
def test_regimes_and_outliers_equal_their_enumeration(is_slow):
    """In February either a is an outlier, or else the factor is and b too. Only a leap changes sides."""
    how, q = ("sum", [np.nan, np.nan, 10.0]) if is_slow else (None, [np.nan, 5.0, 0.3])
    y = np.column_stack(([0.4, 6.0, -0.9], [1.1, 0.5, -1.5], q))
    P, levels = np.array([[0.7, 0.3], [0.2, 0.8]]), np.array([-0.8, 0.4])
    cases = [
        (np.reshape(marks, (3, 3)), np.array(path))
        for marks in itertools.product((0, 1), repeat=9)
        for path in itertools.product((0, 1), repeat=3)
    ]
    log_weights, factors, ahead = [], [], [density_of_next_quarter(1.0, state, P, levels) for state in (0, 1)]
    for marks, path in cases:
        model = with_outliers(marks, levels[path], how)
        chances = np.r_[[0.4, 0.6][path[0]], P[path[:-1], path[1:]], np.where(marks, 0.1, 0.9).ravel()]
        log_weights.append(model.log_likelihood(y) + np.log(chances).sum() + is_slow * np.log(ahead[path[-1]]))
        factors.append(model.given(y)[0][0])
    weights = softmax(log_weights)

    factor = {"ar": {"order": 0, "mean": {"probabilities": P.tolist()}}, "noise": OUTLIERS}
    components = {"common": {"f": factor}, "noise": OUTLIERS, "series": {"q": {"noise": {}}}}
    fixed = SDS | {"f.ar_sd": 0.2, "f.ar_mean[1]": -0.8, "f.ar_mean[2]": 0.4, "b.f": 2.0}
    prior = {"q.f": {"pdf": "NT", "mean": 1.0, "var": 1e-10}}  # a joint chain needs something free
    y = np.vstack((y, np.full((2, 3), np.nan), [np.nan, np.nan, 1.0])) if is_slow else y
    mcmc = {"simulrec": 30_000, "thin": 2, "search": False}
    model = write_panel(y, how, components, fixed, ["a", "b", "q"], prior=prior, mcmc=mcmc, write=["par", "dis", "unb"])
    result = dmmpy.run(model)
    names = list(result.summary.probabilities)
    states = dict(zip(names, np.unravel_index(result.draws["dis"][:, :3] - 1, [2] * 4), strict=True))
    exact = dict(
        zip(
            ["f.outlier", "a.outlier", "b.outlier"],
            np.tensordot(weights, [marks for marks, _ in cases], 1),
            strict=True,
        )
    )
    exact["f.mean"] = weights @ [path for _, path in cases]
    assert 0.15 < exact["b.outlier"][1] < 0.85
    for name, chances in exact.items():
        assert_frequencies(states[name] + 1, np.column_stack((1 - chances, chances)), name)
    assert_mean(part(result, "f")[:, :3], weights @ factors, what="factor")
    assert abs(np.diff(states["b.outlier"][:, 1])).sum() > 3 * BATCHES  # or the batch means would prove nothing


def exact_news(old, new, target):
    """The revisions' impact, and by release its expected value and its impact. A weight is found by adding 1."""
    model, is_release = dense(PERIODS), np.isfinite(new) & np.isnan(old)

    def means(y):
        return model.given(y)[0][2:].T

    revised, releases = means(np.where(is_release, np.nan, new)), {}
    for t, i in np.argwhere(is_release):
        moved = new.copy()
        moved[t, i] += 1
        weight = means(moved)[target] - means(new)[target]
        releases[NAMES[i], months(PERIODS)[t]] = revised[t, i], weight * (new[t, i] - revised[t, i])
    return means(old)[target], revised[target] - means(old)[target], releases


@pytest.mark.parametrize("chain", ["in turn", pytest.param("joint", marks=pytest.mark.long)])
def test_the_news_equals_the_dense_one(chain, monkeypatch):
    """The update publishes the quarter that was the nowcast, so its target lies past the old sample."""
    monkeypatch.setattr(dmmpy.panel.joint, "MOST_WORK", np.inf if chain == "joint" else 0)
    monkeypatch.setattr("dmmpy.jobs.commands.update_news.MOST_DRAWS", 16)
    old, new = sample(last_month=19), sample()
    old[15:18, 0] += [0.3, -0.5, 0.8]
    prior = {"a.const": {"pdf": "NT", "mean": 1.0, "var": 1e-16}} if chain == "joint" else {}
    model = write_panel(old, prior=prior, mcmc={"simulrec": 20, "burnin": 10})
    dmmpy.run(model, out=".")
    write_series(new)
    found = dmmpy.update(model, targets=["q", "b"])
    assert [(news.target, news.period) for news in found.models["model"].news] == [("b", "2002-11"), ("q", "2002Q4")]
    for news, target in zip(found.models["model"].news, [(22, 1), (23, 3)], strict=True):
        before, revisions, releases = exact_news(old, new, target)
        *items, revision, parameters = news.items
        assert {(item.series, item.time): (item.expected, item.impact) for item in items} == {
            cell: pytest.approx(figures, abs=1e-3) for cell, figures in releases.items()
        }
        assert [news.before, revision.impact, parameters.impact] == pytest.approx([before, revisions, 0], abs=1e-3)
        assert news.now == pytest.approx(dense(PERIODS).given(new)[0][2:].T[target], abs=1e-3)
    assert len(found.news()) == 2 * (len(releases) + 2) and "revisions" in str(found)
    assert "The news of the last update" in dmmpy.report(model)[0].read_text()


def test_a_scenario_fills_the_ragged_edge(monkeypatch):
    """The file has b in levels, and the scenario a level of b and a quarter's value of q."""
    monkeypatch.setattr("dmmpy.jobs.commands.scenario_chains.MOST_DRAWS", 1000)
    y = sample()
    y[10, 1], y[0, :3] = 0.1, np.nan
    in_file = y.copy()
    in_file[:, 1] = 50 + np.r_[0, y[1:, 1].cumsum()]
    model = write_panel(in_file, dataset={"transform": {"b": ["diff"]}}, mcmc={"simulrec": 20, "burnin": 10, "thin": 1})
    dmmpy.run(model, out=".")
    found = dmmpy.scenario(model, {"time": ["2002-11", "2003Q1"], "b": [in_file[21, 1] + 1.5, None], "q": [None, 6.0]})

    given = np.vstack((y, np.full((3, 4), np.nan)))
    free = dense(27).given(given)
    given[22, 1], given[26, 3] = 1.5, 6.0
    for prospects, (mean, sd) in (
        (found.outlook.unconditional, free),
        (found.outlook.conditional, dense(27).given(given)),
    ):
        for i, name in enumerate(NAMES):
            figures = prospects.forecasts[name][[-4, -1], 0]
            np.testing.assert_array_less(
                abs(figures - mean[2 + i, [23, 26]]), 5 * sd[2 + i, [23, 26]] / np.sqrt(1000) + 1e-6
            )
    levels = found.outlook.conditional.originals["b"][-5:, 0]
    np.testing.assert_allclose(levels, in_file[21, 1] + found.outlook.conditional.forecasts["b"][-5:, 0].cumsum())
    with pytest.raises(dmmpy.InputError, match="and so have the data"):
        dmmpy.scenario(model, {"time": ["2002-11"], "a": [1.0]})
    with pytest.raises(dmmpy.InputError, match="that of the period before too"):
        dmmpy.scenario(model, {"time": ["2002-12"], "b": [1.0]})
