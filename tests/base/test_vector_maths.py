import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from relcore._native.base import apply, first_outside

pytestmark = pytest.mark.kernel
inf, nan = np.inf, np.nan


def spread(*ranges, n=1500):
    rng = np.random.default_rng(1)
    return np.concatenate([rng.uniform(low, high, n) for low, high in ranges])


def log_tail(z):
    return mp.log(mp.ncdf(-z)) if z > 0 else mp.log1p(-mp.ncdf(z))


def log1mexp(x):
    return mp.log1p(-mp.exp(x)) if x < -1 else mp.log(-mp.expm1(x))


TINY = np.exp(spread((-700, 0)))
# exp and log are promised to 2 ulp. The others chain a few such steps.
CASES = {
    "exp": (mp.exp, spread((-745.2, 709.78), (-2, 2), (-745.2, -707), (709, 709.78)), 2),
    "log": (mp.log, np.r_[np.exp(spread((-744, 709.7))), spread((0.5, 2), (0.999, 1.001))], 2),
    "expm1": (mp.expm1, np.r_[spread((-50, 700), (-1, 1)), TINY, -TINY], 5),
    "log1p": (mp.log1p, np.r_[spread((-1, 3), (0, 1e9)), TINY, -TINY], 3),
    "log1mexp": (log1mexp, np.r_[spread((-700, 0), (-3, 0)), -TINY], 5),
    "normal_tail": (lambda z: mp.ncdf(-z), spread((-9, 38.4), (-3, 3)), 8),
    "normal_log_tail": (log_tail, spread((-37, 40), (-3, 3), (40, 1e6)), 10),
}


@pytest.mark.parametrize("name", CASES)
def test_error_in_ulp_against_mpmath(name):
    exact, x, allowed = CASES[name]
    with mp.workdps(40):
        truth = [exact(mp.mpf(value)) for value in x]
        ulps = [
            abs(mp.mpf(got) - want) / np.spacing(abs(float(want)))
            for got, want in zip(apply(name, x), truth, strict=True)
        ]
    assert max(ulps) <= allowed


def test_normal_quantile_against_mpmath():
    p = np.r_[TINY, spread((0, 1)), 1 - np.exp(spread((-36, 0), n=200)), 5e-324]
    with mp.workdps(40):
        for probability, z in zip(p, apply("normal_quantile", p), strict=True):
            error = (mp.ncdf(z) - probability) / mp.npdf(z)
            assert abs(error) <= 4 * np.finfo(float).eps * max(1, abs(z))


@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("exp", [(-inf, 0), (-1e308, 0), (-746, 0), (-745, 5e-324), (0, 1), (710, inf)]),
        ("exp", [(1e308, inf), (inf, inf), (-0.0, 1), (5e-324, 1)]),
        ("log", [(0, -inf), (-0.0, -inf), (1, 0), (inf, inf), (-1, nan), (-inf, nan)]),
        ("log", [(5e-324, -744.4400719213812), (1.7976931348623157e308, 709.782712893384)]),
        ("expm1", [(-inf, -1), (0, 0), (inf, inf), (5e-324, 5e-324)]),
        ("log1p", [(-1, -inf), (0, 0), (inf, inf), (-2, nan), (5e-324, 5e-324)]),
        ("log1mexp", [(0, -inf), (-inf, 0), (1, nan)]),
        ("normal_tail", [(-inf, 1), (-1e300, 1), (40, 0), (1e300, 0), (inf, 0)]),
        ("normal_log_tail", [(-inf, 0), (-1e300, 0), (1e300, -inf), (inf, -inf)]),
        ("normal_quantile", [(0, -inf), (0.5, 0), (1, inf), (-1, nan), (2, nan)]),
    ],
)
def test_extremes_in_every_lane_and_in_the_remainder(name, pairs):
    x, expected = np.tile(np.array([*pairs, (nan, nan)]).T, 11)
    assert_array_equal(apply(name, x.copy()), expected)


def test_subnormals_are_not_flushed():
    apply("exp", np.array([-740.0]))
    assert np.float64(5e-324) * 2 > 0


@pytest.mark.parametrize("place", [0, 7, 511, 512, 1023, 1499])
@pytest.mark.parametrize("bad", [nan, -1.0, inf])
def test_first_outside(place, bad):
    x = np.ones(1500)
    assert first_outside(x, 0, 1) == -1
    x[place:] = bad
    assert first_outside(x, 0, 1) == place
