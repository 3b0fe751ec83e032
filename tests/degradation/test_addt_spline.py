import pickle
import signal
from time import process_time

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relcore import InputError, NoEstimateError
from relcore.degradation import fit_addt
from tests.degradation.addt_support import UNEVEN, ages, dense_fit, simulated, true_path

PATHS = [true_path, lambda age: 100 - np.sqrt(age), lambda age: 20 + 80 / (1 + (age / 500) ** 4)]


@pytest.mark.kernel
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("design", [{"n_units": UNEVEN}, {"n_initial": 0}], ids=["uneven", "even"])
@pytest.mark.parametrize("model", [{}, {"degree": 1, "knots": 2}, {"degree": 5, "knots": [400]}])
def test_estimates_solve_the_papers_equations(correlated, design, model):
    data = simulated(rho=0.6, **design)
    fit = fit_addt(*data, correlated=correlated, **model)
    coef, sigma, rho, loglik = dense_fit(data, fit.beta, fit.degree, fit.knots, correlated)
    # The oracle's rho is found by comparing values, so it has half the digits.
    assert_allclose(fit.coef, coef, rtol=1e-6)
    assert (fit.sigma, fit.rho, fit.loglik) == pytest.approx((sigma, rho, loglik), abs=2e-6)
    assert fit.edf == len(set(fit.coef)) + 2 + correlated
    assert fit.aic == 2 * fit.edf - 2 * fit.loglik
    assert fit.correlated == correlated == (fit.rho > 0)


@pytest.mark.parametrize("correlated", [False, True])
def test_the_profile_agrees_with_full_matrices(correlated):
    data = simulated(rho=0.5, n_units=UNEVEN)
    fit = fit_addt(*data, degree=2, knots=[200, 600], correlated=correlated)
    betas = [-0.3, 0.2, 0.7, 1.5]
    expected = [dense_fit(data, beta, 2, fit.knots, correlated)[3] for beta in betas]
    assert_allclose(fit.profile(betas), expected, atol=1e-5)


@pytest.mark.kernel
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from(PATHS), st.floats(-2, 0.7), st.sampled_from([0, 0.5]))
def test_no_beta_on_a_fine_grid_is_better(seed, path, log_sigma, rho):
    fit = fit_addt(*simulated(seed, path, sigma=10**log_sigma, rho=rho, n_units=UNEVEN))
    grid = np.r_[np.linspace(-2, 6, 800), fit.beta * np.linspace(0.98, 1.02, 200)]
    # The search leaves an interval that could gain at most 0.01.
    assert fit.profile(grid).max() < fit.loglik + 0.01
    assert fit.profile(fit.beta) == pytest.approx(fit.loglik, abs=1e-7)


def test_the_highest_of_several_peaks_is_found():
    n_with_several = 0
    for seed in range(20):
        fit = fit_addt(*simulated(seed, sigma=6, n_units=2), degree=1, knots=8, correlated=False)
        loglik = fit.profile(np.linspace(0, 3, 3000))
        is_peak = (loglik[1:-1] > loglik[:-2]) & (loglik[1:-1] > loglik[2:])
        n_with_several += is_peak.sum() > 1
        assert loglik.max() < fit.loglik + 0.01
    assert n_with_several >= 10


@pytest.mark.parametrize("beta", [-0.4, 0.02, 0.8, 1.4])
def test_precise_data_give_the_true_beta_of_any_size(beta):
    data = simulated(path=lambda age: 100 - age / 40 + (age / 2e3) ** 2 / 10, beta=beta, sigma=1e-5)
    assert fit_addt(*data).beta == pytest.approx(beta, rel=1e-4)


def test_a_count_of_knots_stands_at_quantiles_of_the_ages():
    y, time, celsius = simulated(n_units=UNEVEN)
    fit = fit_addt(y, time, celsius, degree=2, knots=3, correlated=False)
    # The knots were frozen at a slightly different beta.
    misses = [
        np.abs(np.quantile(ages(time, celsius, beta), [0.25, 0.5, 0.75]) / fit.knots - 1).max()
        for beta in fit.beta + np.linspace(-0.1, 0.1, 2001)
    ]
    assert min(misses) < 2e-4


def test_the_search_is_no_worse_than_any_part_of_it():
    for seed in range(6):
        data = simulated(seed, rho=seed % 3 * 0.3, n_units=UNEVEN)
        fit = fit_addt(*data)
        parts = [fit_addt(*data, degree=d, correlated=c).aic for d in (2, 3, 4) for c in (0, 1)]
        assert fit.aic == pytest.approx(min(parts), abs=1e-7)
        for j in range(len(fit.knots)):
            fewer = {"degree": fit.degree, "knots": np.delete(fit.knots, j)}
            assert fit_addt(*data, **fewer, correlated=fit.correlated).aic > fit.aic - 1e-7


def test_rho_is_kept_or_dropped_as_the_data_say():
    kept = {
        rho: sum(fit_addt(*simulated(seed, rho=rho, n_units=8)).correlated for seed in range(20))
        for rho in (0, 0.7)
    }
    assert kept[0] <= 3
    assert kept[0.7] >= 18


@pytest.mark.kernel
@pytest.mark.parametrize("model", ["spline", "exponential"])
@pytest.mark.parametrize(
    ("time_unit", "scale", "shift"), [(1e12, 1, 0), (1 / 168, -1e-150, 0), (1e-200, 1e150, 1e156)]
)
def test_units_and_direction_do_not_matter(model, time_unit, scale, shift):
    y, time, celsius = simulated(rho=0.6, n_units=UNEVEN)
    fit = fit_addt(y, time, celsius, model=model)
    other = fit_addt(
        y * scale + shift, time * time_unit, celsius, model=model, increasing=scale < 0
    )
    assert (other.degree, other.edf) == (fit.degree, fit.edf)
    assert_allclose(
        [
            other.beta,
            other.rho,
            other.sigma / abs(scale),
            other.loglik + len(y) * np.log(abs(scale)),
        ],
        [fit.beta, fit.rho, fit.sigma, fit.loglik],
        rtol=1e-6,
    )
    life = other.quantile(0.1, 30, threshold=70 * scale + shift)
    assert life == pytest.approx(fit.quantile(0.1, 30, threshold=70) * time_unit, rel=1e-6, abs=0)


def test_the_order_of_rows_changes_no_bit():
    data = np.array(simulated(rho=0.5, n_units=UNEVEN))
    order = np.random.default_rng(0).permutation(data.shape[1])
    fit, shuffled = fit_addt(*data), fit_addt(*data[:, order])
    assert (fit.beta, fit.loglik) == (shuffled.beta, shuffled.loglik)
    assert_array_equal(fit.residuals[order], shuffled.residuals)
    assert_array_equal(fit.bootstrap(9, rng=1).beta, shuffled.bootstrap(9, rng=1).beta)


def test_relations_agree_where_they_should():
    y, time, celsius = simulated()
    fit, x = fit_addt(y, time, celsius), -11604.518121550082 / (celsius + 273.15)
    volts = np.where(time > 0, np.exp(x), 0)
    for stress, relation in [(x + 1e6, "linear"), (volts, "power"), (-x, np.negative)]:
        other = fit_addt(y, time, stress, relation=relation)
        assert other.beta == pytest.approx(fit.beta, rel=1e-6)
        assert_allclose(other.fitted, fit.fitted, rtol=1e-6)
        with pytest.raises(InputError, match="arrhenius"):
            other.thermal_index(70)


def test_the_label_of_the_baseline_does_not_matter():
    y, time, celsius = simulated()
    fit = fit_addt(y, time, np.where(time > 0, celsius, 500))
    assert fit.reference_stress == 80
    assert fit.beta == pytest.approx(fit_addt(y, time, celsius).beta, rel=1e-6)


def test_every_unit_may_have_its_own_time_and_stress():
    rng = np.random.default_rng(1)
    time, celsius = rng.uniform(0, 2000, 1500), rng.uniform(50, 80, 1500)
    fit = fit_addt(true_path(ages(time, celsius, 0.8)) + rng.normal(size=1500), time, celsius)
    assert not fit.correlated
    # Four standard errors.
    assert fit.beta == pytest.approx(0.8, abs=0.01)
    assert fit.sigma == pytest.approx(1, abs=4 / np.sqrt(3000))


def test_a_long_search_can_be_interrupted():
    time, celsius = np.random.default_rng(1).uniform([0, 50], [2000, 80], (50_000, 2)).T
    y, stopped_at = true_path(ages(time, celsius, 0.8)) + np.sin(time), []

    def interrupt(number, frame):
        stopped_at.append(process_time())
        raise TimeoutError

    previous, started_at = signal.signal(signal.SIGVTALRM, interrupt), process_time()
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
        with pytest.raises(TimeoutError):
            fit_addt(y, time, celsius)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    # The whole search takes tens of seconds of processor time.
    assert stopped_at[0] - started_at < 5


def test_a_small_design_or_a_large_baseline_gets_a_small_spline():
    fit = fit_addt(*simulated(times=[500, 2000], stresses=[65, 80], sigma=0.5))
    assert (fit.degree, len(fit.knots)) == (2, 0)
    assert (np.diff(fit_addt(*simulated(n_initial=90), knots=5).knots, prepend=0) > 0).all()


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
def test_tables_copies_and_pickles(table):
    y, time, celsius = simulated()
    columns = {"<b>": y.copy(), "h": time.astype(int), "c": celsius.astype("f4")}
    fit = fit_addt(*columns, data=table(columns))
    columns["<b>"][:] = 0
    fit = pickle.loads(pickle.dumps(fit))
    assert_array_equal(fit.response, y)
    assert fit.beta == fit_addt(list(y), time, celsius).beta
    assert f"{fit.beta:.6g}" in fit.summary()
    assert "&lt;b&gt;" in fit.summary()._repr_html_()
    assert repr(fit).startswith("ADDTFit(spline of degree")


@pytest.mark.parametrize("model", ["spline", "linear", "kinetic"])
@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"times": [0]}, "every time is 0"),
        ({"path": np.ones_like, "sigma": 0}, "no degradation: every response is 1"),
        ({"path": np.ones_like}, "no degradation"),
        ({"path": lambda age: 200 - true_path(age)}, "no degradation.*increasing=True"),
        ({"times": [900], "stresses": [60, 80], "n_initial": 0}, "single ageing time|too many"),
    ],
)
def test_data_that_determine_no_estimate(model, design, message):
    with pytest.raises(NoEstimateError, match=message):
        fit_addt(*simulated(**design), model=model)


@pytest.mark.parametrize("model", ["spline", "linear"])
def test_degradation_at_one_stress_alone_does_not_bound_beta(model):
    y, time, celsius = simulated(path=lambda age: 100 - age / 50, beta=100, sigma=0.1)
    with pytest.raises(NoEstimateError, match="no bound on beta"):
        fit_addt(y + (celsius < 80) * time / 2000, time, celsius, model=model)


def test_noise_is_seldom_taken_for_degradation():
    n_accepted = 0
    for seed in range(60):
        try:
            fit_addt(*simulated(seed, np.ones_like, rho=seed % 2 * 0.5, n_initial=4))
            n_accepted += 1
        except NoEstimateError:
            pass
    assert n_accepted <= 3


def test_models_that_the_design_cannot_support():
    with pytest.raises(NoEstimateError, match="18 parameters"):
        fit_addt(*simulated(), degree=4, knots=12)
    with pytest.raises(NoEstimateError, match="rho cannot be estimated"):
        fit_addt(*simulated(n_units=1, n_initial=1), correlated=True)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("response", np.nan, "response must be finite, but row 7"),
        ("time", -1, "time must be finite and not negative, but row 7"),
        ("stress", -273.15, "above absolute zero, but row 7"),
    ],
)
def test_bad_rows(name, value, message):
    columns = dict(zip(("response", "time", "stress"), simulated(), strict=True))
    columns[name][7] = value
    with pytest.raises(InputError, match=message):
        fit_addt(**columns)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "cubic"}, "model must be one of"),
        ({"relation": "eyring"}, "relation must be one of"),
        ({"relation": lambda stress: 1.0}, "one number for each stress"),
        ({"relation": lambda stress: stress * np.nan}, r"relation\(stress\) must be finite"),
        ({"degree": 0}, "degree must be at least 1"),
        ({"knots": 2.5}, "knots must be a whole number"),
        ({"knots": [5, 3]}, "never decrease"),
        ({"knots": [0, 3]}, "knots must be positive"),
        ({"knots": [100, 1e5]}, "at most the greatest age"),
        ({"correlated": "yes"}, "correlated must be"),
        ({"increasing": [True]}, "increasing must be"),
        ({"initial": 100}, "initial applies only"),
        ({"model": "sqrt", "knots": 2}, "apply only to model='spline'"),
        ({"start": [1]}, "start must be given when"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        fit_addt(*simulated(), **options)
