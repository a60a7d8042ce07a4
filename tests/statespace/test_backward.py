"""The full conditionals of the regimes, from the backward recursion, against dense algebra."""

import numpy as np
import pytest
from scipy.special import softmax

from dmmpy.regimes.transitions import new_regimes
from dmmpy.statespace.filters.backward import look_back
from dmmpy.statespace.filters.kalman import advance, copy_moments
from dmmpy.statespace.filters.target import observe
from dmmpy.statespace.moves.gck import new_candidates, weigh_by_all_data
from engine import Loaded
from oracles.dense import Joint, Toy
from oracles.toys import random_toy
from seeding import seeds


def conditionals(toy, path, generated=True):
    """Pr(Z[t] | the rest of the path, y) under a flat prior, with the kernels run as plain Python."""
    loaded, count, path = Loaded(toy, generated), len(toy.combinations), np.array(path, dtype=np.uint32)
    loaded.log_likelihood(path)
    target, candidates = (
        loaded.target,
        new_candidates(loaded.target, new_regimes(loaded.design.model.processes), len(path)),
    )
    look_back(target, path, len(path) - 1, 0, candidates.future)
    for t in range(len(path)):
        for z in range(count):
            advance(target.system, target.data, t, z, target.moments, candidates.filtered[z], target.scratch)
            fit = observe(target, t, candidates.filtered[z])
            candidates.squares[z], candidates.volume[z], candidates.weights[z] = *fit, 1.0
        assert weigh_by_all_data(target, candidates, count, path, t)
        yield candidates.weights[:count] / candidates.weights[:count].sum()
        copy_moments(candidates.filtered[path[t]], target.moments)


def changed(path, t, z):
    return [*path[:t], z, *path[t + 1 :]]


@pytest.mark.parametrize("generated", [False, True], ids=["plain", "generated"])
@pytest.mark.parametrize("first", seeds(range(0, 300, 50), 1))
def test_conditionals_equal_dense_algebra(first, generated):
    for seed in range(first, first + 50, 4 if generated else 1):  # each generated model takes time to compile
        toy, path = random_toy(seed, periods=7, layouts=((2,), (3,), (2, 2)))
        for t, got in enumerate(conditionals(toy, path, generated)):
            expected = softmax([Joint(toy, changed(path, t, z)).log_likelihood() for z in range(len(got))])
            np.testing.assert_allclose(got, expected, atol=1e-6, err_msg=f"seed {seed}, period {t}")


def late_series():
    """The second series, and with it the second trend, is first seen after 150 periods."""
    y = np.random.default_rng(0).normal(size=(160, 2))
    y[:150, 1] = np.nan
    G = np.array([[0.5, 0, 0, 0], [0.3, 0.4, 0, 0]])
    R = np.array([[0, 0, 1, 0], [0, 0, 0.5, 0.5]])
    return {"H": np.array([[1, 0], [0.7, 1]]), "G": np.stack((G, 3 * G)), "F": np.eye(2), "R": R}, "G", 2, y


def non_invertible_moving_average():
    """What the future says of the state grows fourfold with each period."""
    R = np.array([[[1.0], [2.0]], [[1.5], [3.0]]])
    y = np.random.default_rng(0).normal(size=(1200, 1))
    return {"H": np.eye(1, 2), "G": np.zeros((1, 1)), "F": np.eye(2, k=1), "R": R}, "R", 0, y


def smooth_trend_without_noise():
    """Each observation is an exact function of the state before it."""
    y = np.random.default_rng(0).normal(size=(160, 1)).cumsum(axis=0).cumsum(axis=0)
    R = np.array([[[0.0], [0.7]], [[0.0], [2.0]]])
    return {"H": np.eye(1, 2), "G": np.zeros((1, 1)), "F": np.triu(np.ones((2, 2))), "R": R}, "R", 2, y


@pytest.mark.parametrize("build", [late_series, non_invertible_moving_average, smooth_trend_without_noise])
def test_conditionals_stay_accurate_in_long_samples(build):
    matrices, switched, d, y = build()
    matrices |= {"c": np.zeros((y.shape[1], 0)), "a": np.zeros(2)}
    toy = Toy(matrices, [(False, np.ones((1, 2)), (switched,))], d, y, np.zeros((len(y), 0)))
    path, loaded = np.random.default_rng(1).integers(2, size=len(y)), Loaded(toy)
    for t, got in enumerate(conditionals(toy, path)):
        expected = softmax([loaded.log_likelihood(changed(path, t, z)) for z in range(2)])
        np.testing.assert_allclose(got, expected, atol=1e-6, err_msg=f"period {t}")
