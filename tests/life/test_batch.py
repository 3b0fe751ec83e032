from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relcore import InputError, NoEstimateError, Status, life
from tests.life.oracles import DISTS

FIELDS = ("coef", "sigma", "loglik", "cov", "status")


def assert_matches_single_fits(time, failed, **options):
    batch = life.fit_batch(time, failed, **options)
    for i, flags in enumerate(np.broadcast_to(True if failed is None else failed, time.shape)):
        try:
            fit = life.fit(time[i], flags, **options)
        except (InputError, NoEstimateError):
            assert batch.status[i] != 0
            assert all(np.isnan(getattr(batch, name)[i]).all() for name in FIELDS[:-1])
            continue
        assert batch.status[i] == 0
        assert_allclose(batch.coef[i], fit.coef, rtol=1e-11, atol=1e-10 * fit.sigma)
        assert_allclose(batch.sigma[i], fit.sigma, rtol=1e-10)
        assert_allclose(batch.loglik[i], fit.loglik, rtol=1e-11, atol=1e-9)
        scale = np.outer(fit.se, fit.se)
        assert np.all(np.abs(batch.cov[i] - fit.cov) <= 1e-7 * scale)


@pytest.mark.kernel
@given(
    st.sampled_from(["weibull", "sev"]),
    st.sampled_from([1, 2, 3, 5, 30, 200]),
    st.integers(1, 20),
    st.sampled_from([1e-9, 1e-3, 0.3, 1, 20]),
    st.sampled_from([-200, 0, 3, 27]),
    st.floats(0.02, 1),
    st.integers(0, 2**32),
)
def test_the_lanes_agree_with_the_general_solver(dist, n, size, sigma, mu, share, seed):
    rng = np.random.default_rng(seed)
    model = {"coef": mu, "sigma": sigma, "dist": dist}
    source = "normal" if seed % 3 == 0 and dist == "sev" else dist
    time, failed = life.simulate(
        n, **model | {"dist": source}, stop_after=np.ceil(share * n), size=size, rng=rng
    )
    if seed % 2:
        failed = rng.random(time.shape) < share
    assert_matches_single_fits(time, failed, dist=dist)


@pytest.mark.kernel
@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("X", [None, np.arange(12) % 3])
def test_every_distribution_with_and_without_covariates(dist, X):
    time, failed = life.simulate(12, coef=[1], sigma=0.5, stop_time=1.6, size=43, rng=2)
    for flags in (failed, failed[1], None):
        assert_matches_single_fits(time, flags, X=X, dist=dist)


@pytest.mark.kernel
def test_a_bad_sample_gets_a_status_and_leaves_its_neighbours_alone():
    time, failed = life.simulate(5, coef=[1], sigma=0.5, size=12, rng=3)
    clean = life.fit_batch(time, failed)
    time[[0, 1, 2, 3], 2] = np.nan, -1, np.inf, 0
    failed[4], time[5] = False, 7
    time[6, 0], failed[6, 0] = 0, False
    time[7, 0], failed[7, 0] = np.nan, False
    batch = life.fit_batch(time, failed)
    expected = [Status.BAD_INPUT] * 4 + [Status.NO_FAILURES, Status.ZERO_SCALE, 0, Status.BAD_INPUT]
    assert batch.status.tolist() == expected + [0] * 4
    assert_array_equal(batch.cov[8:], clean.cov[8:])
    assert_matches_single_fits(time, failed)
    assert "BAD_INPUT 5" in batch.summary()
    assert repr(batch) == "BatchFit('weibull', 12 samples, 5 with an estimate)"


@pytest.mark.kernel
def test_a_sample_gives_the_same_bits_wherever_it_stands():
    time, failed = life.simulate(9, coef=[1], sigma=0.5, stop_time=3, size=50, rng=4)
    whole, part = life.fit_batch(time, failed), life.fit_batch(time[:2:-1], failed[:2:-1])
    assert_array_equal(whole.cov[:2:-1], part.cov)


def test_equal_bits_on_any_workers():
    model = {"coef": [1], "sigma": 0.5, "stop_after": 20, "size": 20_000, "rng": 5}
    time, failed = life.simulate(30, **model)
    alone, seen = life.fit_batch(time, failed), []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for workers in (2, -1, pool):
            assert_array_equal(life.simulate(30, **model, workers=workers)[0], time)
            batch = life.fit_batch(
                time, failed, workers=workers, progress=lambda *x: seen.append(x)
            )
            for name in FIELDS:
                assert_array_equal(getattr(batch, name), getattr(alone, name))
    assert len(seen) > 3
    assert seen[-1] == (20_000, 20_000)


def test_a_fixed_sigma():
    time, failed = life.simulate(6, coef=[1], sigma=0.5, stop_time=2, size=20, rng=6)
    assert_matches_single_fits(time, failed, sigma=0.4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, 2, 3]}, "a row for each sample"),
        ({"time": np.empty((0, 3))}, "a row for each sample"),
        ({"time": [[1, 2, 3]], "failed": [[1, 0]]}, "failed has shape"),
        ({"time": [[1, 2, 3]], "failed": [[1, 0, 2]]}, r"entry \(0, 2\) is 2"),
        ({"time": [[1, 2, 3]], "X": [1, 2]}, "X has length 2"),
        ({"time": np.broadcast_to(1.0, (10**9, 30))}, "over the limit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        life.fit_batch(**arguments)
