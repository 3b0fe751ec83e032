import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from relcore import InputError, NoEstimateError, plot
from relcore.degradation import fit_addt
from tests.degradation.addt_support import dense_fit, simulated

DATA = simulated(stresses=[80], times=[100, 200, 400, 700, 1000, 1500, 2000])


def test_a_parametric_path_is_least_squares():
    y, time, _ = DATA
    fit = fit_addt(*DATA, model="exponential", correlated=False)
    coef, _ = curve_fit(lambda t, a, b, c: a - b * np.expm1(-t / c), time, y, [100, -60, 700])
    assert_allclose(fit.coef, coef, rtol=1e-5)
    assert fit.edf == 4
    line = fit_addt(*DATA, model="linear", correlated=False)
    assert_allclose(line.coef, np.polyfit(time, y, 1)[::-1], rtol=1e-10)


@pytest.mark.kernel
def test_a_spline_follows_the_papers_equations():
    fit = fit_addt(*DATA, degree=2, knots=[500], correlated=False)
    coef, sigma, _, loglik = dense_fit(DATA, 0, 2, [500], False)
    assert_allclose([*fit.coef, fit.sigma, fit.loglik], [*coef, sigma, loglik], rtol=1e-9)
    assert fit.edf == len(set(coef)) + 1


@pytest.mark.parametrize("model", ["spline", "sqrt", "kinetic"])
def test_predictions_are_for_that_stress_alone(model):
    fit = fit_addt(*DATA, model=model)
    boot = fit.bootstrap(40, rng=1)
    assert np.isnan(fit.beta)
    assert "beta" not in fit.summary() + boot.summary()
    assert fit.path(0, 20) == fit.path(0, 80)
    life = boot.mttf(80, threshold=0.7, relative=True)
    assert 250 < life.low < life.estimate < life.high < 800
    assert len(plot.addt_paths(boot).collections) == 1
    for call in (lambda: boot.mttf(60, threshold=70), lambda: fit.thermal_index(70)):
        with pytest.raises(NoEstimateError, match="one stress level, 80"):
            call()
    with pytest.raises(InputError, match="has no beta"):
        plot.addt_profile(fit)
