import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError
from relcore._native.wear import Likelihood
from relcore.degradation import WearChain, fit_wear_chain
from relcore.degradation._wear.data import find_passages, read
from relcore.degradation._wear.result import UNBOUNDED
from tests.degradation.wear_support import (
    LINERS,
    READINGS,
    STEPS,
    as_readings,
    fit_liners,
    loglik_by_matrices,
)
from tests.support import shared_data

UNIT_STEPS = {"time_step": 1, "wear_step": 1}
TRUE = {
    (True, True): ([1378.4, 1.0207, 0.3160, 0.1823], -213.1577),
    (False, True): ([1285.0, 1, 0.2982, 0.1760], -213.1682),
    (False, False): ([1646.3, 1, 0, 0.1545], -226.8135),
    (True, False): ([384.18, 0.7499, 0, 0.1009], -216.0188),
}


def test_the_table_is_the_published_one():
    table = shared_data("cylinder_liners.csv")
    assert_array_equal(table.to_numpy().T, [LINERS[name] for name in ("liner", "time", "wear")])


@pytest.mark.kernel
@pytest.mark.parametrize(("age", "state"), TRUE)
def test_the_four_true_maxima(age, state):
    fit, (coef, loglik) = fit_liners(age=age, state=state), TRUE[age, state]
    # One unit in the last digit given.
    assert np.all(np.abs(fit.coef - coef) <= [0.1, 1e-4, 1e-4, 1e-4])
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    assert fit.loglik == pytest.approx(loglik_by_matrices(fit, **READINGS), abs=1e-10)
    assert_array_equal(fit.se > 0, [True, age, state, True])
    assert fit.aic == 2 * (2 + age + state) - 2 * fit.loglik


def test_the_printed_points_that_are_not_maxima():
    for coef, loglik, digit in [
        ((559.4, 0.8138, 0, 0.1056), -216.898, 1e-3),
        ((1379.7, 1.021, -0.3162, 0.1823), -363.06, 1e-2),
    ]:
        found = WearChain(*coef, **STEPS).log_likelihood(**READINGS)
        assert found == pytest.approx(loglik, abs=digit)


def test_likelihood_ratio_tests():
    fit = fit_liners()
    for name, statistic, df, p in [
        ("both", "27.31", 2, "1.2e-06"),
        ("state", "5.722", 1, "0.017"),
        ("age", "0.02119", 1, "0.88"),
    ]:
        test = fit.lr_test(name)
        assert (f"{test.statistic:.4g}", test.df, f"{test.pvalue:.2g}") == (statistic, df, p)
    state_only = fit_liners(age=False)
    assert state_only.lr_test("state").statistic == pytest.approx(27.2906, abs=2e-4)
    assert fit.nested_loglik["age"] == pytest.approx(state_only.loglik, abs=1e-8)
    with pytest.raises(InputError, match="state only chain does not have it"):
        state_only.lr_test("age")


@pytest.mark.kernel
@pytest.mark.parametrize(("tilt", "log_odds"), [(0.0, 0.7), (1.5, 0.7), (-2.0, -3.0)])
def test_derivatives_match_differences(tilt, log_odds):
    passages = find_passages(read(**READINGS, data=None), **STEPS)
    derivatives = Likelihood(passages, bool(tilt), 50, 40, 80).derivatives
    point, h = np.array([2.5, -0.3, tilt, log_odds]), 1e-5
    _, gradient, hessian = derivatives(UNBOUNDED, point)
    free = [0, 1, 2, 3] if tilt else [0, 1, 3]
    for j in free:
        up, down = (derivatives(UNBOUNDED, point + s * np.eye(4)[j]) for s in (h, -h))
        slopes = np.append(up[0] - down[0], (up[1] - down[1])[free]) / (2 * h)
        assert_allclose([gradient[j], *hessian[j, free]], slopes, 1e-6)


@pytest.mark.parametrize(("age", "state"), TRUE)
def test_the_covariance_inverts_a_numerical_hessian(age, state):
    fit = fit_liners(age=age, state=state)
    # Along the columns of the factor, the information must be the identity.
    steps = 1e-3 * fit.cov_factor.T

    def loglik(change):
        return WearChain(*(fit.coef + change), **STEPS).log_likelihood(**READINGS)

    information = [
        [loglik(u - v) + loglik(v - u) - loglik(u + v) - loglik(-u - v) for v in steps]
        for u in steps
    ]
    assert_allclose(np.array(information) / 4e-6, np.eye(len(steps)), atol=1e-3)
    assert_allclose(fit.se**2, np.diag(fit.cov))


@pytest.mark.kernel
@given(
    st.tuples(st.floats(0.5, 5), st.floats(0.4, 2), st.floats(-0.05, 0.1), st.floats(0.3, 4)),
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 3), st.integers(0, 9)), min_size=1, max_size=8
    ),
)
def test_any_design_matches_the_matrix_product(coef, moves):
    chain, rows, last = WearChain(*coef, **UNIT_STEPS), [], {}
    for unit, *move in moves:
        last[unit] = np.add(last.get(unit, 0), move)
        rows.append((last[unit][1], last[unit][0], unit))
    wear, time, units = np.transpose(rows)
    expected = loglik_by_matrices(chain, wear, time, units)
    assert chain.log_likelihood(wear, time, units=units) == pytest.approx(expected, rel=1e-11)


@pytest.mark.kernel
@pytest.mark.parametrize(("a", "d", "rise"), [(1, 0.05, 400), (1e-4, 3, 60), (1e200, 2, 5)])
def test_a_reading_far_too_unlikely_for_a_double(a, d, rise):
    def chance(k, s):
        psi, odds = 1 / mpmath.mpf(a), d * mpmath.exp(-mpmath.mpf(0.01) * k)
        return mpmath.rf(psi, s) / mpmath.factorial(s) * odds**s / (1 + odds) ** (psi + s)

    with mpmath.workdps(40):
        one = mpmath.log(sum(chance(0, k) * chance(k, rise - k) for k in range(rise + 1)))
    found = WearChain(a, 1, 0.01, d, **UNIT_STEPS).log_likelihood([rise], [2], units=[0])
    assert one < -400
    assert found == pytest.approx(float(one), rel=1e-12)


@pytest.mark.parametrize(("hour", "mm"), [(1e12, 1e-9), (1e-150, 1e150), (1 / 3, 1 / 7)])
def test_units_of_measure_change_only_the_scale(hour, mm):
    fit = fit_liners()
    scaled = fit_liners(
        wear=LINERS["wear"] * mm,
        time=LINERS["time"] * hour,
        time_step=500 * hour,
        wear_step=0.05 * mm,
    )
    scale = np.array([hour, 1, 1 / mm, mm])
    assert scaled.loglik == fit.loglik
    assert_allclose([scaled.coef / scale, scaled.se / scale], [fit.coef, fit.se], 1e-12)
    assert_allclose(scaled.first_passage(4 * mm).std / hour, fit.first_passage(4).std, 1e-10)


def test_order_repeats_and_initial_wear():
    fit = fit_liners()
    rows = np.random.default_rng(1).permutation(np.arange(70) % 64)
    assert_array_equal(fit_liners(**{k: x[rows] for k, x in READINGS.items()}).coef, fit.coef)

    worn = fit_liners(
        wear=np.append(LINERS["wear"] + 2, [2] * 32),
        time=np.append(LINERS["time"], [0] * 32),
        units=np.append(LINERS["liner"], np.arange(1, 33)),
    )
    assert_allclose(worn.coef, fit.coef * [1, 1, 1, np.exp(2 * fit.c)], 1e-9)
    assert worn.n_passages == 64


def test_limits_cover_and_the_test_holds_its_size():
    truth, times, n = WearChain(1.5, 1, 0.04, 3, **UNIT_STEPS), [2, 5, 8], 200
    covered, pvalues = [], []
    for seed in range(n):
        fit = fit_wear_chain(
            **as_readings(truth.simulate(60, times, rng=seed), times), **UNIT_STEPS
        )
        _, low, high = fit.coef_interval(level=0.9)
        covered.append((low < [1.5, 1, 0.04, 3]) & (high > [1.5, 1, 0.04, 3]))
        pvalues.append(fit.lr_test("age").pvalue)
    assert_allclose(np.mean(covered, axis=0), 0.9, atol=3 * np.sqrt(0.09 / n))
    assert stats.kstest(pvalues, "uniform").pvalue > 0.003


def test_a_fine_gauge_tends_to_the_gamma_process():
    rises = np.random.default_rng(1).gamma(4, 1, 200)
    options = {"time_step": 1, "wear_step": 1e-3, "age": False, "state": False}
    fit = fit_wear_chain(rises, np.ones(200), units=np.arange(200), **options)
    shape, _, scale = stats.gamma.fit(rises, floc=0)
    # The two differ by terms of the order of wear_step / d.
    assert_allclose([1 / fit.a, fit.d], [shape, scale], 3e-3)


@pytest.mark.parametrize(
    ("wear", "time", "units", "options", "message"),
    [
        ([3, 2], [1, 2], "aa", {}, r"not fall.*'a' goes from 3 at time 1 \(row 0\) to 2"),
        ([1, 2], [1, 1], "aa", {}, "one value for a unit"),
        ([1, 2], [1, 1.2], "aa", {}, "smaller time_step"),
        ([1, 2], [0.2, 1], "ab", {}, "from 0 at time 0 to 1 at time 0.2"),
        ([-1, 2], [1, 2], "aa", {}, "wear must be finite and not negative"),
        ([1, 2], [-1, 2], "aa", {}, "time must be finite and not negative"),
        ([1, 2], [1, 2], "aa", {"wear_step": 1e-7}, "larger wear_step"),
        ([1, 2], [1, 2], "aa", {"wear_step": 1e-300}, "wear must be at most"),
        ([1, 2], [1, 2], "aa", {"time_step": 1e-9}, "transitions in each likelihood"),
        ([1, 2], [1, 2], "aa", {"time_step": 0}, "time_step must be positive"),
        ([1, 2], [1, 2], "aa", {"age": "no"}, "age must be True or False"),
    ],
)
def test_bad_readings_are_named(wear, time, units, options, message):
    with pytest.raises(InputError, match=message):
        fit_wear_chain(wear, time, units=list(units), **{**UNIT_STEPS, **options})


@pytest.mark.parametrize(
    ("wear", "time", "options", "message"),
    [
        ([[1], [2]], [0], {}, "no reading"),
        ([[0, 0], [0, 0]], [1, 2], {}, "no unit's wear rises"),
        ([[1], [9], [30]], [5], {}, "b is undetermined"),
        ([[1], [9], [30]], [1], {"age": False}, "c is undetermined"),
        ([[5, 10, 15]] * 4, [1, 2, 3], {}, "Poisson"),
        ([[5, 10, 15]] * 4, [1, 2, 3], {"age": False, "state": False}, "Poisson"),
        ([[1, 1], [9, 9], [30, 30]], [2, 5], {"state": False}, "b falls to 0"),
        ([[0, 1], [0, 9], [0, 30]], [2, 5], {"state": False}, "b grows"),
        ([[0, 2], [9, 9], [30, 30], [0, 0]], [2, 5], {"age": False}, "c grows"),
    ],
)
def test_data_without_an_estimate_say_why(wear, time, options, message):
    with pytest.raises(NoEstimateError, match=message):
        fit_wear_chain(**as_readings(np.array(wear), time), **UNIT_STEPS, **options)
