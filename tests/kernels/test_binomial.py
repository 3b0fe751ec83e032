import math

import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from relcore import InputError
from relcore._native.binomial import tails
from relcore.kernels import binomial_tail

PROMISE = 1e-12


def outer_tail(k, m, p, q):
    """The tail from k upward, for p below the mean: by its terms, or by the beta integral."""
    first = mp.binomial(m, k) * p**k * q ** (m - k)
    if min(k, m - k) > 20_000 and p / q * (m - k) / k > 0.98:
        # The integrand falls by e or more over each step.
        step = 1 / max((k - 1) - (m - k) * p / q, mp.sqrt(k / q))
        cuts = [step * x for x in (0, 2, 6, 15, 35, 70)]
        area = mp.quad(
            lambda u: (1 - u) ** (k - 1) * (1 + u * p / q) ** (m - k), cuts, method="gauss-legendre"
        )
        return first * k * area
    total = term = 2**200
    top, bottom = int(p / q * 2**200), 2**200
    for j in range(k, m):
        term = term * top * (m - j) // (bottom * (j + 1))
        total += term
        if term < 2**100:
            break
    return first * total / 2**200


def true_tail(k, m, p):
    """The tail and its logarithm."""
    with mp.workdps(50):
        p = mp.mpf(p)
        if p * (m + 1) < k:
            tail = outer_tail(k, m, p, 1 - p)
            return float(tail), float(mp.log(tail))
        rest = outer_tail(m - k + 1, m, 1 - p, p)
        return float(1 - rest), float(mp.log1p(-rest))


def telling_points(k, m, rng, n=4):
    """The centre, both changes of method, the last values before underflow, and the extremes."""
    a, b = k, m - k + 1
    centre, spread = math.log(a / b), math.sqrt(1 / a + 1 / b)
    edges = np.log(0.35) * np.array([-1.001, -0.999, 0.999, 1.001])
    offsets = [0, *edges, *spread * rng.normal(0, 2, n), *spread * rng.uniform(-40, 40, n)]
    grid = np.concatenate([-np.geomspace(700, spread, 4000), np.geomspace(spread, 36, 4000)])
    logs = binomial_tail(k, m, special.expit(centre + grid), log=True)
    deep = grid[(logs > -690) & (logs < -600) | (logs < -1e-300) & (logs > -1e-260)]
    offsets += [*rng.choice(deep, n)] if len(deep) else []
    p = [*special.expit(centre + np.array(offsets)), 5e-324, 1e-300, 1e-17, 0.5, 1 - 2**-53]
    return np.array([x for x in p if 0 < x < 1])


def worst_error(k, m, p):
    true = np.array([true_tail(k, m, x) for x in p]).T
    found = np.array([binomial_tail(k, m, p), binomial_tail(k, m, p, log=True)])
    return np.max(np.abs(found - true) / np.maximum(np.abs(true), 1e-300))


@pytest.mark.kernel
@pytest.mark.parametrize("m", [1, 2, 5, 15, 40, 64, 65, 200, 1000, 10_000, 10**6, 10**9, 2**53 - 1])
def test_agrees_with_fifty_digits(m):
    rng = np.random.default_rng(m)
    ends = [1, 2, 23, 24, 150]
    for k in {*ends, *(m + 1 - end for end in ends), m // 2, m * 9 // 10}:
        if 1 <= k <= m:
            assert worst_error(k, m, telling_points(k, m, rng)) < PROMISE, k


@pytest.mark.kernel
def test_every_small_case_agrees_with_scipy():
    m, k = np.tril_indices(140)
    m, k, p = m[:, None] + 1, k[:, None] + 1, np.linspace(0.01, 0.99, 37)
    true = special.betainc(k, m - k + 1, p)
    np.testing.assert_allclose(binomial_tail(k, m, p), true, rtol=PROMISE)
    np.testing.assert_allclose(np.exp(binomial_tail(k, m, p, log=True)), true, rtol=PROMISE)


@pytest.mark.kernel
@pytest.mark.parametrize("m", [1, 5, 64, 65, 1000, 10**9])
def test_certain_and_impossible_events_are_exact(m):
    for k in (1, (m + 1) // 2, m):
        assert binomial_tail(k, m, [0, -0.0, 1]).tolist() == [0, 0, 1]
        assert not np.signbit(binomial_tail(k, m, -0.0))
        assert binomial_tail(k, m, [0, 1], log=True).tolist() == [-np.inf, 0]
    assert binomial_tail(0, [[0], [m]], [0, 0.3, 1]).tolist() == [[1, 1, 1]] * 2
    assert binomial_tail(0, m, 0.0, log=True) == 0


@pytest.mark.kernel
@pytest.mark.parametrize(("k", "m"), [(4, 5), (36, 40), (3, 500), (900, 1000), (5000, 10_000)])
def test_rises_with_p_and_ignores_its_neighbours(k, m):
    p = np.linspace(0, 1, 20_011)
    for log in (False, True):
        tail = binomial_tail(k, m, p, log=log)
        assert np.all(tail[1:] >= tail[:-1])
        assert tail[::97].tolist() == [binomial_tail(k, m, x, log=log) for x in p[::97]]


@pytest.mark.kernel
@pytest.mark.parametrize(("k", "m"), [(4, 5), (10**15, 10**15), (10**15 - 30, 10**15)])
def test_a_known_complement_is_used_where_p_rounds_to_one(k, m):
    q = np.array([1e-30, 3e-17, 2.5e-14])
    found = tails(np.array(k), np.array(m), 1 - q, q, True)
    with mp.workdps(400):
        terms = [
            [mp.binomial(m, j) * x**j * (1 - x) ** (m - j) for j in range(m - k + 1)]
            for x in map(mp.mpf, q)
        ]
        true = [float(mp.log(sum(row))) for row in terms]
    np.testing.assert_allclose(found, true, rtol=PROMISE, atol=1e-300)


@given(st.integers(1, 10**12), st.floats(0, 1), st.floats(-6, 6))
def test_the_two_tails_sum_to_one(m, share, z):
    k = max(1, round(share * m))
    q = 1 - float(np.clip((k + z * math.sqrt(k * (m - k + 1) / m)) / (m + 1), 0, 1))
    total = binomial_tail(k, m, 1 - q) + binomial_tail(m - k + 1, m, q)
    assert total == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    "shapes",
    [
        ((3,), (), (4, 1)),
        ((3, 1), (2,), (5, 1, 1)),
        ((2, 1, 3), (1,), (4, 1)),
        ((6,), (6,), (6,)),
        ((1,), (), ()),
        ((0,), (), (2, 1)),
        ((), (), (0, 2)),
    ],
)
def test_broadcasts_like_a_ufunc(shapes):
    rng = np.random.default_rng(0)
    k, m = rng.integers(1, 50, shapes[0]), rng.integers(50, 90, shapes[1])
    p = rng.random(shapes[2])
    true = special.betainc(k, m - k + 1, p)
    np.testing.assert_allclose(binomial_tail(k, m, p), true, rtol=PROMISE, strict=True)


def test_runs_that_cross_a_chunk():
    p, k = np.random.default_rng(0).random(200_003), np.array([[1], [3]])
    true = [-np.expm1(3 * np.log1p(-p)), p**3]
    np.testing.assert_allclose(binomial_tail(k, 3, p), true, rtol=PROMISE)


def test_takes_any_array_like():
    p = np.array([0.25, 0.5, 0.75])
    p.flags.writeable = False
    strided = np.repeat(p, 2)[::2]
    for form in (list(p), p.astype("f4"), p.astype(">f8"), strided, pd.Series(p), pl.Series(p)):
        np.testing.assert_array_equal(binomial_tail(4.0, np.uint8(5), form), binomial_tail(4, 5, p))
    assert type(binomial_tail(np.int32(4), 5, 1)) is float


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6, 5, 0.5), "k must be at most m, but it is 6"),
        (([1, 6], 5, 0.5), "k must be at most m, but row 1 is 6"),
        ((-1, 5, 0.5), "k must be from 0"),
        ((1.5, 5, 0.5), "k must be a whole number"),
        ((1, np.nan, 0.5), "m must be from 0"),
        ((1, 2**53, 0.5), "m must be from 0"),
        ((1, 5, 1.5), "p must be from 0 to 1, but it is 1.5"),
        ((0, 5, [0.5, np.nan]), "row 1 is NaN"),
        ((1, 5, [0.5] * 70 + [-1e-300] + [0.5] * 70), "row 70 is -1e-300"),
        (([1, 2], 500, [0.5, np.nan]), "row 1 is NaN"),
        ((1, 5, "half"), "p must hold real numbers"),
        (([1, 2], 5, [0.1, 0.2, 0.3]), "do not broadcast"),
        ((np.ones((10**5, 1)), 5, np.zeros(10**5)), "over the limit"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        binomial_tail(*arguments)
