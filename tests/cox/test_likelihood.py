"""The partial likelihood kernel against sums written out in full."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from relcore._lifetime.risk_sets import read_sample
from relcore._native import cox as native
from relcore.cox._diagnostics import information
from tests.cox.oracle import likelihood

pytestmark = pytest.mark.kernel


@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 40),
    n_times=st.sampled_from([1, 4, 1000]),
    spread=st.sampled_from([0, 1, 30, 150, 1e4]),
    ties=st.sampled_from(["breslow", "efron"]),
    has_entry=st.booleans(),
    n_strata=st.integers(1, 3),
)
def test_value_gradient_and_information(seed, n, n_times, spread, ties, has_entry, n_strata):
    rng = np.random.default_rng(seed)
    time = 1.0 + rng.integers(n_times, size=n)
    failed, counts = rng.random(n) < 0.7, rng.integers(4, size=n)
    failed[0], counts[0] = True, 2
    entry = np.floor(time * rng.random(n)) * has_entry
    strata, predictor = rng.integers(n_strata, size=n), spread * rng.normal(size=n)
    X = rng.normal(size=(n, 2))

    units = np.repeat(np.arange(n), counts)
    model = {"ties": ties, "strata": strata[units], "entry": entry[units], "X": X[units]}
    loglik, hazard, hessian = likelihood(time[units], failed[units], predictor[units], **model)

    sets = read_sample(time, failed, strata, entry, counts, None).risk_sets()
    value, expected, *_ = native.evaluate(sets, predictor[sets.rows], ties == "efron")
    assert_allclose(value, loglik, rtol=1e-12, atol=1e-11)
    assert_allclose(expected, np.bincount(units, hazard, n)[sets.rows], rtol=1e-11, atol=1e-14)
    Z = np.ascontiguousarray(X[sets.rows].T)
    assert_allclose(information(sets, predictor[sets.rows], ties, Z), hessian, atol=1e-11)


@pytest.mark.parametrize("count", [257, 1000, 10**6, 10**13])
@pytest.mark.parametrize("survivors", [0, 5])
def test_efron_with_huge_ties_matches_the_gamma_function(count, survivors):
    sets = read_sample([1, 2], [1, 0], None, None, [count, survivors], None).risk_sets()
    loglik, expected, log_step, _ = native.evaluate(sets, np.zeros(len(sets.rows)), True)
    ends = count + survivors + 1, survivors + 1
    assert_allclose(loglik, float(mpmath.loggamma(ends[1]) - mpmath.loggamma(ends[0])), rtol=1e-13)
    step = float(mpmath.digamma(ends[0]) - mpmath.digamma(ends[1]))
    assert_allclose(np.exp(log_step), step, rtol=1e-13)
    assert_allclose(expected.sum(), count, rtol=1e-12)
