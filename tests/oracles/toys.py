"""Seeded random models with every awkward feature: singular, shared, diffuse, gappy, switching anywhere."""

import numpy as np

from oracles.dense import Joint, Toy, enumerate_posterior, simulate

LAYOUTS = ((), (2,), (2,), (3,), (2, 2))  # the sizes of the processes


def random_toy(seed, periods=6, horizon=0, layouts=LAYOUTS):
    """The first model from this seed whose data have a density along the path that made them."""
    rng = np.random.default_rng(seed)
    while True:
        toy = _draw(rng, periods, horizon, layouts[rng.integers(len(layouts))])
        path = rng.integers(len(toy.combinations), size=periods)
        toy.y = np.where(np.isnan(toy.y), np.nan, simulate(rng, toy, path))
        if np.isfinite(Joint(toy, path).log_likelihood()):
            return toy, path


def mixing_toy(seed, periods=5, horizon=1, layouts=LAYOUTS):
    """A random model in which single moves can get everywhere: no path is impossible or nearly so."""
    for attempt in range(100):
        toy, _ = random_toy([seed, attempt], periods, horizon, layouts)
        if len(toy.combinations) ** len(toy.z) > 1024:
            toy, _ = random_toy([seed, attempt], periods - 1, horizon, layouts)
        exact = enumerate_posterior(toy)
        if exact.possible and exact.regimes.min() > 0.01:
            return toy, exact
    raise AssertionError("no model found")


def own_outliers_toy(seed, periods):
    """Two series share a level. One process sets the noise of each, and a third, of three states, the level's shock."""
    rng = np.random.default_rng(seed)
    G = np.array([[np.diag([first, second, 0.0])[:2] for second in (0.7, 2.5)] for first in (0.5, 3.0)])
    R = np.array([0.3, 1, 3])[:, None, None] * [0, 0, 1]
    matrices = {"c": np.zeros((2, 0)), "H": np.array([[1.0], [0.6]]), "G": G, "a": np.zeros(1), "F": np.eye(1), "R": R}
    rows = np.array([[3.0, 1]]), np.array([[3.0, 1], [1, 2]]), np.array([[3.0, 2, 1]])
    processes = [(False, rows[0], ("G",)), (True, rows[1], ("G",)), (False, rows[2], ("R",))]
    return Toy(matrices, processes, 1, 2 * rng.normal(size=(periods, 2)), np.zeros((periods, 0)))


def _draw(rng, periods, horizon, sizes):
    nx, ny, nu, nz = rng.integers(1, 5), rng.integers(1, 4), rng.integers(1, 5), rng.integers(0, 3)
    d = rng.integers(0, min(nx, 3) + 1)
    density = rng.choice([0.4, 0.7, 1.0])

    def sparse(*shape):
        return rng.normal(size=shape) * (rng.random(shape) < density)

    def transition():
        F = 0.5 * sparse(nx, nx)
        F[:d, :d] = np.eye(d) + np.triu(rng.integers(0, 2, (d, d)), 1)
        F[d:, :d] = 0
        if d < nx and (radius := abs(np.linalg.eigvals(F[d:, d:])).max()) > 0.9:
            F[d:, d:] *= 0.9 / radius
        return F

    noisy = rng.random() < 0.7
    makers = {
        "c": lambda: sparse(ny, nz),
        "H": lambda: sparse(ny, nx),
        "G": lambda: sparse(ny, nu) * noisy,
        "a": lambda: sparse(nx),
        "F": transition,
        "R": lambda: sparse(nx, nu) * (rng.random() < 0.85),
    }
    matrices, processes = {name: make() for name, make in makers.items()}, []
    free = list(rng.permutation(list(makers)))
    for size in sizes:
        switches = tuple(str(free.pop()) for _ in range(rng.integers(1, 4)))
        markov = size == 2 and rng.random() < 0.5
        processes.append((markov, rng.uniform(1, 6, (size if markov else 1, size)), switches))
        matrices |= {name: np.array([makers[name]() for _ in range(size)]) for name in switches}
    y = np.where(rng.random((periods, ny)) < rng.choice([0, 0.2, 0.4]), np.nan, 0.0)
    if ny > 1 and rng.random() < 0.3:
        y[: periods // 2, -1] = np.nan  # a series that starts late
    z = rng.normal(size=(periods + horizon, nz))
    return Toy(matrices, processes, int(d), y, z, multiplied=((nx - 1, 1),) if nz == 2 and nu % 2 else ())
