import pickle

import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relcore import InputError
from relcore.planning import WeibullPrior, demonstration_plans
from tests.planning.chapter import PRIOR, SETTING, by_formula, chapter_plans, criteria, draw_prior

RISKS = ("posterior", "average", "classical")


@pytest.mark.parametrize(
    ("limit", "c", "n", "true"),
    [
        (0.20, 0, 5, (0.19072, 0.55057, 0.48687)),
        (0.20, 5, 26, (0.19579, 0.21056, 0.78492)),
        (0.20, 10, 48, (0.19961, 0.09980, 0.82321)),
        (0.20, 20, 94, (0.19958, 0.03836, 0.83743)),
        (0.10, 0, 12, (0.09860, 0.61537, 0.21383)),
        (0.10, 5, 40, (0.09777, 0.39377, 0.55611)),
        (0.10, 10, 69, (0.09628, 0.28577, 0.63236)),
        (0.10, 20, 126, (0.09889, 0.18021, 0.68848)),
        (0.05, 0, 20, (0.04767, 0.64781, 0.09433)),
        (0.05, 5, 52, (0.04825, 0.50070, 0.38983)),
        (0.05, 10, 84, (0.04925, 0.40473, 0.49778)),
        (0.05, 20, 149, (0.04884, 0.30665, 0.57389)),
    ],
)
def test_the_chapters_table_to_five_digits(limit, c, n, true):
    plan = chapter_plans().cheapest(max_consumer_risk=limit, c=c)
    assert plan.n == n
    assert criteria(plan) == pytest.approx(true, abs=1e-5)


def test_the_chapters_average_risks_and_prior():
    plans = chapter_plans("average")
    found = [criteria(plans.plan(n, c))[:2] for n, c in ((5, 0), (27, 5), (98, 20))]
    true = [(0.28706, 0.41760), (0.44566, 0.07704), (0.47286, 0.01341)]
    np.testing.assert_allclose(found, true, atol=1e-5)
    assert (len(plans), plans.mc_error.max()) == (8190, 0)
    assert (plans.prob_bad, plans.prob_good) == pytest.approx((0.32347, 0.67653), abs=1e-5)


@pytest.mark.parametrize("risk", RISKS)
@given(st.integers(0, 99), st.integers(0, 40), st.integers(1, 300), st.floats(-4, 1))
def test_draws_agree_with_the_plain_formulas(risk, seed, max_failures, max_units, log_ratio):
    rng = np.random.default_rng(seed)
    shape = rng.uniform(0.5, 2, 30)
    rate = np.geomspace(0.01, 1, 30) * 50**-shape
    plans = demonstration_plans(
        WeibullPrior(rate, shape),
        test_time=50 * np.exp(log_ratio),
        mission_time=50,
        good=0.9,
        bad=0.8,
        max_failures=max_failures,
        max_units=max_units,
        risk=risk,
    )
    every = [(n, c) for c in range(max_failures + 1) for n in range(c + 1, max_units + 1)]
    assert list(zip(plans.n, plans.c, strict=True)) == every
    plans = plans[np.r_[0, -1, rng.integers(len(plans), size=40)]]
    true = by_formula(plans, rate, shape)
    np.testing.assert_allclose(criteria(plans), true, rtol=1e-10, atol=1e-200)


@pytest.mark.parametrize("risk", RISKS)
def test_large_plans_and_many_draws(risk):
    for n_draws, sizes in ((50, {"max_failures": 400, "max_units": 1500}), (20_000, {})):
        prior = draw_prior(n_draws, 1)
        plans = demonstration_plans(prior, **SETTING, **sizes, risk=risk)
        plans = plans[:: len(plans) // 23]
        true = by_formula(plans, prior.rate, prior.shape)
        np.testing.assert_allclose(criteria(plans), true, rtol=1e-9, atol=1e-200)


@pytest.mark.parametrize(
    ("rates", "shapes", "mission_time"),
    [
        ((50, 50.001), (200, 1), 1e-3),
        ((2, 900), (200, 1), 1e-3),
        ((1e-40, 1.1e-40), (1, 200), 2),
        ((1e-30, 300), (1, 200), 2),
    ],
)
def test_risks_given_an_event_too_rare_for_a_double(rates, shapes, mission_time):
    """The first draw is good and the second bad."""
    plans = demonstration_plans(
        WeibullPrior(rates, shapes), test_time=1, mission_time=mission_time, good=0.99, bad=0.99
    )
    assert (plans.prob_good, plans.prob_bad) == pytest.approx((0.5, 0.5))
    for n, c in ((400, 0), (21, 20), (400, 20), (37, 3)):
        with mp.workdps(1200):
            passes = [
                sum(mp.binomial(n, y) * (1 - q) ** y * q ** (n - y) for y in range(c + 1))
                for q in (mp.exp(-mp.mpf(rate)) for rate in rates)
            ]
            true = passes[1] / sum(passes), (1 - passes[0]) / (2 - sum(passes))
        assert criteria(plans.plan(n, c))[:2] == pytest.approx(
            [*map(float, true)], rel=1e-9, abs=1e-300
        )


def test_simulated_tests_pass_and_err_as_often_as_promised():
    prior, plan = draw_prior(400_000, 2), chapter_plans().plan(40, 5)
    failures = np.random.default_rng(3).binomial(40, -np.expm1(-prior.rate * 100**prior.shape))
    passed, good = failures <= 5, np.exp(-prior.rate * 2000**prior.shape) >= 0.8
    for events, promised in zip(
        (~good[passed], good[~passed], passed), criteria(plan), strict=True
    ):
        assert events.mean() == pytest.approx(promised, abs=4 * stats.sem(events))


@pytest.mark.parametrize("risk", RISKS)
def test_mc_error_bounds_the_spread_between_sets_of_draws(risk):
    options = {**SETTING, "max_failures": 3, "max_units": 20, "risk": risk}
    repeats = [demonstration_plans(draw_prior(500, seed), **options) for seed in range(100)]
    spread = np.std([criteria(plans) for plans in repeats], axis=0).max(axis=0)
    ratio = spread / np.mean([plans.mc_error for plans in repeats], axis=0)
    assert 0.3 < ratio.max() < 1


def test_a_draw_on_the_threshold_is_both_good_and_bad():
    plans = demonstration_plans(WeibullPrior(-np.log(0.8) / 2000**1.5, 1.5), **SETTING)
    assert plans.prob_good == plans.prob_bad == 1
    assert plans.consumer_risk.min() == plans.producer_risk.min() == 1


def test_the_unit_of_time_does_not_matter():
    prior = draw_prior(200, 0)
    rescaled = WeibullPrior(prior.rate * 1e12**-prior.shape, prior.shape)
    found = demonstration_plans(rescaled, **{**SETTING, "test_time": 1e14, "mission_time": 2e15})
    true = demonstration_plans(prior, **SETTING)
    np.testing.assert_allclose(criteria(found), criteria(true), rtol=1e-10)


def test_a_prior_takes_any_array_like_and_keeps_its_own_copy():
    rate = np.array([0.0625, 0.125, 0.25])
    prior = WeibullPrior(rate, 0.125)
    true = criteria(demonstration_plans(prior, **SETTING))
    for form in (list(rate), rate.astype("f4"), pd.Series(rate), pl.Series(rate)):
        found = demonstration_plans(WeibullPrior(form, [0.125] * 3), **SETTING)
        np.testing.assert_array_equal(criteria(found), true)
    rate[0] = 9
    assert prior.rate[0] == 0.0625
    assert repr(prior) == "WeibullPrior(rate=<3 draws>, shape=0.125)"


def test_results_pickle_without_scipy():
    stored = pickle.dumps(chapter_plans())
    assert b"scipy" not in stored
    np.testing.assert_array_equal(criteria(pickle.loads(stored)), criteria(chapter_plans()))


@pytest.mark.parametrize(
    ("rate", "shape", "message"),
    [
        ([1, -1], 1, "rate must be positive and finite, but row 1"),
        (1, [1, np.nan], "shape must be positive and finite, but row 1 is NaN"),
        ([1, 2], [1, 2, 3], "rate has 2 and shape has 3"),
        ([], 1, "rate is empty"),
        ([[1, 2]], 1, "one-dimensional"),
        (stats.gamma, 1, "rate must be frozen"),
        (stats.gamma(-1), 1, "valid parameters"),
        (stats.gamma([1, 2]), 1, "one distribution"),
        (1, stats.poisson(3), "frozen continuous distribution"),
        (1, stats.norm(2, 1), "puts 0.0228 at or below 0"),
        ("gamma", 1, "rate must hold real numbers"),
    ],
)
def test_a_bad_prior_is_named(rate, shape, message):
    with pytest.raises(InputError, match=message):
        WeibullPrior(rate, shape)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prior": (1, 2)}, "prior must be a WeibullPrior"),
        ({"test_time": 0}, "test_time must be positive"),
        ({"mission_time": np.inf}, "mission_time must be finite"),
        ({"good": 1}, "good must be strictly between"),
        ({"bad": 0.9}, "bad must be at most good"),
        ({"max_failures": -1}, "max_failures must be at least 0"),
        ({"max_units": 10**7}, "max_units must be at most"),
        ({"max_units": 10**6, "max_failures": 10**4}, "over the limit"),
        ({"risk": "bayes"}, "risk must be one of"),
        ({"prior": WeibullPrior(1e-9, 1), "risk": "average"}, "no weight to bad products"),
        ({"prior": WeibullPrior(PRIOR.rate, np.linspace(1, 2, 10**6))}, "give both as draws"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        demonstration_plans(**{"prior": PRIOR, **SETTING, **change})
