import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, NoEstimateError
from relcore._lifetime.life import as_life
from relcore.degradation import WearChain, fit_wear_chain
from tests.degradation.wear_support import as_readings

STEPS, TIMES = {"time_step": 2, "wear_step": 0.5}, [4, 10, 16]
CHAIN = WearChain(3, 1, 0.08, 1.5, **STEPS)
READINGS = as_readings(CHAIN.simulate(25, TIMES, rng=1), TIMES)


@pytest.fixture(scope="module")
def fit():
    return fit_wear_chain(**READINGS, **STEPS)


def test_profile_limits_drop_the_likelihood_by_the_cut_off(fit):
    for c in tuple(fit.interval("c", method="lr"))[1:]:

        def loss(logs, c=c):
            a, b, d = np.exp(logs)
            return -WearChain(a, b, c, d, **STEPS).log_likelihood(**READINGS)

        least = optimize.minimize(loss, np.log([fit.a, fit.b, fit.d])).fun
        assert 2 * (fit.loglik + least) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)


def test_a_life_agrees_with_the_chain_at_whole_steps(fit):
    found = fit.life(7).reliability(16, side="lower")
    expected = fit.reliability(16, threshold=7, level=0.9)
    assert_allclose(tuple(found), [expected.estimate, expected.low, 1], rtol=1e-9)


def test_profile_limits_for_a_prediction():
    fit = fit_wear_chain(**READINGS, **STEPS, age=False, state=False)
    # The mean wear is d t / a.
    limit = fit.mean_interval(10, side="upper", method="lr").high
    least = optimize.minimize_scalar(
        lambda d: -WearChain(10 * d / limit, 1, 0, d, **STEPS).log_likelihood(**READINGS),
        bounds=(0.05, 10),
    )
    assert 2 * (fit.loglik + least.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-5)


def test_a_life_is_continuous_between_steps(fit):
    life = fit.life(7, start=(4, 2))
    assert life.mean().estimate == pytest.approx(fit.mttf(threshold=7, start=(4, 2)).estimate - 1)
    quantile = life.quantile([1e-3, 0.1, 0.9])
    assert_allclose(life.cdf(quantile.estimate).estimate, [1e-3, 0.1, 0.9], rtol=1e-10)
    assert np.all((quantile.low < quantile.estimate) & (quantile.estimate < quantile.high))
    slope = -np.diff(np.log(life.reliability([8.9999, 9.0001]).estimate))[0] / 2e-4
    assert life.hazard(9).estimate == pytest.approx(slope, rel=1e-7)
    assert tuple(fit.life(1, start=(4, 2)).quantile(0.5)) == (0, 0, 0)
    with pytest.raises(InputError, match="no covariates"):
        life.mean([1])


def test_a_remaining_life_is_a_life():
    steps = CHAIN.first_passage(7)
    life = as_life("life", steps)
    assert_allclose(np.exp(life.log_cdf(steps.time)), steps.cdf(steps.time), atol=1e-14)
    assert life.mean() == pytest.approx(np.trapezoid(steps.reliability(steps.time), steps.time))
    assert life.log_survival(np.array(1e9)) == -np.inf
    with pytest.raises(NoEstimateError, match="longer horizon"):
        as_life("life", CHAIN.first_passage(7, horizon=10)).log_survival(np.array(12.0))
