from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, NoEstimateError, datasets, life
from relcore.kernels import life_loglik
from tests.life.oracles import DISTS, FAMILIES, STANDARD, is_log, mixed_sample, point_of

inf = np.inf
AT = [0.5]
CUTOFF = stats.chi2.ppf(0.9, 1) / 2


def frozen(dist, mu, sigma):
    """The distribution of life, written out without relcore's table."""
    if not is_log(dist):
        return STANDARD[dist](mu, sigma)
    if dist == "lognormal":
        return stats.lognorm(sigma, scale=np.exp(mu))
    shaped = {"loglogistic": stats.fisk, "frechet": stats.invweibull}.get(dist, stats.weibull_min)
    return shaped(1 / sigma, scale=np.exp(mu))


def example(dist):
    sample = mixed_sample(dist, 30, 8, n_covariates=1)
    if is_log(dist):
        # Light enough tails for every mean to be finite.
        sample |= {key: sample[key] ** 0.4 for key in ("time", "upper", "entry")}
    return sample, life.fit(dist=dist, **sample)


def quantities(dist):
    """Each method, the scale of its Wald limits, and its value for a distribution of life."""
    scale = np.log if is_log(dist) else np.asarray
    standard = STANDARD[FAMILIES[dist]]
    return [
        (lambda fit, **o: fit.quantile(0.1, AT, **o), scale, lambda d: d.ppf(0.1)),
        (lambda fit, **o: fit.reliability(2.0, AT, **o), standard.isf, lambda d: d.sf(2.0)),
        (lambda fit, **o: fit.cdf(2.0, AT, **o), standard.ppf, lambda d: d.cdf(2.0)),
        (lambda fit, **o: fit.mean(AT, **o), scale, lambda d: d.mean()),
    ]


@pytest.mark.parametrize("dist", DISTS)
def test_wald_limits_against_scipy_and_a_numerical_delta_method(dist):
    _, fit = example(dist)
    for predict, scale, value in quantities(dist):

        def at(point, scale=scale, value=value):
            return scale(value(frozen(dist, point[0] + point[1] * AT[0], np.exp(point[2]))))

        point = point_of(fit)
        slope = np.array([(at(point + h) - at(point - h)) / 2e-5 for h in 1e-5 * np.eye(3)])
        margin = stats.norm.ppf(0.95) * np.sqrt(slope @ fit.cov @ slope)
        estimate, *limits = scale(np.ravel(list(predict(fit, level=0.9))))
        assert_allclose(
            [estimate, *sorted(limits)], at(point) + np.array([0, -margin, margin]), rtol=1e-7
        )
        assert_allclose(scale(value(fit.to_scipy(AT))), estimate, rtol=1e-10)


def profile(fit, sample, complete, start):
    """The fall in log-likelihood, by a general optimiser over what `complete` leaves free."""

    def fall(free):
        *coef, log_sigma = complete(free)
        sigma = 1.0 if fit.is_sigma_fixed else np.exp(log_sigma)
        return fit.loglik - life_loglik(coef, sigma, dist=fit.dist, **sample).value

    return optimize.minimize(fall, start, method="Nelder-Mead", tol=1e-6).fun


@pytest.mark.parametrize("dist", DISTS)
def test_likelihood_ratio_limits_against_a_general_optimiser(dist):
    sample, fit = example(dist)
    point, options = point_of(fit), {"level": 0.9, "method": "lr"}
    y = np.log if is_log(dist) else float
    standard = STANDARD[FAMILIES[dist]]

    def fall_at(target, offset):
        def complete(free):
            sigma = 1.0 if fit.is_sigma_fixed else np.exp(free[1])
            return target - offset(sigma) - free[0] * AT[0], *free

        return profile(fit, sample, complete, point[1:])

    falls = []
    for side in ("low", "high"):
        quantile, reliability, mean = (
            getattr(interval, side).item()
            for interval in (
                fit.quantile(0.1, AT, **options),
                fit.reliability(2.0, AT, **options),
                fit.mean(AT, **options),
            )
        )
        slope = getattr(fit.coef_interval(**options), side)[1]
        falls += [
            fall_at(y(quantile), partial(np.multiply, standard.ppf(0.1))),
            fall_at(y(2.0), partial(np.multiply, standard.isf(reliability))),
            fall_at(y(mean), lambda s: y(frozen(dist, 0, s).mean())),
            profile(fit, sample, lambda free, b=slope: (free[0], b, free[1]), point[::2]),
        ]
        if not fit.is_sigma_fixed:
            log_sigma = np.log(getattr(fit.sigma_interval(**options), side))
            falls.append(profile(fit, sample, lambda free, s=log_sigma: (*free, s), point[:2]))
    assert_allclose(falls, CUTOFF, atol=1e-7)


@pytest.mark.parametrize("level", [0.01, 0.95, 1 - 1e-6])
@pytest.mark.parametrize("n", [2, 3, 50])
def test_the_normal_means_likelihood_ratio_limits_have_a_closed_form(level, n):
    y = np.random.default_rng(n).normal(size=n)
    margin = y.std() * np.sqrt(np.expm1(stats.chi2.ppf(level, 1) / n))
    interval = life.fit(y, dist="normal").mean(level=level, method="lr")
    assert_allclose([y.mean() - interval.low, interval.high - y.mean()], margin, rtol=1e-7)


@settings(max_examples=150)
@given(
    st.sampled_from(DISTS),
    st.integers(0, 2**32),
    st.integers(3, 12),
    st.integers(0, 1),
    st.sampled_from([1e-9, 0.1, 0.5, 0.999]),
)
def test_likelihood_ratio_limits_of_quantiles_and_probabilities_are_inverses(dist, seed, n, p, q):
    try:
        fit = life.fit(dist=dist, **mixed_sample(dist, n, seed, p, truncated=False))
    except NoEstimateError:
        return
    X = np.ones((1, 1)) if p else None
    estimate, low, high = fit.quantile(q, X, method="lr")
    assert low < estimate < high
    assert_allclose(fit.cdf(low, X, method="lr").high, q, rtol=1e-6)
    assert_allclose(fit.cdf(high, X, method="lr").low, q, rtol=1e-6)
    estimate, low, high = fit.mean(X, method="lr")
    assert low <= estimate <= high


def test_likelihood_ratio_limits_cover_better_than_wald_limits():
    samples = zip(
        *life.simulate(20, coef=[0], sigma=1, stop_after=8, size=1000, rng=1), strict=True
    )
    fits, truth = [life.fit(*sample) for sample in samples], np.log(2)
    wald, ratio = (
        np.mean([low < truth < high for _, low, high in (f.quantile(0.5, method=m) for f in fits)])
        for m in ("wald", "lr")
    )
    # With eight failures neither is exact.
    assert wald < ratio
    assert ratio > 0.9


def test_limits_that_the_data_do_not_bound_are_infinite():
    fit = life.fit([0, 1, 0, 2], upper=[1, inf, 2, inf], counts=[2, 4, 3, 3])
    assert fit.sigma_interval(method="lr").high == inf
    assert fit.quantile(0.01, method="lr").low == 0
    assert fit.quantile(0.99, method="lr").high == inf
    assert 0 < fit.reliability(1.5, method="lr").low < 0.5


@pytest.mark.parametrize("dist", ["loglogistic", "frechet"])
def test_means_of_heavy_tails(dist):
    z = STANDARD[FAMILIES[dist]].ppf(np.linspace(0.05, 0.95, 12))
    finite, infinite, surely = (life.fit(np.exp(s * z), dist=dist) for s in (0.9, 1.3, 4))
    for fit in (finite, infinite):
        estimate, low, high = fit.mean(method="lr")
        assert (estimate == inf, high) == (fit.sigma >= 1, inf)

        def complete(free, low=low):
            sigma = 1 / (1 + np.exp(free[0]))
            return np.log(low / frozen(dist, 0, sigma).mean()), np.log(sigma)

        fall = profile(fit, {"time": fit.data.time}, complete, [-1])
        assert_allclose(fall, stats.chi2.ppf(0.95, 1) / 2, atol=1e-7)
    assert list(infinite.mean()) == [inf, low, inf]
    assert list(surely.mean()) == [inf] * 3


@pytest.mark.parametrize("method", ["wald", "lr"])
def test_the_ends_of_time_and_the_far_tails(method):
    fit = life.fit(**datasets.aircraft())
    assert np.array(list(fit.reliability([0, inf], method=method))).tolist() == [[1, 0]] * 3
    assert_allclose(
        fit.cdf(fit.quantile(1e-200).estimate, method=method).estimate, 1e-200, rtol=1e-11
    )


def test_times_broadcast_against_conditions():
    fit = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())
    grid = fit.reliability([[300], [600], [900]], {"celsius": 170, "volts": [200, 250]})
    assert grid.low.shape == (3, 2)
    single = fit.reliability(600, [250, 170])
    assert type(single.low) is float
    assert_allclose(grid.low[1, 1], single.low)


def test_acceleration_factors():
    data = datasets.zelen()
    fit = life.fit("time", "failed", formula="arrhenius(celsius) + inverse_power(volts)", data=data)
    use, test = {"celsius": 150, "volts": 200}, {"celsius": 180, "volts": 200}
    gap = 11604.518 * (1 / 423.15 - 1 / 453.15)
    for method in ("wald", "lr"):
        expected = np.exp(gap * np.array(list(fit.coef_interval(method=method)))[:, 1])
        assert_allclose(
            list(fit.acceleration_factor(use, test, method=method)), expected, rtol=1e-7
        )
        assert list(fit.acceleration_factor(use, use, method=method)) == [1, 1, 1]
    with pytest.raises(InputError, match="log time"):
        life.fit("time", X="volts", dist="normal", data=data).acceleration_factor(1, 2)


@pytest.mark.parametrize("dist", DISTS)
def test_residuals_against_scipy(dist):
    sample, fit = example(dist)
    model = frozen(dist, fit.coef[0] + sample["X"] @ fit.coef[1:], fit.sigma)
    lower, upper = np.maximum(sample["time"], sample["entry"]), sample["upper"]
    survival = np.where(upper == inf, model.sf(lower), (model.sf(lower) + model.sf(upper)) / 2)
    assert_allclose(fit.residuals(), STANDARD[FAMILIES[dist]].isf(survival), atol=1e-9)
    assert_allclose(
        fit.residuals("cox-snell"), -np.log(survival / model.sf(sample["entry"])), atol=1e-12
    )


def test_a_weibulls_martingale_residuals_are_its_scores():
    sample, fit = example("weibull")
    weighted = fit.residuals("martingale") * sample["counts"]
    assert np.abs(weighted).max() > 1
    assert_allclose([weighted.sum(), weighted @ sample["X"][:, 0]], 0, atol=1e-10)


def test_compare_ranks_by_aic_and_lists_refusals():
    time, failed = life.simulate(3000, coef=[3], sigma=0.8, dist="lognormal", stop_time=60, rng=1)
    ranked = life.compare(time, failed)
    assert (ranked.best.dist, len(ranked)) == ("lognormal", 9)
    assert np.all(np.diff(ranked.aic) > 0)
    assert ranked["weibull"].aic == life.fit(time, failed).aic
    assert ranked.weights.sum() == pytest.approx(1)
    lone = life.compare([1, 2], [0, 1])
    assert lone.dists == ("exponential",)
    assert "weibull: no maximum" in lone.summary()
    with pytest.raises(NoEstimateError, match="no failures"):
        life.compare([1, 2], [0, 0])
    with pytest.raises(InputError, match="dists is empty"):
        life.compare([1, 2], dists=[])


def test_likelihood_ratio_limits_a_thousand_sigma_out():
    fit = life.fit([-2.24812, 0.5214, -0.03707], X=[-1.7079, 0.25783, -0.13707], dist="sev")
    assert list(fit.reliability(-0.03707, 1, method="lr")) == [1, 1, 1]


def test_sigma_has_limits_although_a_coefficient_is_on_a_plateau():
    sample = {
        "time": [14.0, 16.6, 25.5, 24.7],
        "upper": [29.7, 30.4, 34.1, 24.7],
        "counts": [3, 7, 7, 4],
    }
    with_plateau = life.fit(**sample, X=[1, 2, 2, 2], dist="sev").sigma_interval(method="lr")
    # The first row has a level to itself, where its chance is all but 1.
    without = life.fit(**{key: x[1:] for key, x in sample.items()}, dist="sev")
    assert_allclose(list(with_plateau), list(without.sigma_interval(method="lr")), rtol=1e-2)
