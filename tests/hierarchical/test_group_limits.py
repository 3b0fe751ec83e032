"""Limits that allow for the error of the group variance."""

import pickle

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import hierarchical, life
from tests.hierarchical import recurrent_support


def test_groups_that_are_known_exactly_give_students_limits():
    y = np.array([1, 2.5, 0.7, 4, 1.8, 3.1]) * 1e9
    fit, logs = hierarchical.fit_glmm(y, groups=np.arange(6), family="poisson"), np.log(y)
    half = stats.t.isf(0.025, 5) * logs.std(ddof=1)
    # The grid leaves out a share of about 1e-4 of the weight.
    assert_allclose(fit.location(of="new").high - logs.mean(), half * np.sqrt(7 / 6), rtol=2e-3)
    assert_allclose(fit.group_effects - fit.group_effects_interval().low, half / 6**0.5, rtol=2e-3)


def test_normal_lives_against_the_closed_form():
    """With sigma known, Laplace's method and the normal components are exact."""
    for spread in 0.0, 0.3:
        y = 5 + np.tile([-0.5, -0.1, 0.2, 0.4], 7) + spread * np.repeat(np.arange(7.0), 4) ** 0.8
        fit = life.fit_mixed(y, groups=np.arange(28) // 4, dist="normal", sigma=0.6)
        means, error = y.reshape(7, 4).mean(axis=1), 0.6**2 / 4
        between = error * np.sinh((np.arange(4000) + 0.5) / 400) ** 2
        total, centred = between + error, means - means.mean()
        weights, share = total**-3 * np.exp(-centred @ centred / total / 2), between / total

        def upper(mean, variance, weights=weights):
            def excess(x):
                return weights @ (stats.norm.sf(x, mean, np.sqrt(variance)) - 0.025)

            return optimize.brentq(excess, -50, 50)

        effect = upper(share * centred[6], share * error + share**2 * total / 7)
        known = upper(means.mean() + share * centred[6], error * (share + (1 - share) / 7))
        new = upper(means.mean(), between + total / 7)
        ours = fit.group_effects_interval().high[6], fit.location(group=6).high
        assert fit.on_boundary == (spread == 0)
        assert_allclose([*ours, fit.location(of="new").high], [effect, known, new], atol=3e-3)


def test_the_grid_is_not_stored_with_the_fit():
    fit = hierarchical.fit_glmm([3, 4, 3, 4], trials=20, groups=list("abcd"))
    before = pickle.dumps(fit)
    _, low, high = fit.group_effects_interval()
    assert fit.on_boundary and (low < -0.3).all() and (high > 0.3).all()
    assert len(pickle.dumps(fit)) == len(before)


def test_the_adjusted_profile_of_the_frailty_variance():
    sample = recurrent_support.simulate(1, 150)
    fit = hierarchical.fit_recurrent(**sample)

    def adjusted(variance):
        held = hierarchical.fit_recurrent(**sample, frailty_variance=variance)
        level = (held.group_events / (1 + variance * held.group_events)).sum()
        return held.loglik + np.log(np.linalg.det(held.cov) / level) / 2

    peak = -optimize.minimize_scalar(lambda v: -adjusted(v), bounds=(0.01, 5)).fun
    _, low, high = fit.frailty_variance_interval(method="adjusted")
    assert_allclose(
        peak - np.array([adjusted(low), adjusted(high)]), stats.chi2.isf(0.05, 1) / 2, 1e-5
    )
    assert high > fit.frailty_variance_interval().high
