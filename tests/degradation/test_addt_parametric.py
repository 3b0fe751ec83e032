import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize

from relcore import InputError, NoEstimateError
from relcore.degradation import fit_addt, fit_addt_two_step
from tests.degradation.addt_support import (
    OWN_START,
    UNEVEN,
    ages,
    dense_loglik,
    own_model,
    simulated,
)

FORMULAS = {
    "linear": (lambda age, a, b: a + b * age, [100, -0.03]),
    "sqrt": (lambda age, a, b: a + b * np.sqrt(age), [100, -1.2]),
    "exponential": (lambda age, a, b, c: a + b * (1 - np.exp(-age / c)), [100, -60, 700]),
    "sqrt-exponential": (
        lambda age, a, b, c: a + b - b * np.exp(-((age / c) ** 0.5)),
        [99, -70, 500],
    ),
    "kinetic": (lambda age, a, b, c: a / (1 + (age / b) ** c), [100, 900, 1.5]),
}


@pytest.mark.parametrize(("correlated", "initial"), [(False, None), (True, None), (True, 100)])
@pytest.mark.parametrize("model", FORMULAS)
def test_the_maximum_of_the_full_likelihood(model, correlated, initial):
    formula, truth = FORMULAS[model]
    data = simulated(path=lambda age: formula(age, *truth), rho=0.6, n_units=UNEVEN)
    fit = fit_addt(*data, model=model, correlated=correlated, initial=initial)
    found = np.array([fit.beta, fit.sigma, fit.rho, *fit.coef])
    is_free = np.array([True, True, correlated, initial is None] + [True] * (len(truth) - 1))

    def deviance(factors):
        point = found.copy()
        point[is_free] *= factors
        mean = formula(ages(*data[1:], point[0]), *point[3:])
        return -2 * dense_loglik(data, mean, *point[1:3])

    ones = np.ones(is_free.sum())
    assert deviance(ones) == pytest.approx(-2 * fit.loglik, abs=1e-9)
    best = minimize(
        deviance, ones * 1.01, method="SLSQP", bounds=[(0.8, 1.2)] * len(ones), tol=1e-9
    )
    assert best.fun == pytest.approx(-2 * fit.loglik, abs=1e-5)
    assert fit.edf == is_free.sum()
    assert initial in (None, fit.coef[0])
    assert fit.profile(fit.beta) == pytest.approx(fit.loglik, abs=1e-6)
    assert (fit.profile(fit.beta * np.array([0.5, 0.99, 1.01, 2])) < fit.loglik).all()


@pytest.mark.parametrize("rho", [0, 0.7])
def test_a_users_function_matches_the_named_model(rho):
    data = simulated(rho=rho, n_units=UNEVEN)
    named = fit_addt(*data, model="exponential")
    own = fit_addt(*data, model=own_model, start=OWN_START)
    assert own.correlated == named.correlated == (rho > 0)
    assert own.names == ("floor", "drop", "scale", "energy")
    assert_allclose([own.aic, own.coef[3], own.sigma], [named.aic, named.beta, named.sigma], 1e-6)
    intervals = [tuple(fit.bootstrap(20, rng=1).thermal_index(70)) for fit in (own, named)]
    assert_allclose(*intervals, rtol=1e-5)
    assert np.isnan(own.beta)
    assert "energy" in own.summary()
    with pytest.raises(InputError, match="has no beta"):
        own.profile(1)


def test_a_curved_model_reaches_its_straight_limit():
    data = simulated(path=lambda age: 100 - age / 50 - (age / 1000) ** 2)
    curved, straight = (fit_addt(*data, model=model) for model in ("exponential", "linear"))
    assert curved.loglik == pytest.approx(straight.loglik, abs=1e-4)
    assert curved.mttf(30, threshold=70) == pytest.approx(straight.mttf(30, threshold=70), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "start", "error", "message"),
    [
        (own_model, None, InputError, "start must be given"),
        (own_model, [1, 1, np.nan, 1], InputError, "start must be finite"),
        (lambda time, stress, a: a, [1], InputError, "one number for each time"),
        (lambda time, stress, a: a / time, [1], InputError, "must be finite for every unit"),
        (lambda time, stress, a: {}[a], [1], KeyError, "1"),
        (lambda time, stress, *a: time, np.ones(17), NoEstimateError, "17 parameters"),
    ],
)
def test_bad_functions(model, start, error, message):
    with pytest.raises(error, match=message):
        fit_addt(*simulated(), model=model, start=start)


@pytest.mark.parametrize("model", ["exponential", "sqrt-exponential", "kinetic"])
@pytest.mark.parametrize("path", [lambda age: 5 - np.log(age), lambda age: 1 + (age < 250)])
def test_coefficients_that_run_off_still_give_the_fitted_path(model, path):
    fit = fit_addt(*simulated(path=path, sigma=1e-3, n_initial=0), model=model, correlated=False)
    assert np.sqrt(np.mean(fit.residuals**2)) == pytest.approx(fit.sigma, rel=1e-5)


def test_the_two_step_line_by_hand():
    y, time, celsius = simulated(beta=0.5)
    fit = fit_addt_two_step(y, time, celsius, threshold=65)
    lives = []
    for oven in (65, 80):
        times = np.unique(time)
        means = [y[(time == t) & ((celsius == oven) | (t == 0))].mean() for t in times]
        lives.append(brentq(np.poly1d(np.polyfit(times, means, 3)) - 65, 0, 2000))
    assert_allclose(fit.lives, [np.nan, *lives], rtol=1e-10)
    slope, intercept = np.polyfit([1 / 338.15, 1 / 353.15], np.log10(lives), 1)
    assert fit.thermal_index() == pytest.approx(slope / (5 - intercept) - 273.15, rel=1e-9)
    assert fit.mttf(fit.thermal_index(life=5e4)) == pytest.approx(5e4)
    assert "not reached" in fit.summary()
    mirrored = fit_addt_two_step(-y, time * 1e12, celsius, threshold=-65, increasing=True)
    assert_allclose(mirrored.lives, fit.lives * 1e12, rtol=1e-10)


def test_the_two_step_line_is_exact_for_straight_paths():
    data = simulated(path=lambda age: 100 - age / 9, sigma=0, n_initial=0)
    fit = fit_addt_two_step(*data, threshold=90, initial=100)
    assert (fit.beta, fit.mttf(80)) == pytest.approx((0.8, 90), rel=1e-10)
    with pytest.raises(NoEstimateError, match="too short"):
        fit.thermal_index(life=1e-30)
    with pytest.raises(InputError, match="initial must be given"):
        fit_addt_two_step(*data, threshold=90)
    for threshold in (0, 101):
        with pytest.raises(NoEstimateError, match="a line needs two; the batch means cover 100 to"):
            fit_addt_two_step(*data, threshold=threshold, initial=100)
