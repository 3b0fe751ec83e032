import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, plot
from relcore.planning import kriging_criteria, kriging_design

TRENDS = ["linear", "constant"]
CRITERIA = ["imspe", "ds", "d", "entropy"]


def trend_rows(x, trend):
    return np.vander(x, 1 + (trend == "linear"), increasing=True)


def dense_information(points, theta, trend):
    distances = np.abs(points - points[:, None])
    C, F = np.exp(-theta * distances), trend_rows(points, trend)
    change = np.linalg.solve(C, distances * C)
    return F.T @ np.linalg.solve(C, F), np.trace(change @ change) / 2, C


def dense_mspe(points, theta, trend, x):
    F = trend_rows(points, trend)
    C = np.exp(-theta * np.abs(points - points[:, None]))
    bordered = np.block([[C, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    right = np.vstack([np.exp(-theta * np.abs(x - points[:, None])), trend_rows(x, trend).T])
    return 1 - np.sum(right * np.linalg.solve(bordered, right), axis=0)


@given(st.integers(0, 10**6), st.integers(2, 9), st.floats(-1.5, 1.3), st.sampled_from(TRENDS))
def test_the_criteria_match_the_dense_formulas(seed, n, log_theta, trend):
    rng, theta = np.random.default_rng(seed), 10**log_theta
    points = rng.uniform(-3, 3) + np.cumsum(rng.uniform(0.02, 1, n))
    found = kriging_criteria(rng.permutation(points), theta, trend=trend)
    on_trend, on_theta, C = dense_information(points, theta, trend)
    assert_allclose(found.information[:-1, :-1], on_trend, rtol=1e-9, atol=1e-10)
    assert_allclose(found.information[-1], [*0 * on_trend[0], on_theta], rtol=1e-8)
    assert found.ds == pytest.approx(np.linalg.det(on_trend), rel=1e-8)
    assert found.d == pytest.approx(found.ds * on_theta, rel=1e-8)
    assert found.entropy == pytest.approx(stats.multivariate_normal(cov=C).entropy(), abs=1e-9)

    nodes, weights = np.polynomial.legendre.leggauss(40)
    gaps = np.diff(points)[:, None]
    x = points[:-1, None] + gaps * (nodes + 1) / 2
    errors = dense_mspe(points, theta, trend, x.ravel()).reshape(x.shape)
    assert_allclose(found.mspe(x), errors, rtol=0, atol=1e-11)
    assert found.imspe == pytest.approx(np.sum(errors * gaps * weights / 2) / gaps.sum(), rel=1e-9)
    assert not found.mspe(points).any()


def test_the_information_of_three_even_points():
    expected = [[2.2702979, 1.1351490, 0], [1.1351490, 1.0937723, 0], [0, 0, 0.02894316]]
    assert_allclose(kriging_criteria([0, 0.5, 1], 3).information, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("criterion", "theta", "middle", "best", "even"),
    [
        ("ds", 3, 0.5, 1.194626, 1.194626),
        ("ds", 8, 0.36489, 1.467896, 1.464519),
        ("ds", 20, 0.15913, 1.665495, 1.499909),
        ("ds", 100, 0.04647, 1.893264, 1.5),
        ("imspe", 3, 0.5, 0.453852, 0.453852),
        ("imspe", 8, 0.5, 0.898522, 0.898522),
        ("imspe", 20, 0.28741, 1.233223, 1.235053),
        ("imspe", 100, 0.08124, 1.443509, 1.445400),
    ],
)
def test_the_known_optima_of_three_points(criterion, theta, middle, best, even):
    design = kriging_design(3, theta, criterion=criterion)
    assert_allclose(design.points, [0, middle, 1], atol=1e-5)
    assert design.value == pytest.approx(best, abs=1e-6)
    efficiency = np.sqrt(even / best) if criterion == "ds" else best / even
    assert design.efficiency == pytest.approx(efficiency, abs=1e-6)
    assert kriging_criteria([0, 0.5, 1], theta).efficiency(criterion) == design.efficiency
    assert design.attained


@pytest.mark.parametrize(
    ("criterion", "below", "above"), [("ds", 7.15, 7.17), ("imspe", 13.4, 13.6)]
)
def test_where_the_midpoint_stops_being_best(criterion, below, above):
    assert kriging_design(3, below, criterion=criterion).points[1] == 0.5
    assert kriging_design(3, above, criterion=criterion).points[1] < 0.49


def best_of_many_starts(n, theta, criterion, trend, n_starts, rng):
    """The least loss that a general optimiser finds, and the function that gives a design's."""

    def loss(points):
        found = kriging_criteria(points, theta, trend=trend)
        values = np.log(found.imspe), -found.log_ds, -found.log_d, -found.entropy
        return values[CRITERIA.index(criterion)]

    def by_log_gaps(log_gaps):
        ends = np.cumsum(np.append(0, np.exp(log_gaps)))
        return loss(ends / ends[-1])

    starts, bounds = rng.uniform(-5, 0, (n_starts, n - 1)), [(-20, 0)] * (n - 1)
    return min(optimize.minimize(by_log_gaps, x, bounds=bounds).fun for x in starts), loss


@settings(max_examples=25)
@given(st.integers(3, 8), st.floats(-1, 3), st.sampled_from(CRITERIA), st.sampled_from(TRENDS))
def test_no_other_search_does_better(n, log_theta, criterion, trend):
    theta = 10**log_theta
    least, loss = best_of_many_starts(n, theta, criterion, trend, 3, np.random.default_rng(1))
    assert loss(kriging_design(n, theta, criterion=criterion, trend=trend).points) < least + 1e-7


@pytest.mark.parametrize("criterion", ["imspe", "ds", "entropy"])
def test_even_spacing_is_best_for_ordinary_kriging(criterion):
    design = kriging_design(6, 50, criterion=criterion, trend="constant", interval=(2, 7))
    assert_allclose(design.points, [2, 3, 4, 5, 6, 7])
    assert design.efficiency == 1


def test_the_d_optimum_is_not_attained():
    design = kriging_design(3, 5, criterion="d")
    assert 0 < design.points[1] < 1e-9
    assert not design.attained
    assert "No optimum is attained" in design.summary()
    # The closed gap gives 1 / (2 theta²) of information on theta, and nothing on the trend.
    ends = kriging_criteria([0, 1], 5)
    assert design.value == pytest.approx(ends.ds * (ends.information[2, 2] + 1 / 50), rel=1e-8)


@pytest.mark.parametrize("theta", [1e-290, 1e-12, 1e3, 1e6, 1e290])
def test_extreme_theta_against_mpmath(theta):
    points = [0, 0.25, 0.875, 1]
    found = kriging_criteria(points, theta)
    with mpmath.workdps(700):
        gaps = [mpmath.mpf(gap) for gap in np.diff(points)]
        q = [mpmath.exp(-2 * gap * theta) for gap in gaps]
        on_theta = sum(d**2 * k * (1 + k) / (1 - k) ** 2 for d, k in zip(gaps, q, strict=True))
        C = mpmath.matrix(
            [[mpmath.exp(-mpmath.mpf(abs(a - b)) * theta) for a in points] for b in points]
        )
        F = mpmath.matrix([[1, x] for x in points])
        log_ds = mpmath.log(mpmath.det(F.T * C**-1 * F))
        assert found.log_ds == pytest.approx(float(log_ds), rel=1e-12)
        assert found.log_d == pytest.approx(float(log_ds + mpmath.log(on_theta)), rel=1e-12)
        entropy = (4 * mpmath.log(2 * mpmath.pi * mpmath.e) + sum(mpmath.log(1 - k) for k in q)) / 2
        assert found.entropy == pytest.approx(float(entropy), rel=1e-12)


@pytest.mark.parametrize("theta", [1e9, 1e200])
def test_without_correlation_the_points_go_to_the_ends(theta):
    """As in linear regression, where the determinant is n² / 4 and the error 1 + 4 / (3 n)."""
    assert kriging_design(6, theta, criterion="ds").value == pytest.approx(9, rel=1e-6)
    assert kriging_design(6, theta).value == pytest.approx(1 + 4 / 18, rel=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_interval_only_rescales_the_design(criterion):
    plain = kriging_design(5, 30, criterion=criterion)
    other = kriging_design(5, 30e-12, criterion=criterion, interval=(-1e12, 0))
    assert_allclose(other.points / 1e12 + 1, plain.points, atol=1e-6)
    assert other.efficiency == pytest.approx(plain.efficiency, rel=1e-6)


def test_a_large_design_is_a_local_optimum():
    design, rng = kriging_design(2000, 20_000), np.random.default_rng(1)
    assert design.efficiency < 1
    for _ in range(10):
        gaps = np.diff(design.points) * np.exp(rng.normal(0, 1e-3, 1999))
        assert kriging_criteria(np.cumsum([0, *gaps]) / gaps.sum(), 20_000).imspe > design.value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kriging_design(1, 3), "n must be"),
        (lambda: kriging_design(10**7, 3), "n must be"),
        (lambda: kriging_design(3, 0), "theta must be"),
        (lambda: kriging_design(3, np.inf), "theta must be"),
        (lambda: kriging_design(3, 1e305), "theta times the length"),
        (lambda: kriging_design(3, 3, criterion="a"), "criterion must be one of"),
        (lambda: kriging_design(3, 3, trend="cubic"), "trend must be one of"),
        (lambda: kriging_design(3, 3, interval=(1, 0)), "interval must be"),
        (lambda: kriging_design(9, 3, interval=(1e16, 1e16 + 4)), "too coarse"),
        (lambda: kriging_criteria([0, 1, 0], 3), "must not repeat.*row 2"),
        (lambda: kriging_criteria([0], 3), "number of points"),
        (lambda: kriging_criteria([0, 1], 3).mspe(1.5), "x must be from"),
        (lambda: plot.kriging_error([0, 1]), "must come from"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_plot_shows_the_error_between_the_points():
    design = kriging_design(4, 30)
    curve, marks = plot.kriging_error(design).lines
    x, error = curve.get_data()
    assert_allclose(error, dense_mspe(design.points, 30, "linear", x), atol=1e-11)
    assert_allclose(marks.get_xdata(), design.points)
