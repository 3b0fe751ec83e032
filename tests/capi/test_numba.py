"""The C interface from Numba, against the Python one."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import Status, life
from tests.support import ROOT

for_numba = pytest.importorskip("relcore.for_numba", reason="Numba is absent", exc_type=ImportError)

X = np.linspace(0, 1, 60).reshape(30, 2) ** [1, 3]
TIME, FAILED = life.simulate(30, coef=[3, 1, 0], sigma=0.5, X=X, stop_time=45, size=9, rng=1)


@pytest.fixture
def workspace():
    made = for_numba.new_workspace()
    yield made
    for_numba.free_workspace(made)


def test_the_example_in_the_manual():
    page, names = (ROOT / "docs" / "embedding.md").read_text(), {}
    exec(re.search(r'title="with_numba.py"\n(.*?)^```', page, re.S | re.M)[1], names)
    expected = [
        life.fit(*row).quantile(0.1, method="lr").low for row in zip(TIME, FAILED, strict=True)
    ]
    assert_allclose(names["lower_limits"](TIME, FAILED), expected)


def test_arrays_of_any_type_and_layout(workspace):
    data = {"X": np.asfortranarray(X), "counts": np.arange(30) % 3, "dist": "lognormal"}
    sample = TIME[0, ::-1], FAILED[0, ::-1].astype(np.int16)
    fit = life.fit(*sample, **data)
    status, coef, sigma, loglik = for_numba.life_fit(workspace, *sample, **data)
    assert_allclose([status, *coef, sigma, loglik], [0, *fit.coef, fit.sigma, fit.loglik])
    assert_allclose(for_numba.life_loglik(workspace, coef, sigma, *sample, **data), [0, loglik])
    found = for_numba.life_quantile(workspace, 0.1, *sample, at=X[3], **data)
    assert_allclose(found, [0, *fit.quantile(0.1, X[3])])
    for bad in (
        {"counts": data["counts"][1:]},
        {"dist": "wiebull"},
        {"X": np.asfortranarray(X[1:])},
    ):
        status, coef, *_ = for_numba.life_fit(workspace, *sample, **(data | bad))
        assert status == Status.BAD_INPUT and np.isnan(coef).all()
    assert for_numba.life_fit(workspace, sample[0], 2 * sample[1], **data)[0] == Status.BAD_INPUT


def test_a_batch(workspace):
    batch = life.fit_batch(TIME, FAILED, X=X)
    expected = batch.status, batch.coef, batch.sigma, batch.loglik
    for ours, theirs in zip(
        for_numba.life_fit_batch(workspace, TIME, FAILED, X), expected, strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-9)
