"""Known values, the equations that factors solve, their errors, and the conventions."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relcore import ConvergenceWarning, InputError, datasets, life, predict
from tests.life.oracles import DISTS, STANDARD
from tests.predict.oracles import SIDES, misses
from tests.support import shared_data

AIRCRAFT = life.fit("time", "failed", data=datasets.aircraft())
ZELEN = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())


@pytest.mark.parametrize(
    ("sizes", "dist", "side", "low", "high", "known_to"),
    [
        ((20, 8, 3, 3), "weibull", "two-sided", -6.47, 3.85, 0.04),
        ((10, 10, 36, 40), "normal", "lower", -2.49926, np.inf, 0),
        ((10, 10, 40, 40), "normal", "lower", -4.261, np.inf, 5e-4),
        ((34, 34, 1, 2), "weibull", "upper", -np.inf, 0.455, 5e-4),
        ((34, 34, 1, 2), "normal", "upper", -np.inf, 0.81865, 0),
    ],
)
def test_true_factors(sizes, dist, side, low, high, known_to):
    found = predict.k_of_m_factors(*sizes, dist=dist, side=side, n_sim=400_000, rng=1)
    assert found.low == pytest.approx(low, abs=known_to + 4 * found.factor_low_error)
    assert found.high == pytest.approx(high, abs=known_to + 4 * found.factor_high_error)


@pytest.mark.parametrize(
    ("dist", "low", "high"), [("weibull", 0.0156, 15.2), ("lognormal", 0.0649, 48.8)]
)
def test_aircraft(dist, low, high):
    """The true values have three digits, and about the Monte Carlo error that ours have."""
    fit = life.fit("time", "failed", data=datasets.aircraft(), dist=dist)
    pivots = predict.simulate_pivots(fit, n_sim=400_000, rng=1)
    lower, upper = (predict.k_of_m(fit, 10, 10, side=s, pivots=pivots) for s in SIDES[:2])
    assert lower.low == pytest.approx(low, rel=0.003 + 4 * fit.sigma * lower.factor_low_error)
    assert upper.high == pytest.approx(high, rel=0.003 + 4 * fit.sigma * upper.factor_high_error)
    assert (lower.high, lower.factor_high, upper.low, upper.factor_low) == (np.inf,) * 2 + (
        0,
        -np.inf,
    )


def test_vinyl_chloride():
    fit = life.fit(shared_data("vinyl_chloride.csv")["concentration_ug_l"], dist="lognormal")
    limits = predict.k_of_m(fit, 1, 2, side="upper", method="conditional")
    # The printed estimates have three decimals.
    assert limits.high == pytest.approx(np.exp(0.092 + 0.81865 * 1.120), rel=1e-3)


@pytest.mark.kernel
@pytest.mark.parametrize(("k", "m", "occasions"), [(1, 1, 1), (4, 5, 1), (2, 3, 20), (290, 300, 1)])
@pytest.mark.parametrize("dist", STANDARD)
def test_factors_solve_their_equations(dist, k, m, occasions):
    pivots = predict.type2_pivots(12, 7, dist=dist, n_sim=4500, rng=2)

    def miss(**factors):
        each = misses(dist, pivots.location, pivots.scale, k, m, occasions=occasions, **factors)
        covered = pivots.coverage(k, m, occasions=occasions, **factors)
        assert covered == pytest.approx(1 - each.mean(), abs=1e-12)
        return each.mean()

    for side in SIDES:
        found = pivots.k_of_m(k, m, side=side, level=0.9, occasions=occasions)
        assert miss(low=found.low, high=found.high) == pytest.approx(0.1, rel=1e-4)
    assert miss(low=found.low) == pytest.approx(miss(high=found.high), rel=1e-3)


@pytest.mark.kernel
@pytest.mark.parametrize("dist", STANDARD)
def test_a_tolerance_factor_is_a_quantile_of_the_pivots(dist):
    pivots = predict.type2_pivots(12, 7, dist=dist, n_sim=5000, rng=3)
    needed = np.sort((STANDARD[dist].ppf(0.9) - pivots.location) / pivots.scale)
    assert needed[4749] - 1e-4 <= pivots.tolerance(0.9, side="upper").high <= needed[4750] + 1e-4
    both = pivots.tolerance(0.9)
    held = pivots.tolerance_coverage(0.9, low=both.low, high=both.high)
    assert held == pytest.approx(0.95, abs=2.5 / 5000)
    alone = pivots.tolerance_coverage(0.95, low=[both.low, -np.inf], high=[np.inf, both.high])
    assert alone[0] == pytest.approx(alone[1], abs=2.5 / 5000)


@pytest.mark.parametrize("claim", [(4, 5), (0.9,)])
@pytest.mark.parametrize(
    ("dist", "r", "side"), [("weibull", 6, side) for side in SIDES] + [("normal", 12, "two-sided")]
)
def test_reported_errors_are_the_spread_over_seeds(dist, r, side, claim):
    kinds = ("k_of_m", "coverage") if len(claim) == 2 else ("tolerance", "tolerance_coverage")
    runs = (predict.type2_pivots(12, r, dist=dist, n_sim=3000, rng=seed) for seed in range(200))
    runs = [getattr(pivots, kinds[0])(*claim, side=side) for pivots in runs]
    table = pd.DataFrame([vars(run) for run in runs])
    coverage = getattr(predict.type2_pivots(12, r, dist=dist, n_sim=40_000, rng=200), kinds[1])
    pairs = [(coverage(*claim, low=table.low, high=table.high), table.mc_error)]
    pairs += [(table[end], table[f"factor_{end}_error"]) for end in ("low", "high")]
    for values, errors in pairs:
        if np.isfinite(values).all():
            # A standard deviation of 200 values is good to 5%.
            assert np.std(np.array(values)) == pytest.approx(errors.mean(), rel=0.2)


def test_a_precision_sets_the_number_of_simulations():
    rough, fine = (predict.k_of_m(AIRCRAFT, 4, 5, precision=p, rng=4) for p in (1e-2, 2e-4))
    assert rough.n_sim == 10_000 and 1.5e-4 < fine.mc_error <= 2e-4
    assert predict.k_of_m(AIRCRAFT, 4, 5, n_sim=fine.n_sim, rng=4).low == fine.low


def test_limits_that_few_pivots_decide_come_with_a_warning():
    with pytest.warns(ConvergenceWarning, match="raise n_sim"):
        found = predict.k_of_m_factors(5, 3, 4, 5, level=1 - 1e-6, n_sim=1000, rng=1)
    assert not found.converged and "did not settle" in found.summary()


@given(
    dist=st.sampled_from(DISTS),
    r=st.integers(2, 15),
    running=st.sampled_from([0, 3, 10**6]),
    m=st.sampled_from([1, 2, 7, 1000, 10**9]),
    share=st.floats(0, 1),
    level=st.floats(0.05, 0.97),
    side=st.sampled_from(SIDES),
)
def test_any_claim_is_met_and_a_higher_level_widens_it(dist, r, running, m, share, level, side):
    pivots = predict.type2_pivots(r + running, r, dist=dist, n_sim=2000, rng=5)
    k = max(1, round(share * m))
    found, wider = (pivots.k_of_m(k, m, side=side, level=x) for x in (level, level + 0.02))
    held = pivots.coverage(k, m, low=found.low, high=found.high)
    # For the largest m the coverage moves in steps of one pivot.
    assert held == pytest.approx(level, abs=1e-3)
    assert wider.low <= found.low < found.high <= wider.high
    assert np.isfinite([found.mc_error, found.factor_low_error, found.factor_high_error]).all()


@pytest.mark.parametrize(
    ("time", "failed", "X", "scheme"),
    [
        ([1, 2, 3], [1, 1, 1], None, "complete"),
        ([3, 1, 2, 3], [0, 1, 1, 1], None, "type2"),
        ([1, 2, 3, 4, 4], [1, 1, 1, 0, 0], None, "type1"),
        ([1, 2, 3, 4, 5], [1, 1, 1, 0, 0], None, "multiple"),
        ([1, 1, 2, 3, 3], [1, 0, 1, 1, 0], None, "multiple"),
        ([1, 2, 2, 3, 5, 5], [1, 1, 0, 1, 1, 0], [0, 0, 0, 1, 1, 1], "type2"),
        ([1, 2, 2.5, 3, 5, 6], [1, 1, 0, 1, 1, 0], [0, 0, 0, 1, 1, 1], "type1"),
        ([1, 2, 5, 3, 5, 5], [1, 1, 0, 1, 1, 0], [0, 0, 0, 1, 1, 1], "type1"),
        ([1, 2, 2.5, 3, 5, 6], [1, 1, 0, 1, 1, 0], [0, 4, 2, 5, 1, 3], "multiple"),
    ],
)
def test_the_scheme_is_read_from_the_data(time, failed, X, scheme):
    at = None if X is None else 0.5
    limits = predict.k_of_m(life.fit(time, failed, X=X), 1, 1, X=at, n_sim=2000, rng=1)
    assert (limits.censoring, limits.exact) == (scheme, scheme in ("complete", "type2"))
    assert ("exact" if limits.exact else "approximate") in limits.summary()


def test_the_scheme_may_be_stated():
    limits = predict.k_of_m(AIRCRAFT, 1, 1, censoring="type1", n_sim=2000, rng=1)
    assert (limits.censoring, limits.exact) == ("type1", False)


def test_dropped_samples_are_counted():
    fit = life.fit([1, 2] + [3] * 18, np.arange(20) < 2)
    limits = predict.k_of_m(fit, 1, 1, n_sim=20_000, rng=1)
    # With so few failures, half the repeats stop at a failure, and those always have an estimate.
    no_failure = fit.reliability(3).estimate ** 20
    assert stats.binomtest(limits.n_without_estimate, 10_000, no_failure).pvalue > 1e-4
    assert f"{limits.n_without_estimate} of the samples had no estimate" in limits.summary()


def test_normal_regression_gives_student_s_limits():
    rng = np.random.default_rng(6)
    design, at = np.column_stack([np.ones(12), rng.normal(size=(12, 2))]), np.array([1, 2.0, -1])
    fit = life.fit(design @ [1, 2, 3] + rng.normal(size=12), X=design[:, 1:], dist="normal")
    limits = predict.k_of_m(fit, 1, 1, X=at[1:], rng=7)
    leverage = at @ np.linalg.solve(design.T @ design, at)
    factor = stats.t.ppf(0.975, 9) * np.sqrt((1 + leverage) * 12 / 9)
    assert limits.factor_high == pytest.approx(factor, abs=4 * limits.factor_high_error)
    assert limits.high == pytest.approx(at @ fit.coef + limits.factor_high * fit.sigma)


def test_several_conditions_share_one_simulation():
    options = {"n_sim": 2000, "rng": 8}
    table = pd.DataFrame({"celsius": [170, 150], "volts": [200, 100]})
    both = predict.k_of_m(ZELEN, 4, 5, X=table, **options)
    one = predict.k_of_m(ZELEN, 4, 5, X={"volts": 100, "celsius": 150}, **options)
    assert both.low.shape == both.mc_error.shape == (2,) and both.exact
    assert (both.low[1], both.high[1]) == pytest.approx((one.low, one.high), rel=1e-12)
    assert "high at row 1" in both.summary()


@pytest.mark.parametrize("dist", ["weibull", "normal", "exponential"])
@pytest.mark.parametrize("censoring", ["type2", "type1", "multiple"])
def test_units_do_not_matter(dist, censoring):
    data = datasets.zelen()

    def limits(unit, shift):
        fit = life.fit(data["time"] * unit, data["failed"], X=np.arange(64) // 8 + shift, dist=dist)
        found = predict.k_of_m(fit, 4, 5, X=2 + shift, censoring=censoring, n_sim=1000, rng=9)
        return found.low / unit, found.high / unit

    assert limits(1e12, 1e6) == pytest.approx(limits(1, 0), rel=1e-5)


def test_a_fixed_sigma_is_not_estimated():
    fit = life.fit("time", "failed", data=datasets.aircraft(), sigma=0.5)
    simulated = predict.k_of_m(fit, 4, 5, rng=10)
    exact = predict.k_of_m(fit, 4, 5, method="conditional")
    assert simulated.factor_low == pytest.approx(
        exact.factor_low, abs=4 * simulated.factor_low_error
    )
    assert (
        simulated.factor_low == predict.k_of_m_factors(13, 10, 4, 5, fixed_sigma=True, rng=10).low
    )
    one = life.fit([2, 3], [1, 0], dist="exponential")
    assert 0 < predict.k_of_m(one, 1, 1, side="lower", rng=1).low < 2


def test_results_are_frozen_and_pickle():
    limits = predict.tolerance(AIRCRAFT, 0.9, n_sim=1000, rng=1)
    assert vars(pickle.loads(pickle.dumps(limits))) == vars(limits)
    assert type(limits.low) is type(limits.mc_error) is float
    assert repr(limits).startswith("Limits(low=0.0") and "90% of the population" in limits.summary()
    with pytest.raises(dataclasses.FrozenInstanceError):
        limits.low = 0


class OtherFit(life.LifeFit):
    pass


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 6}, "k must be at most m"),
        ({"m": 10**15}, "all but coincide"),
        ({"k": 0}, "k must be at least 1"),
        ({"m": 5.5}, "m must be a whole number"),
        ({"level": 1}, "level must be strictly between"),
        ({"level": 95}, "level must be strictly between"),
        ({"level": 1e-20}, "level must be at least 1e-10 from"),
        ({"level": np.nan}, "level must be finite"),
        ({"side": "both"}, "side must be one of"),
        ({"occasions": 0}, "occasions must be at least 1"),
        ({"method": "exact"}, "method must be one of"),
        ({"censoring": "II"}, "censoring must be one of"),
        ({"censoring": "complete"}, "look like 'type2'"),
        ({"n_sim": 5}, "n_sim must be at least 100"),
        ({"n_sim": 1e12}, "GiB"),
        ({"precision": 0}, "precision must be positive"),
        ({"precision": 1e-200}, "GiB"),
        ({"pivots": 3}, "pivots must come from"),
        ({"workers": 0}, "workers must be"),
        ({"X": [1.0]}, "has 0 covariates"),
        ({"fit": ZELEN}, "X is needed"),
        ({"fit": ZELEN, "X": [1.7e308, 1.7e308], "n_sim": 100}, "X is too far"),
        ({"fit": [1, 2, 3]}, "fit must be a result of life.fit"),
        ({"fit": OtherFit(**vars(AIRCRAFT))}, "not OtherFit"),
        ({"fit": life.fit([1, 2, 2], [1, 0, 0])}, "too few failures"),
        ({"fit": life.fit([1, 2, 4], upper=[1, 3, 4])}, "interval-censored"),
        ({"fit": life.fit([2, 3, 4, 6], entry=[0, 1, 0, 0])}, "left-truncated"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        predict.k_of_m(**{"fit": AIRCRAFT, "k": 4, "m": 5, **change})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: predict.k_of_m_factors(5, 6, 1, 1), "r must be at most n"),
        (lambda: predict.k_of_m_factors(5, 1, 1, 1), "too few failures"),
        (lambda: predict.k_of_m_factors(5, 0, 1, 1, dist="exponential"), "too few failures"),
        (lambda: predict.k_of_m_factors(1e12, 1e12, 1, 1), "GiB"),
        (lambda: predict.k_of_m_factors(5, 3, 1, 1, fixed_sigma=0.5), "True or False"),
        (lambda: predict.tolerance(AIRCRAFT, 1.0), "content must be strictly between"),
        (lambda: predict.tolerance(AIRCRAFT, 0.9, level=0.999, n_sim=500), "n_sim is too small"),
        (lambda: predict.type2_pivots(5, 3, n_sim=100).coverage(1, 1, low=np.nan), "low must be"),
    ],
)
def test_other_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
