"""Seeds or other cases of a test: some for every run, and more on demand, with `pytest -m further`."""

import pytest


def seeds(every, usual):
    """The first so many are the usual ones."""
    return [
        seed if place < usual else pytest.param(seed, marks=pytest.mark.further) for place, seed in enumerate(every)
    ]
