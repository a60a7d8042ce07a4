import numpy as np

from dmmpy.regimes.kinds.independent import Independent
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.regimes.moves.scattering import scattered


def test_the_first_starts_give_each_rare_state_most_of_the_periods_and_keep_the_support():
    shifts = Independent("shift", ("R",), np.array([[1.0, 98, 1]]))
    cycle = Markov("cycle", ("a",), np.array([[30.0, 1, 0], [2, 6, 1], [3, 0, 3]]))
    rng, commonest = np.random.default_rng(0), set()
    for number in range(12):
        held = scattered(rng, [shifts, cycle], 200, number)
        np.testing.assert_array_equal(held[1].support, cycle.support)
        commonest.add(held[0].dirichlet.argmax())
    assert commonest == {0, 1, 2}
