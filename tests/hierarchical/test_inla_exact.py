"""Cases whose posterior is known exactly, or by brute-force quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from relcore import ConvergenceWarning, life
from relcore.hierarchical import Effect, fit_inla
from relcore.hierarchical._inla import field as _inla_field
from relcore.hierarchical._inla import laplace as _inla_laplace
from tests.hierarchical.inla_cases import CHAPTER, binary, islands, lattice, normal, uniform
from tests.hierarchical.inla_oracles import Dense

GROUP = np.arange(40) % 8
Y = normal(40, 1) + normal(8, 2)[GROUP]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sets(st.integers(0, 5), min_size=1, max_size=4))
def test_given_every_sigma_a_gaussian_model_is_exact(seed, picks):
    rng, n = np.random.default_rng(seed), 40
    region, time = rng.permutation(n) % 11, rng.choice([0, 1, 2, 4, 5, 8.5], n)
    # Two parts, a lone region, and two regions without data.
    edges = np.vstack([lattice(2, 3), [[6, 7], [8, 7], [7, 8], [9, 8], [9, 11]]])
    menu = [
        Effect(GROUP, sum_to_zero=bool(seed % 2), name="0"),
        Effect(region, "besag", edges=edges, levels=[12], name="1"),
        Effect(time, "rw2", name="2"),
        Effect(time, "rw1", name="3"),
        Effect(
            region, "besag", edges=edges, weights=rng.normal(size=n), sum_to_zero=False, name="4"
        ),
        Effect(GROUP, "rw2", weights=rng.normal(size=n), sum_to_zero=False, name="5"),
    ]
    effects = [menu[j] for j in picks]
    case = {"y": Y, "X": rng.normal(3, 1, (n, 2)), "offset": rng.normal(size=n), "effects": effects}
    sigma, *sigmas = np.exp(rng.uniform(-1.5, 1.5, len(effects) + 1))
    priors = {f"sigma[{x.name}]": s for x, s in zip(effects, sigmas, strict=True)}
    fit, dense = fit_inla(**case, priors=priors | {"sigma": sigma}), Dense(case)

    mean, cov, evidence = dense.gaussian(sigma, sigmas)
    full = dense.report @ cov @ dense.report.T
    ours = [(fit.coef, fit.se), *((x.mean, x.sd) for x in fit.effects.values())]
    assert_allclose(np.hstack(ours), [dense.report @ mean, np.diag(full) ** 0.5], atol=1e-8)
    assert_allclose(fit.cov, full[:3, :3], atol=1e-8)
    assert_allclose(fit.log_marginal_likelihood, evidence)
    variances = np.diag(dense.A @ cov @ dense.A.T)
    assert_allclose(fit.linear_predictor, dense.A @ mean + dense.offset, atol=1e-8)
    assert_allclose(fit.linear_predictor_sd**2, variances)
    assert_allclose(fit.n_effective, variances.sum() / sigma**2)
    mean, cov, _ = dense.gaussian(sigma, sigmas, slice(1, None))
    row = dense.A[0]
    law = stats.norm(row @ mean + dense.offset[0], np.hypot(sigma, (row @ cov @ row) ** 0.5))
    assert_allclose([fit.log_cpo[0], fit.pit[0]], [law.logpdf(Y[0]), law.cdf(Y[0])], 1e-6, 1e-9)


def test_normal_priors_on_the_coefficients():
    X = np.column_stack([np.ones(40), 50 + GROUP, 100 + 2 * GROUP])
    means, sds = np.array([1, 0.5, -0.2]), np.array([3, 0.1, 2])
    fit = fit_inla(Y, X=X[:, 1:], priors={"coef": stats.norm(means, sds), "precision": 4})
    cov = np.linalg.inv(4 * X.T @ X + np.diag(sds**-2))
    assert_allclose(fit.coef, cov @ (4 * X.T @ Y + means / sds**2))
    assert_allclose(fit.cov, cov)
    law = stats.multivariate_normal(X @ means, X * sds**2 @ X.T + np.eye(40) / 4)
    assert_allclose(fit.log_marginal_likelihood, law.logpdf(Y))


def test_a_conjugate_sample_has_student_and_gamma_marginals():
    fit, n = fit_inla(Y, priors={"precision": stats.gamma(2, scale=1 / 3)}), len(Y)
    shape, rate = 2 + (n - 1) / 2, 3 + n * Y.var() / 2
    laws = {
        "intercept": stats.t(2 * shape, Y.mean(), (rate / shape / n) ** 0.5),
        "precision": stats.gamma(shape, scale=1 / rate),
    }
    p = np.array([0.005, 0.1, 0.5, 0.9, 0.995])
    for name, law in laws.items():
        marginal, x, small = fit.marginal(name), law.ppf(p), 0.003 * law.std()
        assert_allclose(marginal.quantile(p), x, atol=small)
        assert_allclose([marginal.mean, marginal.sd], [law.mean(), law.std()], atol=small)
        assert_allclose([marginal.cdf(x), marginal.pdf(x)], [p, law.pdf(x)], rtol=0.01)
        assert_allclose(marginal.expect(np.cos), law.expect(np.cos), atol=small)
        assert_allclose(marginal.map(np.negative).quantile(1 - p), -x, atol=small)
        assert stats.kstest(marginal.sample(5000, rng=1), law.cdf).pvalue > 0.001
    assert_allclose(
        np.ravel(list(fit.coef_interval(level=0.8))), laws["intercept"].ppf([0.5, 0.1, 0.9]), 1e-3
    )
    evidence = special.gammaln(shape) - shape * np.log(rate) + 2 * np.log(3)
    evidence -= ((n - 1) * np.log(2 * np.pi) + np.log(n)) / 2
    assert_allclose(fit.log_marginal_likelihood, evidence, atol=1e-4)
    rest = Y[1:]
    scale = ((3 + (n - 1) * rest.var() / 2) / (shape - 0.5) * n / (n - 1)) ** 0.5
    law = stats.t(2 * shape - 1, rest.mean(), scale)
    assert_allclose([fit.cpo[0], fit.pit[0]], [law.pdf(Y[0]), law.cdf(Y[0])], rtol=1e-3)


def one_way_posterior(y, key, prior):
    """By the analysis of variance, on a fine grid: the evidence, and sigma[iid]'s distribution."""
    sigma, tau = (
        np.exp(np.linspace(-3, 2, 200))[:, None] * y.std(),
        np.exp(np.arange(-14, 12, 0.004)),
    )
    means = y.reshape(5, 8).mean(axis=0)
    within, between = np.sum((y - means[GROUP]) ** 2), 5 * np.sum((means - y.mean()) ** 2)
    total = sigma**2 + 5 * tau**2
    log = -(32 * np.log(sigma**2) + within / sigma**2 + 7 * np.log(total) + between / total) / 2
    log += stats.expon(scale=y.std()).logpdf(sigma) + np.log(sigma)
    value, stretch = (tau, 1) if key == "sigma" else (tau**-2, 2)
    log += prior.logpdf(value) + np.log(stretch * value) - prior.logsf(0)
    masses = np.exp(log - log.max()).sum(axis=0)
    constant = np.log(5 / 199 * 0.004) - (39 * np.log(2 * np.pi) + np.log(40)) / 2
    return special.logsumexp(log) + constant, tau, (masses.cumsum() - masses / 2) / masses.sum()


@pytest.mark.parametrize(("integration", "error"), [("grid", 0.004), ("ccd", 0.05)])
@pytest.mark.parametrize(
    ("key", "prior"),
    [
        ("sigma", stats.expon(scale=2)),
        ("sigma", stats.cauchy(0.3, 1)),
        ("sigma", stats.uniform(0.2, 0.7)),
        ("sigma", stats.lognorm(1)),
        ("sigma", stats.halfnorm(0, 0.2)),
        ("precision", stats.invgamma(2)),
    ],
)
def test_two_hyperparameters_against_a_fine_grid(key, prior, integration, error):
    fit = fit_inla(Y, effects=Effect(GROUP), priors={f"{key}[iid]": prior}, integration=integration)
    evidence, tau, cdf = one_way_posterior(Y, key, prior)
    assert fit.integration == integration
    assert_allclose(fit.log_marginal_likelihood, evidence, atol=error)
    assert_allclose(fit.marginal("sigma[iid]").cdf(tau), cdf, atol=error)


def test_a_second_mode_beyond_a_deep_valley_is_found():
    y = 1000 * (normal(40, 1) + 3.6 * normal(8, 2)[GROUP])
    options = {"effects": Effect(GROUP), "priors": {"precision[iid]": CHAPTER}}
    evidence, tau, cdf = one_way_posterior(y, "precision", CHAPTER)
    assert 0.02 < np.interp(10, tau, cdf) < 0.98
    fit = fit_inla(y, **options)
    assert_allclose(fit.marginal("sigma[iid]").cdf(tau), cdf, atol=0.004)
    assert_allclose(fit.log_marginal_likelihood, evidence, atol=0.004)
    with pytest.warns(ConvergenceWarning, match="several modes"):
        assert not fit_inla(y, **options, integration="ccd").converged


def test_the_composite_design_agrees_with_the_grid():
    effects = [Effect(GROUP), Effect(GROUP, "besag", edges=lattice(2, 4))]
    ccd, grid = (fit_inla(Y, effects=effects, integration=name) for name in ("auto", "grid"))
    assert ccd.n_points == 15
    assert_allclose(ccd.log_marginal_likelihood, grid.log_marginal_likelihood, atol=0.15)
    assert np.all(
        abs(ccd.linear_predictor - grid.linear_predictor) < 0.1 * grid.linear_predictor_sd
    )
    for name, marginal in grid.hyperparameters.items():
        assert abs(ccd.marginal(name).mean - marginal.mean) < 0.15 * marginal.sd


def test_a_poisson_rate_is_gamma():
    y = np.array([3, 0, 2, 5, 1, 4, 2, 3.0])
    fit, law = fit_inla(y, family="poisson"), stats.loggamma(y.sum(), -np.log(8))
    # Each error is of the order of 1 / 20 events.
    limits = [law.mean(), *law.interval(0.95)]
    assert_allclose(np.ravel(list(fit.coef_interval())), limits, atol=0.05 * law.std())
    evidence = special.gammaln(20) - 20 * np.log(8) - special.gammaln(y + 1).sum()
    assert_allclose(fit.log_marginal_likelihood, evidence, atol=1e-4)
    others = stats.nbinom(20 - y, 7 / 8)
    assert_allclose([fit.cpo, fit.pit], [others.pmf(y), others.cdf(y)], atol=0.005)
    plain = fit_inla(y, family="poisson", marginals="gaussian")
    assert_allclose([plain.coef[0], plain.se[0]], [np.log(20 / 8), 20**-0.5])


@pytest.mark.parametrize("sigma", [0.1, 1.0])
@pytest.mark.parametrize("family", ["binomial", "poisson", "weibull"])
def test_cpo_and_pit_with_an_effect_for_each_row(family, sigma):
    """With the intercept pinned, a row's predictive law is a one-dimensional integral."""
    y, eta = np.array([0, 1, 4, 9, 25, 30.0]), np.linspace(-8, 8, 4001)[:, None]
    options, priors = {}, {"coef": stats.norm(1, 1e-6), "sigma[iid]": sigma}
    if family == "weibull":
        y, priors["shape"] = (y + 1) / 20, 1.5
        law = stats.weibull_min(1.5, scale=np.exp(-(1 + sigma * eta) / 1.5))
    elif family == "poisson":
        law = stats.poisson(np.exp(1 + sigma * eta))
    else:
        law, options = stats.binom(30, special.expit(1 + sigma * eta)), {"trials": 30}
    fit = fit_inla(y, effects=Effect(np.arange(6)), family=family, priors=priors, **options)
    weights = stats.norm.pdf(eta[:, 0]) * 0.004
    assert_allclose(fit.pit, weights @ law.cdf(y), atol=1e-4)
    density = law.pdf(y) if family == "weibull" else law.pmf(y)
    assert_allclose(fit.cpo, weights @ density, rtol=1e-3)


def test_cpo_agrees_with_leaving_the_row_out():
    case = binary(8, 12)
    fit = fit_inla(**case)
    for row in (0, 21, 50, int(np.argmin(fit.cpo))):
        kept = 1.0 * (np.arange(96) != row)
        without = fit_inla(**case | {"y": case["y"] * kept}, trials=kept, criteria=False)
        gap = fit.log_marginal_likelihood - without.log_marginal_likelihood
        assert abs(fit.log_cpo[row] - gap) < 0.05 * max(1, abs(gap))
    assert np.isnan([without.dic, without.log_score, *without.pit]).all()


@pytest.mark.parametrize("unit", [1, 1e12])
def test_a_censored_and_truncated_weibull_against_a_fine_grid(unit):
    time = unit * (-np.log(uniform(60, 1))) ** 0.5
    kind = np.arange(60) % 6
    lower = np.select([kind == 0, kind == 1], [0, 0.7 * time], time)
    upper = np.select([kind < 2, kind == 2], [1.3 * time, np.inf], time)
    entry = np.where(kind == 3, time / 2, 0)
    fit = fit_inla(lower, upper=upper, entry=entry, family="weibull")

    shape, level = (
        x.ravel() for x in np.meshgrid(np.linspace(0.8, 4.8, 120), np.linspace(-2, 1, 90))
    )
    law = stats.weibull_min(shape[:, None], scale=unit * np.exp(-level / shape)[:, None])
    terms = np.where(kind > 2, law.pdf(time), law.sf(lower) - law.sf(upper)) / law.sf(entry)
    log = np.log(terms).sum(axis=1) + stats.lognorm(1.5).logpdf(shape)
    weights, intercept = special.softmax(log), level - shape * np.log(unit)
    evidence = special.logsumexp(log) + np.log(4 / 119 * 3 / 89)
    assert_allclose(fit.log_marginal_likelihood, evidence, atol=0.002)
    for name, x in (("shape", shape), ("intercept", intercept)):
        marginal, mean = fit.marginal(name), weights @ x
        sd = (weights @ (x - mean) ** 2) ** 0.5
        assert_allclose([marginal.mean, marginal.sd], [mean, sd], atol=0.01 * sd)
        below = weights @ special.expit((marginal.quantile([0.05, 0.4]) - x[:, None]) * 20 / sd)
        assert_allclose(below, [0.05, 0.4], atol=0.006)
    assert_allclose(fit.mean_deviance, -2 * weights @ np.log(terms).sum(axis=1), atol=0.02)
    assert_allclose(fit.n_effective, 2, atol=0.05)


def test_weibull_coefficients_are_those_of_life_fit_times_minus_the_shape():
    x = normal(1000, 1)
    time = np.exp(3 + x / 2) * (-np.log(uniform(1000, 2))) ** 0.4
    time, failed = np.minimum(time, 30), time < 30
    fit, best = fit_inla(time, failed, X=x, family="weibull"), life.fit(time, failed, X=x)
    assert np.all(abs(fit.coef + best.shape * best.coef) < 0.1 * fit.se)


def test_the_shortcuts_for_large_models_change_little(monkeypatch):
    full = fit_inla(**islands())
    monkeypatch.setattr(_inla_field, "N_PROBES", 30)
    monkeypatch.setattr(_inla_laplace, "MOST_SKEW_WORK", 0)
    quick = fit_inla(**islands())
    for name, effect in full.effects.items():
        gaps = np.subtract(list(quick.effects[name].interval()), list(effect.interval()))
        assert 0 < np.max(abs(gaps) / effect.sd) < 0.1
