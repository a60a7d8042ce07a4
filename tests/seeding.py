"""Seeds of random models, or other cases: some for every run of the tests, and more on demand, with `pytest -m further`."""

import pytest


def seeds(every, usual):
    """The first so many are the usual ones."""
    return [
        seed if place < usual else pytest.param(seed, marks=pytest.mark.further) for place, seed in enumerate(every)
    ]
