"""A VAR with the Minnesota prior and an impact matrix, from the manual's definitions, with dense algebra."""

import itertools

import numpy as np
from scipy import special, stats

TIGHTNESS, SUM_TIGHTNESS = stats.gamma(1.640388, scale=0.312311), stats.gamma(2.618034, scale=0.618034)


def lagged(y, lags):
    x = np.hstack([np.ones((len(y) - lags, 1)), *(y[lags - lag : len(y) - lag] for lag in range(1, lags + 1))])
    return y[lags:], x


def error_sds(y, lags):
    """Of each series' own autoregression."""
    w, x = lagged(y, lags)
    used = min(lags, (len(w) - 2) // 3)
    own = [x[:, [0, *(1 + i + lag * y.shape[1] for lag in range(used))]] for i in range(y.shape[1])]
    return np.sqrt([np.linalg.lstsq(own[i], w[:, i])[1][0] / (len(w) - used - 1) for i in range(y.shape[1])])


def minnesota(y, lags, own, tightness, sum_tightness=None):
    """Return B's mean (ny, regressors), each equation's s, and the covariance of a row of B over its s^2.

    The tightnesses may be arrays of draws. The sums' prior enters as dummy observations.
    """
    (w, x), s, ny = lagged(y, lags), error_sds(y, lags), y.shape[1]
    mean = np.zeros((ny, x.shape[1]))
    mean[:, 1 : 1 + ny] = own * np.eye(ny)
    mean[:, 0] = w.mean(axis=0) - mean @ x.mean(axis=0)
    of_lags = np.diag(np.r_[0, np.outer(np.arange(1, lags + 1), s).ravel() ** 2])
    precision = np.outer(x.mean(axis=0), x.mean(axis=0)) / 4 + np.multiply.outer(np.power(tightness, -2.0), of_lags)
    if sum_tightness is not None:
        dummies = np.hstack([np.zeros((ny, 1)), *[np.diag(own * y[:lags].mean(axis=0))] * lags])
        precision = precision + np.multiply.outer(np.power(sum_tightness, -2.0), dummies.T @ dummies)
    return mean, s, np.linalg.inv(precision)


def prior_draws(rng, count, y, lags, k, scale, dof, *, own, sums, switches, structural, stay, move):
    """Return draws by name: B (draws, k, ny, regressors), cov, P, and the tightnesses. `switches` is of all of B."""
    ny, tightness = y.shape[1], TIGHTNESS.rvs(count, random_state=rng)
    drawn = {"tightness": tightness} | ({"sum_tightness": SUM_TIGHTNESS.rvs(count, random_state=rng)} if sums else {})
    mean, s, cov = minnesota(y, lags, own, tightness, drawn.get("sum_tightness"))
    noise = rng.normal(size=(count, k if switches else 1, *mean.shape)) @ np.linalg.cholesky(cov).mT[:, None]
    drawn["B"] = np.broadcast_to(mean + s[:, None] * noise, (count, k, *mean.shape))
    wishart = stats.invwishart(dof, scale * np.eye(ny))
    if structural:
        turn, triangle = np.linalg.qr(rng.normal(size=(count, ny, ny)))
        turn *= np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
        impact = (np.linalg.cholesky(wishart.rvs(count, random_state=rng)) @ turn)[:, None]
        variances = 1 / (k * rng.dirichlet(np.ones(k), (count, ny))).mT
        drawn["cov"] = impact * variances[:, :, None] @ impact.mT
    else:
        drawn["cov"] = wishart.rvs((count, k), random_state=rng).reshape(count, k, ny, ny)
    P = rng.gamma(np.where(np.eye(k), stay, move), size=(count, k, k))
    return drawn | {"P": P / P.sum(axis=2, keepdims=True)}


def log_likelihoods(drawn, y, lags):
    w, x = lagged(y, lags)
    errors, P = w.T - drawn["B"] @ x.T, drawn["P"]
    squares = (errors * np.linalg.solve(drawn["cov"], errors)).sum(axis=2)
    densities = -(squares + np.linalg.slogdet(2 * np.pi * drawn["cov"])[1][..., None]) / 2
    k = P.shape[1]
    logs = np.log(np.linalg.solve((np.eye(k) - P + 1).mT, np.ones((len(P), k, 1)))[..., 0])
    for t in range(len(w)):
        logs = special.logsumexp((logs + densities[..., t])[..., None] + np.log(P), axis=1)
    return special.logsumexp(logs, axis=1)


def by_name(par, ny, lags, k):
    """Return a mapping from the columns of `par` to draws as `prior_draws` does."""

    def cell(block, regime, *index):
        own, common = (f"{block}[{','.join(str(i + 1) for i in place)}]" for place in ((regime, *index), index))
        return par[own] if own in par else par[common]

    def row(regime, i):
        slopes = (cell("coef", regime, lag, i, j) for lag, j in itertools.product(range(lags), range(ny)))
        return [cell("intercept", regime, i), *slopes]

    drawn = {
        "B": [[row(regime, i) for i in range(ny)] for regime in range(k)],
        "cov": [[[cell("cov", regime, *sorted((i, j))) for j in range(ny)] for i in range(ny)] for regime in range(k)],
        "P": [[par[f"P[{i + 1},{j + 1}]"] for j in range(k)] for i in range(k)],
    }
    drawn = {name: np.moveaxis(np.array(values), -1, 0) for name, values in drawn.items()}
    return drawn | {name: np.asarray(par[name]) for name in ("tightness", "sum_tightness") if name in par}


def features(drawn):
    """Return quantities (draws, any) that do not depend on the labels of the regimes or of the shocks."""
    B, cov = drawn["B"], drawn["cov"]
    count, k, ny, _ = B.shape
    sd = np.sqrt(np.diagonal(cov, axis1=2, axis2=3))
    first, second = np.triu_indices(k, 1)
    ratios = np.log(np.linalg.eigvals(np.linalg.solve(cov[:, first], cov[:, second])).real)  # by pair of regimes
    whole = [
        *(np.log(drawn[name]) for name in ("tightness", "sum_tightness") if name in drawn),
        *(each.mean(axis=1) for each in (abs(ratios).max(axis=2), np.ptp(ratios, axis=2), abs(ratios.sum(axis=2)))),
    ]
    by_regime = [
        B.reshape(count, k, -1),
        B[..., 1:].reshape(count, k, ny, -1, ny).sum(axis=3).reshape(count, k, -1),
        np.log(sd),
        (cov / sd[..., None] / sd[:, :, None])[..., *np.triu_indices(ny, 1)],
        np.linalg.slogdet(cov)[1][..., None],
    ]
    return np.column_stack([*whole, *(values.mean(axis=1) for values in by_regime)])


def log_ml_of_one_regime(rng, y, lags, own, tightness, sum_tightness, scale, dof, count):
    """B is integrated in closed form given cov, and cov by importance sampling. Return the value and its error."""
    (w, x), (mean, s, cov) = lagged(y, lags), minnesota(y, lags, own, tightness, sum_tightness)
    gaps, ny = w - x @ mean.T, y.shape[1]
    spread, turn = np.linalg.eigh(x @ cov @ x.T)  # in this basis the periods are independent
    spread, turned = spread.clip(0), turn.T @ gaps
    left = turned / (1 + spread[:, None])
    worth = np.sum(1 / (1 + spread))
    proposal = stats.invwishart(dof + 0.9 * worth, scale + 0.9 * left.T @ left)
    draws = proposal.rvs(count, random_state=rng).reshape(count, ny, ny)
    logs = []
    for draw in draws:
        variances = draw + spread[:, None, None] * np.diag(s**2)
        squares = turned[:, None] @ np.linalg.solve(variances, turned[..., None])
        logs.append(-(squares.sum() + np.linalg.slogdet(2 * np.pi * variances)[1].sum()) / 2)
    logs += stats.invwishart(dof, scale).logpdf(draws.T) - proposal.logpdf(draws.T)
    weights = np.exp(logs - logs.max())
    return special.logsumexp(logs) - np.log(count), weights.std() / weights.mean() / np.sqrt(count)
