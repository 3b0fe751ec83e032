"""Groups in vector lanes, against a dense sum in NumPy and against the scalar rules."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from relcore import life
from relcore._lifetime.data import as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import mixed
from relcore.life._mixed.grouping import make_grouping

pytestmark = pytest.mark.sanitize

ERRORS = {
    "weibull": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
    "frechet": stats.gumbel_r,
}


def make_test(dist, n_groups, spread, n_covariates=1, size=None):
    """Unequal groups in any order, with survivors that tie and groups without a failure."""
    rng = np.random.default_rng(n_groups)
    groups = rng.permutation(np.repeat(np.arange(n_groups), rng.integers(3, 9, n_groups)))
    X = rng.integers(2, size=(len(groups), n_covariates)).astype(float)
    design = {"X": X, "groups": groups, "dist": dist}
    truth = {"coef": [1, *[0.2] * n_covariates], "sigma": 0.5, "sigma_group": 0.5 * spread}
    return *life.simulate(len(X), **design, **truth, stop_time=3.5, size=size, rng=1), design


def dense_loglik(point, time, failed, X, groups, dist):
    v, step = np.linspace(-12, 12, 1201, retstep=True)
    z = ((np.log(time) - point[0] - X @ point[1:-2])[:, None] - point[-1] * v) / point[-2]
    with np.errstate(all="ignore"):
        density = ERRORS[dist].logpdf(z) - np.log(point[-2] * time)[:, None]
        terms = np.where(failed[:, None], density, ERRORS[dist].logsf(z))
    sums = np.array([terms[groups == g].sum(axis=0) for g in np.unique(groups)])
    return special.logsumexp(sums + stats.norm.logpdf(v), b=step, axis=1).sum()


@pytest.mark.parametrize("dist", ERRORS)
@pytest.mark.parametrize(("n_groups", "n_covariates"), [(5, 0), (8, 1), (9, 2), (19, 4)])
@pytest.mark.parametrize("spread", [0.005, 0.03, 0.7, 2.5])
def test_the_likelihood_and_its_derivatives(dist, n_groups, n_covariates, spread):
    time, failed, design = make_test(dist, n_groups, spread, n_covariates)
    unused = dict.fromkeys(["upper", "counts", "entry", "formula", "data"])
    rows = as_life_data(time, failed, lowest=0.0, X=design["X"], **unused)[0]
    grouping = make_grouping(design["groups"], tuple(range(n_groups)), 20, True)
    point = np.array([1.1, *[0.1] * n_covariates, 0.6, 0.6 * spread])
    ours, scalar = (
        mixed.loglik(DISTRIBUTIONS[dist].model(), rows, rule, point)
        for rule in (grouping, replace(grouping, placement="fine"))
    )
    # Each group's integral is promised to 1e-9. The scalar rule's derivatives have fewer digits.
    assert ours[0] == pytest.approx(dense_loglik(point, time, failed, **design), abs=1e-9)
    unit = np.sqrt(np.abs(np.diag(scalar[2])))
    assert_allclose(ours[1] / unit, scalar[1] / unit, atol=1e-7)
    assert_allclose(ours[2] / unit / unit[:, None], scalar[2] / unit / unit[:, None], atol=1e-6)


@pytest.mark.parametrize("dist", ERRORS)
def test_a_batch_equals_its_single_fits(dist):
    time, failed, design = make_test(dist, 11, 0.6, size=21)
    batch = life.fit_batch(time, failed, **design)
    assert 0 < np.mean(batch.sigma_group > 0) < 1
    for i, fit in enumerate(life.fit_mixed(*x, **design) for x in zip(time, failed, strict=True)):
        ours = *batch.coef[i], batch.sigma[i], batch.sigma_group[i], batch.loglik[i]
        assert_allclose(
            ours, [*fit.coef, fit.sigma, fit.sigma_group, fit.loglik], atol=1e-8, rtol=0
        )
        assert_allclose(batch.cov[i], fit.cov, atol=1e-8, rtol=0)
    assert_array_equal(life.fit_batch(time[3:], failed[3:], **design).coef, batch.coef[3:])
