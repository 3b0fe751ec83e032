from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

from relcore import InputError
from relcore.kernels import bspline_basis

CUBIC = np.array([0, 0, 0, 0, 1, 2.5, 2.5, 4, 4, 4, 4])


def exact(x, t, j, degree, derivative, end):
    """The defining recurrence in rational arithmetic, from the left at the right end."""
    if degree == 0:
        return derivative == 0 and (t[j] < x <= t[j + 1] if x == end else t[j] <= x < t[j + 1])
    total = Fraction(0)
    for i, sign, knot in ((j, 1, t[j]), (j + 1, -1, t[j + degree + 1])):
        if t[i + degree] > t[i]:
            factor = sign * (degree if derivative else x - knot) / (t[i + degree] - t[i])
            total += factor * exact(x, t, i, degree - 1, max(derivative - 1, 0), end)
    return total


@pytest.mark.kernel
@given(st.integers(0, 4), st.integers(0, 5), st.lists(st.integers(0, 7), min_size=10, max_size=13))
def test_repeated_knots_and_both_ends_against_exact_arithmetic(degree, derivative, knots):
    t = sorted(map(Fraction, knots))
    low, high = t[degree], t[-degree - 1]
    if low == high:
        with pytest.raises(InputError, match="no base interval"):
            bspline_basis(float(low), knots=sorted(knots), degree=degree)
        return
    x = [low + Fraction(i, 2) for i in range(int(2 * (high - low)) + 1)]
    columns = range(len(t) - degree - 1)
    expected = np.array([[exact(p, t, j, degree, derivative, high) for j in columns] for p in x])
    found = bspline_basis(list(map(float, x)), sorted(knots), degree, derivative=derivative)
    assert_allclose(found, expected.astype(float), rtol=1e-14, atol=1e-13)


@pytest.mark.kernel
@pytest.mark.parametrize("n_interior", [0, 5, 31, 32, 33, 200])
@pytest.mark.parametrize("degree", [0, 1, 2, 3, 7, 20])
def test_dense_and_sparse_agree_with_scipy(degree, n_interior):
    rng = np.random.default_rng(degree)
    knots = np.r_[[0] * (degree + 1), np.sort(rng.random(n_interior)), [1] * (degree + 1)]
    x = np.r_[rng.random(301), knots]
    dense, sparse = (bspline_basis(x, knots, degree, sparse=s) for s in (False, True))
    assert_allclose(dense, BSpline.design_matrix(x, knots, degree).toarray(), rtol=1e-13)
    sparse.check_format()
    assert sparse.format == "csr"
    assert_array_equal(sparse.toarray(), dense)
    assert dense[301, 0] == dense[-1, -1] == 1


@pytest.mark.kernel
@pytest.mark.parametrize("derivative", range(4))
def test_extrapolation_continues_the_end_pieces(derivative):
    x = [-3, -0.1, 2, 4.1, 9]
    found = bspline_basis(x, CUBIC, 3, derivative=derivative, extrapolate=True)
    assert_allclose(found, BSpline(CUBIC, np.eye(7), 3)(x, nu=derivative), rtol=1e-13, atol=1e-14)


@pytest.mark.kernel
@pytest.mark.parametrize(("scale", "shift"), [(2.0**-1060, 0), (2.0**1000, 0), (1, 2.0**40)])
def test_units_do_not_matter(scale, shift):
    x = np.arange(33) / 8
    moved = bspline_basis(x * scale + shift, CUBIC * scale + shift, 3)
    assert_array_equal(moved, bspline_basis(x, CUBIC, 3))


def test_any_array_like_and_any_number_of_calls(monkeypatch):
    x = np.arange(9) / 2
    expected = bspline_basis(x, CUBIC, 3)
    monkeypatch.setattr("relcore.kernels._bspline.STEPS_PER_CALL", 100)
    for form in (list(x), x.astype("f4"), np.repeat(x, 2)[::2], pd.Series(x), x.astype(">f8")):
        assert_array_equal(bspline_basis(form, list(CUBIC), 3, sparse=True).toarray(), expected)
    assert_array_equal(bspline_basis(1, CUBIC, 3), expected[2:3])
    assert bspline_basis([], CUBIC, 3).shape == bspline_basis([], CUBIC, 3, sparse=True).shape


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": [1, 4.5]}, r"base interval \[0.0, 4.0\], but row 1 is 4.5"),
        ({"x": [np.nan]}, "row 0 is NaN"),
        ({"x": [np.inf], "extrapolate": True}, "x must be finite"),
        ({"x": [[1, 2]]}, "one-dimensional"),
        ({"knots": CUBIC[::-1]}, "never decrease, but row 4"),
        ({"knots": [0, 1, 4]}, "at least 8 entries"),
        ({"knots": (CUBIC - 2) * 8e307}, "largest float"),
        ({"degree": -1}, "degree must be at least 0"),
        ({"derivative": 0.5}, "derivative must be a whole number"),
        ({"x": [0], "knots": CUBIC * 1e-200, "derivative": 3}, "overflows"),
        ({"x": np.zeros(200_000), "knots": np.arange(-3, 200_000)}, "GiB"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        bspline_basis(**{"x": [1], "knots": CUBIC, "degree": 3} | changes)
