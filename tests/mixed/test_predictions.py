from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from relcore import InputError, NoEstimateError, datasets, life
from tests.life.oracles import FAMILIES, STANDARD
from tests.mixed import oracles
from tests.mixed.oracles import every_kind, native_loglik, point_of, right_censored

SAMPLE = right_censored("weibull", [6] * 10, 2, 0.7, share=0.7)
FIT = life.fit_mixed(**SAMPLE)
Z = stats.norm.isf(0.025)


def moved(fit, point):
    return replace(fit, coef=point[:-2], sigma=np.exp(point[-2]), sigma_group=point[-1])


def along_errors(function, fit):
    """A function's derivative along each column of the covariance's factor."""
    point = point_of(fit)
    steps = 1e-4 * fit.joint_cov_factor.T
    return np.array([(function(point + s) - function(point - s)) / 2e-4 for s in steps])


@pytest.mark.kernel
@pytest.mark.parametrize("dist", ["weibull", "logistic"])
def test_a_known_group_has_its_conditional_mean_and_error(dist):
    sample = every_kind(dist, [2, 5, 8, 8, 9], 3, sigma_group=1.5)
    fit = life.fit_mixed(**sample, dist=dist)
    for label, rows in list(enumerate(oracles.split(sample)))[:2]:

        def location(point, rows=rows):
            v, shares, _ = oracles.posterior(point, dist, rows)
            return point[:3] @ [1, 0.3, -1] + point[-1] * (shares @ v)

        v, shares, _ = oracles.posterior(point_of(fit), dist, rows)
        sd = fit.sigma_group * np.sqrt(shares @ (v - shares @ v) ** 2)
        assert fit.group_effects_sd[label] == pytest.approx(sd, rel=1e-7)
        estimate, _, high = fit.location([0.3, -1], group=label)
        assert estimate == pytest.approx(location(point_of(fit)), abs=1e-7)
        se = np.hypot(sd, np.linalg.norm(along_errors(location, fit)))
        # The error of sigma_group comes on top: see tests/hierarchical/test_group_limits.py.
        assert high - estimate > Z * se


@pytest.mark.kernel
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "frechet"])
def test_population_matches_integration(dist):
    fit = life.fit_mixed(**SAMPLE, dist=dist)
    family, v = STANDARD[FAMILIES[dist]], np.linspace(-30, 30, 4001)
    for p in (1e-12, 0.1, 0.5, 0.999):
        t = fit.quantile(p, 0.4, of="population").estimate
        z = (np.log(t) - fit.coef @ [1, 0.4] - fit.sigma_group * v) / fit.sigma
        with np.errstate(over="ignore"):
            assert integrate.trapezoid(family.cdf(z) * stats.norm.pdf(v), v) / p == pytest.approx(1)
        assert fit.cdf(t, 0.4, of="population").estimate / p == pytest.approx(1, rel=1e-8)
        assert fit.reliability(t, 0.4, of="population").estimate == pytest.approx(1 - p, rel=1e-8)


@pytest.mark.parametrize("of", ["typical", "population"])
def test_wald_limits_are_the_delta_method(of):
    for predict in (lambda fit: fit.quantile(0.05, 0.4, of=of), lambda fit: fit.mean(0.4, of=of)):
        slopes = along_errors(lambda x, f=predict: np.log(f(moved(FIT, x)).estimate), FIT)
        estimate, _, high = predict(FIT)
        assert np.log(high / estimate) == pytest.approx(Z * np.linalg.norm(slopes), rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"group": 3}, {"of": "new"}, {"of": "population"}])
def test_limits_of_reliability_agree_with_those_of_the_quantile(options):
    t, low, high = FIT.quantile(0.2, 0.4, **options)
    chances = FIT.reliability([t * t / low, t * t / high], 0.4, **options).estimate
    # Limits for one group are mixed over sigma_group, on each quantity's own scale.
    if "group" not in options and options.get("of") != "new":
        assert list(FIT.reliability(t, 0.4, **options)) == pytest.approx([0.8, *chances])
    assert FIT.reliability([0, np.inf], 0.4, **options).low.tolist() == [1, 0]


def test_population_mean_is_the_area_under_its_reliability():
    y = np.linspace(-25, 12, 400)
    curve = FIT.reliability(np.exp(y), 0.4, of="population").estimate
    area = integrate.trapezoid(curve * np.exp(y), y)
    assert FIT.mean(0.4, of="population").estimate == pytest.approx(area, rel=1e-7)


def profile(sample, fit, complete, start):
    def loss(x):
        return -native_loglik(complete(x), fit.dist, sample)[0]

    return 2 * (fit.loglik + optimize.minimize(loss, start, options={"gtol": 1e-5}).fun)


@pytest.mark.parametrize("sigma_group", [0.0, 0.7])
def test_likelihood_ratio_limits_lie_on_the_profile(sigma_group):
    sample = right_censored("weibull", [6] * 10, 2, sigma_group, share=0.7)
    fit = life.fit_mixed(**sample)
    point, z = point_of(fit) + np.array([0, 0, 0, 0.1]), np.log(-np.log(0.9))
    _, low, high = fit.sigma_group_interval()
    assert (low == 0) == (sigma_group == 0)
    for limit in filter(None, (low, high)):
        fall = profile(sample, fit, lambda x, s=limit: [*x, s], point[:3])
        assert fall == pytest.approx(Z**2, abs=1e-5)
    for limit in np.log(list(fit.quantile(0.1, 0, method="lr"))[1:]):
        fall = profile(
            sample, fit, lambda x, y=limit: [y - z * np.exp(x[1]), *x[:2], abs(x[2])], point[1:]
        )
        assert fall == pytest.approx(Z**2, abs=1e-5)


@pytest.mark.parametrize("of", ["typical", "population"])
def test_likelihood_ratio_limits_invert_each_other(of):
    _, low, high = FIT.quantile(0.1, 0.4, of=of, method="lr")
    found = FIT.cdf([low, high], 0.4, of=of, method="lr")
    assert FIT.cdf([0, np.inf], 0.4, of=of, method="lr").high.tolist() == [0, 1]
    assert (found.high[0], found.low[1]) == pytest.approx((0.1, 0.1), rel=1e-5)


def test_limits_cover_known_and_new_groups():
    n_sim, groups, rng = 400, np.arange(480) // 8, np.random.default_rng(1)
    covered = np.zeros(3)
    for _ in range(n_sim):
        effects = 0.5 * rng.normal(size=61)
        lives = np.exp(effects[groups]) * rng.weibull(2, 480)
        fit = life.fit_mixed(np.minimum(lives, 1.2), lives < 1.2, groups=groups)
        subjects = ({}, 0), ({"group": 0}, effects[0]), ({"of": "new"}, effects[60])
        for i, (options, effect) in enumerate(subjects):
            _, low, high = fit.quantile(0.1, **options)
            covered[i] += low < np.exp(effect) * np.sqrt(-np.log(0.9)) < high
    # Three Monte Carlo standard errors.
    np.testing.assert_allclose(covered / n_sim, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / n_sim))


def test_on_the_boundary_every_subject_is_the_plain_fit():
    arguments = {"X": ["volts", "celsius"], "data": datasets.zelen()}
    fit = life.fit_mixed("time", "failed", groups="stand", **arguments)
    plain = life.fit("time", "failed", **arguments)
    for options in ({"group": 3}, {"of": "new"}):
        estimate, low, high = fit.quantile(0.01, [200, 170], **options)
        assert estimate == pytest.approx(280.76, abs=0.006) and low < 169.58 and high > 464.82
    for options in ({}, {"of": "population"}):
        found = fit.quantile(0.01, [200, 170], **options)
        assert list(found) == pytest.approx([280.76, 169.58, 464.82], abs=0.006)
        found = fit.reliability(500, [200, 170], **options)
        assert list(found) == pytest.approx(list(plain.reliability(500, [200, 170])))
    for name in ("coef_interval", "sigma_interval", "shape_interval"):
        np.testing.assert_allclose(list(getattr(fit, name)()), list(getattr(plain, name)()))
    use, test = [200, 170], [350, 180]
    assert list(fit.acceleration_factor(use, test)) == pytest.approx(
        list(plain.acceleration_factor(use, test))
    )
    np.testing.assert_allclose(fit.residuals(), plain.residuals())
    assert list(fit.sigma_group_interval(method="wald")) == [0, 0, np.inf]


def test_groups_conditions_and_shares_broadcast():
    found = FIT.quantile([[0.1], [0.5]], [0.0, 1.0, 2.0], group=[4, 4, 7])
    assert found.low.shape == (2, 3)
    assert found.high[1, 2] == pytest.approx(FIT.quantile(0.5, 2.0, group=7).high)
    assert FIT.cdf(3.0, 0.0, group=FIT.group_labels).estimate.shape == (10,)
    assert FIT.quantile([[0.1], [0.5]], [0.0, 1.0, 2.0], of="population").low.shape == (2, 3)
    _, low, high = FIT.group_effects_interval()
    assert np.all(high - low > 2 * Z * FIT.group_effects_sd)


def test_a_fixed_sigma_has_no_limits():
    fit = life.fit_mixed(**SAMPLE, sigma=0.5)
    assert list(fit.sigma_interval(method="lr")) == [0.5] * 3
    assert "sigma is fixed" in fit.summary(method="lr")


def test_an_infinite_mean_is_refused():
    with pytest.raises(NoEstimateError, match="infinite"):
        life.fit_mixed(**SAMPLE, dist="frechet", sigma=1.5).mean(0.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"group": 99}, "label that was fitted"),
        ({"group": 1, "of": "new"}, "not both"),
        ({"of": "old"}, "of must be one of"),
        ({"of": "new", "method": "lr"}, "method must be 'wald'"),
        ({"group": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_subjects_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        FIT.quantile([0.1, 0.2], 0.0, **options)
