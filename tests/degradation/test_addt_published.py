"""The examples of Xie, King, Hong and Yang (2018). Tolerances are the digits given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore.degradation import fit_addt, fit_addt_two_step
from tests.degradation.addt_support import dense_fit, published, simulated
from tests.support import shared_data

BOND, SEAL, K = "adhesive_bond_b", "seal_strength", "adhesive_formulation_k"
USE = {BOND: 30, SEAL: 100, K: 30}


def raw(name):
    celsius, hours, strength = shared_data(f"{name}.csv").to_numpy().T
    return strength, hours, celsius


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("name", "shape", "beta", "sigma", "rho", "aic", "life"),
    [
        (BOND, (2, 1), 1.326, 0.1537, 0, -67.465, 290),
        (SEAL, (2, 5), 0.3236, 0.160, 0.754, -385.89, 129),
        (K, (4, 4), 1.815, 0.0484, 0, -312.05, 83.5),
    ],
)
def test_splines_match_an_independent_recomputation(name, shape, beta, sigma, rho, aic, life):
    data, threshold = published(name)
    fit = fit_addt(*data)
    assert (fit.degree, len(fit.knots)) == shape
    assert (fit.beta, fit.sigma, fit.rho) == pytest.approx((beta, sigma, rho), abs=1e-3)
    assert fit.aic == pytest.approx(aic, abs=0.005)
    assert fit.mttf(USE[name], threshold=threshold) == pytest.approx(life, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "options", "loglik", "edf", "beta", "life"),
    [
        (BOND, {"model": "sqrt"}, 34.966, 4, 2 * 0.6364, 270),
        (SEAL, {"model": "linear"}, 194.9907, 5, 0.3420, 222),
        (K, {"model": "sqrt-exponential", "initial": np.log(90)}, 158.951, 4, 2 * 0.8371, 68),
    ],
)
def test_parametric_models_match_tables_5_and_6(name, options, loglik, edf, beta, life):
    data, threshold = published(name)
    fit = fit_addt(*data, **options)
    assert (fit.loglik, fit.edf, fit.beta) == pytest.approx((loglik, edf, beta), abs=5e-4)
    assert round(fit.mttf(USE[name], threshold=threshold)) == life
    if name == SEAL:
        # The paper prints these two the other way round.
        assert_allclose(fit.sigma * np.sqrt([fit.rho, 1 - fit.rho]), [0.1603, 0.0793], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "beta", "sigma"),
    [
        (BOND, (1.1071, 1.6165), (0.1265, 0.1787)),
        (SEAL, (0.2451, 0.5194), (0.1192, 0.1904)),
        (K, (1.6575, 2.3658), (0.0419, 0.0544)),
    ],
)
def test_intervals_match_table_4(name, beta, sigma):
    fit = fit_addt(*published(name)[0])
    boot = fit.bootstrap(1000, calibrate=False, rng=1)
    for parameter, printed in (("beta", beta), ("sigma", sigma)):
        # Three standard errors of the difference of two such bootstraps.
        margin = 3 * np.sqrt(2) * boot.mc_error[parameter]
        assert tuple(boot.interval(parameter))[1:] == pytest.approx(printed, abs=margin)


@pytest.mark.parametrize(
    ("name", "loglik", "index"), [(BOND, -288.906, 25.63), (SEAL, -555.017, 56.71)]
)
def test_kinetic_indices_match_the_authors_package(name, loglik, index):
    fit = fit_addt(*raw(name), model="kinetic")
    assert fit.loglik == pytest.approx(loglik, abs=5e-4)
    # That package takes 70% of the fitted start, and 273.16 for 0 °C.
    assert fit.thermal_index(0.7 * fit.coef[0]) == pytest.approx(index, abs=0.015)


def test_other_indices_match_the_authors_package():
    strength, hours, _ = data = raw(BOND)
    line = fit_addt_two_step(*data, threshold=0.7 * strength[hours == 0].mean())
    assert round(line.thermal_index()) == 22
    # Splines within 1 of the best AIC differ by this much, and the two searches are not the same.
    fit = fit_addt(*data)
    assert fit.thermal_index(0.7 * fit.coef[0]) == pytest.approx(26.3, abs=0.3)


def test_polymer_y():
    data, threshold = published("polymer_y")
    fit = fit_addt(*data)
    assert fit.loglik == pytest.approx(dense_fit(data, fit.beta, fit.degree, fit.knots, False)[3])
    kinetic = fit_addt(*data, model="kinetic")
    _, low, high = fit.bootstrap(200, rng=1).mttf(30, threshold=threshold)
    assert low < kinetic.mttf(30, threshold=threshold) < high
    assert fit.aic < kinetic.aic


@pytest.mark.parametrize(
    ("model", "rimse", "mean", "deviation"),
    [
        ("linear", 0.0043, 82.60, 2.99),
        ("kinetic", 0.0274, 85.82, 3.75),
        ("spline", 0.0091, 82.77, 4.22),
    ],
)
def test_tables_2_and_3(model, rimse, mean, deviation):
    def path(weeks):
        return 1 - 3.5 * np.exp(-0.3 * 11605 / 353.15) * 168 * weeks

    n, weeks = 100, np.array([192, 600, 1800, 3120, 4320]) / 168
    design = {"beta": 0.3, "sigma": 0.02, "n_units": 5, "n_initial": 10, "size": n}
    tests, time, celsius = simulated(1, path, weeks, **design)
    fits = [fit_addt(y, time, celsius, model=model, correlated=False) for y in tests]
    grid = np.linspace(0, weeks[-1], 200)
    errors = np.array([np.mean((fit.path(grid, 80) - path(grid)) ** 2) for fit in fits])
    # The printed kinetic lives are to half the fitted start.
    lives = np.array(
        [f.mttf(30, threshold=f.coef[0] / 2 if model == "kinetic" else 0.5) for f in fits]
    )
    # Three standard errors of the difference from the paper's 600 tests.
    margin = 3 * np.sqrt(1 / n + 1 / 600)
    assert errors.mean() == pytest.approx(rimse**2, abs=margin * errors.std())
    assert lives.mean() == pytest.approx(mean, abs=margin * deviation)
    assert lives.std() == pytest.approx(deviation, abs=margin * deviation / np.sqrt(2))
