"""Predictions, joint draws, missing responses, AR(1) and the negative binomial."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

from relcore import InputError
from relcore.hierarchical import Effect, fit_inla
from tests.hierarchical.inla_cases import binary, islands, normal, uniform

STEP, X = np.delete(np.arange(36), [7, 8, 20]), normal(33, 1)
Y = X + np.sin(STEP / 3) + normal(33, 2) / 2


def krige(cov, flat, y):
    """The log evidence, and eta's mean and covariance at every row given y at the first ones.

    `cov` is eta's prior covariance, `flat` has the columns with flat priors, and sigma is 0.5.
    """
    n = len(y)
    total = cov[:n, :n] + np.eye(n) / 4
    gain, solved = np.linalg.solve(total, cov[:n]).T, np.linalg.solve(total, flat[:n])
    coef_cov = np.linalg.inv(flat[:n].T @ solved)
    coef, left = coef_cov @ solved.T @ y, flat - gain @ flat[:n]
    evidence = stats.multivariate_normal(flat[:n] @ coef, total).logpdf(y)
    evidence += np.linalg.slogdet(2 * np.pi * coef_cov)[1] / 2
    return evidence, gain @ y + left @ coef, cov - gain @ cov[:n] + left @ coef_cov @ left.T


def prior_covariance(model, step, rho=-0.6):
    if model in ("iid", "ar1"):
        return (rho if model == "ar1" else 0.0) ** abs(step[:, None] - step)
    root = np.linalg.matrix_power(np.tri(np.ptp(step) + 1), int(model[-1]))[step - step.min()]
    return root @ root.T


@pytest.mark.parametrize("model", ["iid", "rw1", "rw2", "ar1"])
def test_new_rows_and_forecasts_are_those_of_kriging(model):
    new, x, slopes = np.array([3, 7, 35, 36, 40, 40, -2]), normal(7, 3), 1 + uniform(40, 4)
    step, slopes = np.append(STEP, new), slopes if model in ("iid", "ar1") else None
    effect = Effect(
        STEP, model, levels=np.arange(36), weights=None if slopes is None else slopes[:33]
    )
    priors = {"sigma": 0.5, f"sigma[{model}]": 0.3} | ({"rho[ar1]": -0.6} if model == "ar1" else {})
    fit = fit_inla(Y, X=X, effects=effect, priors=priors)
    flat = np.column_stack([np.ones(40), np.append(X, x), step][: 2 + (model == "rw2")])
    cov = 0.09 * prior_covariance(model, step) * (1 if slopes is None else np.outer(slopes, slopes))
    _, mean, cov = krige(cov, flat, Y)
    mean, cov = mean[33:] + 2, cov[33:, 33:]
    rows = {"index": new, "offset": 2, "weights": None if slopes is None else slopes[33:]}
    for kind, noise in ("linear", 0), ("mean", 0), ("response", 0.25):
        limits = stats.norm(mean, np.sqrt(np.diag(cov) + noise)).ppf([[0.5], [0.05], [0.95]])
        assert_allclose(list(fit.predict(x, **rows, kind=kind, level=0.9)), limits, atol=1e-6)
    draws = fit.sample(4000, x, **rows, rng=1).linear_predictor
    white = linalg.solve_triangular(np.linalg.cholesky(cov), (draws - mean).T, lower=True)
    # Four standard errors of a variance.
    assert_allclose(white @ white.T / 4000, np.eye(7), atol=4 * (2 / 4000) ** 0.5)


@pytest.mark.parametrize("sum_to_zero", [False, True])
@pytest.mark.parametrize("prior", [None, stats.norm(0.3, 0.5)])
def test_rho_against_a_fine_grid(prior, sum_to_zero):
    effect = Effect(STEP, "ar1", sum_to_zero=sum_to_zero)
    fit = fit_inla(
        Y, X=X, effects=effect, priors={"sigma": 0.5, "sigma[ar1]": 0.7, "rho[ar1]": prior}
    )
    rhos, log = np.linspace(-1, 1, 801)[1::2], []
    for rho in rhos:
        cov = 0.49 * prior_covariance("ar1", np.arange(36), rho)
        cov -= sum_to_zero * np.outer(cov.sum(axis=0), cov.sum(axis=0)) / cov.sum()
        log.append(krige(cov[np.ix_(STEP, STEP)], np.column_stack([X**0, X]), Y)[0])
    law = prior or stats.uniform(-1, 2)
    log += law.logpdf(rhos) - np.log(law.cdf(1) - law.cdf(-1))
    assert_allclose(fit.log_marginal_likelihood, special.logsumexp(log) + np.log(0.005), atol=0.002)
    assert_allclose(
        fit.marginal("rho[ar1]").cdf(rhos + 0.0025), special.softmax(log).cumsum(), atol=0.003
    )


@pytest.mark.parametrize("step", [5, 1 / 12])
def test_the_unit_of_an_autoregressions_index_does_not_matter(step):
    indices = np.append(STEP, 40), 1990 + step * np.append(STEP, 40)
    fits = [fit_inla(Y, effects=Effect(x[:-1], "ar1"), priors={"sigma": 0.5}) for x in indices]
    assert_allclose(*(list(fit.predict(index=x)) for fit, x in zip(fits, indices, strict=True)))
    assert "at a step of" in fits[1].notes[0]


def test_rows_have_a_cpo_though_the_noise_may_vanish():
    options = {"effects": Effect(STEP, "ar1"), "priors": {"rho[ar1]": 0.3}}
    fit, less = fit_inla(Y, **options), fit_inla(np.where(STEP == 4, np.nan, Y), **options)
    assert fit.marginal("sigma").quantile(1e-4) < 1e-3
    gap = fit.log_marginal_likelihood - less.log_marginal_likelihood
    assert np.isfinite(fit.log_score)
    assert fit.log_cpo[4] == pytest.approx(gap, abs=0.02)


def test_a_negative_binomial_against_a_fine_grid():
    y = stats.nbinom.ppf(uniform(80, 1), 0.8, 0.8 / 6.8)
    fit = fit_inla(y, family="negative-binomial")
    level, log_size = (x.reshape(-1, 1) for x in np.mgrid[0.8:2.8:60j, -1.5:1.2:60j])
    law = stats.nbinom(np.exp(log_size), special.expit(log_size - level))
    log = law.logpmf(y).sum(axis=1) + stats.norm.logpdf(log_size[:, 0], np.log(10), 2.5)
    weights = special.softmax(log)
    assert_allclose(
        fit.log_marginal_likelihood, special.logsumexp(log) + np.log(5.4 / 59**2), atol=0.002
    )
    for name, x in ("intercept", level[:, 0]), ("size", np.exp(log_size[:, 0])):
        sd, marginal = (weights @ (x - weights @ x) ** 2) ** 0.5, fit.marginal(name)
        assert_allclose([marginal.mean, marginal.sd], [weights @ x, sd], atol=0.02 * sd)
    without = weights[:, None] / law.pmf(y)
    assert_allclose(fit.cpo, 1 / without.sum(axis=0), rtol=0.03)
    assert_allclose(fit.pit, (without * law.cdf(y)).sum(axis=0) / without.sum(axis=0), atol=0.003)
    cdf = weights @ law.cdf(np.arange(60))
    limits = fit.predict(offset=0, kind="response", level=0.9)
    assert_array_equal(np.ravel(list(limits)), np.searchsorted(cdf, [0.5, 0.05, 0.95]))


def test_rows_without_a_response_are_predicted_and_not_fitted():
    case, is_lost = islands(), np.arange(85) % 9 == 0
    fit = fit_inla(**case | {"y": np.where(is_lost, np.nan, case["y"])})
    index = {x.model: x.index[is_lost] for x in case["effects"]}
    effects = [Effect(x.index[~is_lost], x.model, edges=x.edges) for x in case["effects"]]
    less = fit_inla(
        **case | {k: case[k][~is_lost] for k in ("y", "X", "offset")} | {"effects": effects}
    )
    assert_allclose([fit.dic, fit.log_score], [less.dic, less.log_score])
    predicted = less.predict(case["X"][is_lost], index=index, offset=case["offset"][is_lost])
    assert_allclose(fit.linear_predictor[is_lost], predicted.estimate)
    assert_allclose(fit.predict().estimate, fit.linear_predictor)
    assert_array_equal(np.isnan(fit.pit), is_lost)
    assert "not fitted: 10" in fit.summary()


@pytest.mark.parametrize("case", [islands(), binary(3, 60)], ids=["sparse", "grouped"])
def test_draws_have_the_marginals_and_the_covariances(case):
    fit = pickle.loads(pickle.dumps(fit_inla(**case)))
    draws, error = fit.sample(5000, rng=1), 4.5 / 5000**0.5
    parts = [(draws.coef, fit.coef, fit.se)]
    parts += [(draws.effects[name], x.mean, x.sd) for name, x in fit.effects.items()]
    parts += [(draws.linear_predictor, fit.linear_predictor, fit.linear_predictor_sd)]
    for values, mean, sd in parts:
        assert np.all(abs(values.mean(axis=0) - mean) < error * sd)
        assert_allclose(values.std(axis=0), sd, rtol=1.5 * error)
    for name, marginal in fit.hyperparameters.items():
        assert stats.kstest(draws.hyperparameters[name], marginal.cdf).pvalue > 0.001
    assert (
        stats.spearmanr(draws.hyperparameters["sigma[iid]"], draws.effects["iid"].std(axis=1))[0]
        > 0.6
    )
    assert_array_equal(fit.sample(5000, rng=1).coef, draws.coef)
    if "besag" in draws.effects:
        assert_allclose(draws.effects["besag"][:, :12].sum(axis=1), 0, atol=1e-9)


def test_a_weibulls_draws_and_predictions_do_not_depend_on_the_unit():
    time = 1e9 * (-np.log(uniform(60, 1))) ** 0.5
    fit = fit_inla(time, family="weibull")
    shape, level = (x.ravel() for x in np.mgrid[1:3.6:150j, -1.2:1:150j])
    law = stats.weibull_min(shape, scale=1e9 * np.exp(-level / shape))
    weights = special.softmax(
        law.logpdf(time[:, None]).sum(axis=0) + stats.lognorm(1.5).logpdf(shape)
    )
    draws, chances = fit.sample(5000, offset=0, rng=1), [0.5, 0.025, 0.975]
    log_hazard = draws.linear_predictor[:, 0] + draws.hyperparameters["shape"] * np.log(1e9)
    assert_allclose(log_hazard.std(), (weights @ (level - weights @ level) ** 2) ** 0.5, rtol=0.04)
    means, lives = (np.array(list(fit.predict(offset=0, kind=x))) for x in ("mean", "response"))
    assert_allclose((law.mean() < means) @ weights, chances, atol=0.006)
    assert_allclose(law.cdf(lives) @ weights, chances, atol=0.002)


TABLE = pd.DataFrame({"y": np.round(np.exp(Y)), "x": X, "month": STEP, "log_hours": X / 9})
TABLE["site"], TABLE["make"] = np.array(list("abc"))[STEP % 3], np.array(["p", "q"])[STEP % 2]


@pytest.fixture(scope="module")
def fit():
    effects = [Effect("site"), Effect("month", "ar1")]
    options = {"family": "poisson", "offset": "log_hours", "data": TABLE}
    return fit_inla("y", X=["x", "make"], effects=effects, **options)


def test_a_table_supplies_every_column(fit):
    assert_allclose(fit.predict(TABLE[5:9]).estimate, fit.linear_predictor[5:9])
    row = {"x": 0, "make": "p", "log_hours": 0}
    bare = fit.predict(data=row, index={"site": None, "month": None})
    assert_allclose(np.ravel(list(bare)), np.array(list(fit.coef_interval()))[:, 0], atol=1e-3)
    new = fit.predict(row | {"site": "z", "month": [36, 99]})
    assert np.all(new.high - new.low > bare.high - bare.low)
    assert_allclose(fit.predict(row | {"month": 36}, index={"site": "z"}).low, new.low[0])


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("site", lambda fit: fit.predict(TABLE.drop(columns="site"))),
        ("index of the effect 'site' is needed", lambda fit: fit.predict([0, 1], offset=0)),
        ("must be a mapping", lambda fit: fit.predict(TABLE, index=STEP)),
        ("a key of index", lambda fit: fit.predict(TABLE, index={"day": 1})),
        ("labels like 'a'", lambda fit: fit.predict(TABLE, index={"site": 1})),
        ("whole steps of 1", lambda fit: fit.predict(TABLE, index={"month": 0.5})),
        ("shape", lambda fit: fit.predict(TABLE, offset=[1, 2])),
        ("offset must be finite", lambda fit: fit.predict(TABLE, offset=np.nan)),
        ("kind must be", lambda fit: fit.predict(kind="link")),
        ("the draws", lambda fit: fit.sample(10**12)),
        ("offset is needed", lambda fit: fit_inla(Y, X=X, offset=X**2).predict(1)),
        ("no covariates", lambda fit: fit_inla(Y).predict([1, 2])),
        ("missing in every row", lambda fit: fit_inla(np.nan * Y)),
        ("whole steps", lambda fit: fit_inla(Y, effects=Effect(X, "ar1"))),
        (
            "between -1 and 1",
            lambda fit: fit_inla(Y, effects=Effect(STEP, "ar1"), priors={"rho[ar1]": 1}),
        ),
    ],
)
def test_bad_input_is_refused(fit, message, call):
    with pytest.raises(InputError, match=message):
        call(fit)


def test_a_fit_stored_with_only_its_marginals_says_so():
    old = pickle.loads(
        (Path(__file__).parents[1] / "conventions/stored/fit_inla.pickle").read_bytes()
    )
    assert np.isfinite(old.log_score)
    with pytest.raises(InputError, match="fit it again"):
        old.predict()
