"""A `DmmWarning` fails its test, unless the test names it with `@tolerating(...)`."""

import pytest

# What the tiny samples and short chains of tests rightly bring about.
SHORT = "has not (converged|run long enough)"
EMPTY = "is nearly empty"
UNORDERED = "The order does not separate"
K_AT_MOST = "k is at its largest"


def tolerating(*patterns):
    return pytest.mark.filterwarnings(f"ignore:.*({'|'.join(patterns)}):dmmpy.DmmWarning")
