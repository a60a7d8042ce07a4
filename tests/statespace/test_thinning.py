import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.statespace.filters.particles import _comb, _cut, _weigh_merits

MERITS = st.lists(st.sampled_from([0, 1e-30, 1e-3, 0.1, 0.25, 1, 1, 7]), min_size=1, max_size=12).filter(any)
UNIFORMS = (np.arange(400) + 0.5) / 400


def kept(merits, room, keeper, uniform):
    survivors = np.zeros(room + 1, dtype=np.int64)
    return survivors[: _comb(uniform, merits, _cut(merits, room), keeper, survivors)].tolist()


@given(MERITS, st.integers(2, 6))
def test_each_branch_survives_with_its_chance_and_at_most_once(merits, room):
    merits = np.divide(merits, sum(merits))
    draws = [kept(merits, room, -1, uniform) for uniform in UNIFORMS]
    assert all(own == sorted(set(own)) and len(own) <= room for own in draws)
    shares = np.bincount(np.concatenate(draws), minlength=len(merits)) / len(UNIFORMS)
    np.testing.assert_allclose(shares, np.minimum(1, merits / _cut(merits, room)), atol=2 / len(UNIFORMS))


@given(MERITS, st.integers(2, 6), st.integers(0, 11), st.floats(0, 1, exclude_max=True))
def test_the_kept_path_survives(merits, room, keeper, uniform):
    merits, keeper = np.divide(merits, sum(merits)), keeper % len(merits)
    merits[keeper] = max(merits[keeper], 1e-225)
    assert keeper in kept(merits, room, keeper, uniform)


@given(st.just(0.0) | st.floats(1e-300, 1))
def test_a_merit_is_about_the_weight_to_the_three_quarters(weight):
    merits = np.empty(1)
    _weigh_merits(np.array([weight]), merits, True)
    np.testing.assert_allclose(merits, weight**0.75, rtol=0.07)
