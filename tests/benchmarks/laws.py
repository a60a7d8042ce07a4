"""Effective draws a second of models that are not Gaussian, of the worst parameter.

python tests/benchmarks/laws.py counts     beside the Gaussian model of the same parts and the same log rates
python tests/benchmarks/laws.py length     the seconds of an effective draw at 2,000 periods, over those at 200
"""

import sys

import numpy as np
from measure import timed_run, worst_ess

DRAWS, SEEDS = 10_000, 3
PARTS = {
    "level": {"level": {}},
    "level with breaks": {"level": {"breaks": True}},
    "level and season": {"level": {}, "seasonal": {"period": 12, "harmonics": 2}},
}


def simulated(law, periods, seed, rate=2.0):
    """A log rate that wanders about as far at any length."""
    rng = np.random.default_rng(seed)
    level = rng.normal(0, 0.8 / periods**0.5, periods).cumsum()
    level -= level.mean()
    if law in ("poisson", "negative_binomial"):
        return rng.poisson(rate * np.exp(level) * (rng.gamma(8, 1 / 8, periods) if law != "poisson" else 1))
    if law == "stochastic":
        steps = rng.normal(0, 0.25, periods + 100)
        h = np.convolve(steps, 0.95 ** np.arange(100))[100 : periods + 100]
        return level + 0.3 * np.exp(h / 2) * rng.normal(size=periods)
    y = level + (rng.standard_t(4, periods) if law == "student" else rng.normal(size=periods)) / rate**0.5
    return [f"<{-0.3}" if value < -0.3 else value for value in y] if law == "bounds" else y


def rate_of(parts, law, y, seed):
    own = {"student": {"law": "student"}, "stochastic": {"volatility": "stochastic"}}.get(law, {})
    components = parts | ({"observations": law} if law in ("poisson", "negative_binomial") else {"noise": own})
    model = {"components": components, "dataset": {"y": "y"}}
    result, seconds = timed_run(model, {"mcmc.simulrec": DRAWS}, seed, data={"y": y})
    return worst_ess(result.draws["par"]) / seconds


def counts():
    print(f"{'':20} {'law':18} {'mean':>6} {'Gaussian':>9} {'counts':>9} {'ratio':>6}")
    for title, parts in PARTS.items():
        for law, mean in (("poisson", 0.3), ("poisson", 3), ("poisson", 3000), ("negative_binomial", 3)):
            rates = [
                [rate_of(parts, each, simulated(each, 200, seed, mean), seed) for each in ("gaussian", law)]
                for seed in range(SEEDS)
            ]
            (gaussian, own), ratio = np.median(rates, axis=0), np.median([own / other for other, own in rates])
            print(f"{title:20} {law:18} {mean:6g} {gaussian:9.0f} {own:9.0f} {ratio:6.2f}", flush=True)


def length():
    print(f"{'law':18} {'200':>8} {'2,000':>8} {'ratio':>6}")
    for law in ("gaussian", "poisson", "negative_binomial", "student", "bounds", "stochastic"):
        short, long = (
            np.median([rate_of(PARTS["level"], law, simulated(law, periods, seed), seed) for seed in range(SEEDS)])
            for periods in (200, 2000)
        )
        print(f"{law:18} {short:8.0f} {long:8.0f} {short / long:6.1f}", flush=True)


if __name__ == "__main__":
    {"counts": counts, "length": length}[sys.argv[1]]()
