"""The sparse kernels against dense algebra, and the likelihoods' derivatives."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from relcore._native.inla import Rows, System
from relcore.hierarchical._inla.families import FAMILIES, read_response
from relcore.hierarchical._inla.integrate import WALSH_COLUMNS, composite_design


@pytest.mark.kernel
@given(st.integers(1, 40), st.floats(0.02, 0.6), st.integers(0, 1000))
def test_the_kernels_match_dense_algebra(n, density, seed):
    rng = np.random.default_rng(seed)
    A = np.vstack([np.eye(n), rng.normal(size=(n, n)) * (rng.random((n, n)) < density)])
    weights, right = rng.uniform(0.5, 2, 2 * n), rng.normal(size=n)
    rows, inverse = Rows(sparse.csr_array(A)), np.linalg.inv(A.T * weights @ A)
    system = System(Rows(sparse.csr_array(abs(A).T @ abs(A))), int)
    system = pickle.loads(pickle.dumps(system))
    factor = system.gram(rows, weights)
    assert system.factor(factor, np.zeros(n, bool), 0) == n
    assert_allclose(np.log(factor[system.start[:-1]]).sum(), -np.linalg.slogdet(inverse)[1])
    assert_allclose(system.solve(factor, right), inverse @ right, atol=1e-12)
    columns = np.repeat(np.arange(n), np.diff(system.start))
    assert_allclose(system.invert(factor), inverse[system.index, columns], atol=1e-12)
    cov = A @ inverse @ A.T
    assert_allclose(system.variances(rows, system.invert(factor)), np.diag(cov), atol=1e-12)
    cubes = system.cubes(rows, factor, weights, rows, 1, 2 * n)
    assert_allclose(cubes, (weights @ cov**3)[1:], atol=1e-11)


def test_a_factor_stops_at_the_first_dependent_column():
    A = sparse.csr_array([[1.0, 2, 3, 0], [1, 1, 2, 0], [0, 1, 1, 1]])
    system = System(Rows(A.T @ A), int)
    assert system.factor(system.gram(Rows(A), np.ones(3)), np.zeros(4, bool), 1e-12) == 2


@pytest.mark.parametrize(
    ("name", "y", "options"),
    [
        ("gaussian", [0.5, -1, 2, 0], {}),
        ("poisson", [0, 1, 5, 40], {}),
        ("negative-binomial", [0, 1, 5, 40], {}),
        ("binomial", [0, 1, 5, 7], {"trials": 7}),
        ("weibull", [0, 1, 2, 1.5], {"upper": [1, 1.3, 2, np.inf], "entry": [0.2, 0.5, 1, 0]}),
    ],
)
def test_each_derivative_is_the_slope_of_the_last(name, y, options):
    family = FAMILIES[name](*read_response(name, y, None, **{"failed": None} | options)[0])

    def chain(eta):
        with np.errstate(divide="ignore"):
            first, weight, *rest = family.slopes(eta, 1.7)
            return np.array([family.loglik(eta, 1.7), first, -weight, *rest])

    for eta in np.outer([-3, -0.4, 0.6, 2], np.ones(4)):
        slopes = (chain(eta + 1e-5) - chain(eta - 1e-5)) / 2e-5
        assert_allclose(chain(eta)[1:], slopes[:-1], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("m", range(1, len(WALSH_COLUMNS) + 1))
def test_the_composite_design_has_the_normal_moments(m):
    z, weights = composite_design(m)
    assert_allclose([weights.sum(), *weights @ z], [1, *np.zeros(m)], atol=1e-12)
    assert_allclose(z.T * weights @ z, np.eye(m), atol=1e-12)
    pairs = np.transpose([z[:, i] * z[:, j] for i in range(m) for j in range(i)] or [z[:, 0]])
    products = pairs.T * weights @ pairs
    assert_allclose(products, np.diag(np.diag(products)), atol=1e-12)
