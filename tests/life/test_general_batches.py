"""Every model of life.fit can be simulated, and fitted in batches."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError, Status, life

TRUTH = stats.gamma(3, loc=40, scale=30)
TIME, FAILED = life.simulate(60, life=TRUTH, stop_time=220, size=40, rng=1)
X = np.linspace(0, 1, 60)
MODELS = [
    *({"dist": name} for name in ("gamma", "generalized-gamma", "gompertz", "inverse-gaussian")),
    {"dist": "birnbaum-saunders", "X": X},
    {"threshold": True},
    {"limited": True},
    {"X_sigma": X},
    {"cutoff": 1000},
    {"shape": 2.5},
    {"fixed": {"scale": 150}},
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: "-".join(model) + model.get("dist", ""))
def test_a_batch_and_a_long_table_equal_single_fits(model):
    time, failed = TIME[:4], FAILED[:4].copy()
    failed[2] = False
    at = 0.5 if {"X", "X_sigma"} & model.keys() else None
    long = {key: np.repeat(x, 4) if x is X else x for key, x in model.items()}
    each = life.fit_each(time.T.ravel(), failed.T.ravel(), by=list("abcd") * 60, **long)
    for batch in (life.fit_batch(time, failed, **model, keep_data=True), each):
        assert batch.status[2] == Status.NO_FAILURES
        limits = np.array(list(batch.quantile([0.1, 0.3], at)))
        for i in range(4):
            try:
                fit = life.fit(time[i], failed[i], **model)
            except NoEstimateError:
                assert np.isnan(batch.loglik[i]) and np.isnan(limits[:, i]).all()
                continue
            assert_allclose([batch.loglik[i], *batch.coef[i]], [fit.loglik, *fit.coef])
            assert_allclose(limits[:, i], list(fit.quantile([0.1, 0.3], at)))
            assert batch[i].params == pytest.approx(fit.params)
        assert "NO_FAILURES 1" in pickle.loads(pickle.dumps(batch)).summary()
    assert each[1:].labels == ("b", "c", "d") and each[1:][0].loglik == each.fit_of("b").loglik


def test_workers_and_a_bad_sample():
    time = TIME.copy()
    time[35, 0] = -1
    one, two = (life.fit_batch(time, FAILED, dist="gamma", workers=k) for k in (1, 2))
    assert one.status[35] == Status.BAD_INPUT and one.ok.sum() == 39
    assert one.interval("shape", method="lr") == two.interval("shape", method="lr", workers=2)
    assert_array_equal(one.shape, two.params["shape"])
    with pytest.raises(NoEstimateError, match="time must be"):
        one[35]
    with pytest.raises(InputError, match="fixed"):
        life.fit_batch(TIME, FAILED, dist="gamma", fixed={"tau": 1})


def test_simulated_lives_follow_the_life():
    fit = life.fit(TIME[0], FAILED[0], X=X, dist="gamma")
    drawn = life.simulate(2, life=fit, X=[0.0, 3.0], size=3000, rng=2)[0]
    for times, x in zip(drawn.T, (0.0, 3.0), strict=True):
        frozen = stats.gamma(fit.shape, scale=np.exp(fit.coef @ [1, x]))
        assert stats.kstest(times, frozen.cdf).pvalue > 1e-3
    weibull = life.fit(TIME[0], FAILED[0])
    by_name = life.simulate(9, coef=weibull.coef, sigma=weibull.sigma, stop_after=5, rng=3)
    assert_allclose(life.simulate(9, life=weibull, stop_after=5, rng=3), by_name)


def test_units_that_never_fail_need_an_end():
    fit = life.fit(TIME[0], FAILED[0], fixed={"fraction": 0.5})
    assert life.simulate(4000, life=fit, stop_time=1e6, rng=1)[1].mean() == pytest.approx(
        0.5, abs=0.03
    )
    with pytest.raises(InputError, match="never fail"):
        life.simulate(50, life=fit, rng=1)
    with pytest.raises(InputError, match="gamma distribution is not location-scale"):
        life.simulate(50, coef=1, sigma=1, dist="gamma")


def test_mixtures_in_a_batch():
    time = np.hstack([TIME[:3], 9 * TIME[3:6]])
    batch = life.fit_batch(time, np.hstack([FAILED[:3], FAILED[3:6]]), dist="lognormal+mixture")
    fit = life.fit_mixture(time[1], np.append(FAILED[1], FAILED[4]), dist="lognormal")
    assert batch.params["weight[1]"][1] == fit.params["weight[1]"]
    assert batch.cdf(150).low[1] == fit.cdf(150).low
