"""Groups with few events, where Laplace's approximation errs, against exact quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from relcore import ConvergenceWarning
from relcore.hierarchical import Effect, fit_inla
from relcore.hierarchical._inla import field
from tests.hierarchical.inla_cases import binary, normal, uniform
from tests.hierarchical.inla_oracles import by_quadrature

PAIRS = np.repeat([0, 1, 2], [1015, 558, 427])


def assert_exact(fit, loglik, group, x=None, counts=1, levels=slice(None)):
    """To a fiftieth of a standard deviation, which the oracle's grid allows."""
    sigma, effect = fit.marginal("sigma[iid]"), fit.effects["iid"]
    axes = [
        np.linspace(-5.5, 5.5, 13) * se + coef for coef, se in zip(fit.coef, fit.se, strict=True)
    ]
    axes.append(np.linspace(*sigma.quantile([1e-4, 1 - 1e-4]) * [0.9, 1.1], 20))
    evidence, mean, sd = by_quadrature(loglik, group, x, axes, counts)
    assert fit.converged
    assert np.all(abs(np.r_[fit.coef, sigma.mean, effect.mean[levels]] - mean) < 0.02 * sd)
    assert_allclose(np.r_[fit.se, sigma.sd, effect.sd[levels]], sd, rtol=0.02)
    assert_allclose(fit.log_marginal_likelihood, evidence, atol=0.02)


@pytest.mark.parametrize(("trials", "sigma"), [(2, None), (3, 2), (4, 0.8), (8, 2), (2, 5)])
def test_a_binomial_with_an_effect_for_each_row(trials, sigma):
    y = PAIRS
    if sigma:
        y = stats.binom.ppf(uniform(1000, 1), trials, special.expit(sigma * normal(1000, 2) - 1))
    effect = Effect(np.arange(len(y)))
    fit = fit_inla(y, trials=trials, effects=effect, family="binomial", criteria=False)
    values, firsts, counts = np.unique(y, return_index=True, return_counts=True)

    def loglik(eta):
        return stats.binom.logpmf(values, trials, special.expit(np.clip(eta, -30, 30)))

    assert_exact(fit, loglik, np.arange(len(values)), None, counts, firsts)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative-binomial", "weibull"])
def test_groups_with_a_covariate(family):
    group, x, u = np.arange(200) // 2, normal(200, 1), uniform(200, 2)
    eta, options = x / 2 - 2 + 2.2 * normal(100, 3)[group], {}
    if family == "weibull":
        time = (-np.log(u) / np.exp(eta)) ** 0.5
        y, options = np.minimum(time, 1), {"failed": time < 1, "priors": {"shape": 2}}
    elif family == "negative-binomial":
        y, options = stats.nbinom.ppf(u, 3, 3 / (3 + np.exp(eta))), {"priors": {"size": 3}}
    else:
        y = u < special.expit(eta) if family == "binomial" else stats.poisson.ppf(u, np.exp(eta))

    def loglik(eta):
        if family == "weibull":
            return (time < 1) * (eta + np.log(2 * y)) - y**2 * np.exp(eta)
        if family == "binomial":
            return y * eta - np.logaddexp(0, eta)
        if family == "poisson":
            return y * eta - np.exp(eta) - special.gammaln(y + 1)
        return stats.nbinom.logpmf(y, 3, 3 / (3 + np.exp(eta)))

    fit = fit_inla(y, X=x, effects=Effect(group), family=family, **options)
    assert_exact(fit, loglik, group, x)


def test_huge_counts_among_zeros_lose_no_digits():
    eta = 4 + 5.5 * normal(200, 1)
    y = np.where(
        eta < 15, stats.poisson.ppf(uniform(200, 2), np.exp(np.minimum(eta, 15))), np.exp(eta) // 1
    )
    fit = fit_inla(y, effects=Effect(np.arange(200)), family="poisson", criteria=False)
    # Most rows give their eta all but exactly, and the rest say that it is below zero.
    assert fit.converged
    assert 1 < fit.se[0] / (fit.marginal("sigma[iid]").mean / 200**0.5) < 1.05
    assert_allclose(fit.linear_predictor_sd[y > 1e4], y[y > 1e4] ** -0.5, rtol=0.01)


def test_an_error_that_cannot_be_removed_is_measured():
    """A second effect too small to matter leaves the exact answer as it was: 2.024."""
    effects = [Effect(np.arange(2000)), Effect(np.arange(2000) % 7, name="day")]
    options = {"family": "binomial", "priors": {"sigma[day]": 1e-3}, "criteria": False}
    with pytest.warns(ConvergenceWarning, match="Laplace approximation is inaccurate"):
        fit = fit_inla(PAIRS, trials=2, effects=effects, **options)
    stated = float(fit.notes[-1].partition("about ")[2].split()[0])
    assert not fit.converged
    assert stated == pytest.approx((fit.marginal("sigma[iid]").mean - 2.024) / 0.118, rel=0.25)


def crossed():
    case = binary(20, 30)
    return case | {"effects": [*case["effects"], Effect(np.arange(600) % 9, "rw1")]}


def test_the_order_of_many_rows_changes_no_bit():
    case, order = crossed(), np.argsort(uniform(600, 9))
    effects = [Effect(x.index[order], x.model) for x in case["effects"]]
    fit = fit_inla(**case)
    other = fit_inla(**case | {"y": case["y"][order], "X": case["X"][order], "effects": effects})
    assert other.log_marginal_likelihood == fit.log_marginal_likelihood
    assert_array_equal(other.log_cpo, fit.log_cpo[order])


def test_a_sample_of_the_rows_gives_the_second_order_term(monkeypatch):
    sampled = fit_inla(**crossed(), criteria=False)
    monkeypatch.setattr(field, "N_PROBES", 600)
    whole = fit_inla(**crossed(), criteria=False)
    assert 0 < abs(sampled.log_marginal_likelihood - whole.log_marginal_likelihood) < 0.01
