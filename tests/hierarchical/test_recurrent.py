"""fit_recurrent against coxph, and against the likelihood with the whole baseline in it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from relcore import InputError, NoEstimateError
from relcore.hierarchical import fit_recurrent
from tests.hierarchical.glmm_support import differentiate
from tests.hierarchical.recurrent_support import COEF, FullLikelihood, simulate
from tests.support import reference, shared_data

COXPH = reference("frailty")["events"]
SAMPLE = simulate(2, n_groups=20, variance=2.0, alpha=1.0, end=2.0, most=8)
FIT = fit_recurrent(**SAMPLE)


def estimates(fit):
    return np.append(fit.coef, fit.log_alpha)[: len(fit.cov)]


@pytest.mark.parametrize("accumulation", [False, True])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("case", ["gap", "calendar", "readmission"])
def test_coxph(case, ties, accumulation):
    if case == "readmission":
        options = {"time": "gap_days", "groups": "patient", "X": ["chemo", "female", "dukes_stage"]}
        data = shared_data("readmission.csv")
    else:
        data = pd.DataFrame(COXPH["data"]).eval("gap = stop - start")
        options = {"time": "gap"} if case == "gap" else {"time": "stop", "entry": "start"}
        options |= {"groups": "g", "X": ["a", "b"]}
    options |= {"failed": "failed", "data": data, "ties": ties, "accumulation": accumulation}
    expected = COXPH[f"{case} {ties}" + " + k" * accumulation]
    # coxph finds the variance from values alone, so to about the root of their precision.
    fit = fit_recurrent(**options)
    assert_allclose(estimates(fit), expected["coef"], atol=1e-4)
    assert_allclose(fit.frailty_variance, expected["variance"], atol=1e-4)
    assert_allclose(fit.frailties[:10], expected["frailties"], atol=1e-4)
    assert_allclose(fit.loglik, expected["loglik"], atol=1e-5, rtol=0)
    assert fit.on_boundary == (expected["variance"] < 1e-7)
    fixed = fit_recurrent(**options, frailty_variance=0.5)
    assert_allclose(estimates(fixed), expected["fixed_coef"], atol=1e-8)
    assert_allclose(np.sqrt(np.diag(fixed.cov)), expected["fixed_se"], atol=1e-8)


def test_the_maximum_and_curvature_of_the_full_likelihood():
    likelihood = FullLikelihood(SAMPLE)
    point = likelihood.point_of(FIT)
    assert FIT.frailty_variance > 0.1 and FIT.converged
    assert_allclose(FIT.loglik, likelihood(point), rtol=1e-12)
    gradient, hessian = differentiate(likelihood, point, np.full(len(point), 3e-4))
    assert np.abs(gradient).max() < 1e-5
    cov = np.linalg.inv(-hessian)
    assert_allclose(FIT.cov, cov[:3, :3], atol=1e-5)
    se = [*FIT.se, FIT.se_log_alpha, FIT.se_frailty_variance]
    assert_allclose(se, np.sqrt(np.diag(cov)[:4]), rtol=1e-4)


def test_predictions_from_the_frailties_gamma_distributions():
    likelihood, xi = FullLikelihood(SAMPLE), 1 / FIT.frailty_variance
    shape, rate = xi + likelihood.events, xi + likelihood.exposure(likelihood.point_of(FIT))
    given_data = stats.gamma(shape, scale=1 / rate)
    expected = given_data.mean(), *given_data.interval(0.9)
    known = fit_recurrent(**SAMPLE, frailty_variance=FIT.frailty_variance)
    assert_allclose(tuple(known.frailties_interval(level=0.9)), expected, rtol=1e-7)

    x, first = [1, 0.5], FIT.baseline_hazard(0.4) * np.exp(FIT.coef @ [1, 0.5])
    assert_allclose(FIT.survival(0.4, x, n_events=2), np.exp(-first * FIT.alpha**2))
    anyone = stats.gamma(xi, scale=1 / xi).expect(lambda z: np.exp(-z * first))
    assert_allclose(FIT.survival(0.4, x, of="population"), anyone, rtol=1e-7)
    g = int(np.argmax(shape))
    hazard = first * FIT.alpha ** likelihood.events[g]
    own = stats.gamma(shape[g], scale=1 / rate[g]).expect(lambda z: np.exp(-z * hazard))
    curves = FIT.survival([0, 0.4, np.inf], x, group=[0, g])
    assert curves.shape == (2, 3)
    assert_allclose(curves[1, :2], [1, own], rtol=1e-7)


def test_the_profile_limits_and_the_test_of_frailty():
    sample = simulate(1, n_groups=100, variance=1.0, alpha=1.0)
    fit = fit_recurrent(**sample)
    _, low, high = fit.frailty_variance_interval(level=0.9)
    falls = [
        fit.loglik - fit_recurrent(**sample, frailty_variance=v).loglik for v in (low, high, 0)
    ]
    assert_allclose(2 * np.array(falls[:2]), stats.chi2.isf(0.1, 1), atol=1e-6)
    assert_allclose(fit.group_pvalue, stats.chi2.sf(2 * falls[2], 1) / 2)


def test_a_large_sample_recovers_the_truth():
    fit = fit_recurrent(**simulate(3, n_groups=1500, variance=0.6, alpha=1.1))
    errors = np.r_[fit.coef - COEF, fit.log_alpha - np.log(1.1), fit.frailty_variance - 0.6]
    se = np.r_[fit.se, fit.se_log_alpha, fit.se_frailty_variance]
    assert (np.abs(errors) < 3.5 * se).all() and se.max() < 0.07


def test_groups_that_agree_are_on_the_boundary():
    fit = fit_recurrent([1, 2, 3] * 5, groups=np.arange(15) // 3, accumulation=False)
    assert fit.on_boundary and fit.alpha == 1 and fit.group_pvalue == 1 and fit.coef.size == 0
    assert_allclose(fit.baseline_hazard(), np.cumsum([1 / 3, 1 / 2, 1]))
    frailties, low, high = fit.frailties_interval()
    assert (frailties == 1).all() and (low < 0.7).all() and (high > 1.3).all()
    assert fit.survival(2, of="population") == fit.survival(2, group=1) == fit.survival(2)
    assert fit.frailty_variance_interval().low == 0 and "is zero" in fit.summary()


def test_a_peak_beyond_a_local_maximum_at_the_boundary():
    sample = simulate(43, n_groups=20, variance=2.0, alpha=1.0, end=2.0, most=8)
    fit, near_zero = fit_recurrent(**sample), fit_recurrent(**sample, frailty_variance=0.01)
    likelihood = FullLikelihood(sample)
    assert likelihood(likelihood.point_of(near_zero)) < fit.independent_loglik
    assert likelihood(likelihood.point_of(fit)) > fit.independent_loglik + 1


def test_a_few_groups_with_all_the_events():
    time = np.r_[np.linspace(0.01, 0.1, 60), np.full(500, 3.0)]
    groups = np.r_[np.arange(60) % 3, 3 + np.arange(500)]
    sample = {"time": time, "failed": time < 1, "groups": groups, "accumulation": False}
    fit = fit_recurrent(**sample)
    assert fit.converged and fit.frailty_variance > 100
    for factor in (0.99, 1.01):
        other = fit_recurrent(**sample, frailty_variance=factor * fit.frailty_variance)
        assert other.loglik < fit.loglik


def test_max_events_and_spells_split_by_entry():
    earlier = FullLikelihood(SAMPLE).X[:, -1]
    capped = fit_recurrent(**SAMPLE, max_events=2)
    X = np.column_stack([SAMPLE["X"], np.minimum(earlier, 2)])
    assert_allclose(estimates(capped), fit_recurrent(**{**SAMPLE, "X": X}, accumulation=False).coef)
    assert capped.survival(1, [0, 0], n_events=9) == capped.survival(1, [0, 0], n_events=2)

    split = {name: np.repeat(x, 2, axis=0) for name, x in SAMPLE.items()}
    split["time"][::2] /= 2
    split["failed"][::2] = False
    entry = np.column_stack([0 * SAMPLE["time"], SAMPLE["time"] / 2]).ravel()
    assert_allclose(fit_recurrent(**split, entry=entry).cov, FIT.cov, rtol=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1e-150, 1, 1e150]))
def test_order_units_and_shifts_change_only_what_they_should(seed, unit):
    sample = simulate(seed)
    order = np.random.default_rng(seed).permutation(len(sample["time"]))
    moved = {name: x[order] for name, x in sample.items()}
    moved["X"], moved["time"] = (moved["X"] + 1e6) * unit, 1e12 * moved["time"] ** 3
    fit, other = fit_recurrent(**sample), fit_recurrent(**moved, order=order)
    assert_allclose([other.coef * unit, other.se * unit], [fit.coef, fit.se], atol=1e-7)
    assert_allclose([other.alpha, other.loglik], [fit.alpha, fit.loglik], rtol=1e-7)
    assert_allclose(other.frailties, fit.frailties, rtol=1e-6)
    assert_allclose(other.survival(1e12, [1e6 * unit] * 2), fit.survival(1, [0, 0]), rtol=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 10), st.sampled_from([0, 1, 8]))
def test_a_small_sample_gets_its_maximum_or_a_reason(seed, n_groups, variance):
    sample = simulate(seed, n_groups, variance)
    try:
        fit = fit_recurrent(**sample)
    except NoEstimateError:
        return
    assert fit.converged and np.isfinite(fit.cov).all()
    for other in (0.2, 2, 50):
        assert fit_recurrent(**sample, frailty_variance=other).loglik < fit.loglik + 1e-8


N = len(SAMPLE["time"])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"failed": np.zeros(N)}, NoEstimateError, "no failures"),
        ({"groups": np.zeros(N), "order": np.arange(N)}, NoEstimateError, "one group"),
        ({"groups": np.arange(N)}, NoEstimateError, "one row"),
        ({"groups": np.arange(N), "frailty_variance": 1}, NoEstimateError, "accumulation=False"),
        (
            {"X": {"a": SAMPLE["X"][:, 1], "b": np.ones(N)}},
            NoEstimateError,
            ": the coefficient of 'b' ",
        ),
        ({"X": SAMPLE["X"][:, [1, 1]]}, NoEstimateError, "'x0', .*'x1' cannot"),
        (
            {"X": {"a": SAMPLE["X"][:, 1], "b": SAMPLE["failed"]}},
            NoEstimateError,
            "with the coefficient of 'b'\\.",
        ),
        ({"X": {"age": SAMPLE["time"]}}, NoEstimateError, "separated.*'age'"),
        ({name: x[::-1] for name, x in SAMPLE.items()}, InputError, "order is needed"),
        ({"order": np.zeros(N)}, InputError, "order must not repeat"),
        ({"entry": SAMPLE["time"]}, InputError, "entry must be before time"),
        ({"frailty_variance": -1}, InputError, "frailty_variance must be between"),
        ({"max_events": 2, "accumulation": False}, InputError, "needs accumulation"),
        ({"ties": "exact"}, InputError, "ties must be one of"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        fit_recurrent(**{**SAMPLE, **changes})
