"""Marks for the tests that not every system can run."""

import sys

import pytest

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sh, signals or ordinary links")
