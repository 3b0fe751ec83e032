"""Likelihood-ratio tests with competing modes and mixtures."""

import numpy as np
import pytest
from scipy import stats

from relcore import InputError, life

RNG = np.random.default_rng(1)
LIVES, X = RNG.weibull([1, 3], (80, 2)) * [2, 1], RNG.normal(size=80)
TIME, MODES = LIVES.min(axis=1), np.array(["surge", "wear"])[LIVES.argmin(axis=1)]


def test_labelled_modes_add_up_the_tests_of_each_mode():
    null, full = (life.fit_modes(TIME, modes=MODES, X=x) for x in (None, X))
    each = [
        life.lr_test(life.fit(TIME, mode == MODES), life.fit(TIME, mode == MODES, X=X)).statistic
        for mode in ("surge", "wear")
    ]
    assert life.lr_test(null, full).pvalue == pytest.approx(stats.chi2.sf(sum(each), 2))
    constant = life.fit_modes(TIME, modes=MODES, dist={"surge": "exponential", "wear": "weibull"})
    assert life.lr_test(constant, null).df == 1
    for pair in ((full, null), (life.fit_modes(TIME, modes=MODES, dist="lognormal"), full)):
        with pytest.raises(InputError, match="special case"):
            life.lr_test(*pair)
    with pytest.raises(InputError, match="same labels"):
        life.lr_test(life.fit(TIME), null)


@pytest.mark.filterwarnings("ignore:Component . is at max_shape")
def test_a_further_component_needs_the_bootstrap():
    time = np.append(LIVES[:20, 1], 6 * LIVES[20:40, 1])
    one, two = life.fit(time), life.fit_mixture(time)
    with pytest.raises(InputError, match="n_boot is needed"):
        life.lr_test(one, two)
    test = life.lr_test(one, two, n_boot=39, rng=1)
    assert test.pvalue == 1 / 40 and "p" in test.summary()
    # A Weibull is location-scale, so NumPy's draws of the same shape have the same statistic.
    samples = np.random.default_rng(2).weibull(one.shape, (60, 40))
    gains = life.fit_batch(samples, dist="weibull+mixture").loglik - life.fit_batch(samples).loglik
    assert stats.ks_2samp(test.null_statistics, 2 * np.nan_to_num(gains)).pvalue > 0.001


def test_a_further_mode_without_labels():
    one, two = life.fit(TIME), life.fit_modes(TIME, n_modes=2)
    first, second = (life.lr_test(one, two, n_boot=19, rng=1, workers=k) for k in (1, 2))
    np.testing.assert_array_equal(first.null_statistics, second.null_statistics)
    assert first.statistic == pytest.approx(2 * (two.loglik - one.loglik))
