"""r* and bootstrap limits of batches and planned tests, and the lanes that find them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, life, planning
from relcore._lifetime.location_scale import DrawnRoots, Held, LocationScaleEntry
from relcore._likelihood.limits import ALL_METHODS, as_request
from relcore._likelihood.profiled import ProfiledEntry
from relcore._native import life as native
from relcore.life._batch import limits
from relcore.life._parametric.hazards import LifeInLanes
from tests.coverage.life_designs import Design
from tests.life.test_calibrated_limits import KINDS, METHODS, Pickling, ends

X = np.resize([0.0, 1.0], 16)
MODEL = {"coef": [0, -0.5], "sigma": 0.5, "X": X}
CALLS = [
    ("quantile", [0.1, 0.5], 1.0),
    ("reliability", 0.4, 1.0),
    ("cdf", 0.4, 1.0),
    ("mean", 1.0),
    ("acceleration_factor", 0.0, 1.0),
    ("interval", "shape"),
    ("interval", "sigma"),
    ("coef_interval",),
]


def ask(fit, call, **options):
    return np.array(list(getattr(fit, call[0])(*call[1:], **options)))


@pytest.mark.kernel
@pytest.mark.parametrize("kind", [*KINDS, "Type II at each condition"])
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "exponential", "lev"])
def test_rstar_in_lanes_is_that_of_the_general_tangent(dist, kind):
    if kind in KINDS:
        sample = next(Design(kind, 30, 14, is_regression=True).samples(1, 5))
    else:
        time, failed = life.simulate(16, **MODEL, groups=X, stop_after=5, rng=1)
        sample = {"time": time, "failed": failed, "X": X}
    profiles, row = life.fit(**sample, dist=dist)._profiles(), np.array([1.0, 0.8])
    request = as_request(0.9, "two-sided", "rstar", ALL_METHODS)
    names = ["quantile", "reliability"] + ["mean"] * (dist != "loglogistic")
    for name in names + ["shape"] * (dist != "exponential"):
        found = profiles._rstar_in_lanes(name, row[None], np.array([0.3]), request)[:, 0]
        roots = LocationScaleEntry(profiles, name, row, 0.3).calibrated(request.roots, None)
        expected = native.limits(profiles.model, None, name, row, 0.3, roots, profiles.solver)
        # The general search stops within 1e-5 of its root.
        assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.kernel
@pytest.mark.parametrize("kind", ["Type II", "inspections"])
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "frechet", "exponential", "logistic"])
def test_curved_hypotheses_in_lanes_have_the_general_roots(dist, kind):
    fit = life.fit(**next(Design(kind, 20, 9, is_regression=True).samples(1, 5)), dist=dist)
    row, key, samples = np.array([1.0, 0.8]), (1, 2), slice(3, 30)
    fitted = LifeInLanes(fit._life(0.8), fit._profiles(), row)
    for name, age in [("log_hazard", 0.0), *(("log_cumulative_hazard", x) for x in (0.0, 0.2))]:
        quantity = fitted.quantity(name, np.array(0.3), np.array(age))
        ours, general = (
            ProfiledEntry(fitted.maximum, each).simulation(fitted.point)(key, samples)[0]
            for each in (quantity, replace(quantity, simulation=None))
        )
        assert_allclose(ours**2, general**2, atol=1e-4)
        assert_allclose(ours, general, atol=1e-2)
    if dist != "frechet":
        mean = fit._life(0.8).quantity("mean", np.zeros(()), np.zeros(()))
        general = ProfiledEntry(fitted.maximum, mean).simulation(fitted.point)(key, samples)[0]
        entry = LocationScaleEntry(fit._profiles(), "mean", row, 0.0)
        ours = entry.simulation(np.append(fit.coef, fit.sigma))(key, samples)[0]
        assert_allclose(ours * abs(ours), general * abs(general), atol=1e-4)


@pytest.mark.kernel
@pytest.mark.parametrize("kind", ["complete", "Type II", "Type I"])
@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "frechet"])
def test_drawing_only_the_failures_gives_the_same_distribution(dist, kind):
    fit = next(Design(kind, 9, 3, dist).fits(5))
    profiles, held = fit._profiles(), Held("quantile", np.ones(1), -1.0, fit.coef, fit.sigma)
    drawn = profiles.simulation(held, 1.0)
    assert isinstance(drawn, DrawnRoots)
    vars(profiles.plan)["plain_test"] = None
    ours, whole = (x((1, 2), slice(0, 8000))[0] for x in (drawn, profiles.simulation(held, 1.0)))
    assert stats.ks_2samp(*(np.nan_to_num(x, nan=9) for x in (ours, whole))).pvalue > 1e-4
    assert_array_equal(drawn((1, 2), slice(5, 18))[0], ours[5:18])


def test_the_bootstrap_of_a_large_fleet_draws_only_its_failures():
    fit = life.fit([3, 5, 6, 8, 9, 9.5, 10], [1] * 6 + [0], counts=[1] * 6 + [10**9])
    boot, rstar = (ends(fit.shape_interval(method=x, rng=1)) for x in METHODS[::-1])
    assert_allclose(boot, rstar, rtol=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0])
def test_each_sample_has_the_limits_of_its_single_fit(call, method):
    time, failed = life.simulate(16, **MODEL, stop_time=0.8, size=10, rng=1)
    failed[3] = False
    batch = life.fit_batch(time, failed, X=X, keep_data=True)
    options = {"method": method, "n_boot": 199, "side": "lower"}
    found = ask(batch, call, **options, rng=1)
    key = np.random.default_rng(1).integers(2**64, size=2, dtype=np.uint64).tolist()
    assert np.isnan(found[:, 3]).all()
    for i in (0, 9):
        assert_allclose(found[:, i], ask(batch[i], call, **options, rng=[*key, i]), rtol=1e-6)
    each = life.fit_each(
        time.ravel(), failed.ravel(), by=np.repeat(range(10), 16), X=np.tile(X, 10), keep_data=True
    )
    assert_allclose(ask(each, call, **options, rng=1, workers=2), found, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("workers", [3, Pickling()])
def test_any_workers_give_the_same_bits(monkeypatch, workers, method):
    monkeypatch.setattr("relcore.life._batch.samples.VALUES_PER_CHUNK", 1)
    # Some of these are complete, and so share replicates. With entry, r* goes one by one.
    time, failed = life.simulate(8, coef=[0], sigma=0.5, stop_time=1.5, size=20, rng=1)
    for entry in (None, 0.01):
        batch = life.fit_batch(time, failed, entry=entry, keep_data=True)
        options = {"method": method, "n_boot": 199, "rng": 1}
        alone = list(batch.quantile(0.1, **options))
        assert np.isfinite(alone).all()
        assert_array_equal(list(batch.quantile(0.1, **options, workers=workers)), alone)


def test_samples_have_their_own_streams_unless_they_are_pivotal():
    options = {"method": "bootstrap", "n_boot": 199, "rng": 1}
    for last, n_different in ((95, 12), (71, 1)):
        time = np.tile([17, 42, 55, 71, last, last], (12, 1))
        batch = life.fit_batch(time, [1, 1, 1, 1, 0, 0], keep_data=True)
        assert len(set(batch.quantile(0.1, **options).low)) == n_different
        assert len(set(batch.mean(**options).low)) == 12


def test_shared_replicates_give_each_size_its_own_student_limits():
    sizes = np.resize([3, 5, 9], 30)
    by = np.repeat(range(30), sizes)
    y = np.random.default_rng(1).normal(size=len(by))
    batch = life.fit_each(y, by=by, dist="normal", keep_data=True)
    t = (ends(batch.mean(method="bootstrap", rng=1)) - batch.coef[:, 0]) / batch.sigma
    tails = stats.t.sf(np.abs(t) * np.sqrt(sizes - 1), sizes - 1)
    assert_allclose(tails, 0.025, atol=4 * math.sqrt(0.025 * 0.975 / 20_000))
    assert len(np.unique(tails[0].round(6))) == 3


@pytest.mark.parametrize("groups", [None, X])
def test_the_samples_that_share_replicates_are_those_that_are_pivotal(groups):
    time, failed = life.simulate(16, **MODEL, groups=groups, stop_after=6, size=30, rng=1)
    time[0, ~failed[0]] *= 1.1
    batch = life.fit_batch(time, failed, X=X, keep_data=True)
    shared = [i for which in limits._pivotal_designs(batch.data, batch.ok) for i in which]
    assert shared == [
        i for i in np.flatnonzero(batch.ok) if batch[i]._profiles().plan.is_equivariant
    ]
    assert len(shared) == (0 if groups is None else 29)


def test_bad_requests_are_refused_before_any_work():
    time = life.simulate(8, coef=[0], sigma=1, size=3, rng=1)[0]
    with pytest.raises(InputError, match="keep_data"):
        life.fit_batch(time).quantile(0.1, method="rstar")
    for options in ({"n_boot": 100}, {"rng": "x"}, {"workers": 0}):
        with pytest.raises(InputError, match=next(iter(options))):
            life.fit_batch(time, keep_data=True).quantile(0.1, method="bootstrap", **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_planned_test_holds_its_level(method):
    plan = {"coef": [0], "sigma": 0.5, "quantile": 0.1, "method": method, "rng": 1}
    study = planning.life_test(20, **plan, stop_after=6, n_sim=8000)
    # The error is that of the samples, and of the replicates that they share.
    allowed = 4 * math.sqrt(0.025 * 0.975 * (1 / 8000 + 1 / 60_000))
    assert_allclose([study.too_low, study.too_high], 0.025, atol=allowed)
    assert (study.wald_coverage < 0.9).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_planned_test_does_not_depend_on_the_workers(monkeypatch, method):
    monkeypatch.setattr("relcore.planning._life_test.simulate.UNITS_PER_CHUNK", 64)
    plan = {**MODEL, "inspections": [0.3, 0.6, 0.9], "quantile": 0.1, "use": 0, "level": 0.5}
    one, two = (
        planning.life_test(16, **plan, method=method, n_boot=39, n_sim=12, rng=1, workers=workers)
        for workers in (1, 2)
    )
    assert_array_equal([one.too_low, one.too_high], [two.too_low, two.too_high])
    assert one.too_low.any()
    assert not one.no_limit.any()
