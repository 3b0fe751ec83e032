import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from relcore import InputError, NoEstimateError
from relcore.predict import normal_limit

FIVE = ("plug-in", "improved", "profile", "davison", "modified-profile")


def factor(n, m, **options):
    sample = np.arange(n) - (n - 1) / 2
    return normal_limit(sample / sample.std(), m, **options)


def coverage(n, m, of, **options):
    """By quadrature over the sample's mean and deviation."""
    limit = factor(n, m, of=of, **options)
    if of == "sum":
        return stats.t.cdf(limit / np.sqrt(m * (n + m) / (n - 1)), n - 1)
    z, weights = special.roots_hermitenorm(60)
    weights /= weights.sum()
    deviation = np.sqrt(stats.chi2.isf(special.ndtr(-z).clip(1e-300, 1), n - 1) / n)
    return weights @ special.ndtr(z[:, None] / np.sqrt(n) + limit * deviation) ** m @ weights


def test_the_five_factors():
    found = [factor(10, 5, level=0.9, method=method) for method in FIVE]
    assert found == pytest.approx([2.03647, 2.47068, 2.33842, 2.67433, 2.61345], abs=5e-6)


@pytest.mark.parametrize(
    ("of", "n", "m", "level", "true"),
    [
        ("max", 10, 1, 0.90, [0.8619, 0.8953, 0.8860, 0.9119, 0.9119]),
        ("max", 10, 5, 0.90, [0.7990, 0.8879, 0.8655, 0.9156, 0.9081]),
        ("max", 10, 15, 0.95, [0.8109, 0.9348, 0.9110, 0.9548, 0.9416]),
        ("max", 25, 5, 0.95, [0.9170, 0.9479, 0.9412, 0.9570, 0.9546]),
        ("max", 50, 15, 0.90, [0.8665, 0.8992, 0.8887, 0.9101, 0.9020]),
        ("sum", 10, 5, 0.90, [0.8266, 0.8959, 0.8881, 0.9102, 0.9102]),
    ],
)
def test_exact_coverages_to_four_digits(of, n, m, level, true):
    found = [coverage(n, m, of, level=level, method=method) for method in FIVE]
    assert found == pytest.approx(true, abs=1e-4)


@pytest.mark.parametrize("of", ["max", "sum"])
def test_the_improved_error_is_of_second_order(of):
    small, large = (coverage(n, 7, of, level=0.95) - 0.95 for n in (400, 4000))
    assert small / large == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(("m", "level"), [(2, 1e-6), (5, 0.9), (40, 1 - 1e-9), (10**9, 0.5)])
def test_the_profile_limit_agrees_with_the_papers_integrals(m, level):
    def term(z):
        ratio = (m - 1) * mp.npdf(z) / mp.ncdf(z)
        by_mean, by_variance = z - ratio, (z * z - 1 - z * ratio) / 2
        return (by_mean**2 + 2 * by_variance**2) * density(z)

    def density(z):
        return m * mp.npdf(z) * mp.ncdf(z) ** (m - 1)

    with mp.workdps(30):
        u = mp.sqrt(2) * mp.erfinv(2 * mp.mpf(level) ** (mp.mpf(1) / m) - 1)
        below, above = (
            abs(mp.quad(term, [u + side * x for x in (0, 1, 3, 7, 16)], method="gauss-legendre"))
            for side in (-1, 1)
        )
        true = u - (below - level * (below + above)) / 10 / (2 * density(u))
    assert factor(10, m, level=level, method="profile") == pytest.approx(float(true), rel=1e-10)


def test_the_exact_sum_covers_by_brute_force():
    draws = np.random.default_rng(1).normal(3, 2, (5000, 4 + 12))
    covered = [x[4:].sum() <= normal_limit(x[:4], 12, of="sum", method="exact") for x in draws]
    assert np.mean(covered) == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / len(draws)))


@given(
    st.sampled_from(FIVE),
    st.sampled_from(["max", "sum"]),
    st.integers(-300, 300),
    st.integers(1, 99),
)
def test_follows_the_unit_and_the_origin(method, of, exponent, m):
    sample, options = np.array([1.0, 2.5, 2.75, 7.0]), {"of": of, "method": method}
    limit, unit = normal_limit(sample, m, **options), 10.0**exponent
    assert normal_limit(sample * unit, m, **options) / unit == pytest.approx(limit, rel=1e-13)
    shift = 1e9 * (m if of == "sum" else 1)
    assert normal_limit(sample + 1e9, m, **options) == pytest.approx(limit + shift, rel=1e-15)


def test_takes_any_array_like():
    sample = [1, 2, 4, 8]
    limit = normal_limit(sample, 3)
    assert type(limit) is float
    for form in (np.float32(sample), pd.Series(sample), pl.Series(sample)):
        assert normal_limit(form, 3.0) == limit
    assert normal_limit("x", 3, data={"x": sample}) == limit


@pytest.mark.parametrize("sample", [[1.0], [0.1] * 3])
def test_a_sample_without_spread_is_refused(sample):
    with pytest.raises(NoEstimateError, match="two different values"):
        normal_limit(sample, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample": []}, "sample is empty"),
        ({"sample": [1, np.nan, 2]}, "row 1 is NaN"),
        ({"sample": [[1, 2], [3, 4]]}, "one-dimensional"),
        ({"m": 0}, "m must be at least 1"),
        ({"m": 2.5}, "m must be a whole number"),
        ({"level": 1}, "level must be strictly between"),
        ({"of": "min"}, "of must be one of"),
        ({"method": "best"}, "method must be one of"),
        ({"method": "exact"}, "is for of='sum'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        normal_limit(**{"sample": [1, 2, 4], "m": 3, **change})
