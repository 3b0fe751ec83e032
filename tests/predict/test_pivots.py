"""The simulated samples and their refits."""

import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats

from relcore import InputError, NoEstimateError, datasets, life, predict
from relcore._base.streams import draw_key
from tests.life.oracles import FAMILIES, STANDARD
from tests.predict.oracles import draw_lives, life_at, stop_after, stop_at

FAMILY_NAMES = list(STANDARD)


def exponentials(seed, n_sim, size):
    """The kernel's draws, from NumPy's Philox, which steps its counter before each block."""
    key = np.array(draw_key(seed), np.uint64)
    streams = (np.random.Philox(counter=((i << 64) - 1) % 2**256, key=key) for i in range(n_sim))
    words = np.array([stream.random_raw(size) for stream in streams]).astype("<u8")
    return -np.log((words.view("<u4")[:, :size] + 0.5) / 2**32)


def assert_refits(pivots, batch):
    """The lanes stop after a step of 3e-3, which leaves an error of about its square."""
    assert pivots.n_without_estimate == np.sum(~batch.ok)
    np.testing.assert_allclose(pivots.scale, batch.sigma[batch.ok], rtol=5e-5)
    errors = (pivots.location - batch.coef[batch.ok, 0]) / pivots.scale
    assert np.abs(errors).max() < 2e-4


@pytest.mark.kernel
@pytest.mark.parametrize("sigma", [None, 1.0])
@pytest.mark.parametrize(("n", "r"), [(2, 2), (20, 8), (45, 45), (400, 3)])
@pytest.mark.parametrize("dist", FAMILY_NAMES)
def test_type2_refits_are_the_general_solver_s(dist, n, r, sigma):
    hazards = np.cumsum(exponentials(1, 203, r) / (n - np.arange(r)), axis=1)
    time = STANDARD[dist].isf(np.exp(-hazards))[:, np.minimum(np.arange(n), r - 1)]
    pivots = predict.type2_pivots(n, r, dist=dist, fixed_sigma=bool(sigma), n_sim=203, rng=1)
    assert_refits(pivots, life.fit_batch(time, np.arange(n) < r, dist=dist, sigma=sigma))


@pytest.mark.kernel
@pytest.mark.parametrize("dist", FAMILY_NAMES)
def test_type1_refits_are_the_general_solver_s(monkeypatch, dist):
    # No Type II repeats are mixed in.
    monkeypatch.setattr("relcore.predict._repeats.FEW_FAILURES", 0)
    fit = life.fit([1, 2.5] + [3] * 10, np.arange(12) < 2, dist=dist)
    hazards = np.cumsum(exponentials(2, 500, 12) / (12 - np.arange(12)), axis=1)
    sample = stop_at(STANDARD[dist].isf(np.exp(-hazards)), (3 - fit.coef[0]) / fit.sigma)
    pivots = predict.simulate_pivots(fit, n_sim=500, rng=2)
    assert pivots.n_without_estimate == np.sum(~sample[1].any(axis=1)) > 0
    assert_refits(pivots, life.fit_batch(*sample, dist=dist))


def removal_times(time, failed, size, rng):
    """Walk each failed unit through the later removal times, at their Kaplan-Meier hazards."""
    ends = np.tile(np.where(failed, time.max(), time), (size, 1))
    for stop in np.unique(time[~failed])[::-1]:
        removed = np.sum((time == stop) & ~failed)
        hazard = removed / (removed + np.sum(time > stop))
        ends[(rng.random(ends.shape) < hazard) & failed & (time <= stop)] = stop
    return ends


@pytest.mark.parametrize("has_covariate", [False, True])
@pytest.mark.parametrize("scheme", ["type1", "multiple"])
@pytest.mark.parametrize("dist", ["weibull", "normal"])
def test_approximate_pivots_are_those_of_a_plain_bootstrap(dist, scheme, has_covariate):
    rng = np.random.default_rng(3)
    stress = np.repeat([0.0, 0.5, 1.5], 8) * has_covariate
    X, family = stress if has_covariate else None, STANDARD[FAMILIES[dist]]
    shares = 0.6 - stress / 10 if scheme == "type1" else rng.choice([0.2, 0.5, 0.7], 24)
    ends = life_at(dist, 2 - stress / 2, shares)
    time, failed = stop_at(draw_lives(dist, 2 - stress / 2, 24, rng), ends)
    fit = life.fit(time, failed, X=X, dist=dist)
    pivots = predict.simulate_pivots(fit, n_sim=20_000, rng=4)
    assert pivots.censoring == scheme

    z = family.rvs(size=(20_000, 24), random_state=rng)
    y = fit.coef[0] + fit.coef[-1] * stress + fit.sigma * z
    ends = ends if scheme == "type1" else removal_times(time, failed, 20_000, rng)
    batch = life.fit_batch(*stop_at(np.exp(y) if dist == "weibull" else y, ends), X=X, dist=dist)
    errors = (batch.coef[batch.ok] - fit.coef) / fit.sigma
    ours = pivots.location - pivots.slopes @ pivots.centre, *pivots.slopes.T, pivots.scale
    for one, other in zip(ours, [*errors.T, batch.sigma[batch.ok] / fit.sigma], strict=True):
        assert stats.ks_2samp(one, other).pvalue > 1e-4


def some_fits():
    rng = np.random.default_rng(5)
    lives = draw_lives("weibull", 2, 20, rng)
    zelen = datasets.zelen()
    return {
        "type2": life.fit(*stop_after(lives, 9)),
        "type1": life.fit(*stop_at(lives, 3.0), dist="lognormal"),
        "multiple": life.fit(*stop_at(lives, rng.uniform(2, 9, 20)), dist="frechet"),
        "regression": life.fit("time", "failed", X=["volts", "celsius"], data=zelen),
    }


FITS = some_fits()


def assert_same(one, other):
    for name in ("location", "slopes", "scale"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def test_equal_bits_for_any_workers():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name, fit in FITS.items():
            options = {"n_sim": 5_000 if name == "regression" else 50_000, "rng": 6}
            alone = predict.simulate_pivots(fit, **options)
            for workers in (2, -1, pool):
                assert_same(alone, predict.simulate_pivots(fit, workers=workers, **options))


def test_long_coverage_sums_have_equal_bits_for_any_workers():
    one, two = (predict.k_of_m_factors(6, 3, 4, 5, n_sim=300_001, rng=1, workers=w) for w in (1, 2))
    assert vars(one) == vars(two)
    pivots = predict.type2_pivots(6, 3, n_sim=300_001, rng=1)
    assert pivots.coverage(4, 5, low=one.low, high=one.high) == pytest.approx(0.95, abs=1e-6)


def test_an_interrupt_ends_a_long_search(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("relcore._native.predict.mean_miss", interrupt)
    with pytest.raises(KeyboardInterrupt):
        predict.k_of_m_factors(4, 2, 1, 1, n_sim=300_000, rng=1)


@pytest.mark.kernel
@pytest.mark.parametrize("name", FITS)
def test_a_longer_run_starts_with_a_shorter(name):
    short, long = (predict.simulate_pivots(FITS[name], n_sim=n, rng=7) for n in (101, 300))
    np.testing.assert_array_equal(short.scale, long.scale[: len(short.scale)])


@pytest.mark.parametrize("name", ["type2", "type1", "multiple"])
def test_counts_order_and_empty_rows_change_nothing(name):
    fit = FITS[name]
    rows = np.column_stack([fit.data.time, fit.data.failed])
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    rows, counts = np.vstack([rows[::-1], [[0, 0], [99, 1]]]), [*counts[::-1], 4, 0]
    again = life.fit(*rows.T, counts=counts, dist=fit.dist)
    one, other = (predict.simulate_pivots(each, n_sim=300, rng=8) for each in (fit, again))
    np.testing.assert_allclose(one.location, other.location, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("end", [5.0, 6.0])
def test_a_billion_survivors_cost_nothing(end):
    fit = life.fit([1, 2, 3, 4, 5, end], [1] * 5 + [0], counts=[1] * 5 + [10**9])
    limits = predict.k_of_m(fit, 10**6, 10**6, side="lower", n_sim=20_000, rng=9)
    assert limits.exact == (end == 5) and 5 < limits.low < 50


def test_memory_does_not_grow_with_the_sample():
    def peak(n):
        tracemalloc.start()
        predict.k_of_m_factors(n, n, 4, 5, n_sim=40_000, rng=1)
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    assert max(peak(30), peak(300)) < 64 * 40_000


def test_pivots_serve_other_fits_of_the_same_test_only():
    fit = FITS["type2"]
    pivots = pickle.loads(pickle.dumps(predict.type2_pivots(20, 9, dist="sev", rng=1)))
    reused, direct = predict.k_of_m(fit, 4, 5, pivots=pivots), predict.k_of_m(fit, 4, 5, rng=1)
    assert (reused.low, reused.high, reused.dist) == (direct.low, direct.high, "weibull")
    for change in ({"n": 21}, {"r": 8}, {"dist": "lognormal"}, {"fixed_sigma": True}):
        other = predict.type2_pivots(**{"n": 20, "r": 9, "n_sim": 100, **change})
        with pytest.raises(InputError, match="another test"):
            predict.k_of_m(fit, 4, 5, pivots=other)


def test_a_test_that_seldom_has_an_estimate_is_refused():
    # Each of twelve lots has one failure in fifty, so nearly every repeat has a lot with none.
    lot = np.repeat(np.arange(12), 2).astype(str)
    time = np.column_stack([np.linspace(1, 9, 12), np.full(12, 10.0)]).ravel()
    fit = life.fit(time, [1, 0] * 12, counts=[1, 49] * 12, X=lot)
    with pytest.raises(NoEstimateError, match="repeats of this test have an estimate"):
        predict.simulate_pivots(fit, n_sim=400, rng=1)


def test_progress_reaches_the_total():
    seen = []
    predict.type2_pivots(20, 8, rng=1, progress=lambda *counts: seen.append(counts))
    assert len(seen) > 1 and seen[-1] == (100_000, 100_000)
