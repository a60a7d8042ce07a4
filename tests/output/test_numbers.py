import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.output.numbers import WIDEST, format_rows


@given(st.lists(st.floats(-1.7e308, 1.7e308), min_size=1, max_size=50))
def test_numbers_read_back_to_ten_digits(values):
    words = bytes(format_rows(np.array([values]))).split()
    assert [float(word) for word in words] == pytest.approx(values, rel=6e-10, abs=0)
    assert max(map(len, words)) < WIDEST


def test_numbers_next_to_powers_of_ten():
    powers = np.array([float(f"1e{exponent}") for exponent in range(-323, 309)])
    table = np.stack((powers, -np.nextafter(powers, 0), np.nextafter(powers, np.inf), powers * (1 - 3e-10)))
    np.testing.assert_allclose(np.loadtxt(bytes(format_rows(table)).splitlines()), table, rtol=6e-10)


def test_layout():
    table = np.array([[0, -3, 0.25, 1 / 3], [np.nan, -np.inf, -1.5e-8, 1e10], [120, 1e9, 0.00012, 1e100]])
    assert format_rows(table) == b"0 -3 0.25 0.3333333333\nNaN -Inf -1.5e-8 1e10\n120 1000000000 0.00012 1e100\n"
