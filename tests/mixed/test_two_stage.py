import pickle

import numpy as np
import pytest
from scipy import stats

from relcore import InputError, NoEstimateError, datasets, life
from tests.mixed.oracles import DESIGN, STAND, TRUTH

ZELEN = life.fit_two_stage(
    "time", "failed", groups="stand", X=["volts", "celsius"], data=datasets.zelen()
)
TIME, FAILED = life.simulate(64, **DESIGN, **TRUTH, sigma_group=0.4, stop_after=5, rng=1)


def test_zelen():
    assert ZELEN.shape == pytest.approx(3.62016, abs=1e-5)
    assert ZELEN.locations[0] == pytest.approx(7.140729, abs=1e-6)
    assert np.sqrt(ZELEN.variances[0]) == pytest.approx(0.14044, abs=1e-5)
    np.testing.assert_allclose(ZELEN.coef, [14.62248, -0.00561570, -0.0369061], rtol=2e-6)
    assert ZELEN.pvalues[2] == pytest.approx(0.1003, abs=1e-4)
    assert pickle.loads(pickle.dumps(ZELEN)).summary() == ZELEN.summary()


def test_percentiles_match_table_3_6():
    printed = [[385.79, 605.19, 738.32, 1242.35], [114.59, 179.76, 219.31, 369.02]]
    found = ZELEN.quantile([[0.01], [0.05], [0.1], [0.5]], [[200, 170], [350, 180]])
    # The printed coefficients rest on the wrong weights, and are off by up to 0.5%.
    np.testing.assert_allclose(found.estimate.T, printed, rtol=5e-3)
    t, low, high = ZELEN.quantile(0.1, [200, 170])
    chances = ZELEN.reliability([t, t * t / low, t * t / high], [200, 170]).estimate
    assert list(ZELEN.reliability(t, [200, 170])) == pytest.approx(list(chances))
    assert chances[0] == pytest.approx(0.9)


def test_balanced_normal_data_give_the_regression_of_group_means():
    y, x = np.log(TIME), DESIGN["X"][:, 0]
    fit = life.fit_two_stage(y, groups=STAND, X=x, dist="normal")
    line = stats.linregress(x[::8], y.reshape(8, 8).mean(axis=1))
    np.testing.assert_allclose(fit.coef, [line.intercept, line.slope])
    np.testing.assert_allclose(fit.se, [line.intercept_stderr, line.stderr])
    assert fit.pvalues[1] == pytest.approx(line.pvalue)
    _, low, high = fit.quantile(stats.norm.cdf(1), 0.0)
    se = np.sqrt(line.intercept_stderr**2 + fit.sigma**2 / 128)
    assert (high - low) / 2 == pytest.approx(stats.t.isf(0.025, 6) * se)


def test_units_and_shifts_change_only_what_they_should():
    first = life.fit_two_stage(TIME, FAILED, **DESIGN)
    X = DESIGN["X"] * [1e-9, 1] + [0, 1e6]
    second = life.fit_two_stage(TIME * 1e12, FAILED, groups=-STAND, X=X)
    np.testing.assert_allclose(second.pvalues[1:], first.pvalues[1:], rtol=1e-7)
    expected = 1e12 * np.array(list(first.quantile(0.1, DESIGN["X"][0])))
    np.testing.assert_allclose(list(second.quantile(0.1, X[0])), expected, rtol=1e-7)


def test_limits_cover_a_slope_with_eight_stands():
    n_sim = 600
    samples = life.simulate(64, **DESIGN, **TRUTH, sigma_group=0.5, stop_after=4, size=n_sim, rng=4)
    limits = [life.fit_two_stage(*s, **DESIGN).coef_interval() for s in zip(*samples, strict=True)]
    coverage = np.mean([low[1] < -0.44 < high[1] for _, low, high in limits])
    assert coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / n_sim))


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"failed": FAILED & (STAND != 5)}, NoEstimateError, "group 5 has no failures"),
        ({"X": np.arange(64)}, InputError, "constant within each group.*row 1"),
        ({"X": {"stand": STAND.astype(str)}}, NoEstimateError, "more groups than coefficients"),
        ({"X": None, "groups": 0 * STAND}, NoEstimateError, "more groups than coefficients"),
        ({"X": DESIGN["X"][:, [0, 0]]}, NoEstimateError, "collinear"),
    ],
)
def test_refusals(changes, error, words):
    with pytest.raises(error, match=words):
        life.fit_two_stage(**{"time": TIME, "failed": FAILED, **DESIGN, **changes})
